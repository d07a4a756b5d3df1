"""The engine, on problems whose answers are known."""

from copy import copy

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from hmminv._core.effort import Effort
from hmminv._core.kinds import FILTERED
from hmminv._core.least_squares.jacobians import Jacobian
from hmminv._core.least_squares.levenberg_marquardt import Fit, minimise
from hmminv._core.least_squares.normal_equations import BlockEquations, DenseEquations
from hmminv._core.least_squares.standard_errors import MAX_STDERR, standard_errors
from hmminv._core.least_squares.unknowns import Unknowns
from hmminv._core.model import Filter
from hmminv._core.step_fit import StepFit
from tests.core.helpers import TRUTH, perturbed, true_view

FREE = Unknowns.of(TRUTH, transmat_is_known=False, stochastic=False)
DESIGN = np.random.default_rng(0).normal(size=(200, TRUTH.entries.size))


class LinearFit(Fit):
    """Non-negative linear regression on the entries of a model."""

    work_of_equations = work_of_step = 0.0

    n_equations = 200

    def __init__(self, design, target, unknowns=FREE):
        self.design, self.target, self.unknowns = design, target, unknowns
        self._set(TRUTH.entries)

    def _set(self, entries):
        self.model = Filter.from_entries(entries)
        self.residuals = self.target - self.design @ entries.ravel()
        self.cost = self.residuals @ self.residuals

    def jacobian(self):
        return Jacobian(self.design)

    def lower_bounds(self):
        return -self.model.entries.ravel()

    def moved(self, step, jacobian):
        fit = copy(self)
        fit._set(self.model.entries + step.reshape(self.model.entries.shape))
        return fit


def test_the_descent_ends_at_the_bounded_optimum():
    target = DESIGN @ (TRUTH.entries.ravel() - 0.1)
    fit = minimise(LinearFit(DESIGN, target), 50, 1e-10, Effort())[0]
    best = nnls(DESIGN, target)[0]
    assert (best == 0).sum() > 3
    assert_allclose(fit.model.entries.ravel(), best, atol=1e-6)


def test_stochastic_unknowns_keep_the_row_sums_and_a_known_transmat():
    for known in (False, True):
        unknowns = Unknowns.of(TRUTH, transmat_is_known=known, stochastic=True)
        step = np.random.default_rng(0).normal(size=len(unknowns.moving))
        change = Filter.from_entries(unknowns.expand(step).reshape(4, 7))
        assert_allclose([change.transmat.sum(axis=1), change.columns.sum(axis=0)], 0, atol=1e-14)
        assert change.transmat.any() != known
        assert_allclose(unknowns.reduce(DESIGN) @ step, DESIGN @ change.entries.ravel())


def test_standard_errors_are_those_of_regression_and_show_an_open_direction():
    design = DESIGN.copy()
    design[:, 1] = design[:, 0]
    fit = LinearFit(design, design @ TRUTH.entries.ravel())
    stderr = standard_errors(fit, fit.equations(), 1e-9, np.zeros(1)).ravel()
    expected = 1e-9 * np.sqrt(np.linalg.inv(design[:, 1:].T @ design[:, 1:]).diagonal())
    assert stderr[:2].tolist() == [MAX_STDERR, MAX_STDERR]
    assert_allclose(stderr[2:], expected[1:], rtol=1e-4)


def test_conjugate_gradients_take_the_step_that_factorisation_does():
    (view, symbols), model = true_view(FILTERED), perturbed(TRUTH, 0.01)
    fit = StepFit(FILTERED.view(view.steps, model.transmat), model.columns, symbols, FREE)
    jacobian = fit.jacobian()
    arguments = jacobian.adjoint(fit.residuals), 1e-6, fit.lower_bounds(), 1e-12
    dense = DenseEquations(jacobian, FREE, 0.0).solve(*arguments)
    assert_allclose(BlockEquations(jacobian, FREE, 0.0).solve(*arguments), dense, atol=1e-7)
