"""Does the fitted filter explain the log?"""

import numpy as np

from ..._core.faults import MAX_BREAKS, MAX_STRAY
from ..._core.rows.noise import MAX_EXCESS, MAX_NOISE, MIN_SPARE_FOR_NOISE
from ..._core.statistics import MAX_DEVIATIONS
from ..labelling import MIN_EXPLAINED
from .case import Case, Finding
from .failure import excuse, failure
from .predictability import are_correlated, is_predictable

# Up to this many breaks need no explanation.
FEW_BREAKS = 10
# Where no second symbol checks P, breaks count against the filter at this lax significance level.
UNCHECKED_LEVEL = 0.1
# A stretch of this many unexplained updates is another filter's, not a burst of bad rows.
MAX_STRETCH = 30
# With no more updates to spare than this, a failed search says nothing against the log.
MIN_ROOM = 3


def find_mismatch(case: Case) -> Finding | None:
    """Return the reason, if any, why the filter does not explain the log."""
    n_breaks = len(case.faults.breaks)
    explained = (
        np.isfinite(case.residual)
        and len(case.unexplained) <= (1 - MIN_EXPLAINED) * case.n_steps
        and n_breaks <= max(MAX_BREAKS * case.n_steps, 1)
    )
    if not (explained and _residuals_are_noise(case)):
        room = len(case.found.sample) - (not case.task.transmat_is_known) * case.n_states
        as_stated = explained and case.log.noise == case.stated.noise
        if room <= (case.task.n_symbols or case.n_states) + MIN_ROOM * (1 + as_stated):
            return Finding("too_few_updates")
        return failure(case)
    if case.is_noisier and case.task.noise_is_given:
        return Finding("noise_understated", details={"noise": case.residual})
    rows = case.unexplained
    # Most of a window this long must be unexplained: stray rows do fit by chance.
    dense = np.flatnonzero(rows[MAX_STRETCH:] - rows[:-MAX_STRETCH] < 1.5 * MAX_STRETCH)
    if dense.size:
        stretch = {"first": rows[dense[0]], "last": rows[dense[-1] + MAX_STRETCH]}
        return Finding("unexplained_stretch", details=stretch)
    if _breaks_are_systematic(case):
        return failure(case)
    # What was seen from one belief alone may be a fault that recurs.
    n_needed = np.count_nonzero(case.is_varied) + (
        case.estimate.is_open and case.transmat_stderr <= case.limit
    )
    if n_needed > (case.task.n_symbols or n_needed) and case.is_supported:
        return excuse(case) or Finding("too_many_symbols", details={"n_needed": n_needed})
    return None


def _breaks_are_systematic(case: Case) -> bool:
    """Say whether the breaks are really a part of the dynamics that the filter misses.

    Part of a log of the wrong kind can pass for a filter: one symbol always does, and more may
    with noise assumed. The rest then follows from the row above, which a fresh start does not.
    """
    faults = case.faults
    rows = faults.breaks
    # Runs of dropped rows follow from the row above too, but single ones outnumber them.
    if len(rows) <= max(len(faults.dropped), 2):
        return False
    many = len(rows) > max(FEW_BREAKS, MAX_STRAY * case.n_steps)
    strained = many and (case.is_noisier or case.estimate.is_open)
    ends = case.log.beliefs(rows - 1), case.log.beliefs(rows)
    if np.count_nonzero(case.is_varied) > 1:
        return strained and are_correlated(*ends)
    return strained or are_correlated(*ends, level=UNCHECKED_LEVEL)


def _residuals_are_noise(case: Case) -> bool:
    if case.is_exact:
        return case.estimate.scale < MAX_DEVIATIONS or _is_underdetermined(case)
    if not case.exceeds(case.log.written):
        return True
    trajectory = case.estimate.trajectory
    if case.is_noisier and not _could_be_hidden_noise(case):
        return False
    return trajectory is None or not is_predictable(trajectory)


def _could_be_hidden_noise(case: Case) -> bool:
    """Say whether residuals that nothing in the log or the call announced may still be noise."""
    noise, spare = case.log.noise, len(case.labels) - case.n_states - case.n_seen
    if case.residual > MAX_NOISE or spare < MIN_SPARE_FOR_NOISE:
        return False
    # The errors of a wrong model add up along the trajectory, beyond what single steps show.
    if not case.task.noise_is_given and case.exceeds(noise.scaled(MAX_EXCESS)):
        return False
    return case.shows_dynamics


def _is_underdetermined(case: Case) -> bool:
    return not case.is_supported or case.transmat_stderr > case.limit
