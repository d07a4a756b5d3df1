"""InversePOMDPFilter: a filter for each action."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from benchmarks.pomdp import run_episode, trial
from hmminv import HMM, InverseHMMFilter, InversePOMDPFilter
from hmminv._cli import main
from hmminv.datasets import make_random_model
from hmminv.exceptions import MismatchWarning, UnidentifiableWarning
from hmminv.io import load_model
from hmminv.metrics import reconstruction_error, symbol_accuracy

LISTEN = HMM(np.eye(2), [[0.85, 0.15], [0.15, 0.85]])
OPEN = HMM(np.full((2, 2), 0.5), np.full((2, 2), 0.5))
MODELS = [make_random_model(4, 3, stickiness=0.5, random_state=seed) for seed in range(3)]
SHARING = [HMM(model.transmat, MODELS[0].emissionprob) for model in MODELS]


def run(models, counts):
    return run_episode(models, counts, np.random.default_rng(0))


def fit_untrusted(episode, warning=UnidentifiableWarning, **settings):
    with pytest.warns(warning):
        return InversePOMDPFilter(**settings).fit(episode.beliefs, actions=episode.actions)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("decimals", [None, 5])
def test_random_agents_get_no_wrong_flag(shared, decimals):
    trusted, wrong, _ = zip(*(trial(seed, decimals, shared) for seed in range(4)), strict=True)
    assert any(trusted) and not any(wrong)


def test_the_tiger_listens_exactly_and_its_doors_are_resets():
    fitted = fit_untrusted(run([LISTEN, OPEN], [150, 50]))
    listen, door = fitted.filters_
    assert (listen.status_, door.report_.cause) == ("exact", "reset")
    assert reconstruction_error(LISTEN, listen) < 1e-9
    assert_allclose(door.transmat_, 0.5)
    assert "action 1 is unidentifiable. A reset" in str(fitted.report_)


@pytest.mark.parametrize("shared", [False, True])
def test_blind_moves_and_rare_actions_spoil_no_other(shared):
    blind = HMM(MODELS[1].transmat, np.ones((4, 1)))
    episode = run([MODELS[0], blind, MODELS[2], MODELS[1]], [120, 40, 3, 1])
    fitted = fit_untrusted(episode, shared_sensor=shared)
    causes = [each.report_.cause for each in fitted.filters_]
    assert causes == ["exact", "blind_move", "rare_action", "rare_action"]
    assert reconstruction_error(MODELS[0], fitted.filters_[0]) < 1e-9
    assert fitted.filters_[1].report_.transmat_trusted
    assert_allclose(fitted.filters_[1].transmat_, blind.transmat, atol=1e-9)
    assert (fitted.labels_[episode.actions > 0] == -1).all() == shared


def test_a_shared_sensor_gives_one_numbering_and_lends_to_a_rare_action_and_a_reset():
    restart = HMM(np.tile([0.1, 0.2, 0.3, 0.4], (4, 1)), MODELS[0].emissionprob)
    episode = run([*SHARING, restart], [120, 120, 5, 30])
    alone = fit_untrusted(episode).filters_
    assert [each.report_.cause for each in alone[2:]] == ["rare_action", "reset"]
    fitted = InversePOMDPFilter(shared_sensor=True).fit(episode.beliefs, actions=episode.actions)
    assert fitted.status_ == "exact"
    assert symbol_accuracy(episode.symbols, fitted.labels_) == 1
    assert_array_equal(fitted.predict(episode.beliefs, actions=episode.actions), fitted.labels_)
    for model, each in zip(episode.models, fitted.filters_, strict=True):
        assert reconstruction_error(model, each) < 1e-8
        assert_array_equal(each.emissionprob_, fitted.filters_[0].emissionprob_)


def test_a_sensor_that_is_not_shared_is_a_mismatch():
    fitted = fit_untrusted(run(MODELS[:2], [120, 120]), MismatchWarning, shared_sensor=True)
    assert fitted.report_.cause == "sensor_differs"


@pytest.mark.parametrize(
    "labels", [["b", "a"], [(0, 1), (1, 0)], [7, "seven"], [True, False], list(np.arange(2))]
)
def test_actions_are_any_labels_and_may_be_missing(labels):
    episode = run(MODELS[:2], [100, 100])
    actions = [labels[action] for action in episode.actions]
    actions[0], actions[50] = "ignored", None
    fitted = InversePOMDPFilter().fit(episode.beliefs, actions=actions)
    assert fitted.labels_[50] == -1
    for label, each in zip(fitted.actions_, fitted.filters_, strict=True):
        assert reconstruction_error(MODELS[labels.index(label)], each) < 1e-9


def test_sequences_frames_clones_and_pickles():
    episode = run(MODELS[:2], [100, 100])
    frames = [pd.DataFrame(part, columns=list("wxyz")) for part in np.split(episode.beliefs, [80])]
    actions = [pd.Series(part).astype("category") for part in np.split(episode.actions, [80])]
    fitted = clone(InversePOMDPFilter()).fit(frames, actions=actions)
    assert list(fitted.filters_[1].feature_names_in_) == list("wxyz")
    assert_array_equal(np.flatnonzero(fitted.labels_ < 0), [0, 80])
    copy = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(copy.predict(frames, actions=actions), fitted.labels_)
    unseen = [part.astype(int) + 1 for part in actions]
    assert copy.score(frames, actions=unseen) < 0 < copy.score(frames, actions=actions)


def test_actions_are_routed_in_cross_validation():
    episode, grid = run(MODELS[:2], [150, 150]), {"inverse_filter__n_symbols": [2, 3]}
    with config_context(enable_metadata_routing=True):
        params = {"actions": episode.actions}
        assert cross_val_score(InversePOMDPFilter(), episode.beliefs, params=params, cv=2).min() > 0
        with pytest.warns(MismatchWarning):
            search = GridSearchCV(InversePOMDPFilter(), grid, cv=2).fit(episode.beliefs, **params)
    assert search.best_params_ == {"inverse_filter__n_symbols": 3}


@pytest.mark.parametrize(
    ("actions", "message"),
    [(None, "Pass actions="), ([0] * 5, "one entry per row"), (range(201), "200 different labels")],
)
def test_bad_actions_are_refused(actions, message):
    with pytest.raises(ValueError, match=message):
        InversePOMDPFilter().fit(run(MODELS[:1], [200]).beliefs, actions=actions)


@pytest.mark.parametrize("names", [["walk", "run"], [0, 1]])
def test_the_command_reads_actions_from_a_file_that_is_newest_first(names, tmp_path, capsys):
    episode, path = run(MODELS[:2], [100, 100]), tmp_path / "log.csv"
    frame = pd.DataFrame(episode.beliefs, columns=list("wxyz"))
    frame = frame.assign(step=range(201), move=np.array(names)[episode.actions])
    frame[::-1].to_csv(path, index=False)
    command = ["fit", str(path), "--actions", "move"]
    assert main([*command, "--plot", str(tmp_path / "fit.svg")]) == 0
    assert f"Action {names[1]!r} is exact" in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    text = capsys.readouterr().out
    stored = json.loads(text)
    transmat = stored["filters"][stored["actions"].index(names[1])]["transmat"]
    assert_allclose(transmat, MODELS[1].transmat, atol=1e-9)
    assert stored["symbols"][-1] == -1
    with pytest.raises(ValueError, match="a filter for each action"):
        load_model(io.StringIO(text))
    assert main([*command, "--kind", "smoothed"]) == 2


@pytest.mark.parametrize("known", ["transmat", "transmat_pattern"])
def test_a_shared_sensor_honours_what_is_known_of_p(known):
    transmat = (np.eye(4) * 7 + np.roll(np.eye(4), 1, axis=1) * 3) / 10
    episode = run([HMM(transmat, MODELS[0].emissionprob)] * 2, [150, 60])
    inverse = InversePOMDPFilter(InverseHMMFilter(**{known: transmat}), shared_sensor=True)
    for each in inverse.fit(episode.beliefs.round(4), actions=episode.actions).filters_:
        assert not each.transmat_[transmat == 0].any()
        assert_allclose(each.transmat_, transmat, atol=1e-12 if known == "transmat" else 1e-3)
