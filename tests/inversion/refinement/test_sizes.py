"""Noisy logs with many rows, or with many states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmminv import InverseHMMFilter
from hmminv._core.kinds import FILTERED
from hmminv._core.least_squares.normal_equations import BlockEquations, DenseEquations
from hmminv._core.least_squares.standard_errors import standard_errors
from hmminv._core.least_squares.unknowns import Unknowns
from hmminv._inversion.refinement import trajectory_fit
from hmminv._inversion.refinement.fits import Fits
from hmminv._inversion.refinement.windows import cut_windows
from hmminv.datasets import make_beliefs, make_random_model
from tests.core.helpers import MODEL, TRUTH, simulate


def deviations(fitted, model):
    return (fitted.transmat_ - model.transmat) / fitted.transmat_stderr_


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
def test_every_row_counts(kind):
    beliefs = make_beliefs(MODEL, 200_000, noise=1e-4, kind=kind, random_state=0).beliefs
    fewer, more = (
        InverseHMMFilter(kind=kind, random_state=0).fit(beliefs[:n]) for n in (20_000, None)
    )
    assert_allclose(more.transmat_stderr_ / fewer.transmat_stderr_, 10**-0.5, rtol=0.25)
    assert np.abs(deviations(more, MODEL)).max() < 4


def test_a_rounded_log_of_many_states_is_trusted():
    model = make_random_model(30, 5, stickiness=0.5, sharpness=0.3, random_state=0)
    beliefs = make_beliefs(model, 600, decimals=5, random_state=0).beliefs
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    assert fitted.status_ == "approximate"
    assert 0.7 < deviations(fitted, model).std() < 1.3


def test_the_ending_of_a_rounded_smoothed_log_of_many_states_is_proved():
    model = make_random_model(15, 8, stickiness=0.5, random_state=0)
    beliefs = make_beliefs(model, 1000, decimals=4, kind="smoothed", random_state=0).beliefs
    fitted = InverseHMMFilter(kind="smoothed", random_state=0).fit(beliefs)
    assert fitted.status_ == "approximate"
    assert np.abs(deviations(fitted, model)).max() < 5


@pytest.mark.usefixtures("as_in_a_fit")
@pytest.mark.parametrize(
    ("limit", "form"),
    [("MAX_SWEPT", BlockEquations), ("JACOBIAN_ENTRIES", DenseEquations)],
)
def test_the_ways_of_large_models_agree_with_the_formed_jacobian(limit, form, monkeypatch):
    log, symbols = simulate(FILTERED, 1000, noise=1e-4)
    unknowns = Unknowns.of(TRUTH, transmat_is_known=False, stochastic=True)
    fit = trajectory_fit.TrajectoryFit(FILTERED, cut_windows(log, symbols), TRUTH, unknowns)
    formed = DenseEquations(fit.jacobian(), unknowns, 1.0)
    monkeypatch.setattr(trajectory_fit, limit, 0)
    by_passes = form(fit.jacobian(), unknowns, 1.0)
    exact, found = (
        each.solve(each.jacobian.adjoint(fit.residuals), 1e-12, fit.lower_bounds(), 1e-8)
        for each in (formed, by_passes)
    )
    assert_allclose(found, exact, atol=0.02 * np.abs(exact).max())
    exact, found = (standard_errors(fit, each, 1.0, np.zeros(1)) for each in (formed, by_passes))
    assert abs(np.log(found / exact).mean()) < 0.2


def test_a_large_model_whose_work_is_spent_understates_no_error(monkeypatch):
    assess = Fits.assess

    def assess_in_a_hurry(self, solved, **options):
        self.task.effort.left = -1.0
        return assess(self, solved, **options)

    monkeypatch.setattr(Fits, "assess", assess_in_a_hurry)
    monkeypatch.setattr(trajectory_fit, "MAX_SWEPT", 0)
    model = make_random_model(30, 5, stickiness=0.5, sharpness=0.3, random_state=0)
    beliefs = make_beliefs(model, 600, decimals=5, random_state=0).beliefs
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    assert np.ptp(fitted.transmat_stderr_) == 0
    assert np.abs(deviations(fitted, model)).max() < 3
