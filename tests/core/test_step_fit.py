import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmminv._core.effort import Effort
from hmminv._core.least_squares.levenberg_marquardt import minimise
from hmminv._core.least_squares.unknowns import Unknowns
from hmminv._core.step_fit import StepFit
from tests.core.helpers import TRUTH, each_kind, finite_differences, perturbed, true_view

pytestmark = pytest.mark.usefixtures("as_in_a_fit")
FREE = Unknowns.of(TRUTH, transmat_is_known=False, stochastic=False)


@each_kind
@pytest.mark.parametrize("decimals", [None, 8])
def test_the_jacobian_is_that_of_the_residuals(kind, decimals):
    view, symbols = true_view(kind, 15, decimals=decimals)
    fit = StepFit(view, TRUTH.columns, symbols, FREE, slack=1e-7)
    jacobian = fit.jacobian()
    slopes = finite_differences(
        lambda step: fit.moved(step, jacobian).residuals.ravel(), np.zeros(28)
    )
    assert_allclose(-jacobian.matrix, slopes, atol=1e-4 * np.abs(slopes).max())


@each_kind
def test_a_rough_start_and_some_wrong_labels_collapse_to_round_off(kind):
    (view, symbols), start = true_view(kind), perturbed(TRUTH, 0.1)
    labels = np.where(np.arange(len(symbols)) % 10, symbols, 0)
    options = {"robust": True, "relabel": True}
    fit = StepFit(kind.view(view.steps, start.transmat), start.columns, labels, FREE, **options)
    fit = minimise(fit, 40, 0.01, Effort())[0]
    assert fit.typical_error < 1e-13
    assert_array_equal(fit.labels, symbols)
