"""Windows, the fit on them, and the test of its residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmminv import HMM
from hmminv._core.effort import Effort
from hmminv._core.filtering import normalize
from hmminv._core.kinds import FILTERED, KINDS, SMOOTHED, Ending
from hmminv._core.least_squares.levenberg_marquardt import minimise
from hmminv._core.least_squares.standard_errors import standard_errors
from hmminv._core.least_squares.unknowns import Unknowns
from hmminv._core.model import Filter
from hmminv._inversion.refinement import trajectory_fit
from hmminv._inversion.refinement.trajectory_fit import TrajectoryFit
from hmminv._inversion.refinement.trajectory_jacobians import Formed, Sampled, Swept
from hmminv._inversion.refinement.windows import cut_windows
from hmminv._inversion.verdict.predictability import is_predictable
from tests.core.helpers import TRUTH, each_kind, finite_differences, perturbed, simulate

pytestmark = pytest.mark.usefixtures("as_in_a_fit")
FREE = Unknowns.of(TRUTH, transmat_is_known=False, stochastic=False)


def windows_of(kind, n_updates, **options):
    log, symbols = simulate(kind, n_updates, **options)
    return cut_windows(log, np.where(kind.has_step(log), symbols, -1)), symbols


def test_windows_cover_each_run_once_and_stop_at_unlabelled_rows():
    log, symbols = simulate(FILTERED, 400, noise=1e-4)
    symbols[[10, 11, 300]] = -1
    windows = cut_windows(log, symbols)
    assert sorted(windows.rows[windows.shares > 0]) == np.delete(np.arange(401), 10).tolist()
    inside = windows.labels >= 0
    assert (windows.labels[inside] == symbols[windows.rows[:, 1:][inside]]).all()


def test_a_long_log_is_thinned_but_keeps_a_rare_symbol_and_its_end():
    log, symbols = simulate(FILTERED, 50_000, noise=1e-4)
    symbols[31_337] = 3
    windows = cut_windows(log, symbols).thinned(2000)
    assert windows.rows.size < 3000 and np.isin([31_337, 50_000], windows.rows).all()


def test_an_ending_lengthens_the_last_window():
    windows, symbols = windows_of(SMOOTHED, 200, noise=1e-4)
    ended = windows.with_ending(Ending(TRUTH, np.array([200]), symbols[[200]]))
    assert (windows.last_rows[-1], ended.last_rows[-1]) == (199, 200)
    assert ended.ended.tolist() == [False, True]


@each_kind
def test_the_jacobian_is_that_of_the_residuals_with_the_boundaries_refitted(kind):
    fit = TrajectoryFit(kind, windows_of(kind, 30, decimals=9)[0], TRUTH, FREE)
    jacobian = fit.jacobian()
    slopes = finite_differences(
        lambda step: fit.moved(step, jacobian).residuals.ravel(), np.zeros(28)
    )
    assert_allclose(-jacobian.matrix, slopes, atol=1e-5 * np.abs(slopes).max())


@each_kind
def test_a_long_log_has_the_same_slopes_by_passes_and_nearly_the_same_curvature(kind):
    fit = TrajectoryFit(kind, windows_of(kind, 6000, noise=1e-4)[0], TRUTH, FREE)
    passes, formed = fit.jacobian(), Formed(fit.replay, fit.weights, np.ones(fit.boundary.shape))
    assert isinstance(passes, Sampled)
    step = np.random.default_rng(0).normal(0, 1e-4, 28)
    for found, expected in (
        (passes.apply(step).ravel(), formed.apply(step)),
        (passes.adjoint(fit.residuals), formed.adjoint(fit.residuals)),
        (passes.boundary_step(fit.residuals, step), formed.boundary_step(fit.residuals, step)),
    ):
        assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())
    assert_allclose(passes.gram()[1], formed.gram()[1], rtol=0.2)


@each_kind
def test_the_swept_normal_matrix_is_the_square_of_the_formed_jacobian(kind):
    log, symbols = simulate(kind, 400, noise=1e-6)
    symbols[[10, 300]] = -1
    windows = cut_windows(log, np.where(kind.has_step(log), symbols, -1))
    fit = TrajectoryFit(kind, windows, perturbed(TRUTH, 0.1), FREE)
    arguments = fit.replay, fit.weights, np.ones(fit.boundary.shape)
    square = Formed(*arguments).square
    assert_allclose(Swept(*arguments).square, square, atol=1e-9 * square.max())


def test_a_swept_fit_shows_what_the_log_leaves_open(monkeypatch):
    # The scales of a free model are open, however many digits the log has.
    fit = TrajectoryFit(FILTERED, windows_of(FILTERED, 300, decimals=10)[0], TRUTH, FREE)
    formed = standard_errors(fit, fit.equations(), 1.0, np.zeros(1))
    monkeypatch.setattr(trajectory_fit, "JACOBIAN_ENTRIES", 0)
    assert formed.max() == 0.5
    assert_allclose(standard_errors(fit, fit.equations(), 1.0, np.zeros(1)), formed, rtol=0.01)


def test_a_boundary_that_the_rows_hardly_show_does_not_stall_the_fit():
    # The future of a state that the symbol rules out leaves no trace in a smoothed row.
    columns = normalize(TRUTH.columns.T * (1 - np.eye(4, 3))).T
    truth = Filter(TRUTH.transmat, columns)
    windows = windows_of(SMOOTHED, 600, model=HMM(truth.transmat, columns.T), decimals=6)[0]
    start = perturbed(Filter(truth.transmat, columns + 1e-15), 1e-4)
    assert (
        minimise(TrajectoryFit(SMOOTHED, windows, start, FREE), 30, 1e-5, Effort())[0].scale < 1.1
    )


@each_kind
def test_the_fit_leaves_white_noise_of_the_right_size(kind):
    windows = windows_of(kind, 1000, noise=1e-3)[0]
    fit = minimise(TrajectoryFit(kind, windows, perturbed(TRUTH, 0.02), FREE), 30, 1e-5, Effort())[
        0
    ]
    assert fit.scale * windows.log.noise.level == pytest.approx(1e-3, rel=0.05)
    assert not is_predictable(fit)


def test_the_errors_of_the_wrong_kind_are_predictable():
    windows = windows_of(KINDS["smoothed"], 1000, noise=1e-3)[0]
    assert is_predictable(
        minimise(TrajectoryFit(FILTERED, windows, TRUTH, FREE), 30, 1e-5, Effort())[0]
    )
