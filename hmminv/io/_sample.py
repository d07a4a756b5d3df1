"""A few rows of a grid, which suffice to tell what its columns hold."""

import numpy as np

from .._core.rows.log import spread
from .._typing import Array

SAMPLE_ROWS = 200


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


def are_binary(sample: Array) -> Array:
    """Say, per column, whether it holds nothing but 0 and 1."""
    return (np.isnan(sample) | (sample == 0) | (sample == 1)).all(axis=0)


def spans(sample: Array) -> Array:
    """Return, per column, the distance from its least number to its greatest."""
    return np.fmax.reduce(sample) - np.fmin.reduce(sample)
