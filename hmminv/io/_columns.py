"""Tell which columns of a grid are the states, and on which scale."""

from typing import Any, NamedTuple

import numpy as np

from .._inversion.rows.formats import UNIFORM_SD, format_noise
from .._inversion.rows.log import spread
from .._inversion.rows.noise import MAX_NOISE
from .._typing import Array
from ._grid import Grid
from ._names import ID_NAME, PERCENT_NAME, PROBABILITY_NAME, STEP_NAME, TIME_NAME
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
# Share of a probability's entries that may lie outside its range. The fit names those rows.
MAX_BAD_ROWS = 0.05


class States(NamedTuple):
    """Columns that hold a belief, and by how much their sums miss 1 on average.

    ``rivals`` are other columns that do so too, and ``slight`` the states that the sums do not
    need. ``doubt`` lists the columns to choose from, if the states are only a guess.
    """

    columns: list[int]
    scale: str
    miss: float = 0.0
    rivals: tuple[list[int], ...] = ()
    slight: tuple[int, ...] = ()
    doubt: str = ""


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


def choose_states(grid: Grid) -> States:
    """Return the columns that the caller named, or else those that the numbers show."""
    sample = sample_rows(grid.values)
    if grid.options.columns is not None:
        return _on_their_scale(grid, sample, grid.find(grid.options.columns))
    states = best_sum(grid, MAX_MISS)
    if states and states.rivals:
        raise ValueError(
            f"From {grid.place(0)} on, the columns {grid.labels(*states.columns)} make a belief, "
            f"but so do {'; and '.join(grid.labels(*rival) for rival in states.rivals)}. Choose "
            f"the states with {grid.spell('columns')}."
        )
    if states and states.miss <= ROUNDING_MISS:
        return states
    filled, whole = _filled(grid, sample), are_whole(sample)
    if grid.delimiter == "," and not states and filled.sum() > 1 and whole[filled].all():
        raise ValueError(
            f"The fields on {grid.place(0)} are whole numbers that make no belief. If commas mark "
            "the decimals too, save the file with semicolons or tabs between the fields. "
            f"Otherwise choose the states with {grid.spell('columns')}."
        )
    counting = whole & (np.diff(sample, axis=0) > 0).all(axis=0) & (len(sample) > 2)
    numbers = np.flatnonzero(filled & ~counting).tolist()
    # Noise may explain sums that come close, or a state may be missing. The fit tells which.
    states = states or States(numbers, grid.options.scale or "probability", np.inf)
    candidates = (
        states.columns if states.miss <= MAX_NOISE else _probabilities(grid, sample, numbers)
    )
    if len(candidates) == 1:
        return _on_their_scale(grid, sample, candidates)
    if len(numbers) == 1:
        raise ValueError(
            f"Column {grid.labels(*numbers)} holds no probabilities. If it holds their logarithms, "
            f"say so with {grid.spell('scale')}."
        )
    listing = grid.labels(*candidates or numbers)
    return states._replace(
        doubt=f"No set of columns sums to 1. The candidates are {listing}. Choose "
        f"with {grid.spell('columns')}: one column per state, or a single one for two states."
    )


def _filled(grid: Grid, sample: Array) -> Array:
    named = [bool(name and (STEP_NAME(name) or ID_NAME(name))) for name in grid.names]
    # A column of zeros adds nothing to a sum, so only its name can show that it is no state.
    idle = np.array(named) & ~np.nan_to_num(sample).any(axis=0)
    idle |= np.array(grid.names) == grid.options.actions
    return (np.isnan(sample).mean(axis=0) <= 0.5) & ~idle


def _probabilities(grid: Grid, sample: Array, columns: list[int]) -> list[int]:
    """Return the columns that could each be the probability of a state."""
    names, whole = grid.names, are_whole(sample)
    columns = [k for k in columns if not (names[k] and TIME_NAME(names[k]))]
    named = [k for k in columns if PROBABILITY_NAME(names[k])]
    # Whole numbers are labels, unless there is nothing else.
    columns = [k for k in columns if not whole[k]] or columns
    for scale in [grid.options.scale] if grid.options.scale else LINEAR:
        shares = SCALES[scale](sample[:, columns])
        outside = (np.abs(shares - 0.5) > 0.5 + MAX_NOISE).mean(axis=0) > MAX_BAD_ROWS
        if inside := np.array(columns)[~outside & ((shares < 0).mean(axis=0) < 0.5)].tolist():
            return sorted({*inside, *named})
    return []


