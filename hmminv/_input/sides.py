"""What stands beside the rows of a log: other kinds of belief, and the observed series."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array

from .._core.rows.log import Log
from .._core.rows.noise import Noise
from .._core.validation import InputError, LogError
from .._typing import Array
from .file_order import time_order
from .joining import sequence_lengths, state_names
from .side_names import in_order_of
from .table import BeliefTable
from .validation import make_log

# The features of a series grow with the square of its columns, and so do the rows that they need.
MAX_COLUMNS = 16
# A table's own side columns are tried only up to this many states, since most tries are in vain.
MAX_STATES_TRIED = 10


class Companion(NamedTuple):
    """Another table of beliefs. ``doubt`` is that of a BeliefTable.

    It ``is_claimed`` if the caller or its names say that it is from the same run as the log, and
    ``is_given`` if the caller does. ``kind`` is the one that its ``names`` give it.
    """

    log: Log
    names: tuple[str, ...]
    kind: str | None = None
    is_claimed: bool = True
    is_given: bool = True
    doubt: str = ""


class Observed(NamedTuple):
    """Columns of numbers with a row for each row of the log, and their ``names`` if they have any.

    They ``are_claimed`` if the caller says that the model saw some of them.
    """

    values: Array
    names: tuple[str, ...]
    are_claimed: bool = True


class Sides(NamedTuple):
    """All that may help to prove P, and the ``names`` of the log's own columns."""

    names: tuple[str, ...] = ()
    companions: tuple[Companion, ...] = ()
    observed: Observed | None = None

    @property
    def are_empty(self) -> bool:
        """Whether nothing stands beside the log."""
        return not (self.companions or self.observed)


def read_sides(X: Any, log: Log, noise: Noise | None, companion: Any, observations: Any) -> Sides:
    """Check the arguments that go with ``X``, whose rows make the ``log``."""
    sides = Sides(tuple(state_names(X[0] if isinstance(X, list | tuple) else X) or ()))
    if companion is not None:
        rows, names, _ = _beside(X, log, companion, "companion")
        rows = np.hstack([1 - rows, rows]) if rows.shape[1] == 1 else rows
        if rows.shape[1] != log.n_states:
            raise ValueError(
                f"companion has {np.shape(rows)[1]} states, but X has {log.n_states}. Pass another "
                "kind of belief from the same run, with the states in the same order."
            )
        rows, names = in_order_of(sides.names, rows, names)
        try:
            other = _companion_log(rows, log, noise)
        except LogError as error:
            order = time_order(X)
            row = error.row if order is None or error.row is None else order[error.row]
            remedy = error.remedy.replace("X", "companion")
            raise ValueError(f"Row {row} of companion {error.finding}. {remedy}") from None
        sides = sides._replace(companions=(Companion(other, names),))
    if observations is not None:
        observed = check_observed(_beside(X, log, observations, "observations"))
        if (n_columns := observed.values.shape[1]) > MAX_COLUMNS:
            raise InputError(
                f"observations has {n_columns} columns, but the limit is {MAX_COLUMNS}. Pass only "
                "those that the model may have seen."
            )
        sides = sides._replace(observed=observed)
    return sides


def with_table_sides(sides: Sides, X: Any, log: Log, noise: Noise | None) -> Sides:
    """Fill in what the caller did not give from the other columns of a BeliefTable."""
    if not isinstance(X, BeliefTable) or log.n_states > MAX_STATES_TRIED:
        return sides
    companions = []
    for table in () if sides.companions else X.companions:
        is_claimed = len({X.kind, table.kind} - {None}) == 2
        rows = _beside(X, log, table.values, "companion").values
        rows = np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, np.nan)
        # Nobody has asked for these columns, so a bad row in them must not stop the fit.
        with suppress(LogError):
            other = _companion_log(rows, log, noise)
            companions.append(
                Companion(
                    other, table.columns, table.kind, is_claimed, is_given=False, doubt=table.doubt
                )
            )
    observed = sides.observed
    if X.series and not observed:
        observed = _beside(X, log, X.series, "series")
        values = np.where(np.isinf(observed.values), np.nan, observed.values).astype(float)
        observed = Observed(values, observed.names, are_claimed=False)
    return Sides(sides.names, sides.companions or tuple(companions), observed)


def check_observed(observed: Observed) -> Observed:
    """Refuse infinite observations, and return the others in double precision."""
    if np.isinf(observed.values).any():
        raise InputError("observations holds an infinity. Set it to NaN to mark a missing value.")
    return observed._replace(values=observed.values.astype(float))


def as_columns(values: Any, name: str) -> Observed:
    """Return the numbers of a vector, a table or a mapping of columns, with two axes."""
    names = state_names(values) or []
    try:
        if isinstance(values, Mapping):
            names, values = list(map(str, values)), np.column_stack(list(values.values()))
        elif isinstance(getattr(values, "name", None), str):
            names = [values.name]
        types, options = [np.float64, np.float32], {"ensure_2d": False, "ensure_all_finite": False}
        array = check_array(values, dtype=types, **options)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be numbers, with one row for each step and NaN for a missing one: {error}"
        ) from error
    return Observed(array.reshape(len(array), -1), tuple(names))


def _beside(X: Any, log: Log, values: Any, name: str) -> Observed:
    """Return an argument with a row for each row of ``X``, stacked and in the order of the log."""
    lengths, n_rows = sequence_lengths(X), len(log.rows)
    is_nested = isinstance(values, list | tuple | np.ndarray) and len(values) == len(lengths)
    if lengths and is_nested and np.ndim(values[0]) > 0:
        parts = [as_columns(part, f"{name}[{k}]") for k, part in enumerate(values)]
        for k, (part, length) in enumerate(zip(parts, lengths, strict=True)):
            if part.values.shape != (length, parts[0].values.shape[1]):
                raise ValueError(
                    f"{name}[{k}] has shape {part.values.shape}, and its sequence has {length} "
                    "rows. Pass a row for each of them, with the same columns in all sequences."
                )
        found = parts[0]._replace(values=np.concatenate([part.values for part in parts]))
    else:
        found = as_columns(values, name)
    if len(found.values) != n_rows:
        raise ValueError(
            f"{name} has {len(found.values):,} rows, but X has {n_rows:,}. Pass a row for each row "
            "of X, with NaN where one is missing. A model with lags has no beliefs for the first "
            "rows of its series, so leave those out."
        )
    order = time_order(X)
    return found if order is None else found._replace(values=found.values[order])


def _companion_log(rows: Array, log: Log, noise: Noise | None) -> Log:
    other = make_log(rows, noise=noise)
    return replace(other, linked=other.linked & log.linked, ends=log.ends)
