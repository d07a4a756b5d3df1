"""The beliefs that were read from a file, with what the estimators need to know of them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.kinds import KINDS
from .._typing import Array
from .calendar import count_on, either


@dataclass(frozen=True, eq=False)
class BeliefTable:
    """The beliefs in a file. It stands in for its ``values`` wherever an array is expected.

    As the ``X`` of an estimator, it also brings the states' names, ``time`` and ``order``.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_states) or (n_sequences, n_rows, n_states)
        One belief per row, in the file's order. A gap is a row of NaN.
    columns : tuple of str
        The states' names, or an empty tuple if the file has none.
    time : ndarray of shape (n_rows,) or (n_sequences, n_rows), or None
        In time order it goes up by 1, except at a break, and never up where a sequence starts.
        It is the file's step column wherever that does the same.
    lines : ndarray of shape (n_rows,), or None
        The line of a text file, or the row of a sheet, that each row came from, counted from 1.
    notes : tuple of str
        How the file was read, and what was left out or assumed.
    order : ndarray of shape (n_rows,), or None
        The rows' numbers in time order, one sequence after the other; None if they are in it.
    doubt : str
        If the states are a guess, because no columns sum to 1: a message with the candidates.
    actions : ndarray of shape (n_rows,), or None
        The labels in the column of actions, if one was named; None for an empty cell.
    kind : {"filtered", "predicted", "smoothed"} or None
        The kind of belief that the file's names give these columns, if they give one.
    groups : dict of str to ndarray of shape (n_rows,)
        For each column that could tell several models apart, every row's label as text. The column
        with the fewest labels comes first. See :meth:`split`.
    companions : tuple of BeliefTable
        Up to two other sets of columns that may be another kind of belief over the same states.
    series : dict of str to ndarray of shape (n_rows,)
        The remaining columns of numbers, among which may be the series that the model saw.

    Notes
    -----
    If ``values`` has three axes, ``groups``, ``companions`` and ``series`` run through all of
    its sequences.
    """

    values: Array
    columns: tuple[str, ...]
    time: Array | None = field(repr=False)
    lines: Array | None = field(repr=False)
    notes: tuple[str, ...]
    order: Array | None = field(default=None, repr=False)
    doubt: str = field(default="", repr=False)
    actions: Array | None = field(default=None, repr=False)
    kind: str | None = field(default=None, repr=False)
    groups: dict[str, Array] = field(default_factory=dict, repr=False)
    # The file's ids, dates and steps as text, and the index of a frame.
    _keys: dict[str, Array] = field(default_factory=dict, repr=False)
    _index: Any = field(default=None, repr=False)
    # For each row, what the dates say that one step is.
    _steps: Array | None = field(default=None, repr=False)
    # What the rows of all groups together say of their kind, if this is one of them.
    _ranking: Any = field(default=None, repr=False)
    # The table as it was before its filled rows became gaps.
    _filled: "BeliefTable | None" = field(default=None, repr=False)
    # A table for each set of states, if this is only the first of several.
    _sets: dict[str, "BeliefTable"] = field(default_factory=dict, repr=False)
    companions: tuple["BeliefTable", ...] = field(default=(), repr=False)
    series: dict[str, Array] = field(default_factory=dict, repr=False)

    def in_time_order(self) -> "BeliefTable":
        """Return the table with its rows sorted by ``order``."""
        return self if self.order is None else self._take(self.order)

    def split(self, by: str | None = None) -> dict[str, "BeliefTable"]:
        """Return a table for each label of one of the ``groups``.

        Parameters
        ----------
        by : str, default=None
            A key of ``groups``. None takes the first.

        Returns
        -------
        tables : dict of str to BeliefTable
            The labels, and the rows of each, are in the file's order. Each table has two axes, a
            ``time`` that marks its sequences, and the other groups that still divide it.

        Raises
        ------
        ValueError
            If the table has no such group.
        """
        if not self.groups:
            raise ValueError("The table has no groups. Name their column with read_beliefs(by=).")
        by = next(iter(self.groups)) if by is None else by
        if not isinstance(by, str) or by not in self.groups:
            raise ValueError(
                f"The table has no group {by!r}. Choose one of {tuple(self.groups)}, or name "
                "other columns with read_beliefs(by=)."
            )
        time = (np.indices(self.shape[:-1])[-1] if self.time is None else self.time).ravel()
        flat = replace(self, values=self.values.reshape(-1, self.shape[-1]), time=time)
        places = np.arange(len(time)) if self.order is None else self.order.argsort()
        members = self._rows_by(by).items()
        return {label: flat._part(rows, places[rows], time[rows]) for label, rows in members}

    def _rows_by(self, by: str) -> dict[str, Array]:
        codes, labels = pd.factorize(self.groups[by])
        members = np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])
        return dict(zip(labels.tolist(), members, strict=True))

    def _part(self, rows: Array, places: Array, time: Array) -> "BeliefTable":
        """Return some rows, given their places in the whole table's time order and their time."""
        part, order = self._take(rows), places.argsort()
        # Sequences that had others between them must not now seem to continue each other.
        rises = np.diff(time[order]).clip(0) * (np.diff(places[order]) > 1)
        time[order[1:]] -= rises.cumsum()
        groups = {name: each for name, each in part.groups.items() if (each != each[0]).any()}
        is_sorted = (np.diff(places) > 0).all()
        return replace(part, time=time, order=None if is_sorted else order, groups=groups)

    def _take(self, rows: Array) -> "BeliefTable":
        """Return some rows of everything that has an entry per row, without an ``order``."""
        per_row = self.time, self.lines, self.actions, self._steps
        time, lines, actions, steps = (None if each is None else each[rows] for each in per_row)
        return replace(
            self,
            values=self.values[rows],
            time=time,
            lines=lines,
            order=None,
            _filled=None,
            _steps=steps,
            actions=actions,
            groups={name: labels[rows] for name, labels in self.groups.items()},
            _keys={name: cells[rows] for name, cells in self._keys.items()},
            _index=None if self._index is None else self._index[rows],
            companions=tuple(each._take(rows) for each in self.companions),
            series={name: values[rows] for name, values in self.series.items()},
        )

    @property
    def _step(self) -> str | None:
        return None if self._steps is None else either(pd.unique(self._steps))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``values``."""
        return self.values.shape

    @property
    def ndim(self) -> int:
        """The number of axes of ``values``."""
        return self.values.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of ``values``."""
        return self.values.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.values.astype(self.dtype if dtype is None else dtype, copy=bool(copy))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        # This is how scikit-learn picks the rows of a fold.
        is_fold = isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis
        if is_fold and self.ndim == 2 and isinstance(key[0], np.ndarray) and key[0].size:
            return self._fold(np.arange(len(self))[key[0]])
        return self.values[key]

    def _fold(self, rows: Array) -> "BeliefTable":
        """Return some rows, which keep their order in time, and break where others were."""
        places = rows if self.order is None else self.order.argsort()[rows]
        order = places.argsort(kind="stable")
        strides = np.diff((places if self.time is None else self.time[rows])[order], prepend=0)
        strides[1:] += (strides[1:] == 1) & (np.diff(places[order]) > 1)
        time, is_sorted = count_on(strides)[order.argsort()], (np.diff(places) > 0).all()
        return replace(self._take(rows), time=time, order=None if is_sorted else order)


def companion_table(
    values: Array, columns: tuple[str, ...], kind: str | None, doubt: str = ""
) -> BeliefTable:
    """Return one of the ``companions`` of a table. It has no time of its own."""
    kind = kind if kind in KINDS else None
    return BeliefTable(values, columns, None, None, (), doubt=doubt, kind=kind)
