"""No filter was found. Does that speak against the log?

The search is reliable where every step shows its symbol clearly. On other logs it also fails when
they are sound, and to call them a mismatch would send their owner after a fault that is not there.
"""

import numpy as np

from ..description.noise_level import MIN_SPARE_FOR_NOISE
from ..rows.noise import CANCELLATION
from ..statistics import SIGNIFICANT
from .case import Case, Finding
from .causes import no_filter_facts

# Sound logs begin to defeat the search when this share of their entries says next to nothing.
MAX_HIDDEN = 0.1
OBSTACLES = {
    "short": "it is too short to tell noise or a bad row from a wrong model",
    "saturated": "many of its entries are zero, or so small that their digits say little",
    "flat": "its beliefs hardly vary in some direction, and what a filter does there is hidden",
    "work": "the fit reached its bound on work. A solver with a higher max_starts may do more",
}


def failure(case: Case) -> Finding:
    """Return the finding for a log that the fit does not explain."""
    facts = no_filter_facts([case.task.kind.name], case.log, case.task)
    if (obstacle := _obstacle(case)) is None:
        return Finding("no_filter", details=facts)
    return Finding("inconclusive", details={**facts, "obstacle": OBSTACLES[obstacle]})


def _obstacle(case: Case) -> str | None:
    rows, noise = case.log.beliefs(case.found.sample), case.stated.noise
    if case.n_spare < MIN_SPARE_FOR_NOISE and case.n_steps < 2 * MIN_SPARE_FOR_NOISE:
        return "short"
    if np.mean(rows <= SIGNIFICANT * noise.absolute + CANCELLATION) > MAX_HIDDEN:
        return "saturated"
    if case.found.is_plausible and case.rank(rows) < case.n_states:
        return "flat"
    if "refinement" in case.task.effort.cut_short and not case.is_noisier:
        return "work"
    return None
