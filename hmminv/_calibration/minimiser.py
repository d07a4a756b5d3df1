"""From beliefs to the actions that minimise the expected cost, by its gradient alone."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._typing import Array
from ..costs import BaseCost
from .constraints import ALIGNED, Polyhedron, list_constraints

# The step of a finite difference, as a share of the action's size.
DIFFERENCE = 1e-7
# After a Newton step this short, relative to the action, what is left is round-off.
SHORT_STEP = 1e-9
# At a minimum, less than this share of the slope at the start is left.
BALANCED = 1e-3
# A sum of gradients that cancels to this share of its terms is zero.
CANCELLED = 1e-14
# Added to a Hessian, relative to its size, so that a flat direction gives a long, finite step.
RIDGE = 1e-12
# Newton steps allowed besides those that meet or leave a constraint, and halvings of each.
MAX_STEPS, MAX_HALVINGS = 200, 100
# Entries of the linear systems that are held at once.
BATCH_ENTRIES = 1_000_000
# Action sizes tried on a gradient when nothing else gives the size away.
MAX_PROBED_SIZE = 200


def check_cost(cost: Any) -> BaseCost:
    """Refuse anything that is not a cost."""
    if not isinstance(cost, BaseCost):
        raise ValueError(
            f"cost is {cost!r}. Pass one from hmminv.costs; GradientCost(gradient, n_states) "
            "wraps a function."
        )
    return cost


def find_action_size(cost: BaseCost, constraints: Any) -> int:
    """Return the size of an action where there are no data to show it."""
    if (size := cost.shape[1]) is not None:
        return size
    for item in list_constraints(constraints):
        if not isinstance(item, Bounds):
            return int(item.A.shape[1])
        if np.size(item.lb) > 1:
            return int(np.size(item.lb))
    failure = None
    for size in range(1, MAX_PROBED_SIZE + 1):
        try:
            cost.gradients(np.ones((1, size)))
        except (ValueError, IndexError, TypeError, AssertionError) as error:
            failure = failure or error
        else:
            return size
    raise ValueError(
        f"For no action size up to {MAX_PROBED_SIZE} does the gradient have shape "
        f"({cost.shape[0]}, action_size). Check it, or pass action_size=."
    ) from failure


def hessians(cost: BaseCost, actions: Array, gradients: Array, unit: float) -> Array:
    """Difference the gradients of actions of about ``unit``: (n_rows, n_states, size, size)."""
    result = np.empty((*gradients.shape, actions.shape[1]))
    steps = DIFFERENCE * np.maximum(np.abs(actions).max(axis=1, keepdims=True), unit)
    for column, axis in enumerate(np.eye(actions.shape[1])):
        change = cost.gradients(actions + steps * axis) - gradients
        # At the edge of the cost's domain, look the other way.
        edge = ~np.isfinite(change).all(axis=(1, 2))
        if edge.any():
            change[edge] = gradients[edge] - cost.gradients(actions[edge] - steps[edge] * axis)
        result[..., column] = change / steps[:, None]
    return np.nan_to_num(result, posinf=0, neginf=0)


def best_choices(table: Array, beliefs: Array) -> Array:
    """Return the action with the least expected cost; of several, the first."""
    return (beliefs @ table).argmin(axis=-1)


def best_actions(
    cost: BaseCost, region: Polyhedron, beliefs: Array, hint: Array | None = None
) -> Array:
    """Minimise the expected cost under each belief. ``hint`` is a typical action, if known."""
    start = _find_start(cost, region, hint)
    width = len(start) * cost.shape[0] + len(region.limits)
    size = max(BATCH_ENTRIES // width**2, 1)
    actions = np.empty((len(beliefs), len(start)))
    for first in range(0, len(beliefs), size):
        actions[first : first + size] = _minimise(
            cost, region, beliefs[first : first + size], start
        )
    # Round-off must not leave an action outside a bound, or a hair inside it.
    for normal, limit in zip(region.normals, region.limits, strict=True):
        if np.count_nonzero(normal) == 1:
            near = limit - actions @ normal <= CANCELLED * np.abs(actions).max(axis=1)
            actions[near, np.abs(normal).argmax()] = limit * normal.sum() + 0.0
    return actions


def _find_start(cost: BaseCost, region: Polyhedron, hint: Array | None) -> Array:
    """Return a feasible action at which the gradient is finite."""
    centre, free = region.inner_point(), region.free_directions()
    guesses = [centre, *(np.full(len(centre), value) for value in (1, 0.5, 1e-3, -1))]
    for guess in guesses if hint is None else [hint, *guesses]:
        start = centre + free @ (free.T @ (guess - centre))
        feasible = guess is centre or region.slacks(start).min(initial=0) >= 0
        if feasible and np.isfinite(cost.gradients(start[None])).all():
            return start
    raise ValueError(
        f"The gradient is not finite at the action {centre}. Pass constraints that keep the "
        "actions where the cost is defined."
    )


def _minimise(cost: BaseCost, region: Polyhedron, beliefs: Array, start: Array) -> Array:
    """Run Newton's method with an active set on all rows side by side."""
    free = region.free_directions()
    normals, unit = region.normals @ free, float(np.abs(start).max()) or 1.0
    result = np.empty((len(beliefs), len(start)))
    rows, actions = np.arange(len(beliefs)), np.tile(start, (len(beliefs), 1))
    gradients = np.tile(cost.gradients(start[None]), (len(beliefs), 1, 1))
    steepness = np.abs(gradients[0]).max()
    active = np.zeros((len(beliefs), len(normals)), dtype=bool)
    for _ in range(MAX_STEPS + 4 * len(normals)):
        slopes = np.einsum("kx,kxu->ku", beliefs, gradients)
        curvatures = np.einsum("kx,kxuv->kuv", beliefs, hessians(cost, actions, gradients, unit))
        curvatures = free.T @ curvatures @ free
        zero = CANCELLED * np.einsum("kx,kxu->k", beliefs, np.abs(gradients))
        steps, multipliers = _newton_step(curvatures, slopes @ free, normals, active, unit)
        unbalanced = slopes @ free + multipliers @ normals
        steps = steps @ free.T
        sizes = np.maximum(np.abs(actions).max(axis=1), SHORT_STEP * unit)
        left = np.abs(unbalanced).max(axis=1, initial=0)
        flat = left <= zero
        # An action that runs away makes every step look short, but its slope remains.
        short = np.abs(steps).max(axis=1) <= SHORT_STEP * sizes
        short = flat | (short & (left <= np.maximum(BALANCED * steepness, zero / SHORT_STEP)))
        steps[flat] = 0

        lengths, blocking = _room(region, actions, steps, active)
        taken = _search(cost, beliefs, actions, gradients, steps * lengths[:, None], short)
        met = (lengths < 1) & (taken == 1)
        active[met, blocking[met]] = True
        leaving = short & ~met & (multipliers.min(axis=1, initial=0) < -zero)
        if leaving.any():
            active[leaving, multipliers[leaving].argmin(axis=1)] = False
        going = ~short | met | leaving
        result[rows] = actions
        if not going.any():
            return result
        rows, beliefs, actions = rows[going], beliefs[going], actions[going]
        gradients, active = gradients[going], active[going]
    raise ValueError(
        f"No minimum of the expected cost was found for the belief {beliefs[0]}. Check that the "
        "cost is convex and bounded below, or constrain the actions to where it is."
    )


