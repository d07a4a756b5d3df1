"""No filter was found. Could the log be sound all the same?

The search is reliable where every step shows its symbol clearly. On other logs it also fails when
they are sound, and to call them a mismatch would send their owner after a fault that is not there.
"""

import numpy as np

from ..._core.faults import MAX_BREAKS, MAX_STRAY
from ..._core.rows.noise import ARITHMETIC, CANCELLATION, FEW_DIGITS, MIN_SPARE_FOR_NOISE
from ..._core.statistics import EVIDENCE, SIGNIFICANT
from ..._verdict import UNKNOWN, Basis, Finding
from .case import Case
from .doubt import Doubt

# Sound logs begin to defeat the search when this share of their entries says next to nothing.
MAX_HIDDEN = 0.1
# The same for the zeros that clipping leaves of noise, which hide how large it is.
MAX_CLIPPED = 0.005
# Rows that nearly all lie this near to one point may differ by little but unannounced noise.
MIN_SPREAD = 0.01


def log_is_short(case: Case) -> Doubt | None:
    """It takes some spare steps to tell noise or a bad row from a wrong model."""
    # Copies of a step test an exact log, whereas under rounding they merely look alike.
    n_copies = case.n_steps - len(case.found.sample) if case.is_exact else 0
    return _first_of({"is_short": case.n_spare + n_copies < MIN_SPARE_FOR_NOISE})


def steps_show_little(case: Case) -> Doubt | None:
    """The search needs rows that vary, and entries whose digits show what moved them."""
    rows, noise = case.log.beliefs(case.found.sample), case.stated.noise
    distances = np.abs(rows - np.median(rows, axis=0)).max(axis=1)
    # Until some filter fits, the rows that stand apart may all be breaks.
    apart = MAX_STRAY if case.found.is_plausible else MAX_BREAKS
    # Small entries hinder the search of a smoothed log, even if they have all their digits.
    small = max(SIGNIFICANT * noise.absolute, ARITHMETIC if case.task.kind.lookahead else 0)
    obstacles = {
        "is_flat": np.quantile(distances, 1 - apart) < MIN_SPREAD,
        "is_unclear": noise.level > FEW_DIGITS and case.is_coarse,
        "is_saturated": np.mean(rows <= small + CANCELLATION) > MAX_HIDDEN,
        "is_clipped": case.stated.written.is_unrounded and np.mean(rows == 0) > MAX_CLIPPED,
    }
    return _first_of(obstacles)


def search_got_close(case: Case) -> Doubt | None:
    """A model that shortens the description may be nearly right, if something held it back."""
    if case.found.length > -EVIDENCE:
        return None
    faults, noise, few = case.faults, case.log.noise.level, MAX_STRAY * case.n_steps
    n_bridged = len(faults.dropped) + len(faults.corrupted)
    # Single steps can fit with little noise, and yet blend the symbols, so that the replay fails.
    are_blended = len(case.ambiguous) > few or case.n_seen == 1
    obstacles = {
        "is_flat": case.residual < MIN_SPREAD and not case.shows_dynamics,
        "is_unclear": are_blended and len(faults.breaks) <= few and noise < MIN_SPREAD,
        "is_damaged": noise == case.stated.noise.level
        and n_bridged > max(len(faults.breaks) / 2, 1),
        # The search of a filtered log is quick, and has tried its best starts long before that.
        "was_stopped": case.task.effort.cut_short and case.task.kind.inverts_transmat,
    }
    return _first_of(obstacles)


def _first_of(obstacles: dict[str, object]) -> Doubt | None:
    code = next((code for code, applies in obstacles.items() if applies), None)
    return Doubt("inconclusive", Basis.all(UNKNOWN), {"obstacle": Finding(code)}) if code else None
