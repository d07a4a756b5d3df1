"""No filter was found. Does that speak against the log?

The search is reliable where every step shows its symbol clearly. On other logs it also fails when
they are sound, and to call them a mismatch would send their owner after a fault that is not there.
"""

import numpy as np

from ..description.noise_level import MIN_SPARE_FOR_NOISE
from ..rows.noise import CANCELLATION
from ..statistics import EVIDENCE, SIGNIFICANT
from .case import Case, Finding
from .causes import no_filter_facts
from .flags import FRAGILE

# Sound logs begin to defeat the search when this share of their entries says next to nothing.
MAX_HIDDEN = 0.1
# Noise above this leaves the other entries under three digits.
COARSE = 5e-4
OBSTACLES = {
    "short": "it has too few distinct updates to tell noise or a bad row from a wrong model",
    "saturated": "many of its entries are zero, or so small that their digits say little",
    "flat": "its beliefs hardly vary in some direction, and what a filter does there is hidden",
    "blurred": "its rounding or noise hides which symbol a single step saw",
    "work": "the fit reached its bound on work",
}


def failure(case: Case) -> Finding:
    """Return the finding for a log that the fit does not explain."""
    facts = no_filter_facts([case.task.kind.name], case.log, case.task)
    if (obstacle := _obstacle(case)) is None:
        return Finding("no_filter", details=facts)
    return Finding("inconclusive", details={**facts, "obstacle": OBSTACLES[obstacle]})


def _obstacle(case: Case) -> str | None:
    rows, noise = case.log.beliefs(case.found.sample), case.stated.noise
    # Copies of a step test an exact log, whereas under rounding they merely look alike.
    n_spare = case.n_spare + case.is_exact * (case.n_steps - len(rows))
    if n_spare < MIN_SPARE_FOR_NOISE:
        return "short"
    is_saturated = np.mean(rows <= SIGNIFICANT * noise.absolute + CANCELLATION) > MAX_HIDDEN
    # With more digits, the other entries of a sound log lead the search at least part of the way.
    if is_saturated and (case.found.is_plausible or noise.level > COARSE):
        return "saturated"
    # Nothing is left to doubt where no model has even shortened the description of the rows.
    if case.found.length > -EVIDENCE:
        return None
    if case.found.is_plausible and case.rank(case.after) < case.n_states:
        return "flat"
    is_blurred = case.n_seen == 1 or len(case.ambiguous) > FRAGILE * case.n_steps
    # Then single steps fit to the log's own noise, and only the replay fails.
    if is_blurred and case.log.noise == noise and case.found.is_plausible and case.is_noisier:
        return "blurred"
    # The search of a filtered log is quick, and has tried its best starts long before the bound.
    is_unfinished = case.task.kind.inverts_transmat or not case.is_noisier
    return "work" if case.task.effort.cut_short and is_unfinished else None
