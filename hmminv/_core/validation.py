"""Checks of matrices, per-row arguments and seeds, with errors that name the remedy."""

from datetime import UTC, date, datetime, timedelta
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .._typing import Array, Seed

# Rows typed by hand or stored in single precision miss a sum of 1 by less than this.
STOCHASTIC_TOLERANCE = 1e-6
# Evenly spaced datetimes differ by up to this share, as the lengths of months do.
UNEVENNESS = 0.11


class InputError(ValueError):
    """Bad input that only the fit can see, as opposed to a ValueError from within NumPy."""


class SeveralSetsError(InputError):
    """A table with several sets of states, which are not the kinds of one belief."""


class LogError(InputError):
    """A log that cannot be fitted. The command words its own message from the parts."""

    def __init__(self, cause: str, finding: str, remedy: str, row: int | None = None) -> None:
        super().__init__(cause, finding, remedy, row)
        self.cause, self.finding, self.remedy, self.row = cause, finding, remedy, row

    @property
    def blames_columns(self) -> bool:
        """Whether the columns as a whole make no beliefs, and not just one row."""
        return self.cause in ("not_normalised", "scale", "transposed")

    def __str__(self) -> str:
        subject = "X" if self.row is None else f"Row {self.row} of X"
        return f"{subject} {self.finding}. {self.remedy}"


def check_stochastic(values: ArrayLike, name: str, *, ndim: int = 2) -> Array:
    """Return a float copy of a distribution, or of a matrix of them, that sums to 1 exactly."""
    try:
        array = np.array(_dense(values), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of probabilities: {error}") from error
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, but has shape {array.shape}.")
    bad = ~np.isfinite(array) | (array < 0)
    if bad.any():
        raise ValueError(
            f"{name}{np.argwhere(bad)[0].tolist()} is {array[bad][0]}. "
            "Pass finite, non-negative probabilities, not their logarithms."
        )
    sums = array.sum(axis=-1, keepdims=True)
    off = np.flatnonzero(np.abs(sums - 1) > STOCHASTIC_TOLERANCE)
    if off.size:
        if ndim == 2 and np.abs(array.sum(axis=0) - 1).max() <= STOCHASTIC_TOLERANCE:
            raise ValueError(
                f"{name} is column-stochastic: its columns sum to 1, but row {off[0]} sums to "
                f"{sums.flat[off[0]]:.7g}. Pass its transpose, {name}.T."
            )
        where = f"Row {off[0]} of {name}" if ndim == 2 else name
        raise ValueError(f"{where} sums to {sums.flat[off[0]]:.7g}, not 1. Divide it by its sum.")
    # Sums within round-off are left alone, so that a stored model loads bit for bit.
    return array / np.where(np.abs(sums - 1) > array.shape[-1] * np.finfo(float).eps, sums, 1.0)


def check_transmat(values: ArrayLike, n_states: int | None = None) -> Array:
    """Return a validated copy of a transition matrix, of ``n_states`` states if that is given."""
    transmat = check_stochastic(values, "transmat")
    n_states = n_states or len(transmat)
    if transmat.shape != (n_states, n_states):
        raise ValueError(
            f"transmat has shape {transmat.shape}, but {n_states} states need "
            f"({n_states}, {n_states}). Pass one row and one column per state."
        )
    return transmat


def check_pattern(values: ArrayLike, n_states: int) -> Array:
    """Return where a transition matrix may be other than zero."""
    pattern = np.asarray(_dense(values))
    remedy = "Pass a square matrix that is true, or not zero, where a transition is possible."
    if pattern.dtype.kind not in "biuf" or not np.isfinite(pattern).all():
        raise ValueError(f"transmat_pattern must hold booleans or finite numbers. {remedy}")
    if pattern.shape != (n_states, n_states):
        raise ValueError(
            f"transmat_pattern has shape {pattern.shape}, but X has {n_states} states. {remedy}"
        )
    if not (can_move := pattern.any(axis=1)).all():
        raise ValueError(
            f"Row {can_move.argmin()} of transmat_pattern allows no transition. If that state is "
            "never left, mark its entry on the diagonal."
        )
    return pattern != 0


def _dense(values: Any) -> Any:
    return values.toarray() if issparse(values) else values


def check_per_row(values: ArrayLike, name: str, n_rows: int | None = None) -> Array:
    """Return ``values`` as a vector with one entry per row."""
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or (n_rows is not None and len(array) != n_rows):
        wanted = "" if n_rows is None else f", but X has {n_rows} rows"
        raise ValueError(
            f"{name} has shape {array.shape}{wanted}. Pass one entry per row, the first included."
        )
    return array


def check_integers(values: ArrayLike, name: str, n_rows: int | None = None) -> Array:
    """Return one integer per row; whole floats are accepted."""
    array = check_per_row(values, name, n_rows)
    if array.dtype.kind in "iub":
        return array.astype(np.int64, copy=False)
    remedy = "Number the values, for example with numpy.unique(..., return_inverse=True)."
    if array.dtype.kind not in "fO":
        raise ValueError(f"{name} must hold integers, not {array.dtype}. {remedy}")
    try:
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold integers: {error}. {remedy}") from error
    bad = np.flatnonzero(~np.isfinite(array) | (array != np.round(array)))
    if bad.size:
        raise ValueError(
            f"{name} must hold integers, but row {bad[0]} is {array[bad[0]]}. {remedy}"
        )
    return array.astype(np.int64)


def check_time(values: ArrayLike, n_rows: int) -> Array:
    """Return one integer per row, which rises by 1 from a row to its successor.

    Datetimes do so at their usual spacing. Any other rise is a gap.
    """
    array = check_per_row(values, "time", n_rows)
    if array.dtype == object and any(isinstance(each, date | timedelta) for each in array):
        array = np.array([_as_stamp(each) for each in array])
    if array.dtype.kind not in "Mm":
        return check_integers(array, "time", n_rows)
    if np.isnat(array).any():
        raise ValueError(f"Row {np.isnat(array).argmax()} of time is missing. Fill it in.")
    strides = np.diff(array.astype(np.int64))
    rises = strides[strides > 0]
    usual = np.quantile(rises, 0.5, method="lower") if rises.size else 1
    follows = np.abs(strides - usual) <= UNEVENNESS * usual
    if rises.size and (2 * follows.sum() < len(rises) or rises.min() < (1 - UNEVENNESS) * usual):
        raise ValueError(
            "The datetimes in time are not evenly spaced, so they do not show which rows are one "
            "update apart. Pass the number of each update instead, or no time if none is missing."
        )
    return np.append(0, np.where(follows, 1, 2 * np.sign(strides)).cumsum())


def _as_stamp(value: object) -> np.generic:
    """Return a date, a datetime of any time zone or a duration as NumPy's; else NaT."""
    if isinstance(value, timedelta):
        return np.timedelta64(value, "us")
    # pandas' NaT is a datetime too, which differs from itself.
    if not isinstance(value, date) or value != value:
        return np.datetime64("NaT", "us")
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(value, "us")


def check_symbols(values: ArrayLike, n_symbols: int | None, n_rows: int | None = None) -> Array:
    """Return one symbol per row, from 0 to ``n_symbols - 1``, or -1 where it is unknown."""
    symbols = check_integers(values, "symbols", n_rows)
    bad = np.flatnonzero((symbols < -1) | (symbols >= (n_symbols or np.inf)))
    if bad.size:
        top = "up" if n_symbols is None else f"to {n_symbols - 1} (n_symbols={n_symbols})"
        raise ValueError(
            f"Row {bad[0]} of symbols is {symbols[bad[0]]}. Number the symbols from 0 {top}, "
            "and write -1 where the symbol is unknown."
        )
    return symbols


def check_rng(random_state: Seed) -> np.random.Generator:
    """Return a generator from a seed of either of NumPy's kinds."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31 - 1))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"random_state is {random_state!r}. Pass None, an integer >= 0 or a NumPy generator."
        ) from error


def check_choice(value: object, name: str, choices: tuple[str, ...]) -> None:
    """Refuse a value that is none of the ``choices``."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} is {value!r}. Choose one of {choices}.")