def _on_their_scale(grid: Grid, sample: Array, columns: list[int]) -> States:
    if len(columns) > 1:
        return States(columns, nearest_scale(grid, sample[:, columns])[1])
    # One entry above 1 is a bad row, which the fit names.
    above = np.count_nonzero(grid.values[:, columns] > 1 + MAX_MISS)
    percent = above > (len(sample) > 1) or PERCENT_NAME(grid.names[columns[0]])
    return States(columns, grid.options.scale or ("percent" if percent else "probability"))


def nearest_scale(grid: Grid, entries: Array) -> tuple[float, str]:
    """Return the least miss of the entries' sums on any scale, and that scale."""
    given, sample = grid.options.scale, sample_rows(entries)
    least, scale = min((_miss(SCALES[s](sample)), s) for s in ([given] if given else SCALES))
    plausible = given or least <= (MAX_MISS if scale in LINEAR else MAX_NOISE)
    return least, scale if plausible else "probability"


def best_sum(grid: Grid, limit: float) -> States | None:
    """Return the columns that sum to 1, on the first scale on which any do within ``limit``."""
    sample, loose = sample_rows(grid.values), None
    for scale in [grid.options.scale] if grid.options.scale else SCALES:
        states = _summing_to_one(sample, _filled(grid, sample), scale)
        if states and states.miss <= MAX_NOISE:
            # Logarithms of nearly certain beliefs come close to 1 in any base.
            return states._replace(scale=nearest_scale(grid, sample[:, states.columns])[1])
        if states and states.miss <= limit and scale in LINEAR:
            loose = loose or states
    return loose


def _summing_to_one(sample: Array, filled: Array, scale: str) -> States | None:
    """Return the most columns that sum to 1 about as well as any do."""
    shares, whole = np.nan_to_num(SCALES[scale](sample)), are_whole(sample)
    pool = np.flatnonzero(filled & (np.abs(np.median(shares, axis=0) - 0.5) < 1))
    # Symbols, flags and true states are whole numbers, which a state's beliefs seldom are.
    labels = (whole & shares.any(axis=0))[pool]
    kept = [-1, *pool[labels][:MAX_SEARCHED]]
    pools = [pool, *(pool[~labels | (pool == column)] for column in kept)]
    pool = pools[np.argmin([_miss(shares[:, some]) for some in pools])]
    # One fraction cannot make a whole number up to 1: it is a probability near 0 or 1.
    if len(pool) < 2 or np.count_nonzero(~whole[pool]) == 1:
        return None
    choices, misses = _parts(shares, pool)
    if min(misses) > MAX_NOISE:
        # Sums this noisy cannot single out a column.
        return States(pool.tolist(), scale, misses[0])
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
    spare = {k for part, each in scored if part < best and each <= 2 * missed for k in best - part}
    slight = tuple(sorted(k for k in spare if shares[:, k].any()))
    return States(sorted(best), scale, missed, tuple(sorted(map(sorted, rivals))), slight)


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


def _rounding_miss(entries: Array, scale: str) -> float:
    """Return the miss that the digits of the entries can hide."""
    if len(np.unique(entries, axis=0)) < MIN_DISTINCT:
        return ROUNDING_MISS
    restore, unit = SCALES[scale], format_noise(entries).sd(entries) / UNIFORM_SD
    return min(np.abs(restore(entries + unit) - restore(entries)).sum(axis=1).mean(), ROUNDING_MISS)


def _miss(shares: Array) -> Any:
    """Return the mean distance of the rows' sums from 1."""
    return np.minimum(np.abs(np.nansum(shares, axis=1) - 1), 1).mean(axis=0)
