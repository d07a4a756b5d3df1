"""Sort the branches of a row into cells of nearly equal beliefs, which then merge.

The cells lie along the directions that the agent remembers best, and are finest where the likely
beliefs are. So a few of them serve for an agent that forgets at once, and for one that drifts.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..._typing import Array

# The cells along each axis, longest first, for one, two and more axes, from coarse to fine.
CELLS = (
    ((12,), (40,), (100,)),
    ((5, 3), (8, 4), (12, 7)),
    ((3, 3, 2), (5, 4, 2), (7, 5, 3)),
)
FINEST = len(CELLS[0]) - 1
# The standard deviations within which seven tenths of an axis's cells lie.
REACH = 1.5
# Beliefs that differ by less than this need not be told apart.
LEAST_SPREAD = 1e-6


def cell_shape(n_states: int, fineness: int) -> tuple[int, ...]:
    """Return the number of cells along each axis."""
    return CELLS[min(n_states - 1, len(CELLS)) - 1][fineness]


class Cells(NamedTuple):
    """The ``axes``, as rows, and the number of cells along each."""

    axes: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, transmat: Array, shape: tuple[int, ...]) -> "Cells":
        """Take the directions in which a belief moves the agent's prediction most."""
        across = null_space(np.ones((1, len(transmat))))
        return cls((across @ np.linalg.svd(across.T @ transmat)[0]).T[: len(shape)], shape)

    def find(self, beliefs: Array, chances: Array) -> Array:
        """Return the cell of each belief. Arrays end in the axes (branch, block)."""
        # The root of the chances keeps room for unlikely beliefs, which later rows may bear out.
        weights = np.sqrt(chances)
        weights /= weights.sum(axis=0)
        points = (self.axes @ beliefs.reshape(len(beliefs), -1)).reshape(-1, *chances.shape)
        points -= np.einsum("ikb,kb->ib", points, weights)[:, None]
        cells = np.zeros(chances.shape, dtype=np.intp)
        for index, (places, size) in enumerate(zip(points, self.shape, strict=True)):
            moments = np.einsum("ikb,kb->ib", points[index:], places * weights)
            variance = moments[0] + LEAST_SPREAD**2
            # The later axes get only what this one does not tell.
            points[index + 1 :] -= (moments[1:] / variance)[:, None] * places
            places /= np.sqrt(places**2 + REACH**2 * variance)
            cells = cells * size + ((places + 1) * (size / 2 - LEAST_SPREAD)).astype(np.intp)
        return cells
