"""What scikit-learn's own tools and settings ask of the estimators."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from hmminv import BeliefReconstructor, InverseHMMFilter, InversePOMDPFilter, InverseRegimeFilter
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_beliefs, make_dense_model, make_ring_model
from hmminv.monitoring import FilterChangeDetector
from hmminv.plot import BeliefSimplexDisplay
from hmminv.solvers import LPSolver

MODEL = make_dense_model()
BELIEFS = make_beliefs(MODEL, 300, random_state=0).beliefs
SEQUENCES = [BELIEFS[:120], BELIEFS[120:200], BELIEFS[200:]]


@pytest.mark.parametrize(
    ("estimator", "routed"),
    [
        (InverseRegimeFilter(), {}),
        (InversePOMDPFilter(), {"actions": np.arange(len(BELIEFS)) * 0}),
        (FilterChangeDetector(), {}),
    ],
)
def test_a_pipeline_scores_with_routing_and_weights(estimator, routed):
    late = np.arange(len(BELIEFS)) > 150
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            FunctionTransformer(), estimator.set_score_request(sample_weight=True)
        )
        score = pipeline.fit(BELIEFS, **routed).score(BELIEFS, **routed)
        weighted = pipeline.score(BELIEFS, sample_weight=late, **routed)
    assert score == estimator.score(BELIEFS, **routed) != weighted
    rest = {name: values[150:] for name, values in routed.items()}
    assert weighted == pytest.approx(estimator.score(BELIEFS[150:], **rest), abs=1e-3)


def test_the_simplex_of_five_states_is_drawn_when_transformers_return_frames():
    with config_context(transform_output="pandas"):
        beliefs = make_beliefs(make_ring_model(), 80, random_state=0).beliefs
        fitted = InverseHMMFilter(random_state=0).fit(beliefs)
        display = BeliefSimplexDisplay.from_estimator(fitted, beliefs, ax=Figure().subplots())
    assert sum(len(each.get_offsets()) for each in display.scatters_) == len(beliefs)


def test_cross_val_predict_refuses_a_list_of_sequences():
    with pytest.raises(ValueError, match="cannot label a list of sequences"):
        cross_val_predict(InverseHMMFilter(), SEQUENCES, cv=3)


def test_ragged_sequences_of_actions_go_through_a_pipeline():
    reconstructor = BeliefReconstructor(QuadraticCost([[0, 0], [1, 0], [0, 1]]))
    actions = [rows[:, 1:] for rows in SEQUENCES]
    pipeline = make_pipeline(reconstructor, InverseHMMFilter(random_state=0)).fit(actions)
    assert_allclose(pipeline[-1].transmat_, MODEL.transmat, atol=1e-8)
    assert list(np.flatnonzero(pipeline.predict(actions) < 0)) == [0, 120, 200]
    assert_allclose(reconstructor.inverse_transform(SEQUENCES)[1], actions[1], atol=1e-8)


def test_a_linear_program_beyond_the_limit_is_refused_at_once():
    beliefs = make_beliefs(MODEL, 2000, random_state=0).beliefs
    with pytest.raises(ValueError, match="too large for memory"):
        InverseHMMFilter(solver=LPSolver(max_updates=1000)).fit(beliefs)


def test_a_search_predicts_a_list_of_sequences():
    search = GridSearchCV(InverseHMMFilter(random_state=0), {"n_symbols": [None]}, cv=2)
    labels = search.fit(SEQUENCES).predict(SEQUENCES)
    assert labels.tolist() == search.best_estimator_.labels_.tolist()
