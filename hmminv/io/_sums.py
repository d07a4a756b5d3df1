"""Find the columns of a grid that sum to 1, and the scale on which they do."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._core.rows.formats import UNIFORM_SD, format_noise
from .._core.rows.noise import MAX_NOISE
from .._typing import Array
from ._grid import Grid
from ._names import ID_NAME, POSITION_NAME, STEP_NAME, is_only_a_summary, stem
from ._sample import are_binary, are_whole, sample_rows
from ._scales import LINEAR, SCALES
from ._summaries import MAX_COMPARED, find_summaries

# Parts of a table are searched for a belief only up to this width.
MAX_SEARCHED = 400
# Leaving a column out must bring the sums this many times closer to 1, which noise does not do.
CLEARLY_BETTER = 4
# Sums this close to 1 may be explained by rounding. The digits say whether they are.
ROUNDING_MISS = 5e-3
# Fewer distinct rows than this show neither their digits nor their noise.
MIN_DISTINCT = 10
# Sums that miss by more on average are not beliefs, even with many states and much noise.
MAX_MISS = 6 * MAX_NOISE
# The share of the rows at which a position rises. It starts again with each chromosome.
MOSTLY_RISING = 0.8


class Sum(NamedTuple):
    """Columns that may hold a belief, and by how much their sums miss 1 on average.

    ``rivals`` are other columns that do so too, and ``slight`` the states that the sums do not
    need.
    """

    columns: list[int]
    scale: str
    miss: float = 0.0
    rivals: tuple[list[int], ...] = ()
    slight: tuple[int, ...] = ()


def could_be_states(grid: Grid, sample: Array) -> Array:
    """Say, per column, whether it is mostly numbers, and has no other role."""
    named = [bool(name and (STEP_NAME(name) or ID_NAME(name))) for name in grid.names]
    # A column of zeros adds nothing to a sum, so only its name can show that it is no state.
    idle = np.array(named) & ~np.nan_to_num(sample).any(axis=0)
    runs_on = (np.diff(sample, axis=0) > 0).sum(axis=0) > MOSTLY_RISING * len(sample)
    idle |= np.array([bool(POSITION_NAME(name)) for name in grid.names]) & runs_on
    idle |= np.array(grid.names) == grid.options.actions
    idle[[*find_summaries(grid.values, sample), *grid.observed_columns()]] = True
    return (np.isnan(sample).mean(axis=0) <= 0.5) & ~idle


def nearest_scale(grid: Grid, entries: Array) -> tuple[float, str]:
    """Return the least miss of the entries' sums on any scale, and that scale."""
    given, sample = grid.options.scale, sample_rows(entries)
    least, scale = min((_miss(SCALES[s](sample)), s) for s in ([given] if given else SCALES))
    plausible = given or least <= (MAX_MISS if scale in LINEAR else MAX_NOISE)
    return least, scale if plausible else "probability"


def best_sum(grid: Grid, limit: float) -> Sum | None:
    """Return the columns that sum to 1, on the first scale on which any do within ``limit``."""
    sample, loose = sample_rows(grid.values), None
    filled = could_be_states(grid, sample) & ~np.array(list(map(is_only_a_summary, grid.names)))
    for scale in [grid.options.scale] if grid.options.scale else SCALES:
        states = _summing_to_one(sample, filled, scale)
        states = states and _without_strays(grid, sample, states)
        if states and states.miss <= MAX_NOISE:
            # Logarithms of nearly certain beliefs come close to 1 in any base.
            return states._replace(scale=nearest_scale(grid, sample[:, states.columns])[1])
        if states and states.miss <= limit and scale in LINEAR:
            loose = loose or states
    return loose


def _without_strays(grid: Grid, sample: Array, found: Sum) -> Sum:
    """Of numbered columns such as p0 and p1, drop the company that their sums do not need."""
    stems = [stem(grid.names[k]) for k in found.columns]
    usual = max(stems, key=lambda each: stems.count(each) if each else 0)
    family = [k for k, each in zip(found.columns, stems, strict=True) if each == usual]
    miss = _miss(SCALES[found.scale](sample[:, family]))
    if len(family) < 2 or miss > min(2 * found.miss, max(found.miss, MAX_NOISE)):
        return found
    return found._replace(columns=family, miss=miss)


def _summing_to_one(sample: Array, filled: Array, scale: str) -> Sum | None:
    """Return the most columns that sum to 1 about as well as any do."""
    shares, whole = np.nan_to_num(SCALES[scale](sample)), are_whole(sample)
    widest, pool = _pools(sample, shares, filled)
    if len(pool) < 2:
        return None
    choices, misses = _parts(shares, pool)
    if misses[0] > ROUNDING_MISS:
        scattered = _scattered_parts(shares, np.union1d(widest, pool))
        choices += scattered
        misses += [_miss(shares[:, choice]) for choice in scattered]
    # One fraction cannot make a whole number up to 1: it is a probability near 0 or 1.
    misses = [
        np.inf if np.count_nonzero(~whole[choice]) == 1 else each
        for choice, each in zip(choices, misses, strict=True)
    ]
    if min(misses) > MAX_NOISE:
        # Sums this noisy cannot single out a column.
        return Sum(pool.tolist(), scale, misses[0])
    tightest = sample[:, choices[int(np.argmin(misses))]]
    limit = max(CLEARLY_BETTER * min(misses), _rounding_miss(np.nan_to_num(tightest), scale))
    scored = [(set(choice.tolist()), each) for choice, each in zip(choices, misses, strict=True)]
    return _largest(scored, limit, shares, scale)


