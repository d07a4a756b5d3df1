"""The agents that the calibration tests watch."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from hmminv import HMM
from hmminv.costs import MeanVarianceCost, QuadraticCost
from hmminv.datasets import make_dense_model, make_game

REAL = make_dense_model()
BELIEVED = HMM(
    [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]],
    [[0.5, 0.3, 0.2], [0.25, 0.5, 0.25], [0.15, 0.3, 0.55]],
)
TARGETS = np.array([[0.0, 0], [1, 0], [0, 1]])
TRACKING = QuadraticCost(TARGETS, [1, 2, 3])
LONG_ONLY = [Bounds(0, 1), LinearConstraint(np.ones(3), 1, 1)]


def portfolio(risk_aversion=1.85):
    """At the default, over a quarter of the long-only actions are on a bound."""
    means = [[0.08, 0.03, 0.01], [0.02, 0.06, 0.03], [-0.02, 0.02, 0.05]]
    covariance = [[0.04, 0.01, 0], [0.01, 0.03, 0.005], [0, 0.005, 0.02]]
    return MeanVarianceCost(means, covariance, risk_aversion)


def cosh_gradient(action):
    return np.sinh(3 * (action - TARGETS))


def play(cost=TRACKING, n_updates=600, **settings):
    return make_game(REAL, cost, n_updates, filter_model=BELIEVED, random_state=0, **settings)
