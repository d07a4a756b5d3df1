"""The whole game: our chain, the agent's sensor, its filter and its actions."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._calibration import (
    best_actions,
    best_choices,
    check_cost,
    check_policy,
    find_action_size,
    make_polyhedron,
)
from .._core.hmm import HMM, emitted
from .._core.validation import check_integers, check_number, check_rng
from .._typing import Array, Seed
from ..costs import BaseCost, TableCost
from ..policies import BasePolicy
from ._logs import BeliefLog, make_beliefs


class GameLog(NamedTuple):
    """A simulated game: a :class:`BeliefLog` with the action taken at each row.

    Attributes
    ----------
    actions : ndarray of shape (n_updates + 1, action_size)
        What the agent did, as we logged it. For a ``TableCost``, one column of numbers.
    beliefs : ndarray of shape (n_updates + 1, n_states)
        Its prior, then its belief after each update.
    symbols : ndarray of shape (n_updates + 1,)
        What its sensor reported; -1 for the prior.
    states : ndarray of shape (n_updates + 1,)
        Our states.
    """

    actions: Array
    beliefs: Array
    symbols: Array
    states: Array


def make_game(
    model: HMM,
    cost: BaseCost,
    n_updates: int,
    *,
    filter_model: HMM | None = None,
    constraints: Any = None,
    noise: float | None = None,
    action_size: int | None = None,
    random_state: Seed = None,
    policy: BasePolicy | None = None,
    states: ArrayLike | None = None,
) -> GameLog:
    """Simulate an agent that filters our state and acts on its expected cost.

    Parameters
    ----------
    model : HMM
        Our chain and the agent's real sensor.
    cost : hmminv.costs.BaseCost
        The agent's cost.
    n_updates : int
        The paper's N. The log has one more row, for the prior.
    filter_model : HMM, default=None
        The model that the agent believes, where it differs from the truth.
    constraints : Bounds, LinearConstraint or a list of them, default=None
        The agent's feasible actions.
    noise : float, default=None
        The standard deviation of Gaussian noise added to each entry of the logged actions,
        which may take them outside the constraints.
    action_size : int, default=None
        None takes it from the cost or the constraints, or else uses the smallest size that
        the gradient accepts.
    random_state : int, Generator or RandomState, default=None
        The source of randomness. A seed gives the same run as in :func:`make_beliefs`.
    policy : hmminv.policies.BasePolicy, default=None
        How the agent picks its action, with every parameter given. None takes the best one.
    states : array-like of shape (n_updates + 1,), default=None
        Our state at each row, from 0. None draws them by the model's P.

    Returns
    -------
    actions, beliefs, symbols, states : GameLog
    """
    n_states = check_cost(cost).shape[0]
    if policy is not None and None in check_policy(policy, cost).get_params().values():
        raise ValueError(
            f"policy is {policy!r}. Give each of its parameters a value to simulate it."
        )
    if noise is not None:
        check_number(noise, "noise", Real, 0, np.finfo(float).max)
    if action_size is None:
        action_size = find_action_size(cost, constraints)
    region = make_polyhedron(
        constraints, check_scalar(action_size, "action_size", Integral, min_val=1)
    )
    rng = check_rng(random_state)
    log = make_beliefs(model, n_updates, filter_model=filter_model, random_state=rng)
    if n_states != model.n_states:
        raise ValueError(
            f"The cost has {n_states} states and the model has {model.n_states}. Make them agree."
        )
    if states is not None:
        log = _with_states(model, filter_model or model, states, len(log.states), rng)
    if isinstance(cost, TableCost):
        cost._check_agent(model, constraints, noise)
        guides, actions = log.beliefs @ cost._checked(), best_choices(cost._checked(), log.beliefs)
        actions = actions[:, None]
    else:
        guides = actions = best_actions(cost, region, log.beliefs)
    if policy is not None:
        actions = policy.sample(guides, rng)
    if noise is not None:
        actions += rng.normal(0, noise, actions.shape)
    return GameLog(actions, *log)


def _with_states(
    model: HMM, believed: HMM, states: ArrayLike, n_rows: int, rng: np.random.Generator
) -> BeliefLog:
    path = check_integers(states, "states")
    if len(path) != n_rows or path.min() < 0 or path.max() >= model.n_states:
        raise ValueError(
            f"states has {len(path)} entries from {path.min(initial=0)} to {path.max(initial=0)}. "
            f"Pass n_updates + 1 = {n_rows} of them, from 0 to {model.n_states - 1}."
        )
    symbols = emitted(model.emissionprob, path, rng.random(n_rows))
    symbols[0] = -1
    return BeliefLog(believed.filter(symbols), symbols, path.copy())
