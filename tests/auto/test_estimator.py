"""AutoInverseFilter, as its users meet it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.logs import KINDS, draw_gaussian_log
from hmminv import HMM, AutoInverseFilter
from hmminv.datasets import load_weather, make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import UnidentifiableWarning
from hmminv.metrics import match_symbols, reconstruction_error, symbol_accuracy
from tests.helpers import load_log

DICE = make_random_model(2, 6, stickiness=0.8, random_state=0)
ALL_PROVEN = dict.fromkeys(["transmat", "emissionprob", "symbols"], "proven")


def fit(rows, **settings):
    return AutoInverseFilter(random_state=0, **settings).fit(rows)


def gaussian(kind, n_rows=500):
    return draw_gaussian_log(2, n_rows, np.random.default_rng(0), kind, one_variance=False)


@pytest.mark.parametrize("kind", KINDS)
def test_a_log_that_proves_its_model_needs_no_option_and_no_assumption(kind):
    model = make_random_model(4, 3, stickiness=0.5, random_state=0)
    log = make_beliefs(model, 200, kind=kind, random_state=0)
    fitted = fit(log.beliefs)
    assert (fitted.kind_, fitted.sensor_, fitted.status_) == (kind, "discrete", "exact")
    assert (fitted.report_.basis, fitted.report_.assumptions) == (ALL_PROVEN, ())
    assert reconstruction_error(model, fitted) < 1e-8
    assert symbol_accuracy(log.symbols, fitted.labels_) == 1


@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_a_sensor_of_numbers_gets_an_estimate_and_no_symbols(kind):
    log = gaussian(kind)
    fitted = fit(log.beliefs.round(6))
    assert (fitted.kind_, fitted.sensor_, fitted.status_) == (kind, "any", "estimated")
    assert (np.abs(fitted.transmat_ - log.transmat) < 4 * fitted.transmat_stderr_).all()
    assert fitted.emissionprob_ is fitted.labels_ is fitted.label_probabilities_ is None
    assert (fitted.predict(log.beliefs) == -1).all()
    assert "trained to convergence" in str(fitted.report_) and "Trusted" not in str(fitted.report_)


@pytest.mark.parametrize("decimals", [5, 17])
@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_more_symbols_than_states_are_estimated_within_their_errors(kind, decimals):
    log = make_beliefs(DICE, 1000, kind=kind, decimals=decimals, random_state=0)
    fitted = fit(log.beliefs)
    assert "unknown" not in fitted.report_.basis.values()
    assert fitted.report_.basis["emissionprob"] == "estimated" and fitted.report_.assumptions
    order = match_symbols(DICE.emissionprob, fitted.emissionprob_)
    errors = np.abs(fitted.emissionprob_[:, order] - DICE.emissionprob)
    assert (errors < 4 * fitted.emissionprob_stderr_[:, order]).all()
    assert fitted.emissionprob_stderr_.max() < 0.05
    assert_allclose(fitted.transmat_, DICE.transmat, atol=0.03)
    assert symbol_accuracy(log.symbols, fitted.labels_) > 0.99


def test_a_cut_smoothed_log_is_estimated():
    model = make_random_model(4, 3, stickiness=0.7, random_state=0)
    fitted = fit(make_beliefs(model, 2000, kind="smoothed", random_state=0).beliefs[:1500])
    assert (fitted.status_, fitted.report_.basis["transmat"]) == ("estimated", "estimated")
    assert (np.abs(fitted.transmat_ - model.transmat) < 4 * fitted.transmat_stderr_).all()


def test_a_trained_models_rounded_table_gives_its_matrix_and_its_text():
    days = load_weather().symbols[:600, None]
    peer = CategoricalHMM(2, n_iter=300, tol=1e-9, random_state=0).fit(days)
    fitted = fit(peer.predict_proba(days).round(8))
    assert_allclose(fitted.transmat_, peer.transmat_, atol=1e-3)
    assert symbol_accuracy(days[:, 0], fitted.labels_) > 0.99


def test_a_symbol_that_rules_a_state_out_is_found_in_rounded_rows():
    model = HMM([[0.9, 0.1], [0.1, 0.9]], [[0.5, 0.3, 0.15, 0.05], [0.1, 0.3, 0.6, 0]], [1, 0])
    log = make_beliefs(model, 500, decimals=6, random_state=0)
    assert symbol_accuracy(log.symbols, fit(log.beliefs).labels_) == 1


def test_every_step_of_a_coarse_log_gets_a_guess_that_is_as_sure_as_it_says():
    log = make_beliefs(make_dense_model(), 2000, kind="smoothed", decimals=3, random_state=0)
    fitted = fit(log.beliefs)
    labels, stated = fitted.labels_[1:], fitted.label_probabilities_[1:]
    assert (fitted.estimator_.labels_[1:] < 0).any() and labels.min() == 0
    assert fitted.report_.basis["symbols"] == "estimated"
    assert symbol_accuracy(log.symbols[1:], labels) == pytest.approx(stated.mean(), abs=0.005)
    table = fitted.predict_proba(log.beliefs)
    assert_allclose(table.sum(axis=1), 1)
    assert_array_equal(table.argmax(axis=1)[1:], fitted.predict(log.beliefs)[1:])
    assert_allclose(table.max(axis=1)[1:], stated)


@pytest.mark.parametrize("source", ["shuffled symbols", "shuffled numbers", "random"])
def test_rows_without_order_show_no_dynamics(source):
    rng = np.random.default_rng(0)
    rows = {
        "shuffled symbols": make_beliefs(DICE, 300, random_state=0).beliefs,
        "shuffled numbers": gaussian("smoothed", 300).beliefs,
        "random": rng.dirichlet(np.ones(3), 300),
    }[source]
    with pytest.warns(UnidentifiableWarning, match="no dynamics"):
        report = fit(rng.permutation(rows)).report_
    assert report.cause == "no_dynamics" and set(report.basis.values()) == {"unknown"}


@pytest.mark.parametrize("name", ["clamped", "imm_hand_set", "smoothed_forecast"])
def test_a_log_that_breaks_an_assumption_proves_nothing(name):
    report = fit(load_log(name)[0]).report_
    assert "proven" not in report.basis.values() and report.assumptions


def test_sequences_gaps_and_frames_are_taken_as_by_the_other_estimators():
    model = make_dense_model()
    runs = [make_beliefs(model, 60, random_state=seed).beliefs for seed in range(3)]
    runs[1][20] = np.nan
    frame = pd.DataFrame(np.vstack(runs), columns=list("abc"))
    listed, stacked = fit(runs), AutoInverseFilter(random_state=0).fit(frame, lengths=[61] * 3)
    assert reconstruction_error(model, listed) < 1e-8 and stacked.status_ == "exact"
    assert_array_equal(np.flatnonzero(listed.labels_ < 0), [0, 61, 81, 82, 122])
    assert_array_equal(listed.labels_, stacked.labels_)
    assert list(stacked.feature_names_in_) == list(stacked.estimator_.feature_names_in_) == [*"abc"]


def test_what_the_caller_states_overrules_the_guesses():
    log = make_beliefs(DICE, 300, random_state=0)
    assert fit(log.beliefs, sensor="any", kind="filtered").labels_ is None
    known = np.where(np.arange(301) < 100, log.symbols, -1)
    fitted = AutoInverseFilter(n_symbols=6, random_state=0).fit(log.beliefs, symbols=known)
    assert_array_equal(fitted.labels_[1:], log.symbols[1:])


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.InverseFilterWarning")
def test_a_grid_search_in_a_pipeline_finds_the_kind_in_other_processes():
    pipeline = make_pipeline(FunctionTransformer(), AutoInverseFilter(sensor="any"))
    grid = {"autoinversefilter__kind": ["filtered", "smoothed"]}
    search = GridSearchCV(pipeline, grid, cv=KFold(2), n_jobs=2).fit(gaussian("smoothed").beliefs)
    assert pickle.loads(pickle.dumps(search.best_estimator_))[-1].kind_ == "smoothed"


@pytest.mark.parametrize("name", ["kind", "sensor", "start"])
def test_a_bad_setting_is_named_and_leaves_no_old_result(name):
    rows = load_log("tiger")[0]
    fitted = fit(rows).set_params(**{name: "other"})
    with pytest.raises(ValueError, match=f"{name} is 'other'"):
        fitted.fit(rows)
    assert not hasattr(fitted, "transmat_")


@pytest.mark.parametrize("decimals", [None, 5])
def test_symbols_that_one_state_alone_emits_may_be_several(decimals):
    model = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.3, 0.3, 0.4], [0, 0, 1]])
    rows = make_beliefs(model, 300, decimals=decimals, random_state=0).beliefs
    fitted = AutoInverseFilter(random_state=0).fit(rows)
    assert fitted.emissionprob_.shape == (2, 2)
    assert list(fitted.report_.basis.values()) == ["proven", "estimated", "estimated"]
