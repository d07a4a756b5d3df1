"""Given a filter, find the symbol behind each update, and check that it fits."""

from typing import NamedTuple

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from .log import CHUNK_ENTRIES, Log, Updates
from .precision import Precision, outlier_misfit

UNKNOWN = -1
UNEXPLAINED = -2
AMBIGUOUS = -3
# A rival symbol whose chi-square is within this of the best has odds better than 1 in 100.
RIVAL_MARGIN = 9.0
# The quick check passes an entry within this many standard deviations; the full one does the rest.
SCREEN_DEVIATIONS = 4.0


class Filter(NamedTuple):
    """A filter up to scale: after is proportional to ``columns[y] * (before @ transmat)``."""

    transmat: Array
    columns: Array

    @classmethod
    def empty(cls, n_states: int) -> "Filter":
        """Return a filter without symbols, which explains nothing."""
        return cls(np.ones((n_states, n_states)), np.empty((0, n_states)))


def misfits(model: Filter, updates: Updates) -> Array:
    """Return the chi-square of each update under each symbol, shape (n_symbols, n_updates).

    Both ends of an update are noisy, and the normalising constant is fitted. Where the symbol
    is known, the others get an infinite misfit.
    """
    table = np.empty((len(model.columns), len(updates.after)))
    size = max(4 * CHUNK_ENTRIES // max(model.columns.size, 1), 1)
    for start in range(0, table.shape[1], size):
        part = slice(start, start + size)
        table[:, part] = _misfits(
            model, updates.before[part], updates.after[part], updates.precision
        )
    if updates.known.max(initial=-1) >= 0:
        table[(updates.known >= 0) & (updates.known != np.arange(len(table))[:, None])] = np.inf
    return table


def _misfits(model: Filter, before: Array, after: Array, precision: Precision) -> Array:
    after = np.ascontiguousarray(after.T)
    floor = 0.0 if precision.zeros_are_exact else precision.absolute / 100
    columns = model.columns[:, :, None]
    own = precision.absolute + np.sqrt(2) * precision.relative * np.abs(after)
    with np.errstate(all="ignore"):
        expected = columns * (model.transmat.T @ np.maximum(before, floor).T)
        scale = after.sum(axis=0) / expected.sum(axis=1, keepdims=True)
        if precision.zeros_are_exact:
            errors = (after - scale * expected) / own
        else:
            carried = columns * precision.absolute * np.linalg.norm(model.transmat, axis=0)[:, None]
            weighted = expected / (own**2 + (scale * carried) ** 2)
            scale = np.maximum(
                (weighted * after).sum(axis=1, keepdims=True)
                / (weighted * expected).sum(axis=1, keepdims=True),
                scale / 100,
            )
            errors = (after - scale * expected) / np.sqrt(own**2 + (scale * carried) ** 2)
        table = np.einsum("yjk,yjk->yk", errors, errors)
    return np.where(np.isnan(table), np.inf, table)


def two_best(table: Array) -> tuple[Array, Array, Array]:
    """Return each update's best symbol, its misfit, and the misfit of the runner-up."""
    rest = np.vstack([table, np.full(table.shape[1], np.inf)])
    labels, each = rest.argmin(axis=0), np.arange(table.shape[1])
    best = rest[labels, each]
    rest[labels, each] = np.inf
    return labels, best, rest.min(axis=0)


def label(model: Filter, updates: Updates) -> Array:
    """Return each update's symbol, UNEXPLAINED if none fits, or AMBIGUOUS if several do."""
    labels, best, second = two_best(misfits(model, updates))
    labels[second < best + RIVAL_MARGIN] = AMBIGUOUS
    labels[best > outlier_misfit(updates.after.shape[1])] = UNEXPLAINED
    return labels


def symbol_counts(labels: Array, n_symbols: int) -> Array:
    """Return how often each symbol labels a row."""
    return np.bincount(labels - AMBIGUOUS, minlength=n_symbols - AMBIGUOUS)[-AMBIGUOUS:]


def decode(model: Filter, log: Log) -> Array:
    """Label every row of a log; UNKNOWN for a row without a predecessor."""
    labels = np.full(len(log.rows), UNKNOWN)
    quick = log.precision.is_arithmetic and log.known is None and len(model.columns) > 0
    screen = _Screen(model, log.precision) if quick else None
    for chunk in log.chunks():
        pending = log.linked[chunk]
        if screen:
            guesses, passed = screen(log.beliefs(slice(chunk.start - 1, chunk.stop)))
            labels[chunk] = np.where(pending, guesses, UNKNOWN)
            pending = pending & ~passed
        rows = chunk.start + np.flatnonzero(pending)
        if rows.size:
            labels[rows] = label(model, log.updates(rows))
    return labels


class _Screen:
    """A quick check for precise logs: guess the symbol from one number, then verify it."""

    def __init__(self, model: Filter, precision: Precision) -> None:
        self.transposed = np.ascontiguousarray(model.transmat.T)
        self.tolerance = SCREEN_DEVIATIONS * precision.relative
        n_states = len(model.transmat)
        # Irrational weights give different columns different keys.
        self.weights = np.vstack([np.ones(n_states), np.sqrt(np.arange(n_states) + np.e) % 1])
        columns = normalize(model.columns)
        keys = columns @ self.weights[1]
        self.order = np.argsort(keys)
        keys = keys[self.order]
        self.edges = (keys[1:] + keys[:-1]) / 2
        self.columns = np.ascontiguousarray(columns[self.order].T)
        # A symbol with a near twin must face the full check, which sees ambiguity.
        close = np.flatnonzero(np.diff(keys) < 10 * self.tolerance)
        self.columns[:, np.concatenate([close, close + 1])] = np.nan

    def __call__(self, rows: Array) -> tuple[Array, Array]:
        rows = np.ascontiguousarray(rows.T)
        with np.errstate(all="ignore"):
            ratios = rows[:, 1:] / (self.transposed @ rows[:, :-1])
            totals, keys = self.weights @ ratios
            keys /= totals
            places = np.zeros(len(keys), dtype=np.intp)
            for edge in self.edges:
                places += keys > edge
            errors = self.columns.take(places, axis=1)
            errors *= totals
            errors -= ratios
            ratios *= self.tolerance
            passed = (np.abs(errors, out=errors) <= ratios).all(axis=0) & np.isfinite(totals)
        return self.order.take(places), passed
