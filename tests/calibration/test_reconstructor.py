"""From actions to beliefs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, linprog
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from hmminv import BeliefReconstructor, InverseHMMFilter
from hmminv.costs import GradientCost, QuadraticCost
from hmminv.exceptions import UndeterminedBeliefWarning, UnexplainedActionWarning
from hmminv.metrics import reconstruction_error
from tests.calibration.agents import (
    BELIEVED,
    LONG_ONLY,
    TARGETS,
    TRACKING,
    cosh_gradient,
    play,
    portfolio,
)


@pytest.mark.parametrize(
    "cost",
    [
        TRACKING,
        GradientCost(cosh_gradient, 3),
        portfolio(),
        QuadraticCost(TARGETS * 1e6, [1e-9] * 3),
        QuadraticCost(TARGETS * 1e-6, [1e9] * 3),
    ],
)
def test_round_trip(cost):
    game = play(cost, 100)
    fitted = pickle.loads(pickle.dumps(BeliefReconstructor(cost).fit(game.actions)))
    assert_allclose(fitted.transform(game.actions), game.beliefs, atol=1e-12)
    assert_allclose(fitted.inverse_transform(game.beliefs), game.actions, rtol=1e-9)


def test_constrained_rows_become_gaps_with_the_ranges_of_the_kkt_program():
    cost = portfolio(1)
    game = play(cost, 40, constraints=LONG_ONLY)
    fitted = BeliefReconstructor(cost, constraints=LONG_ONLY).fit(game.actions)
    with pytest.warns(UndeterminedBeliefWarning) as caught:
        beliefs = fitted.transform(game.actions)
    gaps = np.isnan(beliefs).all(axis=1)
    assert len(caught) == 1
    assert_array_equal(gaps, (game.actions == 0).any(axis=1))
    assert_allclose(beliefs[~gaps], game.beliefs[~gaps], atol=1e-12)
    bounds = np.stack(fitted.belief_bounds(game.actions))
    for row, (action, gradient) in enumerate(
        zip(game.actions, cost.gradients(game.actions), strict=True)
    ):
        # The unknowns are the belief, the budget's multiplier, and those of the bounds.
        matrix = np.block(
            [
                [gradient.T, np.ones((3, 1)), -np.diag(action == 0).astype(float)],
                [np.ones(3), np.zeros(4)],
            ]
        )
        limits = [(0, 1)] * 3 + [(None, None)] + [(0, None)] * 3
        for side, sign in enumerate((1, -1)):
            best = linprog(sign * np.eye(7)[row % 3], A_eq=matrix, b_eq=[0, 0, 0, 1], bounds=limits)
            assert bounds[side, row, row % 3] == pytest.approx(sign * best.fun, abs=1e-7)


def test_a_belief_is_recovered_despite_an_active_constraint_where_it_is_determined():
    cost, bounds = QuadraticCost(np.eye(3)), Bounds([0, 0, 0.3], 1)
    game = play(cost, 100, constraints=bounds)
    assert (game.actions[:, 2] == 0.3).sum() > 10
    beliefs = BeliefReconstructor(cost, constraints=bounds).fit_transform(game.actions)
    assert_allclose(beliefs, game.beliefs, atol=1e-12)


def test_a_rank_deficient_f_leaves_a_range_except_at_the_extremes():
    fitted = BeliefReconstructor(QuadraticCost([[0, 0], [1, 1], [2, 2]]))
    actions = [[1, 1], [0, 0], [np.nan, np.nan]]
    with pytest.warns(UndeterminedBeliefWarning, match="1 of 3"):
        assert_allclose(
            fitted.fit_transform(actions), [[np.nan] * 3, [1, 0, 0], [np.nan] * 3], atol=1e-9
        )
    low, high = fitted.belief_bounds(actions)
    assert_allclose(low, [[0, 0, 0], [1, 0, 0], [0, 0, 0]], atol=1e-9)
    assert_allclose(high, [[0.5, 1, 0.5], [1, 0, 0], [1, 1, 1]], atol=1e-9)


@pytest.mark.parametrize(
    ("cost", "constraints", "bad"),
    [
        (TRACKING, None, [0.9, 0.9]),
        (QuadraticCost(np.eye(3)), None, [0.3, 0.3, 0.401]),
        (portfolio(20), LONG_ONLY, [1, 0, 0]),
    ],
)
def test_actions_that_no_belief_explains_are_reported(cost, constraints, bad):
    actions = play(cost, 100, constraints=constraints).actions
    actions[7] = bad
    fitted = BeliefReconstructor(cost, constraints=constraints)
    with pytest.warns(UnexplainedActionWarning, match="1 of 101 actions: row 7"):
        assert np.flatnonzero(np.isnan(fitted.fit_transform(actions)[:, 0])).tolist() == [7]
    assert np.isnan(fitted.belief_bounds(actions)[0][7]).all()


@pytest.mark.parametrize("stated", [None, 1e-3])
def test_noise_near_a_bound_gives_gaps_and_no_wrong_belief(stated):
    game = play(portfolio(), constraints=LONG_ONLY, noise=1e-3)
    fitted = BeliefReconstructor(portfolio(), constraints=LONG_ONLY, noise=stated)
    with pytest.warns(UndeterminedBeliefWarning):
        beliefs = fitted.fit_transform(game.actions)
    assert fitted.noise_ == pytest.approx(1e-3, rel=0.25)
    assert np.nanmax(np.abs(beliefs - game.beliefs)) < 5e-3
    low, high = fitted.belief_bounds(game.actions)
    assert ((low <= game.beliefs) & (game.beliefs <= high)).all()


def test_noise_reaches_the_inverse_filter():
    cost = QuadraticCost(np.eye(3))
    pipeline = make_pipeline(BeliefReconstructor(cost), InverseHMMFilter(3, random_state=0))
    pipeline.fit(play(cost, noise=1e-5).actions)
    assert pipeline[-1].status_ == "approximate"
    assert pipeline[-1].noise_ == pytest.approx(1e-5, rel=0.5)


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.InverseFilterWarning")
@pytest.mark.parametrize("routing", [False, True])
def test_a_pipeline_in_a_grid_finds_the_cost(routing):
    actions = pd.DataFrame(play(n_updates=120).actions, columns=["u", "v"])
    pipeline = make_pipeline(
        BeliefReconstructor(QuadraticCost(TARGETS)).set_output(transform="pandas"),
        InverseHMMFilter(3, random_state=0),
    )
    grid = {"beliefreconstructor__cost__weights": [[[1, 3], [2, 1], [3, 2]], [1, 2, 3]]}
    split = [(np.arange(40), np.arange(40, 80))]
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(pipeline, grid, cv=split, error_score="raise").fit(actions)
    assert search.best_index_ == 1
    assert reconstruction_error(BELIEVED, search) < 1e-6


@pytest.mark.parametrize(
    ("cost", "constraints", "actions", "message"),
    [
        (QuadraticCost([[0], [1], [2]]), None, [[0.5]], "Too few action dimensions"),
        (QuadraticCost(np.eye(4)[:, :3]), LONG_ONLY, [[1, 0, 0]], "Too few action dimensions"),
        (GradientCost(lambda u: TARGETS / u, 3), None, [[1, 1], [0, 1]], "not finite at row 1"),
        (TRACKING, Bounds(0, 1), [[0.1, 0.2], [-0.01, 0.3]], "Row 1 of X lies outside"),
        (portfolio(), LONG_ONLY, np.eye(3) * 0.99, "outside the constraints"),
        (TRACKING, None, [[0.1, np.nan]], "NaN in part"),
        (cosh_gradient, None, [[0.1, 0.1]], "GradientCost"),
    ],
)
def test_bad_input_is_refused(cost, constraints, actions, message):
    with pytest.raises(ValueError, match=message):
        BeliefReconstructor(cost, constraints=constraints).fit(actions)
