"""Agents that stop early, or choose among a few actions."""

import warnings

import numpy as np
import pytest

from benchmarks.agents import FINITE, Watched, finite_agent, judge, slsqp_agent
from hmminv import HMM, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_beliefs, make_game
from hmminv.exceptions import CalibrationWarning, InverseFilterWarning
from hmminv.metrics import symbol_accuracy
from tests.calibration.agents import BELIEVED, LONG_ONLY, REAL, TARGETS, TRACKING, play, portfolio
from tests.helpers import BRIEF

LOG = make_beliefs(REAL, 300, filter_model=BELIEVED, random_state=0)


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.MismatchWarning")
@pytest.mark.filterwarnings("ignore::hmminv.exceptions.UnidentifiableWarning")
@pytest.mark.parametrize("family", FINITE)
def test_finitely_many_actions_are_distrusted_by_name(family):
    log, actions, cost, _ = finite_agent(0, family, 300)
    with pytest.warns(CalibrationWarning, match="finitely many actions"):
        assert (
            not RemoteSensorCalibrator(cost, inverse_filter=BRIEF)
            .fit(actions, log.states)
            .report_.sensor_trusted
        )


def test_noise_does_not_hide_that_the_actions_are_few():
    noise = np.random.default_rng(0).normal(0, 1e-4, (301, 2))
    actions = TARGETS[LOG.beliefs.argmax(axis=1)] + noise
    trusted, _, fitted = judge(Watched(LOG, actions, QuadraticCost(TARGETS)), inverse_filter=BRIEF)
    assert not trusted and "finitely many actions" in str(fitted.report_)


def test_an_exact_filter_with_few_beliefs_is_no_finite_agent():
    runs = [make_game(REAL, TRACKING, 2, random_state=seed) for seed in range(60)]
    fitted = RemoteSensorCalibrator(TRACKING)
    fitted.fit([run.actions for run in runs], [run.states for run in runs])
    assert fitted.report_.sensor_trusted


@pytest.mark.parametrize(("family", "tolerance"), [("tracker", 1e-8), ("portfolio", 1e-6)])
def test_agents_solved_by_slsqp_are_calibrated(family, tolerance):
    watched = slsqp_agent(0, family, tolerance, 200)
    trusted, wrong, fitted = judge(watched, inverse_filter=BRIEF)
    assert trusted and not wrong
    assert symbol_accuracy(watched.log.symbols, fitted.predict(watched.actions)) == 1


def test_a_loose_believed_model_does_not_cost_an_agent_its_symbols():
    trusted, wrong, fitted = judge(slsqp_agent(50038, "portfolio", 1e-6), inverse_filter=BRIEF)
    assert trusted and not wrong and not fitted.inverse_filter_.report_.transmat_trusted


def test_errors_that_recur_widen_those_of_the_believed_model():
    actions = LOG.beliefs @ TARGETS
    actions += 3e-4 * np.sin(40 * actions)
    fitted = RemoteSensorCalibrator(QuadraticCost(TARGETS), inverse_filter=BRIEF).fit(
        actions, LOG.states
    )
    believed = fitted.inverse_filter_
    assert "stops early" in str(fitted.report_)
    assert (np.abs(believed.transmat_ - BELIEVED.transmat) < 2 * believed.transmat_stderr_).all()


def test_symbols_as_close_as_an_optimisers_errors_are_not_trusted():
    twins = HMM(BELIEVED.transmat, [[0.3, 0.3, 0.4], [0.1, 0.104, 0.796], [0.4, 0.4, 0.2]])
    log = make_beliefs(twins, 300, random_state=0)
    actions = log.beliefs @ TARGETS
    watched = Watched(log, actions + 5e-5 * np.sin(40 * actions), QuadraticCost(TARGETS))
    trusted, _, fitted = judge(watched, inverse_filter=BRIEF)
    assert not trusted and "nearly alike" in str(fitted.report_)


def test_a_symbol_that_a_one_sided_error_splits_in_two_is_not_trusted():
    trusted, _, fitted = judge(slsqp_agent(40079, "faint tracker", 1e-6), inverse_filter=BRIEF)
    assert (fitted.emissionprob_.shape[1], trusted) == (4, False)
    assert "nearly alike" in str(fitted.report_)


def test_gaps_are_bridged_where_the_errors_in_them_are_larger():
    game = play(portfolio(), 300, constraints=LONG_ONLY)
    shifts = np.random.default_rng(0).normal(0, 1, (301, 1)) * [0, 1, -1]
    on_bound = game.actions[:, :1] == 0
    actions = (
        game.actions
        + shifts * np.where(on_bound, 1e-4, 1e-6) * (game.actions[:, 1:] > 0).all(1)[:, None]
    )
    fitted = RemoteSensorCalibrator(portfolio(), constraints=LONG_ONLY).fit(actions, game.states)
    assert on_bound.sum() > 20
    assert symbol_accuracy(game.symbols, fitted.labels_) == 1


@pytest.mark.parametrize(("seed", "with_states"), [(60004, False), (60057, True)])
def test_two_symbols_that_pass_for_one_are_not_trusted(seed, with_states):
    log, actions, cost, constraints = slsqp_agent(seed, "faint portfolio", 1e-6)
    calibrator = RemoteSensorCalibrator(cost, constraints=constraints, inverse_filter=BRIEF)
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        calibrator.fit(actions, log.states if with_states else None)
    assert calibrator.inverse_filter_.n_symbols_ == log.symbols.max()
    assert not calibrator.report_.sensor_trusted and "those of two" in str(calibrator.report_)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(70008, id="a constraint blurs the beliefs on it"),
        pytest.param(70090, id="no belief explains any action as it is"),
        pytest.param(70077, id="one action is far from every belief"),
        pytest.param(70004, id="all symbols but one lead onto a constraint"),
    ],
)
def test_uneven_errors_do_not_cost_a_portfolio_its_sensor(seed):
    trusted, wrong, _ = judge(slsqp_agent(seed, "portfolio", 1e-6), inverse_filter=BRIEF)
    assert trusted and not wrong
