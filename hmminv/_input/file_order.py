"""A table is fitted in time order. Its results per row go back to the order of its file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._core.validation import InputError, LogError, check_per_row
from .._typing import Array
from .table import BeliefTable
from .timing import dated


def time_order(X: Any) -> Array | None:
    """Return the rows of a table, or of a list of them, in time order; None if they are in it."""
    sources = _sources(X)
    if not any(isinstance(source, BeliefTable) and source.order is not None for source in sources):
        return None
    orders, start = [], 0
    for source in sources:
        rows = np.arange(np.prod(np.shape(source)[:-1]))
        is_mixed = isinstance(source, BeliefTable) and source.order is not None
        orders.append(start + (source.order if is_mixed else rows))
        start += len(rows)
    return np.concatenate(orders)


def in_time_order(X: Any, values: Any, name: str) -> Any:
    """Sort an argument that has one entry per row of ``X``."""
    if values is None or (order := time_order(X)) is None:
        return values
    entries = check_per_row(values, name, len(order))
    if isinstance(values, list | tuple):
        # As an array, a -1 among strings would become a string.
        return [values[row] for row in order]
    return values.take(order) if hasattr(values, "iloc") else entries[order]


def in_file_order(X: Any, results: Array) -> Array:
    """Undo :func:`in_time_order` on the results of a fit."""
    order = time_order(X)
    return results if order is None else results[order.argsort()]


@contextmanager
def errors_in_terms_of(X: Any) -> Iterator[None]:
    """Number a bad row as ``X`` does. Where the reader only guessed the states, blame the guess."""
    try:
        yield
    except LogError as error:
        for table in _sources(X):
            if isinstance(table, BeliefTable) and table.doubt and error.blames_columns:
                raise InputError(table.doubt) from None
        if error.row is None or (order := time_order(X)) is None:
            raise
        raise LogError(error.cause, error.finding, error.remedy, order[error.row]) from None


def _sources(X: Any) -> list[Any]:
    return list(map(dated, X if isinstance(X, list | tuple) else [X]))
