"""Tell which columns of a grid are the states, and on which scale."""

from typing import NamedTuple

import numpy as np

from .._inversion.rows.formats import UNIFORM_SD, format_noise
from .._inversion.rows.log import spread
from .._inversion.rows.noise import MAX_NOISE
from .._typing import Array
from ._grid import Grid, Options
from ._names import ID_NAME, PERCENT_NAME, STEP_NAME, TIME_NAME
from ._scales import LINEAR, SCALES

# Rows that suffice to tell which columns add up to a belief.
SAMPLE_ROWS = 200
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


class States(NamedTuple):
    """Columns that hold a belief, and by how much their sums miss 1 on average.

    ``rivals`` are other columns that do so too, and ``slight`` the states that the sums do not
    need. ``candidates`` are the columns to choose from, if the states are only a guess.
    """

    columns: list[int]
    scale: str
    miss: float = 0.0
    rivals: tuple[list[int], ...] = ()
    slight: tuple[int, ...] = ()
    candidates: tuple[int, ...] = ()


def sample_rows(values: Array) -> Array:
    """Return some of the rows that are not gaps, in double precision."""
    sample = values[spread(np.arange(len(values)), 10 * SAMPLE_ROWS)].astype(float)
    counts = np.count_nonzero(~np.isnan(sample), axis=1)
    # A gap may keep its step and its time, but it has at least two numbers fewer than a belief.
    sample = sample[spread(np.flatnonzero(counts >= max(counts.max() - 1, 1)), SAMPLE_ROWS)]
    # Bounded, so that no sum overflows.
    return sample.clip(-1e30, 1e30) if len(sample) else np.full((1, values.shape[1]), np.nan)


def are_whole(sample: Array) -> Array:
    """Say, per column, whether it holds nothing but whole numbers."""
    return (np.isnan(sample) | (sample == sample.round())).all(axis=0)


def choose_states(grid: Grid, options: Options) -> States:
    """Return the columns that the caller named, or else those that the numbers show."""
    sample = sample_rows(grid.values)
    if options.columns is not None:
        columns = grid.find(options.columns)
        return States(columns, options.scale or _scale_of(grid, sample, columns))
    states = best_sum(grid, options)
    if states and states.miss <= MAX_NOISE:
        if states.rivals:
            others = "; and ".join(map(grid.labels, states.rivals))
            raise ValueError(
                f"From {grid.place(0)} on, the columns {grid.labels(states.columns)} make a "
                f"belief, but so do {others}. Choose the states with {options.spell('columns')}."
            )
        return states
    filled, whole = _filled(grid, sample), are_whole(sample)
    if grid.delimiter == "," and not states and filled.sum() > 1 and whole[filled].all():
        raise ValueError(
            f"The fields on {grid.place(0)} are whole numbers that make no belief. If commas mark "
            "the decimals too, save the file with semicolons or tabs between the fields. "
            f"Otherwise choose the states with {options.spell('columns')}."
        )
    counting = whole & (np.diff(sample, axis=0) > 0).all(axis=0) & (len(sample) > 2)
    numbers = np.flatnonzero(filled & ~counting).tolist()
    candidates = _probabilities(grid, sample, numbers, options)
    if len(candidates) == 1:
        return States(candidates, options.scale or _scale_of(grid, sample, candidates))
    states = states or States(numbers, options.scale or "probability", np.inf)
    return states._replace(rivals=(), slight=(), candidates=tuple(candidates or numbers))


def _filled(grid: Grid, sample: Array) -> Array:
    named = [bool(name and (STEP_NAME(name) or ID_NAME(name))) for name in grid.names]
    # A column of zeros adds nothing to a sum, so only its name can show that it is no state.
    idle = np.array(named) & ~np.nan_to_num(sample).any(axis=0)
    return (np.isnan(sample).mean(axis=0) <= 0.5) & ~idle


def _probabilities(grid: Grid, sample: Array, columns: list[int], options: Options) -> list[int]:
    """Return the columns that could each be the probability of a state."""
    names, whole = grid.names, are_whole(sample)
    columns = [k for k in columns if not (names[k] and TIME_NAME(names[k]))]
    # Whole numbers are labels, unless there is nothing else.
    columns = [k for k in columns if not whole[k]] or columns
    for scale in [options.scale] if options.scale else LINEAR:
        shares = SCALES[scale].restore(sample[:, columns])
        outside = (np.abs(shares - 0.5) > 0.5 + MAX_NOISE).any(axis=0)
        if inside := [k for k, out in zip(columns, outside, strict=True) if not out]:
            return sorted({*inside, *(k for k in columns if PERCENT_NAME(names[k]))})
    return []


