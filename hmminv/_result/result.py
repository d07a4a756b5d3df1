"""The result of a fit, with the table's own names on everything."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._core.validation import check_number
from .._drawing import new_figure
from .beliefs import beliefs_of
from .contents import Contents
from .figure import draw
from .forecast import MAX_STEPS, forecast_of
from .layout import as_html, as_text
from .replay import replayed
from .summary import summarise


class Result:
    """What was recovered from a table. Print it, or show it in a notebook, for a summary.

    It comes from :func:`hmminv.invert`, an estimator's ``result_``, or
    :func:`hmminv.io.load_result`. The matrices are DataFrames, labelled by the table's own names,
    or None where the fit has none. One that ``report.basis`` calls unknown is only the nearest fit.

    Attributes
    ----------
    report : Report
        The basis of each part, and what it assumes. For several models, the worst of them.
    status : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
    kind : {"filtered", "predicted", "smoothed"} or None
        The kind that the rows were taken for; None if the groups differ in it.
    kind_basis : {"proven", "estimated", "unknown"}
        How sure it is that the rows :doc:`use the future </look_ahead>`, or that they do not.
    transmat, transmat_stderr : DataFrame of shape (n_states, n_states)
        P, from the row's state to the column's, and its standard errors.
    emissionprob, emissionprob_stderr : DataFrame of shape (n_states, n_symbols)
        B and its standard errors.
    durations : DataFrame of shape (n_states, 3)
        The ``mean`` steps of a stay in each state, and their 95% interval from ``low`` to ``high``.
    stretches : dict of DataFrame
        An estimate of P for each stretch of rows, if a column marks refits or they disagree.
    groups : dict of Result
        One for each group or action, if the table holds several models. The matrices are theirs.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents, members = contents, contents.members
        self.report, self.status = contents.report, contents.report.status
        self.groups = {k: Result(each) for k, each in members.contents.items()} if members else {}
        kinds = {each.kind for each in self.groups.values()} or {contents.parts.get("kind")}
        self.kind: str | None = kinds.pop() if len(kinds) == 1 else None
        self.kind_basis = contents.kind_basis
        self.transmat, self.transmat_stderr = self._matrices("transmat")
        self.emissionprob, self.emissionprob_stderr = self._matrices("emissionprob")
        self.stretches = {
            label: pd.DataFrame(each["transmat"], contents.states, contents.states)
            for label, each in contents.parts.get("stretches", {}).items()
        }
        self.durations = None
        if self.transmat_stderr is not None:
            self.durations = pd.DataFrame(contents.stays, contents.states, ["mean", "low", "high"])

    def _matrices(self, name: str) -> list[Any]:
        matrices = [self._contents.parts.get(key) for key in (name, f"{name}_stderr")]
        if matrices[0] is None:
            return matrices
        states = self._contents.states
        symbols = pd.RangeIndex(matrices[0].shape[1], name="symbol")
        columns = states if name == "transmat" else symbols
        return [x if x is None else pd.DataFrame(x, states, columns, copy=True) for x in matrices]

    @property
    def rows(self) -> Any:
        """A DataFrame on the table's own index, with what was recovered of each row.

        That is its ``symbol`` with the ``symbol_probability``, or else the :ref:`evidence
        <evidence>` for each state. A stored result has only the symbols, on the rows' numbers.
        """
        frame = pd.DataFrame(self._contents.columns, self._contents.names.index)
        return frame.astype({k: "Int64" for k in frame if k.rpartition(" ")[2] == "symbol"})

    def beliefs(self, kind: str) -> Any:
        """Return the table as the same model would have published it in another kind.

        Parameters
        ----------
        kind : {"filtered", "predicted", "smoothed"}
            The first two :doc:`take the future out </look_ahead>` of a smoothed table.

        Returns
        -------
        beliefs : DataFrame of shape (n_rows, n_states)
            On the table's own index. A row is NaN if the table's rounding leaves it open, or if
            a neighbour that it needs is missing.
        """
        return pd.DataFrame(beliefs_of(self._contents, kind), self._contents.names.index)

    def forecast(self, steps: int, *, intervals: bool = False) -> Any:
        """Return the state probabilities of the rows that would follow the table's last one.

        Parameters
        ----------
        steps : int
            The number of rows.
        intervals : bool, default=False
            Give each state the columns ``mean``, ``low`` and ``high``, with the 95% interval that
            the errors of P leave.

        Returns
        -------
        forecast : DataFrame of shape (steps, n_states)
            Its index goes on with the table's dates or counter, or else counts the steps ahead.
        """
        check_number(steps, "steps", Integral, 1, MAX_STEPS)
        return forecast_of(self._contents, steps, intervals=intervals)

    def replay(
        self,
        observations: ArrayLike,
        *,
        kind: str | None = None,
        lengths: ArrayLike | None = None,
        resume: bool = False,
    ) -> Any:
        """Return the probabilities that the model would publish for a series, as a DataFrame.

        The arguments are those of :meth:`hmminv.InverseRegimeFilter.replay`.
        """
        beliefs = replayed(self._contents.parts, observations, kind, lengths, resume)
        index = observations.index if isinstance(observations, pd.DataFrame | pd.Series) else None
        return pd.DataFrame(beliefs, index, self._contents.states)

    def plot(self, figure: Any = None) -> Any:
        """Draw the table over time, the symbols or the evidence behind it, and the matrices.

        Parameters
        ----------
        figure : matplotlib Figure, default=None
            An empty one, which is resized to fit. None makes a new one with pyplot.

        Returns
        -------
        figure : matplotlib Figure
        """
        figure = new_figure() if figure is None else figure
        draw(figure, self._contents)
        return figure

    def __repr__(self) -> str:
        return as_text(summarise(self._contents))

    def _repr_html_(self) -> str:
        return as_html(summarise(self._contents))
