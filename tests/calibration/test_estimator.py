"""From actions to the real sensor."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds
from sklearn import clone, config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from hmminv import HMM, RemoteSensorCalibrator
from hmminv.costs import GradientCost, QuadraticCost
from hmminv.datasets import make_beliefs, make_game, make_random_model
from hmminv.exceptions import CalibrationWarning, MismatchWarning, UnidentifiableWarning
from hmminv.metrics import match_symbols, reconstruction_error, symbol_accuracy
from tests.calibration.agents import (
    BELIEVED,
    LONG_ONLY,
    REAL,
    TRACKING,
    cosh_gradient,
    play,
    portfolio,
)
from tests.helpers import BRIEF

GAME = play()
NAMES = np.array(["low", "mid", "high"])


def count(states, symbols):
    table = pd.crosstab(states[symbols >= 0], symbols[symbols >= 0], normalize="index")
    return table.to_numpy()


def order(fitted):
    return match_symbols(BELIEVED.emissionprob, fitted.inverse_filter_.emissionprob_)


def sensor(fitted):
    return fitted.emissionprob_[:, order(fitted)]


@pytest.mark.parametrize("cost", [TRACKING, GradientCost(cosh_gradient, 3), None])
def test_exact_actions_give_the_believed_model_and_the_count(cost):
    actions = GAME.beliefs if cost is None else play(cost).actions
    fitted = pickle.loads(pickle.dumps(RemoteSensorCalibrator(cost).fit(actions, GAME.states)))
    assert reconstruction_error(BELIEVED, fitted.inverse_filter_) < 1e-6
    assert_allclose(sensor(fitted), count(GAME.states, GAME.symbols), atol=1e-15)
    assert_array_equal(fitted.predict(actions), fitted.labels_)
    assert fitted.status_ == "exact"
    assert fitted.report_.sensor_trusted and not fitted.report_.may_be_biased


@pytest.mark.parametrize(("risk_aversion", "noise"), [(1.85, None), (1.85, 1e-4), (1, None)])
def test_symbols_behind_constraints_are_recovered(risk_aversion, noise):
    """At a risk aversion of 1, one symbol never occurs between two free actions."""
    cost = portfolio(risk_aversion)
    game = play(cost, 1500, constraints=LONG_ONLY, noise=noise)
    fitted = RemoteSensorCalibrator(cost, constraints=LONG_ONLY).fit(game.actions, game.states)
    full, rest = count(game.states, game.symbols), fitted.inverse_filter_.labels_ >= 0
    assert np.abs(count(game.states[rest], game.symbols[rest]) - full).max() > 0.03
    assert_allclose(sensor(fitted), full, atol=1e-15)
    assert len(fitted.report_.recovered_rows) > 400
    assert_array_equal(fitted.predict(game.actions), fitted.labels_)


def test_symbols_that_stay_ambiguous_are_shared_out_and_declared():
    real = make_random_model(2, 3, stickiness=0.8, sharpness=0.3, random_state=0)
    believed = HMM([[0.7, 0.3], [0.3, 0.7]], [[0.5, 0.4, 0.1], [0.2, 0.3, 0.5]])
    cost, bounds = QuadraticCost([[0], [1]]), Bounds(0.5, 1)
    game = make_game(real, cost, 1000, filter_model=believed, constraints=bounds, random_state=0)
    with pytest.warns(UnidentifiableWarning), pytest.warns(CalibrationWarning, match="biased"):
        fitted = RemoteSensorCalibrator(cost, constraints=bounds).fit(game.actions, game.states)
    known = fitted.labels_ >= 0
    assert symbol_accuracy(game.symbols[known], fitted.labels_[known]) == 1
    assert fitted.report_.ambiguous_rows.size and not fitted.report_.sensor_trusted
    full = count(game.states, game.symbols)
    error = np.abs(fitted.emissionprob_[:, match_symbols(full, fitted.emissionprob_)] - full).max()
    assert error < np.abs(count(game.states[known], game.symbols[known]) - full).max()
    assert error < fitted.report_.max_bias


def test_the_uneven_errors_of_an_optimiser_are_allowed_for():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(201, 2)) * 10 ** rng.uniform(-14, -5, (201, 1))
    fitted = RemoteSensorCalibrator(TRACKING, inverse_filter=BRIEF).fit(
        GAME.actions[:201] + errors, GAME.states[:201]
    )
    assert fitted.status_ == "approximate"
    assert symbol_accuracy(GAME.symbols[:201], fitted.labels_) == 1


def test_tiny_beliefs_survive_the_round_off_of_actions():
    believed = make_random_model(3, 3, stickiness=0.999, sharpness=0.99, random_state=0)
    game = make_game(REAL, TRACKING, 200, filter_model=believed, random_state=0)
    fitted = RemoteSensorCalibrator(TRACKING).fit(game.actions, game.states)
    assert reconstruction_error(believed, fitted.inverse_filter_) < 1e-6
    assert symbol_accuracy(game.symbols, fitted.labels_) == 1


def test_missing_rows_and_breaks_are_left_out_and_declared():
    actions, time = GAME.actions.copy(), np.arange(601) + (np.arange(601) >= 300)
    actions[[50, 51, 400]] = np.nan
    fitted = RemoteSensorCalibrator(TRACKING).fit(actions, GAME.states, time=time)
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == [0, 50, 51, 52, 300, 400, 401]
    assert fitted.report_.lost_rows.tolist() == [50, 51, 52, 400, 401]
    assert "may be biased" in str(fitted.report_)
    assert_allclose(fitted.emissionprob_, count(GAME.states, fitted.labels_))
    parts = RemoteSensorCalibrator(TRACKING).fit(
        np.split(actions, [300]), np.split(GAME.states, [300])
    )
    assert_allclose(parts.transmat_, fitted.transmat_)


def test_em_from_the_believed_model_ends_where_hmmlearn_does():
    fitted = RemoteSensorCalibrator(TRACKING).fit(GAME.actions)
    peer = CategoricalHMM(3, n_iter=1000, tol=1e-7, init_params="", implementation="scaling")
    believed = fitted.inverse_filter_.model_
    peer.startprob_, peer.transmat_ = believed.startprob, believed.transmat
    peer.emissionprob_ = believed.emissionprob
    peer.fit(fitted.labels_[1:, None])
    assert fitted.converged_
    assert_allclose(fitted.emissionprob_, peer.emissionprob_, atol=1e-3)
    assert_allclose(fitted.transmat_, peer.transmat_, atol=1e-3)


@pytest.mark.parametrize("transmat", [None, REAL.transmat])
@pytest.mark.parametrize("known", [[], [0]])
def test_em_beats_the_agent(transmat, known):
    game = play(n_updates=2000)
    states = np.where(np.isin(np.arange(2001) % 5, known), game.states, -1)
    fitted = RemoteSensorCalibrator(TRACKING, transmat=transmat).fit(game.actions, states)
    errors = np.abs(sensor(fitted) - REAL.emissionprob)
    assert (errors < 4 * fitted.emissionprob_stderr_[:, order(fitted)]).all()
    assert errors.max() < np.abs(BELIEVED.emissionprob - REAL.emissionprob).max() / 2
    assert transmat is None or np.array_equal(fitted.transmat_, transmat)


@pytest.mark.parametrize("known", ["transmat", "states"])
def test_our_knowledge_overrules_an_agent_that_confuses_the_states(known):
    confused = HMM(BELIEVED.transmat, BELIEVED.emissionprob[[1, 2, 0]])
    log = make_beliefs(REAL, 3000, filter_model=confused, random_state=0)
    states = np.where(np.arange(3001) % 50 == 0, log.states, -1) if known == "states" else None
    fitted = RemoteSensorCalibrator(transmat=None if known == "states" else REAL.transmat)
    fitted.fit(log.beliefs, states)
    assert_allclose(fitted.emissionprob_, count(log.states, fitted.labels_), atol=0.1)


def test_em_says_when_it_stops_early_or_cannot_know():
    with pytest.warns(ConvergenceWarning):
        fitted = RemoteSensorCalibrator(TRACKING, max_iter=25).fit(GAME.actions)
    assert not fitted.converged_ and not fitted.report_.sensor_trusted
    with pytest.warns(CalibrationWarning, match="leave the sensor open"):
        RemoteSensorCalibrator(TRACKING, transmat=np.full((3, 3), 1 / 3)).fit(GAME.actions)


def test_an_unidentifiable_believed_sensor_is_no_obstacle():
    real, believed = (make_random_model(3, 5, stickiness=0.5, random_state=seed) for seed in (0, 1))
    game = make_game(real, TRACKING, 500, filter_model=believed, random_state=0)
    with pytest.warns(UnidentifiableWarning, match="calibration needs nothing else"):
        fitted = RemoteSensorCalibrator(TRACKING).fit(game.actions, game.states)
    assert fitted.status_ == "unidentifiable" and fitted.report_.sensor_trusted
    assert symbol_accuracy(game.symbols, fitted.labels_) == 1


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.CalibrationWarning")
def test_a_mismatch_is_passed_on():
    with pytest.warns(MismatchWarning):
        fitted = RemoteSensorCalibrator(TRACKING, inverse_filter=BRIEF).fit(
            GAME.actions[200::-1], GAME.states[:201]
        )
    assert fitted.status_ == "mismatch" and not fitted.report_.sensor_trusted


def test_unvisited_states_are_named():
    labels = NAMES[np.minimum(GAME.states, 1)]
    with pytest.warns(CalibrationWarning, match="never visited.*high"):
        fitted = RemoteSensorCalibrator(TRACKING, state_names=NAMES).fit(GAME.actions, labels)
    assert fitted.report_.unvisited_states == ("high",)
    assert_array_equal(fitted.emissionprob_interval_[:, 2], [[0] * 3, [1] * 3])


@pytest.mark.parametrize("missing", [-1, None, np.nan, pd.NA])
def test_labels_give_what_numbers_give(missing):
    gaps = np.arange(601) % 7 == 3
    numbered = RemoteSensorCalibrator().fit(GAME.beliefs, np.where(gaps, -1, GAME.states))
    labels = [missing if gap else name for gap, name in zip(gaps, NAMES[GAME.states], strict=True)]
    by_columns = RemoteSensorCalibrator().fit(pd.DataFrame(GAME.beliefs, columns=NAMES), labels)
    assert_allclose(by_columns.emissionprob_, numbered.emissionprob_)
    with pytest.warns(CalibrationWarning, match="sorted order.*state_names"):
        by_sorting = RemoteSensorCalibrator().fit(GAME.beliefs, labels)
    assert by_sorting.states_.tolist() == ["high", "low", "mid"]
    assert_allclose(by_sorting.emissionprob_, numbered.emissionprob_[[2, 0, 1]], atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({}, GAME.states + 1, "3, which is out of range"),
        ({}, GAME.states - 2, "out of range"),
        ({}, GAME.states[1:], "601 rows"),
        ({}, NAMES[GAME.states % 2], "state_names"),
        ({"transmat": REAL.transmat}, NAMES[GAME.states], "contradict transmat"),
        ({"transmat": np.eye(3)}, np.where(np.arange(601) % 2, -1, GAME.states), "rules out"),
        ({"transmat": np.eye(2)}, None, "transmat has shape"),
        ({"confidence_level": 95}, None, "confidence_level"),
        ({"cost": None, "constraints": LONG_ONLY}, None, "without a cost"),
        ({"cost__targets": [[0, 0], [1, 1], [2, 2]]}, None, "Too few consecutive"),
    ],
)
def test_bad_input_is_refused(settings, y, message):
    with pytest.raises(ValueError, match=message):
        clone(RemoteSensorCalibrator(TRACKING)).set_params(**settings).fit(GAME.actions, y)


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.InverseFilterWarning")
def test_a_grid_finds_the_number_of_symbols_and_the_cost():
    grid = [
        {"inverse_filter__n_symbols": [4, 2, 3]},
        {"cost__weights": [[[1, 3], [2, 1], [3, 2]]]},
    ]
    split = [(np.arange(80), np.arange(80, 160))]
    search = GridSearchCV(
        RemoteSensorCalibrator(TRACKING, inverse_filter=BRIEF), grid, cv=split, error_score="raise"
    )
    search.fit(GAME.actions[:160], GAME.states[:160])
    assert search.best_params_ == {"inverse_filter__n_symbols": 3}


@pytest.mark.parametrize("routing", [False, True])
def test_time_is_routed_through_a_grid(routing):
    with config_context(enable_metadata_routing=routing):
        calibrator = RemoteSensorCalibrator(TRACKING)
        if routing:
            calibrator.set_fit_request(time=True).set_score_request(time=True)
        search = GridSearchCV(calibrator, {"inverse_filter__n_symbols": [3]}, cv=3)
        search.fit(GAME.actions, GAME.states, time=np.arange(601) + (np.arange(601) >= 70))
    assert np.flatnonzero(search.best_estimator_.labels_ < 0).tolist() == [0, 70]
    assert -1 < search.best_score_ < 0


def test_the_score_is_the_log_probability_of_the_symbols():
    fitted = RemoteSensorCalibrator(TRACKING).fit(GAME.actions, GAME.states)
    expected = np.log(fitted.emissionprob_[GAME.states[1:], fitted.labels_[1:]]).mean()
    assert fitted.score(GAME.actions, GAME.states) == pytest.approx(expected, abs=1e-3)
    assert fitted.score(GAME.actions) < expected


@pytest.mark.parametrize(
    ("cost", "constraints"), [(GradientCost(cosh_gradient, 3), None), (portfolio(), LONG_ONLY)]
)
def test_the_forecast_holds_what_the_agent_does_next(cost, constraints):
    game = play(cost, constraints=constraints)
    fitted = RemoteSensorCalibrator(cost, constraints=constraints).fit(game.actions, game.states)
    for row in range(30, 42):
        ahead = fitted.forecast(game.actions[:row], next_state=game.states[row])
        assert_allclose(ahead.probabilities, fitted.emissionprob_[game.states[row]])
        assert_allclose(ahead.beliefs[fitted.labels_[row]], game.beliefs[row], atol=1e-9)
        assert_allclose(ahead.actions[fitted.labels_[row]], game.actions[row], atol=1e-9)


def test_the_forecast_uses_our_transmat():
    fitted = RemoteSensorCalibrator(TRACKING, transmat=REAL.transmat).fit(GAME.actions, GAME.states)
    after = REAL.transmat @ fitted.emissionprob_
    assert_allclose(fitted.forecast(GAME.actions[-1], 2).probabilities, after[2])
    staying = fitted.forecast(GAME.actions[-1], 2, transmat=np.eye(3))
    assert_allclose(staying.probabilities, fitted.emissionprob_[2])
    filtered = HMM(REAL.transmat, fitted.emissionprob_).filter(fitted.labels_)[-1]
    assert_allclose(fitted.forecast(GAME.actions).probabilities, filtered @ after)
    with pytest.raises(ValueError, match="last row of X is unknown"):
        fitted.forecast(np.vstack([GAME.actions, [np.nan] * 2]))
