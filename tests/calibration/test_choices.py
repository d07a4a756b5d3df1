"""Calibration from discrete choices, and with a believed model that is given."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score

from benchmarks.choices import AGENTS, Agent
from hmminv import HMM, BeliefReconstructor, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost, TableCost
from hmminv.datasets import make_game
from hmminv.exceptions import CalibrationWarning, InverseFilterWarning, MismatchWarning

THREE, THERMOSTAT = AGENTS["likeliest of three"], AGENTS["thermostat"]


def play(agent, n_updates, seed=0):
    options = {"filter_model": agent.believed, "random_state": seed}
    return make_game(agent.real, agent.cost, n_updates, **options)


def calibrator(agent, **settings):
    return RemoteSensorCalibrator(agent.cost, believed=agent.believed, **settings)


@pytest.mark.parametrize(
    ("agent", "known"), [(THERMOSTAT, 1), (THERMOSTAT, 3), (THERMOSTAT, None), (THREE, None)]
)
def test_the_sensor_is_found_whatever_is_known_of_the_states(agent, known):
    game = play(agent, 1500)
    states = known and np.where(np.arange(1501) % known, -1, game.states)
    transmat = None if known else agent.real.transmat
    fitted = calibrator(agent, transmat=transmat).fit(game.actions[:, 0], states)
    assert fitted.report_.sensor_trusted
    errors = np.abs(fitted.emissionprob_ - agent.real.emissionprob)
    assert (errors < 3.5 * fitted.emissionprob_stderr_).all()
    assert fitted.emissionprob_stderr_.max() < 0.07
    labelled = fitted.labels_ >= 0
    assert_array_equal(fitted.labels_[labelled], game.symbols[labelled])
    assert_allclose(fitted.label_probabilities_.sum(axis=1), np.arange(1501) > 0)
    assert_allclose(fitted.predict_proba(game.actions, states), fitted.label_probabilities_)


def test_sequences_gaps_and_logs_that_were_cut():
    games = [play(THREE, 300, seed) for seed in range(4)]
    actions = [game.actions[20 * index :, 0].astype(float) for index, game in enumerate(games)]
    actions[0][100:103] = np.nan
    states = [game.states[20 * index :] for index, game in enumerate(games)]
    fitted = pickle.loads(pickle.dumps(calibrator(THREE).fit(actions, states)))
    assert fitted.report_.sensor_trusted
    assert np.abs(fitted.emissionprob_ - THREE.real.emissionprob).max() < 0.1


def test_the_forecast_gives_the_chance_of_each_action_and_the_score_is_its_logarithm():
    game = play(THREE, 600)
    fitted = calibrator(THREE).fit(game.actions, game.states)
    ahead = fitted.forecast(game.actions[:50], game.states[:50], next_state=game.states[50])
    _, probabilities, _, actions = ahead
    assert_allclose(ahead.action_probabilities, np.bincount(actions[:, 0], probabilities, 3))
    score = fitted.score(game.actions[:51], game.states[:51], sample_weight=np.arange(51) == 50)
    assert_allclose(ahead.action_probabilities[game.actions[50, 0]], np.exp(score), atol=0.01)
    assert (cross_val_score(calibrator(THREE), game.actions, game.states, cv=2) > -np.log(3)).all()


def test_an_agent_that_always_takes_one_action_is_not_trusted():
    agent = THERMOSTAT._replace(cost=TableCost([[0, 1], [0, 1]]))
    game = play(agent, 300)
    with pytest.warns(CalibrationWarning, match="always takes one action"):
        assert not calibrator(agent).fit(game.actions, game.states).report_.sensor_trusted


def test_symbols_that_lead_to_the_same_actions_are_named():
    sensor = [[0.4, 0.4, 0.2], [0.1, 0.1, 0.8]]
    agent = THERMOSTAT._replace(real=HMM(THERMOSTAT.real.transmat, sensor))
    agent = agent._replace(believed=agent.real)
    game = play(agent, 500)
    with pytest.warns(CalibrationWarning, match=r"symbols \[0, 1\] in state 0"):
        low, high = calibrator(agent).fit(game.actions, game.states).emissionprob_interval_
    assert (high - low)[:, 2].max() < 0.25


def test_actions_that_the_model_cannot_produce_are_reported():
    agent = THERMOSTAT._replace(cost=TableCost([[0, 1, 5], [1.2, 0, 5]]))
    game = play(agent, 300)
    game.actions[[40, 90]] = 2
    with pytest.warns(MismatchWarning), pytest.warns(CalibrationWarning, match="rows 40, 90"):
        report = calibrator(agent).fit(game.actions, game.states).report_
    assert not report.sensor_trusted


def test_a_table_is_refused_where_it_cannot_serve():
    actions = play(THREE, 50).actions
    with pytest.raises(ValueError, match="as believed="):
        BeliefReconstructor(THREE.cost).fit(actions)
    with pytest.raises(ValueError, match="holds 3"):
        calibrator(THREE).fit(actions + 1)
    with pytest.raises(ValueError, match="Make them agree"):
        calibrator(THREE._replace(believed=THERMOSTAT.believed)).fit(actions)


def test_with_another_cost_the_believed_model_spares_the_inversion():
    agent = THREE._replace(cost=QuadraticCost([[0, 0], [1, 0], [0, 1]]))
    game = play(agent, 300)
    fitted = calibrator(agent).fit(game.actions, game.states)
    assert (fitted.status_, fitted.report_.sensor_trusted) == ("exact", True)
    assert_array_equal(fitted.labels_, game.symbols)
    assert_array_equal(fitted.predict(game.actions), game.symbols)
    assert fitted.forecast(game.actions, game.states).actions.shape == (3, 2)
    with pytest.warns(MismatchWarning), pytest.warns(CalibrationWarning):
        wrong = calibrator(agent._replace(believed=agent.real)).fit(game.actions, game.states)
    assert not wrong.report_.sensor_trusted


def test_a_believed_model_that_fails_at_every_tenth_update_is_a_mismatch():
    model, game = THREE.believed, play(THREE, 300)
    beliefs = [model.startprob]
    for row, symbol in enumerate(game.symbols[1:]):
        beliefs.append((model if row % 10 else THREE.real).update(beliefs[-1], symbol))
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        fitted = RemoteSensorCalibrator(believed=model).fit(beliefs, game.states)
    assert (fitted.status_, fitted.report_.sensor_trusted) == ("mismatch", False)


def test_the_intervals_follow_a_ridge_that_begins_at_zero():
    """Only a rare action tells the first two symbols apart, and the estimate drops the second."""
    real = HMM(
        [[0.68, 0.13, 0.19], [0.24, 0.72, 0.04], [0.04, 0.04, 0.92]],
        [[0.5, 0.33, 0.17], [0.33, 0.55, 0.12], [0.04, 0.41, 0.55]],
    )
    believed = HMM(
        [[0.77, 0.03, 0.2], [0.04, 0.7, 0.26], [0.31, 0.12, 0.57]],
        [[0.5, 0.47, 0.03], [0.34, 0.6, 0.06], [0.02, 0.13, 0.85]],
    )
    cost = TableCost([[0.03, 1.05, 1.04], [1.05, 0.09, 1.06], [1.07, 1.06, 0.02]])
    game = play(agent := Agent(real, believed, cost), 1500)
    with pytest.warns(CalibrationWarning, match="do not show"):
        fitted = calibrator(agent).fit(game.actions, game.states)
    assert fitted.emissionprob_[0, 1] < 0.01
    assert fitted.emissionprob_interval_[0, 0, 0] < real.emissionprob[0, 0]
