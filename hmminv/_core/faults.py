"""Account for the steps that no symbol explains: repeats, restarts, dropped and corrupted rows."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import binom

from .._typing import Array
from .decode import misfits
from .filtering import normalize
from .kinds import Kind, View
from .model import TINY, Filter
from .rows.log import Log, Steps
from .rows.noise import ARITHMETIC
from .statistics import FALSE_ALARM, MAX_DEVIATIONS, misfit_limit

# Share of the updates that may be breaks in a log that a filter explains.
MAX_BREAKS = 0.25
# Up to this share of the steps may lack a label without a reason.
MAX_STRAY = 0.05
# Faults make up no more than this share of a log, so one costs at least minus its logarithm.
MAX_FAULT_SHARE = 0.12
# A short log may have this many strays all the same, if they are under that share of its steps.
FEW_STRAYS = 6
# A stretch of this many failing steps is another filter's, not a burst of bad rows.
MAX_STRETCH = 30
# With more ways than this to bridge a fault, one would fit by chance, and trying all is slow.
MAX_DETOURS = 1000


class Faults(NamedTuple):
    """Row numbers. ``dropped`` holds the row after each missing one.

    A ``corrupted`` row fits neither the row above nor the next. ``breaks`` holds the rest: rows
    that follow from the row above in no way that was tried.
    """

    repeated: Array
    dropped: Array
    corrupted: Array
    breaks: Array

    @property
    def by_field(self) -> dict[str, Any]:
        """The rows under their names in a report."""
        names = "repeated_rows", "dropped_rows", "corrupted_rows", "break_rows"
        return dict(zip(names, self, strict=True))

    @property
    def n_accounted(self) -> int:
        """The number of faults whose kind is known."""
        return len(self.repeated) + len(self.dropped) + len(self.corrupted)


def most_strays(n_steps: int, share: float = MAX_STRAY) -> float:
    """Return how many of so many steps may fail in a proof."""
    return max(share * n_steps, min(FEW_STRAYS, MAX_FAULT_SHARE * n_steps))


def could_be_faults(log: Log, failing: Array, tested: Array, share: float = MAX_STRAY) -> bool:
    """Say whether the ``failing`` ones of some ``tested`` steps are few, and scattered.

    Steps that only repeat a row do not count for a model, since they may have been filled in.
    """
    if not failing.size:
        return True
    failing, tested = log.moving(failing), log.moving(tested)
    sequences = np.searchsorted(log.ends, np.arange(len(log.rows)))
    is_dense = failing_stretch(failing).size or crowd_in_a_group(failing, tested, sequences)
    return len(failing) <= most_strays(len(tested), share) and not is_dense


def failing_stretch(failing: Array) -> Array:
    """Return the first and the last of the rows at which many steps fail close together, if any."""
    # Most of a window must fail, and not all of it, since some steps fit by chance.
    dense = np.flatnonzero(failing[MAX_STRETCH:] - failing[:-MAX_STRETCH] < 1.5 * MAX_STRETCH)
    return failing[[dense[0], dense[-1] + MAX_STRETCH]] if dense.size else dense


def crowd_in_a_group(failing: Array, tested: Array, codes: Array) -> bool:
    """Say whether far more steps fail in one group than faults would. Each row has its code."""
    n_groups = codes.max() + 1
    counts, sizes = (np.bincount(codes[rows], minlength=n_groups) for rows in (failing, tested))
    chances = binom.sf(counts - 1, sizes, max(MAX_STRAY, counts.sum() / max(sizes.sum(), 1)))
    return bool(chances.min() < FALSE_ALARM / n_groups)


def find_faults(kind: Kind, model: Filter, log: Log, rows: Array) -> Faults:
    """Sort the unexplained steps, which produced ``rows``, by their cause."""
    if kind.lookahead:
        # A row that does not follow from the one above also spoils the step that looks ahead to it.
        rows = rows[np.isin(rows - 1, rows) | ~np.isin(rows + 1, rows)]
    if not rows.size or not model.n_symbols:
        return Faults(rows[:0], rows[:0], rows[:0], rows)

    def bridged(first: Array, last: Array) -> Array:
        """Say whether two steps lead from the row above ``first`` to ``last``."""
        source = kind.view_of(log, first - kind.lookahead, model.transmat).source
        view = kind.view_of(log, last, model.transmat)
        table = _detour_misfits(view, source, model.columns, 1 + kind.lookahead)
        return table <= misfit_limit(log.n_states - 1)

    moving = log.moving(rows)
    repeated, rows = np.setdiff1d(rows, moving), moving
    testable = rows[log.linked[rows - kind.lookahead]]
    pairs = testable[np.isin(testable + 1, rows)]
    corrupted = pairs[bridged(pairs, pairs + 1)] if pairs.size else pairs
    spoiled = np.concatenate([corrupted, corrupted + 1])
    singles = np.setdiff1d(testable, spoiled)
    dropped = singles[bridged(singles, singles)] if singles.size else singles
    return Faults(repeated, dropped, corrupted, np.setdiff1d(rows, np.append(spoiled, dropped)))


def fault_misfits(view: View, columns: Array, which: Array) -> tuple[Array, Array]:
    """Return how well some steps fit as a repeat or a restart, and as following a dropped row."""
    part = view.kind.view(view.steps.take(which), view.transmat)
    standstills = _standstill_misfits(part.steps, view.steps.before[:, 0])
    if view.kind.lookahead:
        # A dropped row spoils two such steps, which scattered steps cannot show.
        return standstills, np.full(len(which), np.inf)
    return standstills, _detour_misfits(part, part.source, columns, 1)


def _detour_misfits(view: View, source: Array, columns: Array, n_hidden: int) -> Array:
    """Return how well each step fits, if ``n_hidden`` symbols came between ``source`` and it."""
    best = np.full(source.shape[1], np.inf)
    if len(columns) ** n_hidden > MAX_DETOURS:
        return best
    for hidden in product(columns, repeat=n_hidden):
        beliefs = source.T
        for column in hidden:
            beliefs = normalize(view.kind.update(beliefs, view.transmat, column))
        detour = view.altered(beliefs.T, view.transmat)
        detour.steps = view.steps._replace(known=np.full(len(best), -1))
        best = np.minimum(best, misfits(detour, columns).min(axis=0))
    return best


def _standstill_misfits(steps: Steps, first: Array) -> Array:
    """Return how well each row fits as a repeat, or as a restart from ``first`` or from uniform."""
    after, sd = steps.after, steps.noise.sd(steps.after)
    with np.errstate(over="ignore"):
        misses = [((after - start) / sd) ** 2 for start in (first[:, None], 1 / len(after))]
    repeats = (after == steps.before).all(axis=0)
    return np.where(repeats, 0, np.minimum(misses[0].sum(axis=0) / 2, misses[1].sum(axis=0)))


def are_standstills(log: Log, rows: Array) -> Array:
    """Say, per row, whether it is a repeat, the log's first row again, or uniform."""
    first = log.beliefs(log.linked.argmax() - 1)
    return _standstill_misfits(log.steps(rows), first) <= misfit_limit(log.n_states - 1)


