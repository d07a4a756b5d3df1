"""The decoder: given a filter, find the symbol behind each step, and check that it fits."""

import numpy as np
from scipy.spatial.distance import pdist

from .._typing import Array
from .filtering import normalize
from .kinds import Kind, View
from .model import Filter
from .rows.log import CHUNK_ENTRIES, Log
from .rows.noise import Noise
from .statistics import SIGNIFICANT, misfit_limit

UNKNOWN, UNEXPLAINED, AMBIGUOUS = -1, -2, -3
# A label holds if every other symbol has a chi-square higher by this much.
RIVAL_MARGIN = SIGNIFICANT**2
# Transitions below this are faint: they let a belief round to 0. Larger ones are not doubted.
MAX_FAINT = 0.02


def standardise(view: View, columns: Array) -> tuple[Array, Array]:
    """Return each entry's error in standard deviations, and those, for every symbol."""
    after = view.steps.after
    with np.errstate(all="ignore"):
        expected, deviations = view.expected(columns), view.deviations(columns)
        scale = after.sum(axis=0) / expected.sum(axis=1, keepdims=True)
        sd = deviations(scale)
        if not view.steps.noise.zeros_are_exact:
            # The normalising constant is best told by the entries that are known best.
            weighted = expected / sd**2
            fitted = np.einsum("yjk,jk->yk", weighted, after)
            fitted /= np.einsum("yjk,yjk->yk", weighted, expected)
            scale = np.maximum(fitted[:, None], scale / 100)
            sd = deviations(scale)
        expected *= -scale
        expected += after
        expected /= sd
    return expected, sd


def misfits(view: View, columns: Array) -> Array:
    """Return the chi-square of each step under each symbol, shape (n_symbols, n_steps)."""
    table = np.empty((len(columns), view.prior.shape[1]))
    for some in batches(view, columns):
        table[some] = chi_square(standardise(view, columns[some])[0])
    return without_unknown(table, view.steps.known)


