"""The state probabilities of the rows that would follow a table."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._core.filtering import normalize
from .._core.model import TINY
from .._input.calendar import DAY, UNITS
from .._typing import Array
from .._verdict import UNKNOWN
from .contents import Contents

# The draws of P behind an interval, and its ends.
N_DRAWS, ENDS = 2_000, (0.025, 0.975)
# The most rows of a forecast.
MAX_STEPS = 10_000


def forecast_of(contents: Contents, steps: int, *, intervals: bool) -> Any:
    """Return a DataFrame for one model."""
    parts = contents.parts
    if contents.members or contents.basis["transmat"] == UNKNOWN or "last_belief" not in parts:
        raise ValueError(
            "A forecast needs one P that is not unknown, and the last row of its table. Take one "
            "of the result's groups, or see its report. A result that release 0.3 stored has to "
            "be fitted again."
        )
    transmat, last = parts["transmat"], parts["last_belief"]
    transmats = transmat[None]
    if intervals:
        transmats = np.vstack([transmats, _draws(transmat, parts["transmat_stderr"])])
    beliefs, rows = np.tile(last, (len(transmats), 1))[:, None], []
    for _ in range(steps):
        beliefs = beliefs @ transmats
        ends: Any = np.quantile(beliefs[1:, 0], ENDS, axis=0) if intervals else []
        rows.append(np.column_stack([beliefs[0, 0], *ends]).ravel())
    columns = pd.MultiIndex.from_product([contents.states, ["mean", "low", "high"]])
    index = _continued(contents, steps)
    return pd.DataFrame(rows, index, columns if intervals else contents.states)


def _draws(transmat: Array, stderr: Array) -> Array:
    """Draw each row from Dirichlet's law, with the spread of its least certain entry."""
    spread = np.clip(transmat * (1 - transmat), TINY, None)
    sizes = np.clip(spread / (stderr**2 + TINY) - 1, 1, 1e15)
    sizes = np.take_along_axis(sizes, stderr.argmax(axis=1)[:, None], axis=1)
    shape = (N_DRAWS, *transmat.shape)
    return normalize(np.random.default_rng(0).gamma(transmat * sizes + TINY, size=shape) + TINY)


def _continued(contents: Contents, steps: int) -> Any:
    """Return the labels that follow the table's last row, or else the steps ahead."""
    log, names, ahead = contents.log, contents.names, np.arange(1, steps + 1)
    if log is not None and names.index is not None:
        rows = names.in_table(np.flatnonzero(np.isfinite(log.rows[:, 0]))[-3:])
        levels = [names.index.get_level_values(k) for k in range(names.index.nlevels)]
        # A frame may have its dates in a column.
        columns = [pd.Index(cells, name=name) for name, cells in names.typed_keys.items()]
        for labels in (each[rows] for each in [*reversed(levels), *reversed(columns)]):
            with suppress(TypeError, ValueError):
                stride = _stride(labels, contents.parts.get("step"))
                return pd.Index([labels[-1] + int(k) * stride for k in ahead], name=labels.name)
    return pd.Index(ahead, name="steps ahead")


def _stride(labels: Any, step: str | None) -> Any:
    """Return what leads from one label to the next. Raise ValueError if nothing does."""
    if isinstance(labels, pd.PeriodIndex) or (not step and (np.diff(labels) == 1).all()):
        return 1
    count, _, unit = (step or "").partition(" ")
    if not isinstance(labels, pd.DatetimeIndex) or unit.removesuffix("s") not in (
        *UNITS,
        "working day",
    ):
        raise ValueError("The labels follow no calendar.")
    if unit == "working day":
        return pd.offsets.BDay()
    seconds = UNITS[unit.removesuffix("s")] * (1 if count == "one" else float(count))
    if seconds < UNITS["month"]:
        return pd.DateOffset(days=seconds // DAY) if seconds >= DAY else pd.Timedelta(seconds, "s")
    months = round(seconds / UNITS["month"])
    return (
        pd.offsets.MonthEnd(months) if labels.is_month_end.all() else pd.DateOffset(months=months)
    )
