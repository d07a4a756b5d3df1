"""From actions to the beliefs under which they are optimal: Theorem 5, with constraints.

An action is optimal when no feasible move lowers the expected cost. The slope along a move is
linear in the belief, so each two-way move gives an equation and each one-way move an
inequality. These are the KKT conditions with the multipliers eliminated.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..costs import BaseCost
from .constraints import Polyhedron
from .minimiser import BATCH_ENTRIES
from .ranges import Polytopes

# An action or a condition that is off by this many standard deviations is not noise.
DEVIATIONS = 6.0
# What a careful optimiser attains, as a share of the spread of the actions.
MIN_NOISE = 1e-7
# An optimiser may stop outside a constraint, by up to this share of that spread.
INFEASIBILITY = 1e-4
# A belief whose standard error is larger than this says nothing.
MAX_BELIEF_ERROR = 0.1
# A condition whose sensitivity is under this share of its gradients is limited by their digits.
MIN_SENSITIVITY = 1e-3


class Agent(NamedTuple):
    """What is known of how actions come about.

    ``curvatures`` holds Hessians at typical actions, shape (n, size, size). ``spread`` is the
    scale of the actions, and ``noise`` the standard deviation of their entries, never 0. A
    direction in which it moves the belief by more than ``max_error`` is not determined.
    """

    cost: BaseCost
    region: Polyhedron
    curvatures: Array
    spread: float
    noise: float
    max_error: float = MAX_BELIEF_ERROR

    @property
    def is_noisy(self) -> bool:
        """Whether there is noise beyond the allowance made for every optimiser."""
        return self.noise > MIN_NOISE * self.spread


class Conditions(NamedTuple):
    """Per row, ``equations @ belief == 0`` and ``inequalities @ belief >= 0``.

    Both are padded with zeros, and scaled so that the error of each is at most about 1.
    """

    equations: Array
    inequalities: Array

    def allow(self, rows: Array, beliefs: Array, errors: Array) -> Array:
        """Say whether each belief, of standard error ``errors``, explains its row's action."""
        allowed = np.ones(len(rows), dtype=bool)
        for table, two_way in ((self.equations, True), (self.inequalities, False)):
            values = np.einsum("kcx,kx->kc", table[rows], beliefs)
            slack = DEVIATIONS * (1 + np.ptp(table[rows], axis=2) * errors[:, None])
            allowed &= ((np.abs(values) if two_way else -values) <= slack).all(axis=1)
        return allowed


class Solution(NamedTuple):
    """Per row, the beliefs that meet the equations, and what least squares left over.

    ``errors`` is the standard error of the point; ``n_spare`` counts surplus equations.
    """

    polytopes: Polytopes
    errors: Array
    misfits: Array
    n_spare: Array
    consistent: Array


class RebuiltBeliefs(NamedTuple):
    """``beliefs`` is NaN in the rows that are ``undetermined``, ``unexplained`` or missing."""

    beliefs: Array
    errors: Array
    undetermined: Array
    unexplained: Array


def check_feasible(agent: Agent, actions: Array) -> None:
    """Refuse actions that lie further outside the constraints than their noise explains."""
    distances = np.hstack([-agent.region.slacks(actions), np.abs(agent.region.offsets(actions))])
    limit = max(DEVIATIONS * agent.noise, INFEASIBILITY * agent.spread)
    outside = np.flatnonzero((distances > limit).any(axis=1))
    if outside.size:
        raise ValueError(
            f"Row {outside[0]} of X lies outside the constraints by "
            f"{distances[outside[0]].max():.3g} ({len(outside)} such row(s) in all). Check the "
            "constraints, set bad rows to NaN, or state noise= or policy= if the actions are noisy."
        )


def finite_gradients(cost: BaseCost, actions: Array, rows: Array) -> Array:
    """Return the gradients at some rows of ``actions``."""
    gradients = cost.gradients(actions[rows])
    bad = rows[~np.isfinite(gradients).all(axis=(1, 2))]
    if bad.size:
        raise ValueError(
            f"The gradient is not finite at row {bad[0]} of X, the action {actions[bad[0]]}. "
            "Check the cost, or set that row to NaN."
        )
    return gradients