def _scale_of(grid: Grid, sample: Array, columns: list[int]) -> str:
    if len(columns) == 1:
        above = (sample[:, columns] > 1 + MAX_MISS).sum() > 1
        return "percent" if above or PERCENT_NAME(grid.names[columns[0]]) else "probability"
    misses = {name: miss(each.restore(sample[:, columns])) for name, each in SCALES.items()}
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] <= (MAX_MISS if best in LINEAR else MAX_NOISE) else "probability"


def best_sum(grid: Grid, options: Options) -> States | None:
    """Return the columns that come nearest to summing to 1, on any scale that is allowed."""
    sample = sample_rows(grid.values)
    filled, found = _filled(grid, sample), []
    for scale in [options.scale] if options.scale else SCALES:
        if states := _summing_to_one(sample, filled, scale):
            # A table with probabilities is read by those, whatever copies of them it has.
            if scale in LINEAR and states.miss <= MAX_NOISE:
                return states
            if scale in LINEAR or states.miss <= MAX_NOISE:
                found.append(states)
    return min(found, key=lambda states: states.miss, default=None)


def _summing_to_one(sample: Array, filled: Array, scale: str) -> States | None:
    """Return the most columns that sum to 1 about as well as any do."""
    shares, whole = np.nan_to_num(SCALES[scale].restore(sample)), are_whole(sample)
    pool = np.flatnonzero(filled & (np.abs(np.median(shares, axis=0) - 0.5) < 1))
    # Symbols, flags and true states are whole numbers, which a state's beliefs seldom are.
    labels = (whole & shares.any(axis=0))[pool]
    kept = [-1, *pool[labels][:MAX_SEARCHED]]
    pools = [pool, *(pool[~labels | (pool == column)] for column in kept)]
    pool = pools[np.argmin([miss(shares[:, some]) for some in pools])]
    # One fraction cannot make a whole number up to 1: it is a probability near 0 or 1.
    if len(pool) < 2 or np.count_nonzero(~whole[pool]) == 1:
        return None
    choices, misses = _parts(shares, pool)
    if min(misses) > MAX_NOISE:
        # Sums this noisy cannot single out a column.
        return States(pool.tolist(), scale, misses[0]) if misses[0] <= MAX_MISS else None
    tightest = sample[:, choices[int(np.argmin(misses))]]
    limit = max(CLEARLY_BETTER * min(misses), _rounding_miss(np.nan_to_num(tightest), scale))
    scored = [(set(choice.tolist()), each) for choice, each in zip(choices, misses, strict=True)]
    best, missed = max((pair for pair in scored if pair[1] <= limit), key=lambda pair: len(pair[0]))
    rivals: list[set[int]] = []
    for choice, each in sorted(scored, key=lambda pair: pair[1]):
        # Another belief may have been logged with fewer digits.
        sums = each <= limit or (each <= ROUNDING_MISS and choice.isdisjoint(best))
        if sums and not any(choice <= other for other in [best, *rivals]):
            rivals.append(choice)
    spare = {
        k for choice, each in scored if choice < best and each <= missed for k in best - choice
    }
    slight = tuple(sorted(k for k in spare if shares[:, k].any()))
    return States(sorted(best), scale, missed, tuple(sorted(map(sorted, rivals))), slight)


def _parts(shares: Array, pool: Array) -> tuple[list[Array], list[float]]:
    """Return the pool and its likely parts, and the miss of each."""
    choices = [pool]
    if 2 < len(pool) <= MAX_SEARCHED:
        by_size = pool[np.argsort(-np.abs(shares[:, pool]).mean(axis=0))]
        choices += [np.delete(pool, k) for k in range(len(pool))]
        choices += [by_size[:count] for count in range(2, len(pool) - 1)]
    misses = [miss(shares[:, choice]) for choice in choices]
    if misses[0] > ROUNDING_MISS and len(pool) <= MAX_SEARCHED:
        for first in range(len(pool) - 1):
            runs = _miss_of_sums(shares[:, pool[first:]].cumsum(axis=1)[:, 1:])
            near = np.flatnonzero(runs <= CLEARLY_BETTER * MAX_NOISE)
            choices += [pool[first : first + last + 2] for last in near]
            misses += runs[near].tolist()
    return choices, misses


def _rounding_miss(entries: Array, scale: str) -> float:
    """Return the miss that the digits of the entries can hide."""
    if len(np.unique(entries, axis=0)) < MIN_DISTINCT:
        return ROUNDING_MISS
    restore, unit = SCALES[scale].restore, format_noise(entries).sd(entries) / UNIFORM_SD
    return min(np.abs(restore(entries + unit) - restore(entries)).sum(axis=1).mean(), ROUNDING_MISS)


def miss(shares: Array) -> float:
    """Return the mean distance of the rows' sums from 1."""
    return float(_miss_of_sums(np.nansum(shares, axis=1)))


def _miss_of_sums(sums: Array) -> Array:
    return np.minimum(np.abs(sums - 1), 1).mean(axis=0)
