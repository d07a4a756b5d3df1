"""The one call for any table."""

import warnings
from collections.abc import Sequence
from typing import Any

from .._result import Result
from .._verdict import WARNINGS
from ..exceptions import InverseFilterWarning
from ..io import READ_AS, Options
from .solving import Request, solve

Columns = Sequence[str | int] | str | int | None


def invert(
    table: Any,
    *,
    kind: str = "auto",
    sensor: str = "auto",
    symbols: int | None = None,
    start: str = "auto",
    noise: float | None = None,
    by: Columns = None,
    observations: Columns = None,
    actions: str | int | None = None,
    columns: Columns = None,
    step: str | int | None = None,
    sequence: Columns = None,
    scale: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    n_jobs: int | None = -1,
    verbose: bool | str = "auto",
) -> Result:
    """Recover what a table of state probabilities gives away, as ``hmminv invert`` does.

    It finds the states among the columns, uses the other columns where they prove P, and fits the
    groups of rows one by one where they disagree. The options only overrule a guess. The fit is
    seeded, so a rerun gives the same result. One warning lists what was assumed in reading the
    table, and another comes if P is unknown.

    Parameters
    ----------
    table : path, DataFrame, Series, array or BeliefTable, or a list of them
        Each entry of a list starts a new sequence, and may have a model of its own.
    kind, sensor, start, noise, verbose
        As for :class:`AutoInverseFilter`.
    symbols : int, default=None
        The number of symbols. None infers it.
    by : str, int or a sequence of them, default=None
        Fit a model for each label in these columns. None parts the groups that disagree, and
        "none" pools all rows.
    observations : str, int or a sequence of them, default=None
        The columns that the model may have seen. None tries them all, and "none" tries none.
    actions : str or int, default=None
        The column with the action that was taken before each row. Each action gets its own model.
    columns, step, sequence, scale, sheet, encoding
        As in :func:`hmminv.io.read_beliefs`.
    n_jobs : int, default=-1
        The processes that fit the groups of a large table, as in joblib.

    Returns
    -------
    result : Result

    Examples
    --------
    >>> import hmminv, pandas as pd
    >>> model = hmminv.HMM([[0.9, 0.1], [0.2, 0.8]], [[0.8, 0.2], [0.3, 0.7]])
    >>> rows = model.filter(model.sample(100, random_state=0).symbols)
    >>> hmminv.invert(pd.DataFrame(rows, columns=["calm", "wild"])).transmat.round(6)
          calm  wild
    calm   0.9   0.1
    wild   0.2   0.8
    """
    reading = Options(
        columns,
        encoding,
        step,
        sequence,
        scale,
        actions,
        by=by,
        sheet=sheet,
        observations=observations,
    )
    notes: list[str] = []
    request = Request(reading, kind, sensor, symbols, start, noise, n_jobs=n_jobs, verbose=verbose)
    result = solve(table, request, notes.append)
    if notes := [note for note in notes if f": {READ_AS}" not in note]:
        warnings.warn("\n".join(notes), InverseFilterWarning, stacklevel=2)
    if result.status in WARNINGS:
        warnings.warn(str(result.report), WARNINGS[result.status], stacklevel=2)
    return result