def could_restart(kind: Kind, model: Filter, log: Log, rows: Array, n_updates: int = 1) -> Array:
    """Say, per row, whether it could be the start of another run of this filter.

    Such a row is a prior, or comes from the same belief as the log's first row, or is the filter's
    output for some belief and ``n_updates`` known symbols, as after a splice. A row at either end
    of a run could be corrupted without a trace, and counts as well.
    """
    possible = are_standstills(log, rows)
    possible |= ~kind.has_step(log)[rows - 1] | ~np.append(kind.has_step(log), False)[rows + 1]
    if kind.lookahead:
        # A restart would have spoiled the step before as well.
        return possible
    matrices, slack = kind.matrices(model), max(MAX_DEVIATIONS * log.noise.level, ARITHMETIC)
    starts = _Past.of(log, np.flatnonzero(log.linked)[:1] - 1, slack).earlier(matrices)
    past = _Past.of(log, rows, slack).earlier(matrices)
    gaps = cdist(past.beliefs, starts.beliefs, "chebyshev")
    is_start = (gaps <= past.errors[:, None] + starts.errors).any(axis=1)
    possible |= np.isin(rows, past.rows[is_start])
    for _ in range(n_updates - 1):
        past = past.earlier(matrices)
        # If the pasts multiply, the symbols overlap so much that nearly any row would have one.
        if len(past.rows) > len(rows) * len(matrices):
            return possible
    return possible | np.isin(rows, past.rows)


class _Past(NamedTuple):
    """Beliefs that could have led to some ``rows``, one each, and about how far each may be off."""

    rows: Array
    beliefs: Array
    errors: Array

    @classmethod
    def of(cls, log: Log, rows: Array, error: float) -> "_Past":
        return cls(rows, np.maximum(log.beliefs(rows), 0), np.full(len(rows), error))

    def earlier(self, matrices: Array) -> "_Past":
        """Undo an update by each symbol, and keep what is still a belief."""
        found = []
        for matrix in matrices:
            sizes = np.maximum(matrix.max(axis=0), TINY)
            inverse, targets = np.linalg.pinv(matrix / sizes), normalize(self.beliefs / sizes)
            sources = targets @ inverse
            errors = self.errors[:, None] * np.abs(inverse).sum(axis=0)
            misses = np.abs(sources @ (matrix / sizes) - targets).max(axis=1)
            holds = (misses <= self.errors) & (sources >= -errors).all(axis=1)
            sources = np.maximum(sources[holds], 0)
            errors = errors[holds].max(axis=1) / np.maximum(sources.sum(axis=1), TINY)
            found.append((self.rows[holds], normalize(sources), np.minimum(errors, 1)))
        return _Past(*map(np.concatenate, zip(*found, strict=True)))
