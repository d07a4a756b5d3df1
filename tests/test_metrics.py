import pickle
from itertools import permutations

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from hmminv import HMM
from hmminv.datasets import make_dense_model, make_random_model, make_ring_model
from hmminv.metrics import make_success_scorer, match_symbols, reconstruction_error, symbol_accuracy

DENSE = make_dense_model()


class Blurred(BaseEstimator):
    """Fits the dense model with its P blurred, and reads the symbols off the first column."""

    def __init__(self, blur=0.0):
        self.blur = blur

    def fit(self, X, y=None):
        self.model_ = HMM((1 - self.blur) * DENSE.transmat + self.blur / 3, DENSE.emissionprob)
        return self

    def predict(self, X):
        return X[:, 0].astype(int)


def test_match_symbols_undoes_a_permutation():
    shuffled = DENSE.emissionprob[:, [1, 2, 0]]
    assert_array_equal(shuffled[:, match_symbols(DENSE.emissionprob, shuffled)], DENSE.emissionprob)


def test_match_symbols_with_differing_counts():
    wide, narrow = [[0.1, 0.0, 0.9], [0.7, 0.1, 0.2]], [[0.9, 0.1], [0.3, 0.7]]
    assert match_symbols(narrow, wide).tolist() == [2, 0, 1]
    assert match_symbols(wide, narrow).tolist() == [1, 2, 0]


@pytest.mark.parametrize("seed", range(5))
def test_error_is_the_least_over_all_relabellings(seed):
    truth = make_random_model(3, 4, random_state=seed)
    other = make_random_model(3, 4, random_state=seed + 5).emissionprob
    errors = [np.linalg.norm(truth.emissionprob - other[:, p]) for p in permutations(range(4))]
    assert reconstruction_error(truth, HMM(truth.transmat, other)) == pytest.approx(min(errors))


def test_error_counts_the_transition_matrix_and_missing_symbols():
    truth = HMM(np.eye(2), [[0.9, 0.1], [0.9, 0.1]])
    assert reconstruction_error(truth, HMM(np.eye(2)[::-1], truth.emissionprob)) == 2
    mute = HMM(np.eye(2), np.ones((2, 1)))
    assert reconstruction_error(truth, mute) == pytest.approx(0.2)
    assert reconstruction_error(mute, truth) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("y_true", "y_pred", "expected"),
    [
        ([0, 0, 1, 2], [2, 2, 0, 7], 1),
        ([-1, 0, 1], [1, 1, 0], 1),
        ([0, 0, 1, 1], [0, 0, -1, -1], 0.5),
        ([0, 0, 0], [-1, -1, -1], 0),
        ([0, 0, 1, 1], [0, 1, 2, 3], 0.5),
        ([0, 1, 2, 2], [0, 0, 0, 0], 0.5),
    ],
)
def test_symbol_accuracy(y_true, y_pred, expected):
    assert symbol_accuracy(y_true, y_pred) == expected


@pytest.mark.parametrize("routing", [False, True])
def test_scorers_work_in_searches_over_pipelines(routing):
    y = np.arange(12) % 3
    X = 2.0 - y[:, None]
    success = pickle.loads(pickle.dumps(make_success_scorer(DENSE)))
    pipeline = make_pipeline(FunctionTransformer(), Blurred())
    scoring = {"success": success, "symbols": make_scorer(symbol_accuracy)}
    with sklearn.config_context(enable_metadata_routing=routing):
        scores = cross_validate(pipeline, X, y, scoring=scoring, cv=2)
        search = GridSearchCV(pipeline, {"blurred__blur": [0.1, 0]}, scoring=success, cv=2).fit(X)
    assert scores["test_success"].tolist() == scores["test_symbols"].tolist() == [1, 1]
    assert search.cv_results_["mean_test_score"].tolist() == [0, 1]
    assert reconstruction_error(DENSE, search) == 0


def test_success_follows_the_tolerance():
    fitted = Blurred(0.01).fit(None)
    assert make_success_scorer(DENSE)(fitted, None) == 0
    assert make_success_scorer(DENSE, tol=0.1)(fitted, None) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reconstruction_error(DENSE, Blurred()), "fit the estimator first"),
        (lambda: reconstruction_error(DENSE, make_ring_model()), "same states"),
        (lambda: symbol_accuracy([0, 1], [0]), "one entry per row"),
        (lambda: symbol_accuracy([-1], [0]), "no known symbol"),
        (lambda: symbol_accuracy([0], [-2]), "below -1"),
        (lambda: make_success_scorer(DENSE, tol=np.nan), "positive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
