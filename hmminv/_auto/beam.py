"""Weigh the symbols of the steps that are in doubt, by replaying the log around them.

A single step starts from a rounded row, whose error can hide the symbol. A replay starts from the
belief that the symbols so far imply, which has no such error. The beam keeps the best replay for
each latest symbol, and many windows of the log are followed side by side.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._core.decode import RIVAL_MARGIN, misfits
from .._core.filtering import normalize
from .._core.kinds import Kind
from .._core.model import TINY, Filter
from .._core.rows.log import Log
from .._core.statistics import misfit_limit
from .._typing import Array

# The steps that one window decides, and the steps before and after them that it also follows.
WINDOW, MARGIN = 64, 12
# The most entries that the windows of one batch may hold.
BATCH_ENTRIES = 2_000_000
# Errors follow Student's law with these degrees of freedom. A wrong turn then costs a replay little
# more than a few rows, and it can recover.
TAIL = 4


class BeamWindows(NamedTuple):
    """What single steps say. All arrays begin with the axes (n_windows, n_places).

    ``rows`` are those that the steps produced, ``sources`` the beliefs that they started from,
    and ``allowed`` the symbols that they leave possible. ``fits`` says that some symbol fits.
    """

    rows: Array
    sources: Array
    allowed: Array
    fits: Array

    @classmethod
    def of(cls, kind: Kind, model: Filter, log: Log, rows: Array) -> "BeamWindows":
        """Look at the steps that produced ``rows``. One that no symbol fits rules none out."""
        view = kind.view_of(log, rows.ravel(), model.transmat)
        table = misfits(view, model.columns)
        fits = table.min(axis=0) <= misfit_limit(log.n_states - 1)
        allowed = (table <= table.min(axis=0) + RIVAL_MARGIN) | ~fits
        parts = (
            each.T.reshape(*rows.shape, *each.shape[:-1]) for each in (view.source, allowed, fits)
        )
        return cls(rows, *parts)


class Weighed(NamedTuple):
    """The symbols' ``chances`` at some steps, and whether any symbol ``fits`` there.

    ``log_likelihood`` is that of those steps' rows, up to a constant that all models share.
    """

    chances: Array
    fits: Array
    log_likelihood: float


def weigh_symbols(kind: Kind, model: Filter, log: Log, rows: Array, wanted: Array) -> Weighed:
    """Weigh the symbols at the ``wanted`` ones of ``rows``."""
    firsts = np.unique(np.flatnonzero(wanted) // WINDOW) * WINDOW
    size = max(BATCH_ENTRIES // (model.n_symbols**2 * (WINDOW + 2 * MARGIN) * log.n_states), 1)
    chances, fits, total = [np.empty((0, model.n_symbols))], [np.empty(0, dtype=bool)], 0.0
    for start in range(0, len(firsts), size):
        places = firsts[start : start + size, None] + np.arange(-MARGIN, WINDOW + MARGIN)
        windows = BeamWindows.of(kind, model, log, rows.take(places, mode="clip"))
        kept = wanted.take(places, mode="clip") & (places < len(rows))
        kept[:, :MARGIN] = kept[:, -MARGIN:] = False
        weights, logs = _follow(kind, model, log, windows)
        chances.append(weights[kept])
        fits.append(windows.fits[kept])
        total += logs[kept].sum()
    return Weighed(np.concatenate(chances), np.concatenate(fits), total)


def _follow(kind: Kind, model: Filter, log: Log, windows: BeamWindows) -> tuple[Array, Array]:
    """Return the symbols' probabilities, by a pass forward and one back, and the rows' logs."""
    (n_windows, n_places), (transmat, columns) = windows.rows.shape, model
    # A replay starts afresh from the logged row after a break, and after a step that nothing fits.
    restarts = np.diff(windows.rows, axis=1, prepend=-2) != 1
    restarts[:, 1:] |= ~windows.fits[:, :-1]
    each, symbols = np.arange(n_windows)[:, None], np.arange(model.n_symbols)
    weights, beliefs = np.ones((n_windows, len(symbols))), np.zeros((n_windows, *columns.shape))
    links, totals = [], np.empty((n_windows, n_places))
    for place in range(n_places):
        beliefs = np.where(restarts[:, place, None, None], windows.sources[:, place, None], beliefs)
        # The axes are the window, the symbol before, the present symbol, and the state.
        moved = kind.update(beliefs[:, :, None], transmat, columns).clip(0) + TINY
        logs = np.log(weights[:, :, None] * normalize(moved.sum(axis=3)) + TINY)
        moved = normalize(moved)
        logs -= _costs(kind, transmat, log, windows.rows[:, place], moved)
        logs = np.where(windows.allowed[:, place, None], logs, -np.inf)
        totals[:, place] = logsumexp(logs, axis=(1, 2))
        joint = np.exp(logs - totals[:, place, None, None])
        weights, beliefs = joint.sum(axis=1), moved[each, joint.argmax(axis=1), symbols]
        links.append(joint / (weights[:, None] + TINY**2))
    chances = np.empty((n_windows, n_places, len(symbols)))
    for place in reversed(range(n_places)):
        chances[:, place] = weights
        weights = np.einsum("wxy,wy->wx", links[place], weights)
    return normalize(chances), totals


def _costs(kind: Kind, transmat: Array, log: Log, rows: Array, beliefs: Array) -> Array:
    """Return minus the log-likelihood of ``rows``, given their steps' replayed ``beliefs``."""
    logged, expected = log.beliefs(rows)[:, None, None], beliefs
    if kind.lookahead:
        # One step back of the smoother, from the next row, gives this one.
        has_next = log.linked[(rows + 1) % len(log.rows)]
        ratios = log.beliefs(rows + has_next)[:, None, None].clip(0) / (beliefs @ transmat + TINY)
        expected = np.where(has_next[:, None, None, None], beliefs * (ratios @ transmat.T), beliefs)
    errors = (logged - expected) / (log.noise.sd(logged) * np.sqrt(1 + kind.lookahead))
    squares = np.minimum((errors**2).sum(axis=3), 1 / TINY)
    return (TAIL + log.n_states - 1) / 2 * np.log1p(squares / TAIL)
