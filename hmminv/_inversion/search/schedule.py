"""How each start of the search differs from the last, so that no two fail for the same reason.

The lists have lengths without a common factor, so that the starts run through their combinations.
"""

from typing import NamedTuple

from ..clustering import STEPS_PER_CLUSTER
from ..task import Task


class Tactic(NamedTuple):
    """The way of one start.

    It ``widens`` if it may make more clusters than it was asked for. It ``solves_first`` if it
    solves the first clusters for P, and so forgets its guess. It ``is_robust`` if it gives little
    weight to outliers, which helps with faults but can lose a rare symbol.
    """

    widens: bool
    solves_first: bool
    is_robust: bool


KEEP_START = Tactic(widens=False, solves_first=False, is_robust=True)
TACTICS = (
    Tactic(widens=True, solves_first=True, is_robust=True),
    Tactic(widens=False, solves_first=True, is_robust=False),
    KEEP_START,
)
# Clusters beyond a known number of symbols. A few take the outliers, none keeps the clusters large,
# and many get past a guess at P that smears each symbol out.
SPARE_GROUPS = (2, 0, 0, 4, 1, 8, 0)
# Each spare cluster needs this many spare steps, or it would be fitted to single ones.
STEPS_PER_SPARE = 8
# Clusters for an unknown number of symbols. Eight covers most sensors, and then fewer and more
# take turns.
GROUP_COUNTS = (8, 4, 2, 16, 3, 6, 32, 12)


def count_groups(attempt: int, room: int, task: Task) -> int:
    """Choose the number of clusters, given the steps left over once P has had its share.

    Spare clusters do no harm on a long log: they take the outliers, and merge later.
    """
    if (n_symbols := task.n_symbols) is not None:
        affordable = max(room - n_symbols, 0) // STEPS_PER_SPARE
        spare = min(SPARE_GROUPS[attempt % len(SPARE_GROUPS)], affordable)
        # A very short log is unlikely to show every symbol, so every other start tries one fewer.
        fewer = attempt % 2 if room <= n_symbols + 2 else 0
        return max(min(n_symbols + spare, room - 1 - fewer), 1)
    counts = [count for count in GROUP_COUNTS if count * STEPS_PER_CLUSTER <= room]
    # A log too short for the usual count goes on to try the larger ones that leave a step over.
    counts += range(max(counts, default=1) + 1, min(room, GROUP_COUNTS[0]))
    # After each round of all combinations the counts shift by one, to meet other guesses at P.
    shift = attempt // (len(GROUP_COUNTS) * len(TACTICS))
    return counts[(attempt + shift) % len(counts)] if counts else 1
