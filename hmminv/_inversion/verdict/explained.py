"""Question 1: does the model explain the log?"""

import numpy as np

from ..._core.faults import MAX_BREAKS, MAX_STRAY, failing_stretch
from ..._core.rows.log import MAX_SYMBOLS
from ..._core.rows.noise import MAX_EXCESS, MAX_NOISE, MIN_SPARE_FOR_NOISE
from ..._core.statistics import MAX_DEVIATIONS
from ..._verdict import UNKNOWN, Basis
from ..labelling import MIN_EXPLAINED
from .case import Case
from .doubt import Doubt
from .predictability import are_correlated, is_predictable

NOTHING = Basis.all(UNKNOWN)
# Up to this many breaks need no explanation.
FEW_BREAKS = 10
# Where no second symbol checks P, breaks count against the filter at this lax significance level.
UNCHECKED_LEVEL = 0.1
# With no more updates to spare than this, no filter could have been found.
MIN_ROOM = 3


def many_steps_fail(case: Case) -> Doubt | None:
    """A filter must explain most steps, since almost any can be made to explain a few."""
    if not case.intersected and case.unexplained.size:
        return Doubt("too_few_per_symbol", NOTHING)
    few_fail = len(case.unexplained) <= (1 - MIN_EXPLAINED) * case.n_steps
    few_break = len(case.faults.breaks) <= max(MAX_BREAKS * case.n_steps, 1)
    return None if np.isfinite(case.residual) and few_fail and few_break else _no_filter(case)


def residuals_are_no_noise(case: Case) -> Doubt | None:
    """Noise is white and small, whereas the filter carries the errors of a wrong model along."""
    if case.was_stopped and case.log.noise == case.stated.noise and case.is_supported:
        # The single steps fit, and the replay had no time to.
        return None
    if case.is_exact:
        is_noise = case.estimate.scale < MAX_DEVIATIONS or case.transmat_stderr > case.limit
    elif case.is_noisier and not _could_be_unannounced_noise(case):
        is_noise = False
    else:
        trajectory = case.estimate.trajectory if case.exceeds(case.log.written) else None
        is_noise = trajectory is None or not is_predictable(trajectory)
    return None if is_noise else _no_filter(case)


def _could_be_unannounced_noise(case: Case) -> bool:
    is_measured = len(case.labels) - case.n_states - case.n_seen >= MIN_SPARE_FOR_NOISE
    # The errors of a wrong model add up along the replay, beyond what single steps show.
    adds_up = not case.task.noise_is_given and case.exceeds(case.log.noise.scaled(MAX_EXCESS))
    return is_measured and case.residual <= MAX_NOISE and not adds_up and case.shows_dynamics


def a_stretch_fails(case: Case) -> Doubt | None:
    """Many failing steps in a row are the work of another filter."""
    if not (ends := failing_stretch(case.unexplained)).size:
        return None
    return Doubt("unexplained_stretch", NOTHING, {"stretch": ends})


def breaks_follow_a_pattern(case: Case) -> Doubt | None:
    """A fresh start does not follow from the row above. If the breaks do, they are updates.

    That happens when a part of a log of another kind passes for a filter, as one symbol always can.
    """
    rows = case.faults.breaks
    # Runs of dropped rows follow from the row above too, but single ones outnumber them.
    if len(rows) <= max(len(case.faults.dropped), 2):
        return None
    are_many = len(rows) > max(FEW_BREAKS, MAX_STRAY * case.n_steps)
    are_suspect = are_many and (case.is_noisier or case.estimate.is_open)
    ends = case.log.beliefs(rows - 1), case.log.beliefs(rows)
    if np.count_nonzero(case.is_varied) > 1:
        are_updates = are_suspect and are_correlated(*ends)
    else:
        are_updates = are_suspect or are_correlated(*ends, level=UNCHECKED_LEVEL)
    return _no_filter(case) if are_updates else None


def caller_is_contradicted(case: Case) -> Doubt | None:
    """The filter must do with the noise and the number of symbols that the caller stated."""
    if case.is_noisier and case.task.noise_is_given:
        return Doubt("noise_understated", NOTHING)
    lacks_one = case.estimate.is_open and case.transmat_stderr <= case.limit
    if case.task.n_symbols is None or case.n_seen + lacks_one <= case.task.n_symbols:
        return None
    # A symbol that was seen from one belief alone may be a fault that recurs.
    n_needed = np.count_nonzero(case.is_varied) + lacks_one
    if n_needed > case.task.n_symbols and case.is_supported:
        return Doubt("too_many_symbols", NOTHING, {"n_needed": n_needed})
    return None


def _no_filter(case: Case) -> Doubt:
    n_for_transmat = case.task.n_for_transmat(case.n_states)
    n_symbols = case.task.n_symbols or min(case.n_states, MAX_SYMBOLS)
    room = len(case.found.sample) - n_for_transmat - n_symbols
    return Doubt("no_filter" if room > MIN_ROOM else "too_few_updates", NOTHING)