def check_number(value: object, name: str, kind: type, low: float, high: float) -> None:
    """Refuse a parameter that is not a number of ``kind`` from ``low`` to ``high``."""
    is_number = isinstance(value, kind) and isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= cast(float, value) <= high):
        article = "an integer" if kind is Integral else "a number"
        raise ValueError(
            f"{name} is {value!r}. Pass {article} from {low:g} to the limit, {high:g}."
        )


def check_lengths(lengths: Any, n_rows: int, name: str) -> Array:
    """Return the rows of each sequence that is stacked in the argument ``name``."""
    counts = check_integers(lengths, "lengths")
    if (counts < 1).any():
        raise ValueError(f"Sequence {counts.argmin()} has no rows. Its length must be positive.")
    if counts.sum() != n_rows:
        raise ValueError(
            f"lengths sum to {counts.sum()}, and {name} has {n_rows} rows. Pass the number "
            "of rows of each sequence."
        )
    return counts


def check_weights(sample_weight: ArrayLike | None, rows: Array, n_rows: int) -> Array | None:
    """Return the weights of the ``rows`` that a score averages over."""
    if not rows.size:
        raise ValueError("X has too few rows to score. Pass at least two consecutive ones.")
    if sample_weight is None:
        return None
    weights = check_per_row(sample_weight, "sample_weight", n_rows).astype(float)[rows]
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.sum() > 0):
        raise ValueError("sample_weight must be finite, non-negative and not zero on every update.")
    return weights
