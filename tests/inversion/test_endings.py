"""A smoothed log proves its scales only if something bears out that it was not cut short."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks.endings import draw
from hmminv import HMM, AutoInverseFilter, InverseHMMFilter
from hmminv._core.stationary import stationary
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import UnidentifiableWarning

ESTIMATORS = [InverseHMMFilter(kind="smoothed", random_state=0), AutoInverseFilter(random_state=0)]
MODEL = make_random_model(2, 2, stickiness=0.5, sharpness=0.6, random_state=0)
STICKY = np.array([[8, 1], [2, 7]]) / 9


def fit(estimator, rows):
    with warnings.catch_warnings(action="ignore", category=UnidentifiableWarning):
        return estimator.fit(rows)


def rows_of(transmat, start, seed=0):
    model = HMM(transmat, MODEL.emissionprob, start)
    return make_beliefs(model, 80, kind="smoothed", random_state=seed).beliefs


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("seed", range(4))
def test_a_cut_log_is_an_estimate_whose_errors_hold(estimator, seed):
    model = make_random_model(*[2 + seed % 2] * 2, stickiness=0.6, sharpness=0.5, random_state=seed)
    rows = make_beliefs(model, 600, kind="smoothed", random_state=seed).beliefs[:450]
    fitted = fit(estimator, rows)
    assert fitted.report_.basis["transmat"] == fitted.report_.basis["emissionprob"] == "estimated"
    assert (np.abs(fitted.transmat_ - model.transmat) < 4 * fitted.transmat_stderr_).all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_whole_log_of_a_converged_model_is_proven(estimator):
    training, transmat, rows = draw(0)
    fitted = fit(estimator, rows)
    assert (training, fitted.report_.basis["transmat"]) == ("converged", "proven")
    assert_allclose(fitted.transmat_, transmat, atol=1e-8)


@pytest.mark.parametrize(
    ("transmat", "start"),
    [
        (MODEL.transmat, [0.5, 0.5]),
        (MODEL.transmat, stationary(MODEL.transmat)),
        ([[0.85, 0.15], [0.3, 0.7]], [0.2, 0.8]),
    ],
)
def test_a_usual_start_or_a_typed_p_confirms_the_ending(transmat, start):
    fitted = fit(ESTIMATORS[0], rows_of(transmat, start))
    assert fitted.status_ == "exact" and fitted.labels_[-1] >= 0
    assert_allclose(fitted.transmat_, transmat, atol=1e-8)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_unconfirmed_ending_keeps_its_numbers_with_errors_that_cover_a_cut(estimator):
    fits = [fit(clone(estimator), rows_of(STICKY, [0.2, 0.8], seed)) for seed in range(6)]
    estimates = [each for each in fits if each.report_.basis["transmat"] == "estimated"]
    assert estimates and all(each.transmat_stderr_.min() > 0.01 for each in estimates)
    for fitted in fits:
        assert_allclose(fitted.transmat_, STICKY, atol=1e-8)
