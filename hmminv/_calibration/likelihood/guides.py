"""What a belief makes of the agent's cost, for millions of beliefs at a time.

Beliefs and guides have their entries on the first axis.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from ..._core.model import TINY
from ..._typing import Array
from ...costs import BaseCost
from ..constraints import Polyhedron
from ..minimiser import best_actions

# The beliefs at which the best action is solved for, if it is not linear in them.
GRID_POINTS = 4_000
# With more states than this, such a grid is too coarse.
MAX_CURVED_STATES = 5
# Best actions that miss a plane by less than this share of their range lie in it.
FLAT = 1e-6


class Guide(NamedTuple):
    """The guide under each state's certainty, and a ``grid`` unless those mix linearly."""

    corners: Array
    grid: Array | None = None

    @property
    def scale(self) -> float:
        """How far the guides lie apart."""
        return float(np.ptp(self.corners, axis=0).max()) or 1.0

    def __call__(self, beliefs: Array) -> Array:
        if self.grid is None:
            return (self.corners.T @ beliefs.reshape(len(beliefs), -1)).reshape(
                -1, *beliefs.shape[1:]
            )
        # The grid's axes are each state's share of what the states before it have left.
        left = np.cumsum(beliefs[::-1], axis=0)[:0:-1]
        places = beliefs[:-1] / (left + TINY) * (self.grid.shape[1] - 1)
        return np.array([map_coordinates(k, places, order=1, mode="nearest") for k in self.grid])


def guide_to_actions(cost: BaseCost, region: Polyhedron, hint: Array | None = None) -> Guide:
    """Tabulate the best action. ``hint`` is a typical one."""
    n_states = cost.shape[0]
    inner = np.random.default_rng(0).dirichlet(np.ones(n_states) / 2, 20 * n_states)
    actions = best_actions(cost, region, inner, hint)
    corners = np.linalg.lstsq(inner, actions, rcond=None)[0]
    if np.abs(inner @ corners - actions).max() <= FLAT * np.ptp(actions):
        return Guide(corners)
    if n_states > MAX_CURVED_STATES:
        raise ValueError(
            f"The cost has {n_states} states, but a policy takes at most {MAX_CURVED_STATES} where "
            "the best action is not linear in the belief. Merge states, or drop the constraints."
        )
    size = min(int(GRID_POINTS ** (1 / (n_states - 1))), 500)
    # At a corner, a cost such as the log-loss has no best action.
    shares = np.indices([size] * (n_states - 1)).reshape(n_states - 1, -1) / (size - 1)
    shares = np.vstack([shares.clip(FLAT, 1 - FLAT), np.ones(shares.shape[1])])
    beliefs = shares * np.cumprod(np.vstack([shares[-1], 1 - shares[:-1]]), axis=0)
    actions = best_actions(cost, region, beliefs.T, hint)
    return Guide(corners, actions.T.reshape(-1, *[size] * (n_states - 1)))
