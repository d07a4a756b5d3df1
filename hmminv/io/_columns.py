"""Tell which columns of a grid are the states, and which one counts the steps."""

import re
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from .._inversion.rows.log import spread
from .._inversion.rows.noise import MAX_NOISE
from .._typing import Array
from ._grid import Grid

# Rows that suffice to tell which columns add up to a belief.
SAMPLE_ROWS = 200
# Neighbouring columns are searched for a belief only in tables up to this width.
MAX_SEARCHED = 400
# Leaving a column out must bring the sums this many times closer to 1, which noise does not do.
CLEARLY_BETTER = 4
# Sums this close to 1 are explained by rounding, and give no reason to leave a column out.
ROUNDING_MISS = 5e-3
# Sums that miss by more on average are not beliefs, even with many states and much noise.
MAX_MISS = 6 * MAX_NOISE
# The largest power of ten that a double holds exactly, and the digits that it always keeps.
EXACT_POWER, EXACT_DIGITS = 22, 15

STEP_NAME = re.compile(
    r"|[iknt#]|(.*[ _])?((time)?step|time|index|idx|iter(ation)?|tick|frame|row|unnamed:)"
    r"([ _].*)?",
    re.IGNORECASE,
)
LABEL_NAME = re.compile(r"(run|seq|sequence|episode|trial)?[ _]?(id)?", re.IGNORECASE)


def named_columns(grid: Grid, columns: Sequence[str | int]) -> list[int]:
    """Return the positions of the columns that the caller asked for."""
    found = []
    for column in columns:
        if isinstance(column, str) and column and column in grid.names:
            if grid.names.count(column) > 1:
                raise ValueError(f"Several columns are named {column!r}. Give positions instead.")
            found.append(grid.names.index(column))
        elif (
            isinstance(column, str | Integral)
            and str(column).isdecimal()
            and int(column) < len(grid.names)
        ):
            found.append(int(column))
        else:
            known = ", ".join(map(repr, filter(None, grid.names)))
            raise ValueError(
                f"There is no column {column!r}. Give positions from 0 to {len(grid.names) - 1}"
                + (f", or names among {known}." if known else ".")
            )
    if not found or len(set(found)) < len(found):
        raise ValueError(f"The columns {list(columns)} must name each state once.")
    return found


def sample_rows(values: Array) -> Array:
    """Return some of the rows that are not gaps, in double precision."""
    sample = values[spread(np.arange(len(values)), 10 * SAMPLE_ROWS)].astype(float)
    counts = np.isfinite(sample).sum(axis=1)
    # A gap may keep its step and its time, but it has at least two numbers fewer than a belief.
    sample = sample[spread(np.flatnonzero(counts >= counts.max() - 1), SAMPLE_ROWS)]
    # Bounded, so that no sum overflows.
    return sample.clip(-1e30, 1e30)


def find_states(grid: Grid, sample: Array) -> list[int]:
    """Return the columns that sum to 1 or to 100; failing that, all that might be states."""
    filled = np.isfinite(sample).mean(axis=0) >= 0.5
    sample = np.nan_to_num(sample)
    whole = (sample == sample.round()).all(axis=0)
    named = [
        bool(name and (STEP_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name)))
        for name in grid.names
    ]
    # A column of zeros adds nothing to a sum, so only its name can show that it is no state.
    filled &= ~(np.array(named) & ~sample.any(axis=0))
    for total in (1, 100):
        shares = sample / total
        pool = np.flatnonzero(filled & (np.abs(np.median(shares, axis=0) - 0.5) < 1))
        if states := _summing_to_one(grid, shares, pool, whole & sample.any(axis=0)):
            return states
    if grid.delimiter == "," and filled.sum() > 1 and whole[filled].all():
        raise ValueError(
            f"The fields on {grid.place(0)} are whole numbers that make no belief. If commas mark "
            "the decimals too, save the file with semicolons or tabs between the fields."
        )
    counting = whole & (np.diff(sample, axis=0) > 0).all(axis=0) & (len(sample) > 2)
    return np.flatnonzero(filled & ~counting).tolist()


