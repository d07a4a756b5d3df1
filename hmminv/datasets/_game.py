"""The whole game: our chain, the agent's sensor, its filter and its actions."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_scalar

from .._calibration import best_actions, best_choices, check_cost, find_action_size, make_polyhedron
from .._core.hmm import HMM
from .._core.validation import check_number, check_rng
from .._typing import Array, Seed
from ..costs import BaseCost, TableCost
from ._logs import make_beliefs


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
) -> GameLog:
    """Simulate an agent that filters our state and minimises its expected cost.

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

    Returns
    -------
    actions, beliefs, symbols, states : GameLog
    """
    n_states = check_cost(cost).shape[0]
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
    if isinstance(cost, TableCost):
        cost._check_agent(model, constraints, noise)
        return GameLog(best_choices(cost._checked(), log.beliefs)[:, None], *log)
    actions = best_actions(cost, region, log.beliefs)
    if noise is not None:
        actions += rng.normal(0, noise, actions.shape)
    return GameLog(actions, *log)
