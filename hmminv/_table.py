"""The beliefs that were read from a file, with what the estimators need to know of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._typing import Array
from ._validation import check_per_row

# Columns that a message spells out.
MAX_NAMED = 16


@dataclass(frozen=True, eq=False)
class BeliefTable:
    """The beliefs in a file. It stands in for its ``values`` wherever an array is expected.

    As the ``X`` of an estimator, it also brings the states' names and ``time``.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_states) or (n_sequences, n_rows, n_states)
        One belief per row, each sequence in one piece and in time order. A gap is a row of NaN.
    columns : tuple of str
        The states' names, or an empty tuple if the file has none.
    time : ndarray of shape (n_rows,) or (n_sequences, n_rows), or None
        Goes up by 1 from row to row, except at a break, and never up where a sequence starts.
        It is the file's step column wherever that does the same.
    lines : ndarray of shape (n_rows,), or None
        The line of a text file, or the row of a sheet, that each row came from, counted from 1.
    notes : tuple of str
        How the file was read, and what was left out or assumed.
    file_rows : ndarray of shape (n_rows,), or None
        Each row's place among the file's beliefs, counted from 0; None if they kept their order.
    candidates : tuple of str
        If the states are a guess, because no columns sum to 1: the columns to choose from.
    """

    values: Array
    columns: tuple[str, ...]
    time: Array | None = field(repr=False)
    lines: Array | None = field(repr=False)
    notes: tuple[str, ...]
    file_rows: Array | None = field(default=None, repr=False)
    candidates: tuple[str, ...] = field(default=(), repr=False)

    def in_file_order(self, results: ArrayLike) -> Array:
        """Return results with one entry per row, such as ``labels_``, in the order of the file."""
        results = check_per_row(results, "results", self.values[..., 0].size)
        return results if self.file_rows is None else results[np.argsort(self.file_rows)]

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


def list_columns(labels: Sequence[str]) -> str:
    """Spell out the first columns of many."""
    more = f" and {len(labels) - MAX_NAMED} more" * (len(labels) > MAX_NAMED)
    return ", ".join(labels[:MAX_NAMED]) + more


def guess_doubted(candidates: Sequence[str], option: str) -> str:
    """Word the doubt about guessed states. ``option`` is how the user would name them."""
    return (
        f"No set of columns sums to 1. The candidates are {list_columns(candidates)}. Choose with "
        f"{option}: one column per state, or a single one for a filter with two states."
    )
