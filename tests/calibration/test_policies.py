"""Agents whose actions are noisy or random."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from benchmarks.choices import AGENTS
from hmminv import HMM, InverseHMMFilter, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost, TableCost
from hmminv.datasets import make_game
from hmminv.exceptions import CalibrationWarning, MismatchWarning
from hmminv.policies import BasePolicy, Gaussian, Lapse, Softmax

REAL, BELIEVED, TABLE = AGENTS["thermostat"]
TRACKING = QuadraticCost([0, 1])


class Laplace(BasePolicy):
    is_discrete = False

    def __init__(self, width=None):
        self.width = width

    def log_likelihoods(self, actions, guides):
        return (-np.abs(actions - guides) / self.width - np.log(2 * self.width)).sum(axis=-1)

    def sample(self, guides, rng):
        return rng.laplace(guides, self.width)


def cost_for(policy):
    return TABLE if policy is None or policy.is_discrete else TRACKING


def play(policy, n_updates=1000, cost=None, **options):
    options = {"filter_model": BELIEVED, "policy": policy, "random_state": 0, **options}
    return make_game(REAL, cost or cost_for(policy), n_updates, **options)


def assert_calibrated(fitted, largest=0.05):
    assert fitted.report_.sensor_trusted and fitted.emissionprob_stderr_.max() < largest
    errors = np.abs(fitted.emissionprob_ - REAL.emissionprob)
    assert (errors < 3.5 * fitted.emissionprob_stderr_).all()


@pytest.mark.parametrize("policy", [Softmax(0.1), Gaussian(0.1), Lapse(0.1), Laplace(0.05)])
def test_the_sensor_and_the_policy_are_estimated(policy):
    game, blank = play(policy), type(policy)()
    calibrator = RemoteSensorCalibrator(cost_for(policy), believed=BELIEVED, policy=blank)
    fitted = pickle.loads(pickle.dumps(calibrator.fit(game.actions, game.states)))
    assert_calibrated(fitted)
    assert fitted.policy_.get_params() == pytest.approx(policy.get_params(), rel=0.5)
    assert set(blank.get_params().values()) == {None} and type(blank).__name__ in str(
        fitted.report_
    )
    beliefs, spread = fitted.predict_beliefs(game.actions, game.states)
    errors = np.abs(beliefs - game.beliefs)
    assert np.mean(errors <= 3 * spread + 1e-3) > 0.95 and spread.mean() < game.beliefs.std() / 2


@pytest.mark.parametrize(("policy", "every"), [(Gaussian(0.05), 1), (Gaussian(0.05), 3), (None, 1)])
def test_the_agents_model_is_estimated_too(policy, every):
    game = play(policy, 1500)
    states = np.where(np.arange(1501) % every, -1, game.states)
    settings = {"policy": policy, "inverse_filter": InverseHMMFilter(2 if every > 1 else None)}
    fitted = RemoteSensorCalibrator(cost_for(policy), **settings).fit(game.actions, states)
    assert_calibrated(fitted, 0.1)
    own = fitted.inverse_filter_
    assert fitted.status_ == "estimated"
    assert (np.abs(own.transmat_ - BELIEVED.transmat) < 3.5 * own.transmat_stderr_).all()


def test_noisy_beliefs_need_no_cost_and_no_states():
    beliefs = play(None).beliefs + np.random.default_rng(0).normal(0, 0.05, (1001, 2))
    settings = {"believed": BELIEVED, "policy": Gaussian(), "transmat": REAL.transmat}
    assert_calibrated(RemoteSensorCalibrator(**settings).fit(beliefs), 0.08)


@pytest.mark.parametrize("policy", [Softmax(0.1), Gaussian(0.1), Gaussian(1e-14)])
def test_each_rows_next_action_is_that_of_its_forecast(policy):
    game, is_exact = play(policy, 300), policy.get_params().get("sd") == 1e-14
    settings = {} if is_exact else {"believed": BELIEVED, "policy": policy}
    fitted = RemoteSensorCalibrator(cost_for(policy), **settings).fit(game.actions, game.states)
    predicted = fitted.predict_actions(game.actions, game.states)
    for row in (5, 200, 300):
        ahead = fitted.forecast(game.actions[: row + 1], game.states[: row + 1])
        mean = getattr(ahead, "action_probabilities", ahead.probabilities @ ahead.actions)
        assert_allclose(predicted[row], mean, atol=1e-5)
    if is_exact:
        assert_allclose(fitted.predict_beliefs(game.actions).beliefs, game.beliefs, atol=1e-9)
        assert "taken to minimise its cost exactly" in str(fitted.report_)


def test_a_grid_ranks_policies_on_held_out_rows():
    game, grid = play(Softmax(0.1), 600), {"policy__temperature": [0.03, 0.1, 0.5]}
    calibrator = RemoteSensorCalibrator(TABLE, believed=BELIEVED, policy=Softmax())
    folds = [(np.arange(300), np.arange(300, 601))]
    with pytest.warns(CalibrationWarning):
        search = GridSearchCV(calibrator, grid, cv=folds, refit=False).fit(
            game.actions, game.states
        )
    assert search.best_params_ == {"policy__temperature": 0.1}


@pytest.mark.parametrize("policy", [Softmax(0.15), Lapse(0.3)])
def test_a_random_agent_is_not_trusted_as_an_exact_one(policy):
    game = play(policy, 2000)
    with pytest.warns(CalibrationWarning, match="random policy explains.*Pass policy="):
        fitted = RemoteSensorCalibrator(TABLE, believed=BELIEVED).fit(game.actions, game.states)
    assert "taken to minimise its cost exactly" in str(fitted.report_)


def test_noise_is_named_if_unstated_and_leads_to_the_likelihood_if_stated():
    game, calibrator = play(Gaussian(0.07)), RemoteSensorCalibrator(TRACKING, believed=BELIEVED)
    with pytest.warns(MismatchWarning), pytest.warns(CalibrationWarning, match="policy=Gaussian"):
        calibrator.fit(game.actions, game.states)
    assert_calibrated(calibrator.set_params(noise=0.07).fit(game.actions, game.states))
    assert calibrator.policy_.sd == 0.07


def test_an_agent_that_forgets_cannot_show_whether_it_or_its_sensor_errs():
    forgetful = HMM(np.full((2, 2), 0.5), BELIEVED.emissionprob)
    game = play(Lapse(0.3), filter_model=forgetful)
    calibrator = RemoteSensorCalibrator(TABLE, believed=forgetful, policy=Lapse())
    with pytest.warns(CalibrationWarning, match="own randomness"):
        low, high = calibrator.fit(game.actions, game.states).emissionprob_interval_
    assert ((low <= REAL.emissionprob) & (high >= REAL.emissionprob)).all()


@pytest.mark.parametrize(("shift", "word"), [(1, "earlier"), (-1, "later")])
@pytest.mark.parametrize("policy", [None, Gaussian(0.05)])
def test_states_that_are_a_row_off_are_warned_of(policy, shift, word):
    game = play(policy, cost=TRACKING)
    calibrator = RemoteSensorCalibrator(TRACKING, believed=BELIEVED, policy=policy)
    with pytest.warns(CalibrationWarning, match=f"a row {word}"):
        calibrator.fit(game.actions, np.roll(game.states, shift))


def test_actions_that_are_mere_noise_are_not_trusted():
    rng, settings = np.random.default_rng(0), {"inverse_filter": InverseHMMFilter(2)}
    calibrator = RemoteSensorCalibrator(TRACKING, policy=Gaussian(), **settings)
    with pytest.warns(CalibrationWarning, match="Chance explains"):
        calibrator.fit(rng.normal(0.4, 0.05, 500), rng.integers(2, size=500))


def test_a_wrong_believed_model_is_found_out():
    game, wrong = play(Gaussian(0.05)), HMM([[0.7, 0.3], [0.3, 0.7]], BELIEVED.emissionprob)
    calibrator = RemoteSensorCalibrator(TRACKING, believed=wrong, policy=Gaussian())
    with pytest.warns(CalibrationWarning, match="Another believed model"):
        calibrator.fit(game.actions, game.states)


def test_a_game_follows_our_own_states():
    states = np.arange(4001) // 3 % 2
    game = play(Softmax(0.1), 4000, states=states)
    assert_array_equal(game.states, states)
    assert_allclose(game.beliefs, BELIEVED.filter(game.symbols))
    assert np.mean(game.symbols[states == 1]) == pytest.approx(REAL.emissionprob[1, 1], abs=0.03)
    with pytest.raises(ValueError, match="n_updates \\+ 1 = 11"):
        play(None, 10, states=states)
    with pytest.raises(ValueError, match="Give each of its parameters"):
        play(Softmax())


@pytest.mark.parametrize(
    ("cost", "settings", "message"),
    [
        (TABLE, {"policy": "softmax"}, "Pass one from hmminv.policies"),
        (TABLE, {"policy": Softmax(-1)}, "temperature is -1"),
        (TABLE, {"policy": Lapse(2)}, "rate is 2"),
        (TABLE, {"policy": Gaussian()}, "Take policy=Softmax"),
        (TRACKING, {"policy": Softmax()}, "as a TableCost"),
        (TRACKING, {"policy": Gaussian(), "noise": 0.1}, "not both"),
        (TableCost(1 - np.eye(5)), {}, "only for up to 4 states"),
        (TABLE, {"inverse_filter": InverseHMMFilter(7)}, "has 7 symbols"),
    ],
)
def test_what_cannot_be_fitted_is_refused(cost, settings, message):
    with pytest.raises(ValueError, match=message):
        RemoteSensorCalibrator(cost, **settings).fit([0, 1, 1, 0])


@pytest.mark.parametrize("policy", [None, Gaussian(0.05)])
def test_a_grid_tells_an_exact_agent_from_a_noisy_one(policy):
    game = play(policy, 400, TRACKING)
    calibrator = RemoteSensorCalibrator(TRACKING, believed=BELIEVED)
    search = GridSearchCV(calibrator, {"policy": [None, Gaussian()]}, cv=2, refit=False)
    with warnings.catch_warnings(action="ignore"):
        search.fit(game.actions, game.states)
    assert type(search.best_params_["policy"]) is type(policy)


def test_actions_may_be_strings_and_the_result_is_labelled():
    game = play(None)
    table = pd.DataFrame(TABLE.table).add_prefix("level ").rename(index="room {}".format)
    actions = table.columns.to_numpy()[np.ravel(game.actions).astype(int)]
    fitted = RemoteSensorCalibrator(TableCost(table), believed=BELIEVED).fit(actions, game.states)
    assert_calibrated(fitted)
    assert fitted.report_.trusted
    assert_array_equal(fitted.result_.emissionprob, fitted.emissionprob_)
    assert f"{fitted.emissionprob_[0, 0]:.2f}"[:3] in str(fitted.result_)


def test_lengths_part_the_games():
    games = [play(None, 150, TRACKING, random_state=seed) for seed in range(2)]
    actions, states = [game.actions for game in games], [game.states for game in games]
    listed = RemoteSensorCalibrator(TRACKING).fit(actions, states)
    stacked = RemoteSensorCalibrator(TRACKING).fit(
        np.concatenate(actions), np.concatenate(states), lengths=list(map(len, actions))
    )
    assert stacked.report_.trusted
    assert_array_equal(stacked.emissionprob_, listed.emissionprob_)
