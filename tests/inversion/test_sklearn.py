"""InverseHMMFilter among scikit-learn's tools, and with solvers and clusterers plugged in."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    TimeSeriesSplit,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from hmminv import HMM, BeliefReconstructor, InverseHMMFilter, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model, make_ring_model
from hmminv.metrics import make_success_scorer, reconstruction_error, symbol_accuracy
from hmminv.monitoring import FilterChangeDetector
from hmminv.solvers import BaseSolver, Problem, SharedTransitionSolver

MODEL = make_dense_model()
BELIEFS = make_beliefs(MODEL, 299, random_state=0).beliefs
untrusted_fits_are_expected = pytest.mark.filterwarnings(
    "ignore::hmminv.exceptions.InverseFilterWarning"
)


class RatioSolver(BaseSolver):
    """Guesses that P mixes the belief with a uniform one."""

    def __init__(self, mixing=0.2):
        self.mixing = mixing

    def _solve(self, problem):
        ratios = np.log(problem.after / ((1 - self.mixing) * problem.before + self.mixing / 3))
        return problem.cluster(ratios - ratios.mean(axis=1)[:, None], 3, KMeans(n_init=3))


def test_clone_pickle_and_dataframe():
    frame = pd.DataFrame(BELIEFS, columns=["calm", "windy", "storm"])
    fitted = clone(InverseHMMFilter(solver=SharedTransitionSolver(5))).fit(frame)
    restored = pickle.loads(pickle.dumps(fitted))
    assert list(restored.feature_names_in_) == list(frame)
    assert restored.score(frame) == fitted.score(frame)
    assert str(restored.report_) == str(fitted.report_)


@untrusted_fits_are_expected
@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), KFold(3)], ids=["time", "kfold"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {}),
        (MODEL, {"decimals": 4}),
        (MODEL, {"noise": 1e-3}),
        (make_ring_model(), {}),
        (make_random_model(2, 3, stickiness=0.5, random_state=0), {}),
    ],
)
def test_grid_picks_the_true_count(model, options, cv):
    beliefs = make_beliefs(model, 300, random_state=1, **options).beliefs
    # The true count comes last, so that a tie would not pick it.
    grid = {"n_symbols": [5, 4, 2, 3]}
    search = GridSearchCV(InverseHMMFilter(random_state=0), grid, cv=cv, error_score="raise")
    assert search.fit(beliefs).best_params_ == {"n_symbols": 3}
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), KFold(3), GroupKFold(3)], ids=str)
def test_cross_validation_in_a_pipeline(cv, routing):
    groups = np.arange(300) // 50 if isinstance(cv, GroupKFold) else None
    scoring = {"success": make_success_scorer(MODEL), "score": lambda model, X: model.score(X)}
    with config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(FunctionTransformer(np.exp), InverseHMMFilter(random_state=0))
        split = {"params": {"groups": groups}} if routing and groups is not None else {}
        split = split or {"groups": groups}
        scores = cross_validate(pipeline, np.log(BELIEFS), cv=cv, scoring=scoring, **split)
    assert scores["test_success"].all()
    assert (scores["test_score"] > 20).all()


def test_time_is_routed_to_two_workers():
    with config_context(enable_metadata_routing=True):
        estimator = InverseHMMFilter().set_fit_request(time=True).set_score_request(time=True)
        results = cross_validate(
            estimator,
            BELIEFS,
            cv=3,
            params={"time": np.arange(300)},
            n_jobs=2,
            return_estimator=True,
        )
    assert not any(fitted.report_.break_rows.size for fitted in results["estimator"])


def test_an_unmarked_splice_is_found():
    fitted = InverseHMMFilter().fit(np.delete(BELIEFS, slice(100, 200), axis=0))
    assert fitted.report_.break_rows.tolist() == [100]
    assert reconstruction_error(MODEL, fitted) < 1e-9


@pytest.mark.parametrize(
    ("parameters", "grid"),
    [
        ({"solver": RatioSolver()}, {"solver__mixing": [0.2, 0.3]}),
        ({"clusterer": KMeans()}, {"clusterer__n_init": [1, 3]}),
        ({"clusterer": AgglomerativeClustering()}, {"clusterer__linkage": ["ward", "average"]}),
    ],
)
def test_plugged_in_parts_can_be_searched(parameters, grid):
    search = GridSearchCV(InverseHMMFilter(random_state=0, **parameters), grid, cv=2).fit(BELIEFS)
    assert reconstruction_error(MODEL, search) < 1e-9
    assert not any(hasattr(part, "labels_") for part in parameters.values())


def test_a_solver_must_label_every_update():
    class Short(BaseSolver):
        def _solve(self, problem):
            return [0, 1]

    with pytest.raises(ValueError, match=r"Short .* one per update"):
        Short().solve(Problem(BELIEFS[:-1], BELIEFS[1:]))


def test_sample_weight_selects_updates():
    fitted = InverseHMMFilter().fit(BELIEFS)
    weighted = fitted.score(BELIEFS, sample_weight=np.arange(300) < 100)
    assert weighted == pytest.approx(fitted.score(BELIEFS[:100]))


@untrusted_fits_are_expected
@pytest.mark.parametrize(("model", "options"), [(MODEL, {}), (make_ring_model(), {"noise": 1e-3})])
def test_canonical_symbols_can_be_pooled_across_folds(model, options):
    beliefs, symbols, _ = make_beliefs(model, 299, random_state=1, **options)
    inverse = InverseHMMFilter(random_state=0, symbol_order="canonical")
    assert symbol_accuracy(symbols, cross_val_predict(inverse, beliefs, cv=3)) > 0.99


def test_the_canonical_order_renumbers_every_result_but_known_symbols():
    plain = InverseHMMFilter().fit(BELIEFS.round(5))
    fitted = InverseHMMFilter(symbol_order="canonical").fit(BELIEFS.round(5))
    order = [fitted.labels_[plain.labels_ == symbol][0] for symbol in range(3)]
    assert order != [0, 1, 2]
    np.testing.assert_allclose(fitted.emissionprob_[:, order], plain.emissionprob_, atol=1e-7)
    np.testing.assert_allclose(
        fitted.emissionprob_stderr_[:, order], plain.emissionprob_stderr_, rtol=1e-2
    )
    np.testing.assert_array_equal(fitted.predict(BELIEFS), fitted.labels_)
    known = np.where(fitted.labels_ == 0, 2, -1)
    named = InverseHMMFilter(symbol_order="canonical").fit_predict(BELIEFS, symbols=known)
    np.testing.assert_array_equal(named[1:], (fitted.labels_[1:] - 1) % 3)


def test_a_close_call_in_the_canonical_order_is_noted():
    places = np.arange(1, 4) ** np.sqrt(2)
    middle = (places[2] - places[1]) / (places[2] - places[0])
    tied = np.array([[0.1, 0.5, 0.1], [0.1 + 0.4 * middle, 0.1, 0.5 - 0.4 * middle]]).T
    model = HMM(MODEL.transmat, np.column_stack([tied, 1 - tied.sum(axis=1)]))
    beliefs = make_beliefs(model, 200, decimals=5, random_state=0).beliefs
    assert "may swap" in str(InverseHMMFilter(symbol_order="canonical").fit(beliefs).report_)


def test_a_calibrator_is_scored_by_the_believed_model():
    scores = cross_validate(
        RemoteSensorCalibrator(),
        BELIEFS,
        np.arange(300) % 3,
        cv=2,
        scoring=make_success_scorer(MODEL),
    )
    assert scores["test_score"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (InverseHMMFilter(), "predict"),
        (FilterChangeDetector(), "predict"),
        (BeliefReconstructor(QuadraticCost(np.eye(3))), "transform"),
        (RemoteSensorCalibrator(), "predict"),
    ],
)
def test_gaps_are_declared_and_a_failed_refit_leaves_nothing(estimator, method):
    assert get_tags(estimator).input_tags.allow_nan
    fitted = clone(estimator).fit(BELIEFS[:60], np.arange(60) % 3)
    with pytest.raises(ValueError):
        fitted.fit(np.ones((60, 4)))
    assert not [name for name in vars(fitted) if name.endswith("_")]
    with pytest.raises(NotFittedError):
        getattr(fitted, method)(BELIEFS)


def test_nested_parameters_reach_a_named_solver():
    inverse = InverseHMMFilter(solver="lp").set_params(solver__max_updates=20)
    assert inverse.get_params()["solver__max_updates"] == 20
    with pytest.raises(ValueError, match=r"clusterer is None\. Pass a clusterer"):
        inverse.set_params(clusterer__n_init=3)