def optimality_conditions(agent: Agent, actions: Array, rows: Array) -> Conditions:
    """Return the conditions at some rows of ``actions``.

    A constraint within reach of the noise counts as active, which only weakens the conditions.
    """
    gradients = finite_gradients(agent.cost, actions, rows)
    active = agent.region.slacks(actions[rows]) <= DEVIATIONS * agent.noise
    floors = MIN_SENSITIVITY * np.abs(gradients).max(axis=(1, 2)) / agent.spread
    order = np.lexsort([np.zeros(len(rows)), *active.T])
    cuts = np.flatnonzero(np.diff(active[order], axis=0).any(axis=1)) + 1
    faces = [(on, agent.region.moves(active[on[0]])) for on in np.split(order, cuts) if on.size]
    tables = []
    for kind in range(2):
        width = max([1, *(moves[kind].shape[1] for _, moves in faces)])
        table = np.zeros((len(rows), width, gradients.shape[1]))
        for on, moves in faces:
            sensitivity = np.linalg.norm(agent.curvatures @ moves[kind], axis=1).max(axis=0)
            errors = agent.noise * np.maximum(sensitivity, floors[on, None])
            slopes = (gradients[on] @ moves[kind]).transpose(0, 2, 1)
            table[on, : slopes.shape[1]] = slopes / np.where(errors > 0, errors, 1)[..., None]
        tables.append(table)
    return Conditions(*tables)


def solve(agent: Agent, actions: Array, rows: Array) -> Solution:
    """Solve the equations at some rows by least squares, among the vectors that sum to 1."""
    equations, inequalities = optimality_conditions(agent, actions, rows)
    n_rows, n_equations, n_states = equations.shape
    equations = np.pad(equations, [(0, 0), (0, max(n_states - 1 - n_equations, 0)), (0, 0)])
    tangent = np.linalg.svd(np.ones((1, n_states)))[2][1:]
    left, values, right = np.linalg.svd(equations @ tangent.T, full_matrices=False)
    axes, kept = right @ tangent, values > 1 / agent.max_error
    inverses = kept / np.where(kept, values, 1)
    points = np.full((n_rows, n_states), 1 / n_states)
    residuals = equations.mean(axis=2)
    # The second pass removes the round-off of the first, which would swamp small entries.
    for _ in range(2):
        points -= np.einsum("ka,kax->kx", np.einsum("kc,kca->ka", residuals, left) * inverses, axes)
        residuals = np.einsum("kcx,kx->kc", equations, points)
    misfits, errors = np.linalg.norm(residuals, axis=1), inverses.max(axis=1)
    n_used = equations.any(axis=2).sum(axis=1)
    # A direction that was not kept may account for part of the misfit.
    consistent = misfits <= DEVIATIONS + np.sqrt(n_used) + (values * ~kept).max(axis=1)

    # Each wall is scaled to its own error, with the point's error carried in.
    walls = np.concatenate([np.tile(np.eye(n_states), (n_rows, 1, 1)), inequalities], axis=1)
    slack = np.linalg.norm(walls @ (axes * inverses[..., None]).transpose(0, 2, 1), axis=2)
    slack[:, n_states:] += 1
    lengths = np.maximum(np.abs(walls).max(axis=2), 1)
    heights = np.where(walls.any(axis=2), np.einsum("kwx,kx->kw", walls, points) / lengths, 1)
    polytopes = Polytopes(
        points,
        axes * ~kept[..., None],
        walls / lengths[..., None],
        heights,
        DEVIATIONS * slack / lengths,
    )
    return Solution(polytopes, errors, misfits, n_used - kept.sum(axis=1), consistent)


def reconstruct(agent: Agent, actions: Array) -> RebuiltBeliefs:
    """Return the belief behind each action, where there is exactly one. NaN rows stay NaN."""
    beliefs = np.full((len(actions), agent.cost.shape[0]), np.nan)
    errors = np.full(len(actions), np.nan)
    undetermined, unexplained = np.zeros((2, len(actions)), dtype=bool)
    for rows in _batches(agent, actions):
        solution = solve(agent, actions, rows)
        points, empty = solution.polytopes.sole_points()
        empty |= ~solution.consistent
        points[empty] = np.nan
        beliefs[rows], errors[rows], unexplained[rows] = points, solution.errors, empty
        undetermined[rows] = np.isnan(points[:, 0]) & ~empty
    return RebuiltBeliefs(beliefs, errors, undetermined, unexplained)


def belief_ranges(agent: Agent, actions: Array) -> Array:
    """Return each entry's lowest and highest value, shape (2, n_rows, n_states)."""
    ranges = np.zeros((2, len(actions), agent.cost.shape[0]))
    ranges[1] = 1
    for rows in _batches(agent, actions):
        solution = solve(agent, actions, rows)
        ranges[:, rows] = solution.polytopes.ranges(agent.is_noisy)
        ranges[:, rows[solution.polytopes.sole_points()[1] | ~solution.consistent]] = np.nan
    return ranges


def _batches(agent: Agent, actions: Array) -> list[Array]:
    rows = np.flatnonzero(~np.isnan(actions[:, 0]))
    size = max(BATCH_ENTRIES // (agent.cost.shape[0] + actions.shape[1]) ** 2, 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]