def _summing_to_one(grid: Grid, shares: Array, pool: Array, labels: Array) -> list[int]:
    """Return the most columns of the pool that sum to 1, or none."""
    # Symbols, flags and true states are whole numbers, which a state's beliefs seldom are.
    pools = [pool, *(pool[~labels[pool] | (pool == kept)] for kept in [-1, *pool[labels[pool]]])]
    pool = pools[np.argmin([_miss(shares[:, some].sum(axis=1)) for some in pools])]
    if len(pool) < 2:
        return []
    choices, misses = [pool], [_miss(shares[:, pool].sum(axis=1))]
    if misses[0] > ROUNDING_MISS and len(pool) <= MAX_SEARCHED:
        for first in range(len(pool) - 1):
            choices += [pool[first:stop] for stop in range(first + 2, len(pool) + 1)]
            misses += list(_miss(shares[:, pool[first:]].cumsum(axis=1)[:, 1:]))
    if min(misses) > MAX_NOISE:
        # Sums this noisy cannot single out a column.
        return pool.tolist() if misses[0] <= MAX_MISS else []
    limit = max(CLEARLY_BETTER * min(misses), ROUNDING_MISS)
    good = [choice for choice, miss in zip(choices, misses, strict=True) if miss <= limit]
    best = max(good, key=len)
    for rival in good:
        if not set(rival) <= set(best):
            one, other = (", ".join(map(grid.label, choice)) for choice in (best, rival))
            raise ValueError(
                f"From {grid.place(0)} on, the columns {one} make a belief, but so do {other}. "
                "Choose the states with columns=."
            )
    return best.tolist()


def _miss(sums: Array) -> Array:
    return np.minimum(np.abs(sums - 1), 1).mean(axis=0)


def are_percentages(sample: Array) -> bool:
    """Whether rows of states sum to 100."""
    return bool(_miss(np.nansum(sample, axis=1) / 100) <= MAX_MISS)


def from_percentages(values: Array) -> Array:
    """Divide by 100 by moving the decimal point, so that 12.34 gives the double nearest 0.1234."""
    percent = values.astype(float)
    with np.errstate(all="ignore"):
        places = EXACT_DIGITS - 1 - np.floor(np.log10(np.abs(percent)))
        powers = np.array([float(10**k) for k in range(EXACT_POWER - 1)])
        scale = powers[np.nan_to_num(places).clip(0, len(powers) - 1).astype(int)]
        digits = np.round(percent * scale)
        shares = np.where(digits / scale == percent, digits / (scale * 100), percent / 100)
    return shares.astype(values.dtype, copy=False)


def find_steps(grid: Grid, states: list[int]) -> tuple[int, Array] | None:
    """Return the column that counts the rows and its counts; of several, that with most breaks."""
    found = []
    for column in sorted(set(range(len(grid.names))) - set(states)):
        rows = np.flatnonzero(np.abs(grid.values[:, column]) < 10**EXACT_DIGITS)
        counts = grid.values[rows, column].astype(float)
        if len(rows) < 2 or (counts != counts.round()).any():
            continue
        strides = np.diff(counts)
        if np.mean((strides == 1) | (strides == np.diff(rows))) < 0.5:
            continue
        # A true state or a symbol can go up by one most of the time too, but it wraps round.
        name = grid.names[column]
        if (strides > 0).all() or (STEP_NAME.fullmatch(name) and (name or column < min(states))):
            every = np.arange(len(grid.values))
            # A row without a count continues from the last one that has one.
            last = np.maximum(np.searchsorted(rows, every, side="right") - 1, 0)
            found.append((column, (counts - rows).astype(np.int64)[last] + every))
    return max(found, key=lambda step: np.count_nonzero(np.diff(step[1]) != 1), default=None)