def _pools(sample: Array, shares: Array, filled: Array) -> tuple[Array, Array]:
    """Return the columns that may be states, and those of them that sum best without labels."""
    pool = np.flatnonzero(filled & (np.abs(np.median(shares, axis=0) - 0.5) < 1))
    # Symbols, flags and true states are whole numbers, which a state's beliefs seldom are.
    labels = (are_whole(sample) & shares.any(axis=0))[pool]
    kept = [-1, *pool[labels][:MAX_SEARCHED]]
    pools = [pool, *(pool[~labels | (pool == column)] for column in kept)]
    pools = [some for some in pools if not _leans_on_labels(sample, shares, some)] or [pool]
    return pools[0], pools[np.argmin([_miss(shares[:, some]) for some in pools])]


def _largest(scored: list[tuple[set[int], float]], limit: float, shares: Array, scale: str) -> Sum:
    """Return the largest choice whose miss is within the limit, with its rivals."""
    best, missed = max((pair for pair in scored if pair[1] <= limit), key=lambda pair: len(pair[0]))
    rivals: list[set[int]] = []
    for choice, each in sorted(scored, key=lambda pair: pair[1]):
        # Another belief may have been logged with fewer digits.
        sums = each <= limit or (each <= ROUNDING_MISS and choice.isdisjoint(best))
        if sums and not any(choice <= other for other in [best, *rivals]):
            rivals.append(choice)
    spare = set[int]().union(*(best - x for x, each in scored if x < best and each <= 2 * missed))
    slight = tuple(sorted(spare.intersection(np.flatnonzero(shares.any(axis=0)).tolist())))
    return Sum(sorted(best), scale, missed, tuple(sorted(map(sorted, rivals))), slight)


def _leans_on_labels(sample: Array, shares: Array, columns: Array) -> bool:
    """Say whether a column of 0 and 1 among fractions fails as a state: its 1 leaves them room."""
    binary = are_binary(sample[:, columns])
    is_certain = (sample[:, columns[binary]] == 1).any(axis=1) & ~are_whole(sample[:, columns].T)
    return bool((shares[is_certain][:, columns].sum(axis=1) > 1 + ROUNDING_MISS).any())


def _parts(shares: Array, pool: Array) -> tuple[list[Array], list[float]]:
    """Return the pool and its likely parts, and the miss of each."""
    choices = [pool]
    if 2 < len(pool) <= MAX_SEARCHED:
        # All but one column, and all but the smallest few.
        by_size = pool[np.argsort(-np.abs(shares[:, pool]).mean(axis=0))]
        choices += [np.delete(pool, k) for k in range(len(pool))]
        choices += [by_size[:count] for count in range(2, len(pool) - 1)]
    misses = [_miss(shares[:, choice]) for choice in choices]
    if misses[0] > ROUNDING_MISS and len(pool) <= MAX_SEARCHED:
        # Every run of neighbouring columns.
        for first in range(len(pool) - 1):
            runs = _miss(shares[:, None, pool[first:]].cumsum(axis=2)[..., 1:])
            near = np.flatnonzero(runs <= CLEARLY_BETTER * MAX_NOISE)
            choices += [pool[first : first + last + 2] for last in near]
            misses += runs[near].tolist()
    return choices, misses


def _scattered_parts(shares: Array, pool: Array) -> list[Array]:
    """Return parts of the pool that sum to 1, wherever their columns stand.

    Each column in turn is made up to 1 by the others, with weights that are not negative. If it
    is a state, its fellow states get the weight 1, and all other columns 0.
    """
    parts: list[Array] = []
    if not 2 < len(pool) <= min(MAX_COMPARED, len(shares)):
        return parts
    for column in pool:
        others = pool[pool != column]
        with suppress(RuntimeError):  # The solver did not converge.
            weights = nnls(shares[:, others].clip(-2, 2), 1 - shares[:, column].clip(-2, 2))[0]
            part = np.union1d(others[weights > 0.5], [column])
            if len(part) > 1 and _miss(shares[:, part]) <= ROUNDING_MISS:
                parts.append(part)
    return parts


def _rounding_miss(entries: Array, scale: str) -> float:
    """Return the miss that the digits of the entries can hide."""
    if len(np.unique(entries, axis=0)) < MIN_DISTINCT:
        return ROUNDING_MISS
    restore, unit = SCALES[scale], format_noise(entries).sd(entries) / UNIFORM_SD
    return min(np.abs(restore(entries + unit) - restore(entries)).sum(axis=1).mean(), ROUNDING_MISS)


def _miss(shares: Array) -> Any:
    """Return the mean distance of the rows' sums from 1."""
    return np.minimum(np.abs(np.nansum(shares, axis=1) - 1), 1).mean(axis=0)
