"""Sets of beliefs that one action leaves open, measured by linear programs."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from .._typing import Array

# The LP solver's own tolerance is 1e-7, so it cannot tell a narrower set from a point.
POINT_WIDTH = 1e-6
# Walls that come this close touch; noisy ones do not by chance.
TOUCHING = 1e-11
# An entry this small is the round-off of a zero.
ZERO = 1e-15
# Entries of the small programs that are solved as one; the solver's time grows faster than that.
PROGRAM_ENTRIES = 10_000


class Polytopes(NamedTuple):
    """Per row, the beliefs ``points + z @ axes`` with ``heights + walls @ (z @ axes) >= 0``.

    ``axes`` is padded with zero rows. Noise may lower each height by up to ``slack``. The
    first walls keep the entries of the belief non-negative.
    """

    points: Array
    axes: Array
    walls: Array
    heights: Array
    slack: Array

    def take(self, rows: Array) -> "Polytopes":
        """Return some of the sets."""
        return Polytopes(*(field[rows] for field in self))

    def sole_points(self) -> tuple[Array, Array]:
        """Return each set's belief, or NaN if it has several; and whether it has none."""
        wide = np.count_nonzero(self.axes, axis=(1, 2)) > 0
        points = np.where(wide[:, None], np.nan, self.points)
        margins = (self.heights + self.slack).min(axis=1)
        doubtful = np.flatnonzero(wide & (self.heights.min(axis=1) <= POINT_WIDTH))
        if doubtful.size:
            sets = self.take(doubtful)
            margins[doubtful] = sets._depths(sets.heights + sets.slack)
            # Walls can pinch a set to a point, as when the belief is certain of one state.
            reach = np.maximum(sets.slack.max(axis=1), POINT_WIDTH)
            thin = doubtful[np.abs(margins[doubtful]) <= 2 * reach]
            thin = thin[np.abs(self.take(thin)._depths(self.heights[thin])) <= TOUCHING]
            low, high = self.take(thin).ranges(widened=False)
            pinched = (high - low).max(axis=1) <= POINT_WIDTH
            points[thin[pinched]] = (low + high)[pinched] / 2
        points[np.abs(points) < ZERO] = 0
        return points, margins < -POINT_WIDTH

    def ranges(self, widened: bool) -> Array:
        """Return each entry's extremes, shape (2, n_rows, n_states), ``widened`` by the noise."""
        n_states = self.points.shape[1]
        wide = np.flatnonzero(self.axes.any(axis=(1, 2)))
        sets = self.take(wide)
        heights = sets.heights + widened * sets.slack
        heights -= np.minimum(sets._depths(heights), 0)[:, None]
        slopes = sets.walls @ sets.axes.transpose(0, 2, 1)
        blur = widened * self.slack[:, :n_states]
        extremes = np.stack([self.points - blur, self.points + blur])
        for side, sign in enumerate((1, -1)):
            for state in range(n_states):
                along = sets.axes[..., state]
                moves = _solve_each(sign * along, -slopes, heights)
                extremes[side, wide, state] += (moves * along).sum(axis=1)
        return extremes.clip(0, 1)

    def _depths(self, heights: Array) -> Array:
        """Return how far a belief can stay from every wall; negative if there is none."""
        slopes = self.walls @ self.axes.transpose(0, 2, 1)
        matrices = np.concatenate([-slopes, np.ones((*heights.shape, 1))], axis=2)
        objectives = np.zeros(matrices.shape[::2])
        objectives[:, -1] = -1
        return _solve_each(objectives, matrices, heights)[:, -1]


def _solve_each(objectives: Array, matrices: Array, limits: Array) -> Array:
    """Minimise ``objectives[k] @ x`` subject to ``matrices[k] @ x <= limits[k]``, for each k."""
    _, height, width = matrices.shape
    # Agents return to the same corners again and again.
    programs = np.hstack([objectives, matrices.reshape(-1, height * width), limits])
    _, distinct, copies = np.unique(programs, axis=0, return_index=True, return_inverse=True)
    solutions = np.empty((len(distinct), width))
    size = max(PROGRAM_ENTRIES // (height * width), 1)
    for first in range(0, len(distinct), size):
        rows = distinct[first : first + size]
        blocks = matrices[rows]
        block, row, column = np.nonzero(blocks)
        matrix = csr_array(
            (blocks[block, row, column], (block * height + row, block * width + column)),
            shape=(len(rows) * height, len(rows) * width),
        )
        # Presolve mistakes sets as thin as its tolerance for empty ones.
        result = linprog(
            objectives[rows].ravel(),
            matrix,
            limits[rows].ravel(),
            bounds=(None, None),
            options={"presolve": False},
        )
        if not result.success:
            raise RuntimeError(f"The LP for the range of a belief failed: {result.message}")
        solutions[first : first + size] = result.x.reshape(-1, width)
    return solutions[copies.ravel()]
