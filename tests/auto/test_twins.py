"""Logs that another model would have written just as well."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.ordinary import hits
from hmminv import HMM, AutoInverseFilter, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_random_model


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.UnidentifiableWarning")
@pytest.mark.parametrize("estimator", [AutoInverseFilter, InverseHMMFilter])
def test_a_symbol_that_occurs_once_leaves_the_sensor_estimated(estimator):
    model = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.7, 0.2, 0.1], [0.3, 0.69, 0.01]])
    symbols = np.random.default_rng(0).integers(2, size=100)
    symbols[50] = 2
    fitted = estimator(random_state=0).fit(model.filter(symbols).round(6))
    assert fitted.report_.basis["emissionprob"] == "estimated"
    assert_allclose(fitted.transmat_, model.transmat, atol=1e-3)


def test_a_splice_is_told_from_such_a_symbol_by_its_past():
    model = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.9, 0.1], [0.15, 0.85]])
    rows = np.delete(model.filter(model.sample(300, 0).symbols), slice(100, 200), axis=0)
    report = InverseHMMFilter(random_state=0).fit(rows).report_
    assert report.emissionprob_trusted
    assert report.break_rows.tolist() == [100]


def test_a_symbol_that_only_one_state_emits_may_be_two():
    model = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.2, 0.2, 0.6], [0, 0, 1]])
    fitted = AutoInverseFilter(random_state=0).fit(model.filter(model.sample(300, 0).symbols))
    assert "proven" not in (fitted.report_.basis["emissionprob"], fitted.report_.basis["symbols"])


def test_doubtful_labels_are_about_as_often_right_as_they_say():
    stated, right = [], []
    for seed in range(6):
        model = make_random_model(2, 5, stickiness=0.9, random_state=seed)
        log = make_beliefs(model, 600, kind="smoothed", decimals=3, random_state=seed)
        if (fitted := AutoInverseFilter(random_state=0).fit(log.beliefs)).labels_ is not None:
            stated.extend(fitted.label_probabilities_[1:])
            right.extend(hits(log.symbols, fitted.labels_))
    is_doubtful = np.less(stated, 0.99)
    assert is_doubtful.sum() > 100
    assert abs(np.subtract(stated, right)[is_doubtful].mean()) < 0.1