def batches(view: View, columns: Array) -> list[slice]:
    """Split the symbols, so that the errors of all steps under each part stay in cache."""
    size = max(4 * CHUNK_ENTRIES // max(view.prior.size, 1), 1)
    return [slice(first, first + size) for first in range(0, len(columns), size)]


def chi_square(errors: Array) -> Array:
    """Sum squares over the states. A symbol that the model rules out gets infinity."""
    with np.errstate(all="ignore"):
        return np.fmin(np.einsum("yjk,yjk->yk", errors, errors), np.inf)


def without_unknown(table: Array, known: Array) -> Array:
    """Rule out the other symbols where the caller named one."""
    if known.max(initial=-1) >= 0:
        table[(known >= 0) & (known != np.arange(len(table))[:, None])] = np.inf
    return table


def two_best(table: Array) -> tuple[Array, Array, Array]:
    """Return the row of each column's least entry, that entry, and the runner-up."""
    rest = np.vstack([table, np.full(table.shape[1], np.inf)])
    labels, each = rest.argmin(axis=0), np.arange(table.shape[1])
    best = rest[labels, each]
    rest[labels, each] = np.inf
    return labels, best, rest.min(axis=0)


def label(view: View, columns: Array) -> Array:
    """Return each step's symbol, UNEXPLAINED if none fits, or AMBIGUOUS if several do."""
    labels, best, second = two_best(misfits(view, columns))
    fits = best <= misfit_limit(len(view.prior) - 1)
    labels[second < best + RIVAL_MARGIN] = AMBIGUOUS
    labels[~fits] = UNEXPLAINED
    labels[_saturated(view, columns, labels, best)] = AMBIGUOUS
    return labels


def _saturated(view: View, columns: Array, labels: Array, best: Array) -> Array:
    """Return the steps that another symbol would explain, were the faint entries of P zero.

    After a belief has rounded to 0, the next row shows the product of a likelihood and a faint
    transition. Another symbol with another transition explains it as well, and a fit confirms
    whichever it began with, so the standard errors are no guide.
    """
    noise, before = view.steps.noise, view.steps.before
    if before.min(initial=1) > (lost := SIGNIFICANT * noise.absolute):
        return labels[:0]
    hidden = (before <= lost) & (before > 0 if noise.zeros_are_exact else True)
    which = np.flatnonzero(hidden.any(axis=0) & (labels >= 0))
    # What the rounding took from a belief can have been fitted as part of a transition.
    faint = normalize(view.transmat) < MAX_FAINT + lost
    if not (which.size and view.transmat[faint].any()):
        return labels[:0]
    part = view.kind.view(view.steps.take(which), view.transmat)
    sparser = part.altered(part.source, np.where(faint, 0, view.transmat))
    rivals, own = misfits(sparser, columns), (labels[which], np.arange(len(which)))
    best = np.minimum(best[which], rivals[own])
    rivals[own] = np.inf
    return which[rivals.min(axis=0) < best + RIVAL_MARGIN]


def decode(kind: Kind, model: Filter, log: Log) -> Array:
    """Label the step that produced each row; UNKNOWN where the log lacks a row that it needs."""
    labels, has_step = np.full(len(log.rows), UNKNOWN), kind.has_step(log)
    chunks = list(log.chunks())
    quick = len(chunks) > 1 and kind.is_entrywise and log.known is None and model.n_symbols
    screen = _Screen(model, log.noise) if quick else None
    for chunk in chunks:
        pending = has_step[chunk]
        if screen:
            guesses, passed = screen(kind.view_of(log, chunk, model.transmat))
            labels[chunk] = np.where(pending, guesses, UNKNOWN)
            pending = pending & ~passed
        if pending.any():
            rows = chunk if pending.all() else chunk.start + np.flatnonzero(pending)
            labels[rows] = label(kind.view_of(log, rows, model.transmat), model.columns)
    return labels


def open_ends(kind: Kind, log: Log) -> Array:
    """Return the last rows of sequences, for a kind whose steps otherwise need the next row."""
    return log.ends[log.linked[log.ends]] if kind.lookahead else log.ends[:0]


def label_ends(kind: Kind, model: Filter, log: Log, labels: Array) -> Array:
    """Return ``labels`` with those of the ``open_ends`` added. The model's scales must be final."""
    if (rows := open_ends(kind, log)).size:
        labels = labels.copy()
        # An end that no symbol explains was cut from a longer run, which is no fault.
        last = label(kind.view_of(log, rows, model.transmat), model.columns)
        labels[rows] = np.maximum(last, UNKNOWN)
    return labels


def cut_ends(kind: Kind, model: Filter, log: Log) -> Array:
    """Return the ``open_ends`` that no symbol explains."""
    if not (rows := open_ends(kind, log)).size:
        return rows
    return rows[label(kind.view_of(log, rows, model.transmat), model.columns) == UNEXPLAINED]


def symbol_counts(labels: Array, n_symbols: int) -> Array:
    """Return how often each symbol labels a row."""
    return np.bincount(labels - AMBIGUOUS, minlength=n_symbols - AMBIGUOUS)[-AMBIGUOUS:]


class _Screen:
    """A quick check of steps that are far from doubt: guess the symbol, then verify it."""

    def __init__(self, model: Filter, noise: Noise) -> None:
        self.noise, n_states = noise, len(model.transmat)
        # Irrational weights give different columns different keys.
        self.weights = np.vstack([np.ones(n_states), np.sqrt(np.arange(n_states) + np.e) % 1])
        columns = normalize(model.columns)
        keys = columns @ self.weights[1]
        self.order = np.argsort(keys)
        keys = keys[self.order]
        self.edges = (keys[1:] + keys[:-1]) / 2
        self.columns = np.ascontiguousarray(columns[self.order].T)
        # Errors that come near the gap between two symbols must face the full check.
        self.max_error = pdist(columns, "chebyshev").min(initial=1) / 10

    def __call__(self, view: View) -> tuple[Array, Array]:
        noise, after = self.noise, view.steps.after
        likelihoods = after / view.prior
        totals, keys = self.weights @ likelihoods
        keys /= totals
        places = np.zeros(len(keys), dtype=np.intp)
        for edge in self.edges:
            places += keys > edge
        errors = self.columns.take(places, axis=1)
        margin = self.max_error - SIGNIFICANT * noise.relative
        passed = np.isfinite(totals) & (margin > 0)
        if noise.zeros_are_exact:
            errors *= totals
            errors -= likelihoods
            likelihoods *= SIGNIFICANT * noise.relative
            passed &= (np.abs(errors, out=errors) <= likelihoods).all(axis=0)
        else:
            # The full check allows for more noise than this, and picks a better constant.
            errors *= view.prior
            errors /= self.weights[0] @ errors
            errors -= after
            limit = noise.absolute**2 * misfit_limit(len(after) - 1)
            passed &= np.einsum("jk,jk->k", errors, errors) <= limit
            passed &= view.prior.min(axis=0) * totals * margin > SIGNIFICANT * noise.absolute
            passed &= view.steps.before.min(axis=0) > SIGNIFICANT * noise.absolute
        return self.order.take(places), passed
