"""The default search: cluster the log-ratios, move Q to collapse the clusters, repeat."""

from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy.cluster.hierarchy import linkage

from ..._typing import Array
from ..updates.log import MAX_SYMBOLS, Updates
from ..updates.precision import ARITHMETIC, ROUND_OFF
from .alphabet import Alphabet, has_twins, name_labels
from .collapse import Collapse
from .normal_equations import is_dense
from .ratios import ZERO_DISTANCE, LogRatios, centred
from .settling import is_hopeless, settle
from .starts import starts

Cluster = Callable[[Array, int], Array]
MAX_ROUNDS = 8
STEPS_PER_ROUND = 12
# A round ends once a step leaves this share of the cost, and a start once a round does.
STEP_STALL = 0.8
ROUND_STALL = 0.7
# Restarts pay on short logs, where they are cheap: this many entries are allowed in all.
RESTART_ENTRIES = 8_000
MIN_STARTS = 8
# With many states the clusters stand far apart, and a start takes seconds.
LARGE_STARTS = 3
# Successive merges of the cluster tree that differ by this factor leave a gap.
WIDE_GAP = 2.0
# On a long noisy log, fits that come within reach of the noise differ little; this many do.
MAX_NOISY_FITS = 3


def search(
    updates: Updates,
    n_symbols: int | None,
    transmat: Array | None,
    cluster: Cluster | None,
    rng: np.random.Generator,
    max_starts: int,
) -> tuple[Array, Array]:
    """Return each update's label, and Q. If no filter fits, they are the nearest miss."""
    data, fixed = LogRatios(updates), transmat is not None
    n_updates, n_states = updates.after.shape
    n_rows = 0 if fixed else n_states
    room = n_updates - n_rows
    n_starts = min(max_starts, max(MIN_STARTS, RESTART_ENTRIES // updates.after.size))
    if not is_dense(0, n_states):
        n_starts = min(n_starts, LARGE_STARTS)
    if room <= (n_symbols or 2):
        n_starts = 1
    guesses = starts(data, rng) if transmat is None else iter([transmat] * MIN_STARTS)
    found: list[Alphabet] = []
    misses = []
    for attempt, guess in enumerate(islice(guesses, n_starts)):
        state = Collapse(data, guess, fixed=fixed)
        n_groups = _n_groups(attempt, room, n_symbols)
        widen = n_symbols is None and attempt % 3 == 0
        _alternate(state, n_groups, cluster, robust=attempt % 3 != 1, widen=widen)
        misses.append(state)
        if _is_plain(state, room, n_symbols):
            return state.labels, state.point.transmat
        if is_hopeless(state):
            continue
        found.append(settle(updates, data, state.filter(), fixed=fixed))
        enough = len(found) >= MAX_NOISY_FITS and room > 100 and data.precision.level >= ARITHMETIC
        if enough or _is_final(found, n_rows, n_symbols):
            break
    best = min(found, key=lambda alphabet: alphabet.price, default=None)
    if best is not None and best.labels.max() >= 0 and best.merit >= n_updates / 4:
        return best.labels, best.model.transmat
    state = min(misses, key=_price)
    return state.labels, state.point.transmat


def _n_groups(attempt: int, room: int, n_symbols: int | None) -> int:
    """Choose the number of clusters, given the updates left over once Q has had its share.

    Spare clusters do no harm on a long log: they take the outliers, and merge later.
    """
    if n_symbols is not None:
        spare = min((2, 0, 0, 4, 1, 8, 0)[attempt % 7], max(room - n_symbols, 0) // 8)
        # A very short log is unlikely to show every symbol.
        return max(min(n_symbols + spare, room - 1 - attempt % 2 * (room <= n_symbols + 2)), 1)
    counts = [count for count in (8, 4, 2, 16, 3, 6, 32, 12) if count <= room // 4]
    counts = [*counts, *range(max(counts, default=1) + 1, min(room, 8))] if room < 32 else counts
    return counts[(attempt + attempt // 24) % len(counts)] if counts else 1


def _alternate(
    state: Collapse, n_groups: int, cluster: Cluster | None, *, robust: bool, widen: bool
) -> None:
    previous = np.inf
    for _ in range(MAX_ROUNDS):
        labels = name_labels(_cluster(state, n_groups, cluster, widen), state.data.known)
        state.regroup(labels, labels.max() + 1)
        state.descend(STEPS_PER_ROUND, robust=robust, relabel=True, stall=STEP_STALL)
        if state.misfit > ROUND_STALL * previous or state.misfit < ROUND_OFF**2 / 10:
            return
        previous = state.misfit


def _cluster(state: Collapse, n_groups: int, cluster: Cluster | None, widen: bool) -> Array:
    n_updates, n_states = state.weights.shape
    if min(n_groups, n_updates) == 1:
        return np.zeros(n_updates, dtype=int)
    if cluster is not None:
        points = centred(state.point.ratios, state.weights)
        return cluster(
            np.where(state.data.present, points, -np.sqrt(ZERO_DISTANCE)), min(n_groups, n_updates)
        )
    tree = linkage(state.data.pair_distances(state.point, state.weights), "ward")
    # A wide gap in the tree shows the number of symbols, be it more or fewer than was asked for.
    heights = tree[::-1, 2][: max(n_updates - n_states, 0) // 4][:MAX_SYMBOLS] + ARITHMETIC
    gaps = heights[:-1] / heights[1:]
    if widen and gaps.size and gaps.max() > WIDE_GAP:
        widest = int(gaps.argmax())
        if widest + 2 > n_groups or heights[widest + 1] < heights[0] / WIDE_GAP**2:
            n_groups = widest + 2
    # SciPy's fcluster would spend a twentieth of a short fit on validating the tree.
    groups = list(range(2 * n_updates - 1))
    merges = tree[: max(n_updates - n_groups, 0), :2].astype(int).tolist()
    for node, (left, right) in reversed(list(enumerate(merges, n_updates))):
        groups[left] = groups[right] = groups[node]
    return np.array(groups[:n_updates])


def _is_plain(state: Collapse, room: int, n_symbols: int | None) -> bool:
    """Say whether a few groups explain every update to round-off, leaving nothing to settle."""
    if not (state.data.uniform and state.squares.max() < ROUND_OFF**2):
        return False
    few = state.n_groups <= min(n_symbols or state.centres.shape[1], room // 4)
    return few and np.bincount(state.labels).min() > 1 and not has_twins(np.exp(state.centres))


def _price(state: Collapse) -> float:
    """Return the cost per update of describing the log by this fit, to compare near misses."""
    n_states = state.centres.shape[1]
    scale = state.misfit / state.active.mean() + 1e-30
    return (n_states - 1) / 2 * np.log(scale) + np.log(state.n_groups)


def _is_final(found: list[Alphabet], n_rows: int, n_symbols: int | None) -> bool:
    """Say whether the latest fit is beyond doubt, or as good as restarts will get."""
    latest = found[-1]
    n_found, n_states = latest.model.columns.shape
    spare, unexplained = latest.merit - n_rows, int((~latest.explained).sum())
    if n_found > (n_symbols or n_states):
        if has_twins(latest.model.columns):
            return False
    elif spare > 8 * unexplained:
        return True
    merits = [alphabet.merit for alphabet in found]
    return spare > unexplained and merits.count(max(merits)) >= 2
