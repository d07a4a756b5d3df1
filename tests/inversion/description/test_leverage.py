"""Labels that confirm themselves."""

import numpy as np
import pytest

from hmminv._core.least_squares.standard_errors import leverages
from hmminv._inversion.task import free_fit
from hmminv.metrics import symbol_accuracy
from tests.core.helpers import TRUTH, each_kind, task_for, true_view
from tests.helpers import fit_quietly, load_regression


@each_kind
def test_only_a_step_whose_symbol_occurs_once_decides_its_own_prediction(kind):
    view, symbols = true_view(kind, 400, decimals=5)
    model, symbols[50] = TRUTH.extended(TRUTH.columns[symbols[50]]), 3
    shares = leverages(free_fit(view, model.columns, symbols, task_for(kind), slack=0.0))
    assert shares[50] == pytest.approx(1, abs=1e-6)
    assert np.delete(shares, 50).max() < 0.9


@pytest.mark.parametrize("number", [1, 2])
def test_the_step_from_a_distant_prior_is_right_or_unlabelled(number):
    case = load_regression(f"prior_far_from_the_rest_{number}")
    fitted = fit_quietly(case["beliefs"], kind="predicted")
    assert fitted.report_.trusted and (fitted.labels_[1:-1] >= 0).all()
    assert symbol_accuracy(np.where(fitted.labels_ < 0, -1, case["symbols"]), fitted.labels_) == 1
    assert (np.abs(fitted.transmat_ - case["transmat"]) < 5 * fitted.transmat_stderr_).all()
