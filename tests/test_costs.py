"""The costs, and the simulated agent that minimises them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, approx_fprime, minimize

from hmminv.costs import GradientCost, MeanVarianceCost, QuadraticCost
from hmminv.datasets import make_beliefs
from tests.calibration.agents import (
    BELIEVED,
    LONG_ONLY,
    REAL,
    TARGETS,
    cosh_gradient,
    play,
    portfolio,
)

MATRICES = np.array([[[2, 1], [1, 3]], [[1, 0], [0, 1]], [[4, -1], [-1, 1]]])


@pytest.mark.parametrize(
    ("cost", "value"),
    [
        (QuadraticCost(TARGETS), lambda u: ((u - TARGETS) ** 2).sum(1) / 2),
        (QuadraticCost(TARGETS, [1, 2, 3]), lambda u: ((u - TARGETS) ** 2).sum(1) * [0.5, 1, 1.5]),
        (
            QuadraticCost(TARGETS, TARGETS + 1),
            lambda u: ((TARGETS + 1) * (u - TARGETS) ** 2).sum(1) / 2,
        ),
        (
            QuadraticCost(TARGETS, MATRICES),
            lambda u: np.einsum("xi,xij,xj->x", u - TARGETS, MATRICES, u - TARGETS) / 2,
        ),
        (MeanVarianceCost(TARGETS, MATRICES, 3), lambda u: 1.5 * u @ MATRICES @ u - TARGETS @ u),
    ],
)
def test_gradients_are_those_of_the_documented_cost(cost, value):
    action = np.array([0.3, -0.7])
    assert_allclose(cost.gradients([action])[0], approx_fprime(action, value), atol=1e-6)


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (QuadraticCost([0, 1]), "one row per state"),
        (QuadraticCost(TARGETS, [1, 2]), "weights has shape"),
        (QuadraticCost(TARGETS, [1, -1, 1]), "non-convex"),
        (QuadraticCost(np.eye(3)), "actions of size 3"),
        (MeanVarianceCost(TARGETS, [[1, 0.5], [0, 1]]), "not symmetric"),
        (MeanVarianceCost(TARGETS, np.eye(2), 0), "risk_aversion"),
        (GradientCost(lambda u: (u - TARGETS).T, 3), r"shape \(2, 3\)"),
        (GradientCost(TARGETS, 3), "Pass a function"),
    ],
)
def test_bad_costs_are_refused(cost, message):
    with pytest.raises(ValueError, match=message):
        cost.gradients([[0.0, 0.0]])


def test_the_game_is_make_beliefs_with_actions():
    game = play(QuadraticCost(TARGETS))
    for ours, theirs in zip(
        game[1:], make_beliefs(REAL, 600, filter_model=BELIEVED, random_state=0), strict=True
    ):
        assert_array_equal(ours, theirs)
    assert_allclose(game.actions, game.beliefs @ TARGETS, atol=1e-14)
    noisy = play(QuadraticCost(TARGETS), noise=0.01)
    assert np.std(noisy.actions - game.actions) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    ("cost", "value", "constraints"),
    [
        (GradientCost(cosh_gradient, 3), lambda u: np.cosh(3 * (u - TARGETS)).sum(1), []),
        (
            GradientCost(cosh_gradient, 3),
            lambda u: np.cosh(3 * (u - TARGETS)).sum(1),
            [LinearConstraint([[1, 1], [1, -1]], [-np.inf, -0.1], [0.7, 0.1])],
        ),
        (
            GradientCost(lambda u: 1 - (TARGETS + 0.01) / u, 3),
            lambda u: (u - (TARGETS + 0.01) * np.log(np.maximum(u, 1e-12))).sum(1),
            [],
        ),
        (
            portfolio(0.5),
            lambda u: 100 * (0.25 * u @ portfolio().covariances @ u - portfolio().means @ u),
            LONG_ONLY,
        ),
    ],
)
def test_actions_agree_with_scipy(cost, value, constraints):
    game = play(cost, 25, constraints=constraints)
    size = game.actions.shape[1]
    linear = [
        LinearConstraint(np.eye(size), c.lb, c.ub) if isinstance(c, Bounds) else c
        for c in constraints
    ]
    for action, belief in zip(game.actions, game.beliefs, strict=True):
        best = minimize(
            lambda u, belief=belief: belief @ value(u),
            np.full(size, 1 / 3),
            method="SLSQP",
            constraints=linear,
            tol=1e-13,
        )
        assert_allclose(action, best.x, atol=1e-5)


@pytest.mark.parametrize(
    ("cost", "settings", "message"),
    [
        (GradientCost(lambda u: TARGETS + 1 + 0 * u, 3), {}, "bounded below"),
        (GradientCost(lambda u: np.zeros(3), 3), {}, "action_size"),
        (QuadraticCost(np.eye(2)), {}, "2 states"),
        (portfolio(), {"constraints": [Bounds(0.5, 1), LONG_ONLY[1]]}, "No action satisfies"),
        (portfolio(), {"constraints": Bounds([0, 0], [1, 1])}, "size 2"),
        (portfolio(), {"constraints": {"type": "eq", "fun": sum}}, "scipy.optimize.Bounds"),
    ],
)
def test_impossible_games_are_refused(cost, settings, message):
    with pytest.raises(ValueError, match=message):
        play(cost, 5, **settings)
