"""The beliefs that were read from a file, with what the estimators need to know of them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._typing import Array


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
    """

    values: Array
    columns: tuple[str, ...]
    time: Array | None = field(repr=False)
    lines: Array | None = field(repr=False)
    notes: tuple[str, ...]
    order: Array | None = field(default=None, repr=False)
    doubt: str = field(default="", repr=False)
    actions: Array | None = field(default=None, repr=False)

    def in_time_order(self) -> "BeliefTable":
        """Return the table with its rows sorted by ``order``."""
        if self.order is None:
            return self
        time, lines, actions = (
            None if rows is None else rows[self.order]
            for rows in (self.time, self.lines, self.actions)
        )
        values = self.values[self.order]
        return replace(self, values=values, time=time, lines=lines, order=None, actions=actions)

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
        return self.values[key]
