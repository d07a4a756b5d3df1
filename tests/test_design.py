"""Designs of our own moves, against a separate simulation."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.design import divergence, log_loss, with_random_moves
from hmminv import HMM, RemoteSensorCalibrator
from hmminv.costs import MeanVarianceCost, QuadraticCost, TableCost
from hmminv.datasets import make_game, make_random_model
from hmminv.design import design_transmat, evaluate_transmat
from hmminv.plot import DesignDisplay

USUAL = np.array([[0.95, 0.05, 0], [0.2, 0.7, 0.1], [0.3, 0.1, 0.6]])
MODEL = HMM(USUAL, [[0.7, 0.2, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]])
BELIEVED = make_random_model(3, 3, stickiness=0.6, sharpness=0.5, random_state=0)
TRACKING = QuadraticCost([[0, 0], [1, 0], [0, 1]])


@pytest.mark.parametrize("goal", ["probe", "confuse"])
def test_a_design_keeps_to_its_budget_and_beats_random_moves(goal):
    design = design_transmat(MODEL, goal=goal, budget=0.05, believed=BELIEVED)
    assert design.spent == pytest.approx(divergence(design.transmat, USUAL))
    assert 0 < design.spent <= 0.05 and design.transmat[0, 2] == 0
    mixed = evaluate_transmat(MODEL, with_random_moves(USUAL, 0.05), goal=goal, believed=BELIEVED)
    assert design.gain > max(mixed.gain, 0) and design.before == mixed.before
    if goal == "confuse":
        simulated = log_loss(HMM(design.transmat, MODEL.emissionprob), BELIEVED, 0, 100_000)
        assert design.after == pytest.approx(simulated, rel=0.03)


def test_an_ample_budget_buys_the_best_shares_of_the_states_and_none_buys_nothing():
    errors = np.sqrt((MODEL.emissionprob * (1 - MODEL.emissionprob)).sum(axis=1))
    assert design_transmat(MODEL, goal="probe", budget=9).after == pytest.approx(
        errors.sum() ** 2, rel=1e-3
    )
    assert_allclose(design_transmat(MODEL, goal="probe", budget=0).transmat, USUAL, atol=1e-6)
    assert evaluate_transmat(MODEL, np.full((3, 3), 1 / 3), goal="probe").spent == np.inf


MEANS = np.array([[0.5, 0.1], [0.1, 0.6], [-0.3, 0.2]])
COSTS = {
    TableCost(1 - np.eye(3)): lambda states, actions: states != actions[:, 0],
    TRACKING: lambda states, actions: ((actions - np.eye(3)[states, 1:]) ** 2).sum(axis=1) / 2,
    MeanVarianceCost(MEANS, np.eye(2)): lambda k, u: (u * (u / 2 - MEANS[k])).sum(axis=1),
}


@pytest.mark.parametrize("cost", COSTS, ids=lambda cost: type(cost).__name__)
def test_a_cost_takes_the_place_of_the_log_loss(cost):
    design = design_transmat(MODEL, goal="confuse", budget=0.05, believed=BELIEVED, cost=cost)
    real = HMM(design.transmat, MODEL.emissionprob)
    game = make_game(real, cost, 100_000, filter_model=BELIEVED, random_state=0)
    assert design.after == pytest.approx(COSTS[cost](game.states, game.actions).mean(), abs=0.005)
    assert design.gain > 0


def test_a_probe_from_a_calibration_narrows_the_next_one_as_predicted():
    def calibrated(transmat):
        real = HMM(transmat, MODEL.emissionprob)
        game = make_game(real, TRACKING, 20_000, filter_model=BELIEVED, random_state=0)
        return RemoteSensorCalibrator(TRACKING).fit(game.actions, game.states)

    design = design_transmat(first := calibrated(USUAL), goal="probe", budget=0.05)
    variances = [
        (each.emissionprob_stderr_**2).sum() for each in (first, calibrated(design.transmat))
    ]
    assert_allclose(np.multiply(variances, 20_000), [design.before, design.after], rtol=0.1)
    assert design.after < design.before / 2


def test_the_plot_has_the_gain_of_each_budget():
    display = DesignDisplay.from_model(MODEL, [0.02, 0.005], goal="probe", ax=Figure().subplots())
    assert_allclose(display.line_.get_xdata(), [0.005, 0.02], rtol=1e-3)
    assert_array_equal(display.line_.get_ydata(), [each.gain for each in display.designs[::-1]])


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (MODEL, {"budget": -1}, "budget is -1"),
        (MODEL, {"budget": np.nan}, "budget is nan"),
        (MODEL, {"goal": "hide"}, "goal"),
        (MODEL, {"cost": TRACKING}, "only for the goal"),
        (MODEL, {"believed": make_random_model(2, 3, random_state=0)}, "of that size"),
        (HMM([[1, 0], [0.5, 0.5]], np.eye(2)), {}, "reducible"),
        (make_random_model(21, 2, random_state=0), {}, "the limit is 20"),
        (USUAL, {}, "Pass an HMM"),
    ],
)
def test_bad_input_is_refused(model, settings, message):
    with pytest.raises(ValueError, match=message):
        design_transmat(model, **{"goal": "probe", "budget": 0.05, **settings})