def _newton_step(
    curvatures: Array, slopes: Array, normals: Array, active: Array, unit: float
) -> tuple[Array, Array]:
    """Return the step that keeps the active constraints, and their multipliers."""
    size = slopes.shape[1]
    scales = np.abs(curvatures).max(axis=(1, 2), initial=0)
    scales = np.where(scales > 0, scales, np.abs(slopes).max(axis=1, initial=0) / unit)
    scales = np.where(scales > 0, scales, 1.0)[:, None]
    held = active[:, :, None] * normals
    system = np.block(
        [
            [curvatures / scales[..., None] + RIDGE * np.eye(size), held.transpose(0, 2, 1)],
            [held, ~active[:, :, None] * np.eye(len(normals))],
        ]
    )
    right = np.hstack([-slopes / scales, np.zeros(active.shape)])
    solution = np.linalg.solve(system, right[..., None])[..., 0]
    return solution[:, :size], solution[:, size:] * scales


def _room(region: Polyhedron, actions: Array, steps: Array, active: Array) -> tuple[Array, Array]:
    """Return the feasible share of each step, and the constraint that cuts it short."""
    speeds = steps @ region.normals.T
    least = ALIGNED * np.abs(steps).max(axis=1) + CANCELLED * np.abs(actions).max(axis=1)
    nearing = ~active & (speeds > least[:, None])
    shares = np.ones((len(steps), len(region.limits) + 1))
    np.divide(np.maximum(region.slacks(actions), 0), speeds, out=shares[:, :-1], where=nearing)
    return shares.min(axis=1), shares.argmin(axis=1)


def _search(
    cost: BaseCost, beliefs: Array, actions: Array, gradients: Array, steps: Array, short: Array
) -> Array:
    """Move ``actions`` and ``gradients`` along the steps, halved until they do not overshoot.

    Without values of the cost, an overshoot shows as a steep rise at the end of the step.
    The slope of a convex cost only grows along a step. Where it does not, the step has left the
    cost's domain, as across the pole of a logarithm's gradient.
    """
    descents = np.abs(np.einsum("kx,kxu,ku->k", beliefs, gradients, steps))
    # Near the minimum, round-off in the step outweighs the slope along it.
    slack = np.abs(gradients).sum(axis=(1, 2)) * np.abs(actions).max(axis=1)
    slack = np.where(short, np.inf, CANCELLED * (slack + descents))
    taken, rows = np.ones(len(steps)), np.flatnonzero(steps.any(axis=1))
    for _ in range(MAX_HALVINGS):
        if not rows.size:
            break
        trials = actions[rows] + taken[rows, None] * steps[rows]
        found = cost.gradients(trials)
        middle = cost.gradients((actions[rows] + trials) / 2)
        rises = np.einsum("kx,kxu,ku->k", beliefs[rows], found, steps[rows])
        good = np.isfinite(rises) & (rises <= descents[rows] / 2 + slack[rows])
        along = np.einsum("skxu,ku->skx", np.stack([gradients[rows], middle, found]), steps[rows])
        with np.errstate(invalid="ignore"):
            good &= (np.diff(along, axis=0) >= -slack[rows, None]).all(axis=(0, 2))
        # Most poles lie where an entry is zero, so look there before crossing.
        crossed = actions[rows] * trials < 0
        risky = np.flatnonzero(good & crossed.any(axis=1))
        good[risky] = np.isfinite(cost.gradients((trials * ~crossed)[risky])).all(axis=(1, 2))
        actions[rows[good]], gradients[rows[good]] = trials[good], found[good]
        rows = rows[~good]
        taken[rows] /= 2
    return taken
