"""The likelihood of the actions, against all sequences of symbols and against its own slopes."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds

from benchmarks.choices import AGENTS
from hmminv._calibration import best_actions, make_polyhedron
from hmminv._calibration.likelihood.agents import response_of
from hmminv._calibration.likelihood.blocks import LatticeSize, Play
from hmminv._calibration.likelihood.cells import FINEST
from hmminv._calibration.likelihood.guides import guide_to_actions
from hmminv._calibration.likelihood.lattice import Game
from hmminv._calibration.likelihood.outcome import FittedGame
from hmminv._calibration.likelihood.problem import GameProblem
from hmminv._calibration.likelihood.search import game_of
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_game
from hmminv.policies import Softmax

POLICY = Softmax(0.2)


def short_game(name, n_updates):
    real, believed, cost = AGENTS[name]
    log = make_game(real, cost, n_updates, filter_model=believed, policy=POLICY, random_state=0)
    rows = np.arange(n_updates + 1)
    play = Play(log.actions.astype(float), np.where(rows % 2, log.states, -1), rows == 0)
    return game_of(real, believed, response_of(POLICY, cost, None, play.actions)), play


@pytest.mark.parametrize("name", AGENTS)
def test_the_lattice_agrees_with_all_sequences_of_symbols(name):
    (real, believed, cost), (game, play) = AGENTS[name], short_game(name, 5)
    marginals, means = np.zeros((6, real.n_symbols)), np.zeros((6, real.n_states))
    for symbols in product(range(real.n_symbols), repeat=5):
        beliefs, masses = believed.filter([-1, *symbols]), real.startprob
        for symbol, state in zip(symbols, play.states[1:], strict=True):
            masses = masses @ real.transmat * real.emissionprob[:, symbol]
            masses = masses if state < 0 else masses * np.eye(real.n_states)[state]
        mass = masses.sum() * np.exp(
            POLICY.log_likelihoods(play.actions, beliefs @ cost.table).sum()
        )
        marginals[np.arange(1, 6), symbols] += mass
        means += mass * beliefs
    total, whole = marginals[1].sum(), game._replace(cut=np.array([1, 1e-12]))
    problem = GameProblem(whole, play, ["sensor"], {}, LatticeSize(FINEST, 8))
    assert_allclose(problem.log_likelihood(), np.log(total), atol=1e-3)
    smoothed = FittedGame(whole, problem.effort).smooth(play)
    assert_allclose(smoothed.symbols, marginals / total, atol=5e-3)
    assert_allclose(smoothed.beliefs, means / total, atol=5e-3)


def test_the_gradient_is_that_of_the_loss():
    game, play = short_game("likeliest of three", 40)
    play.restarts[20], play.actions[10] = True, np.nan
    problem = GameProblem(
        game, play, list(Game._fields[:-1]), POLICY.ranges(1.0), LatticeSize(FINEST, 20)
    )
    gradient, steps = problem.loss(problem.point)[1], 1e-9 * np.eye(len(problem.point))[::3]
    changes = [problem.loss(problem.point + step)[0] for step in (0 * steps[0], *steps)]
    # It leaves out how the shares of merging branches move.
    errors = np.subtract(changes[1:], changes[0]) / 1e-9 - gradient[::3]
    assert np.linalg.norm(errors) < 0.03 * np.linalg.norm(gradient[::3])


def test_a_curved_best_action_is_interpolated():
    cost, region = (
        QuadraticCost([[0, 0], [1, 0], [0, 1]], [1, 3, 2]),
        make_polyhedron(Bounds(0, 0.7), 2),
    )
    beliefs = np.random.default_rng(0).dirichlet(np.ones(3), 200)
    found = guide_to_actions(cost, region)(beliefs.T).T
    assert_allclose(found, best_actions(cost, region, beliefs), atol=5e-3)
