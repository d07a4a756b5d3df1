"""No filter was found. Does that speak against the log?

The search is reliable where every step shows its symbol clearly. On other logs it also fails when
they are sound, and to call them a mismatch would send their owner after a fault that is not there.
"""

from typing import Any

import numpy as np

from ..._core.faults import MAX_BREAKS, MAX_STRAY
from ..._core.rows.noise import ARITHMETIC, CANCELLATION, COARSE, MAX_EXCESS, MIN_SPARE_FOR_NOISE
from ..._core.statistics import EVIDENCE, SIGNIFICANT
from ..._typing import Array
from .case import Case, Finding
from .causes import no_filter_facts
from .flags import FRAGILE

# Sound logs begin to defeat the search when this share of their entries says next to nothing.
MAX_HIDDEN = 0.1
# The same for the zeros that clipping leaves of noise, which hide how large it is.
MAX_CLIPPED = 0.005
# Rows that nearly all lie this near to one point may differ by little but unmarked noise.
MIN_SPREAD = 0.01
# A smoothed log stands still if this share of its steps makes less than this share of its moves.
STILL_STEPS, STILL_MOVES = 0.8, 0.1
OBSTACLES = {
    "still": "its beliefs hardly move at most steps, so that a few jumps decide the search",
    "short": "it has too few distinct updates to tell noise or a bad row from a wrong model",
    "saturated": "many of its entries are zero, or so small that their digits say little",
    "flat": "its beliefs hardly vary in some direction, and what a filter does there is hidden",
    "blurred": "its rounding or noise hides which symbol a single step saw",
    "damaged": "it has dropped or corrupted rows, and a slight fault can pass for an update",
    "work": "the fit reached its bound on work",
}


def failure(case: Case) -> Finding:
    """Return the finding for a log that the fit does not explain."""
    return excuse(case) or Finding("no_filter", details=_facts(case))


def excuse(case: Case) -> Finding | None:
    """Return why the fit may have failed although the log is sound, if there is a reason."""
    if (obstacle := _obstacle(case)) is None:
        return None
    return Finding("inconclusive", details={**_facts(case), "obstacle": OBSTACLES[obstacle]})


def _facts(case: Case) -> dict[str, Any]:
    return no_filter_facts([case.task.kind.name], case.log, case.task)


def _obstacle(case: Case) -> str | None:
    rows, noise = case.log.beliefs(case.found.sample), case.stated.noise
    # Copies of a step test an exact log, whereas under rounding they merely look alike.
    n_spare = case.n_spare + case.is_exact * (case.n_steps - len(rows))
    if n_spare < MIN_SPARE_FOR_NOISE:
        return "short"
    distances = np.abs(rows - np.median(rows, axis=0)).max(axis=1)
    # Until some filter fits, the rows that stand apart may all be breaks.
    apart = MAX_STRAY if case.found.is_plausible else MAX_BREAKS
    if np.quantile(distances, 1 - apart) < MIN_SPREAD:
        return "flat"
    if noise.level > COARSE and case.is_coarse:
        return "blurred"
    # A smoothed log is the hardest to search, so the caller's word for its kind counts for more.
    if case.task.kind.lookahead and case.task.kind_is != "guessed":
        if _stands_still(case, rows):
            return "still"
        if np.mean(rows.min(axis=1) < ARITHMETIC) > FRAGILE:
            return "saturated"
    if _is_saturated(case, rows):
        return "saturated"
    # Nothing is left to doubt where no model has even shortened the description of the rows.
    if case.found.length > -EVIDENCE:
        return None
    if case.found.is_plausible and case.rank(case.after) < case.n_states:
        return "flat"
    if case.residual < MIN_SPREAD and not case.shows_dynamics:
        return "flat"
    if _only_the_replay_fails(case):
        return "blurred"
    if _is_damaged(case):
        return "damaged"
    # The search of a filtered log is quick, and has tried its best starts long before the bound.
    is_unfinished = case.task.kind.inverts_transmat or not case.is_noisier
    return "work" if case.task.effort.cut_short and is_unfinished else None


def _stands_still(case: Case, rows: Array) -> bool:
    moves = np.sort(np.abs(rows - case.log.beliefs(case.found.sample - 1)).sum(axis=1))
    return bool(moves[: int(STILL_STEPS * len(moves))].sum() < STILL_MOVES * moves.sum())


def _is_saturated(case: Case, rows: Array) -> bool:
    noise = case.stated.noise
    if case.stated.written.is_unrounded and np.mean(rows == 0) > MAX_CLIPPED:
        return True
    is_hidden = np.mean(rows <= SIGNIFICANT * noise.absolute + CANCELLATION) > MAX_HIDDEN
    # With more digits, the other entries of a sound log lead the search at least part of the way.
    return bool(is_hidden and (case.found.is_plausible or noise.level > COARSE))


def _is_damaged(case: Case) -> bool:
    """Say whether the steps fit at the log's own noise, and the filter accounts for the faults."""
    n_bridged = len(case.faults.dropped) + len(case.faults.corrupted)
    is_close = case.log.noise.level <= MAX_EXCESS * case.stated.noise.level
    return bool(is_close and n_bridged > max(len(case.faults.breaks) / 2, 1))


def _only_the_replay_fails(case: Case) -> bool:
    """Say whether single steps fit, but without telling the symbols apart.

    Scaling P to rounded rows magnifies their errors, so such steps fit at a higher noise.
    """
    is_blurred = case.n_seen == 1 or len(case.ambiguous) > MAX_STRAY * case.n_steps
    is_magnified = case.task.kind.lookahead and not case.stated.noise.is_arithmetic
    is_slight = case.log.noise.level < MIN_SPREAD
    is_slight &= len(case.faults.breaks) <= MAX_STRAY * case.n_steps
    steps_fit = is_slight or (
        case.found.is_plausible and (is_magnified or case.log.noise == case.stated.noise)
    )
    return bool(is_blurred and steps_fit and case.is_noisier)
