"""What each kind says of single steps: the likelihoods, their noise, and their derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmminv._core.decode import misfits
from hmminv._core.filtering import normalize
from hmminv._core.kinds import FILTERED, PREDICTED, SMOOTHED, View
from hmminv._core.model import Filter
from hmminv._core.rows.log import Steps
from hmminv._core.rows.noise import Noise
from hmminv._core.scales import Scales
from tests.core.helpers import (
    TRUTH,
    each_kind,
    finite_differences,
    perturbed,
    simulate,
    true_view,
)


@each_kind
def test_at_the_true_transmat_each_step_shows_its_symbols_likelihoods(kind):
    view, symbols = true_view(kind)
    assert_allclose(normalize(view.likelihoods().T), normalize(TRUTH.columns)[symbols], atol=1e-11)
    expected = view.expected(TRUTH.columns, symbols)
    assert_allclose(normalize(expected.T), view.steps.after.T, atol=1e-13)
    assert_allclose(view.expected(TRUTH.columns)[symbols, :, np.arange(len(symbols))], expected.T)


@each_kind
def test_derivative_of_the_expected_rows(kind):
    log, symbols = simulate(kind, 12)
    # Scattered steps, neighbouring ones, and the last one.
    rows, model = np.array([2, 5, 6, 7, 12]), perturbed(TRUTH, 0.2)

    def expected(entries):
        moved = Filter.from_entries(entries)
        view = kind.view_of(log, rows, moved.transmat)
        return normalize(view.expected(moved.columns, symbols[rows]).T)

    view = kind.view_of(log, rows, model.transmat)
    totals = view.expected(model.columns, symbols[rows]).sum(axis=0)
    slopes = view.derivative(model.columns, symbols[rows], np.eye(4) / totals[:, None, None])
    slopes -= expected(model.entries)[..., None] * slopes.sum(axis=1, keepdims=True)
    assert_allclose(slopes, finite_differences(expected, model.entries), atol=1e-7)


def test_the_block_jacobian_equals_the_general_one():
    (view, symbols), rng = true_view(FILTERED, 30), np.random.default_rng(0)
    weights, normal = rng.random((2, 4, 30))
    arguments = TRUTH.columns, symbols, weights, normal / np.linalg.norm(normal, axis=0)
    blocks, matrix = view.jacobian(*arguments), View.jacobian(view, *arguments).matrix
    step, residuals = rng.normal(size=matrix.shape[1]), rng.normal(size=(30, 4))
    assert_allclose(blocks.matrix, matrix, atol=1e-14)
    assert_allclose(blocks.gram()[0], matrix.T @ matrix, atol=1e-13)
    assert_allclose(blocks.apply(step).ravel(), matrix @ step, atol=1e-13)
    assert_allclose(blocks.adjoint(residuals), residuals.ravel() @ matrix, atol=1e-13)


@each_kind
def test_the_propagated_noise_is_a_bound_and_a_close_one(kind):
    view, symbols = true_view(kind, 2000, noise=1e-4)
    own = misfits(view, TRUTH.columns)[symbols, np.arange(len(symbols))]
    assert 0.3 * 3 < own.mean() < 3


@pytest.mark.parametrize("kind", [FILTERED, PREDICTED], ids=lambda kind: kind.name)
def test_update_matrices_factorize_whatever_their_scales(kind):
    found = kind.factorize(kind.matrices(TRUTH) * np.array([2, 0.1, 7])[:, None, None])
    assert_allclose(Scales.of(kind, found, False).closed(np.ones(3)).entries, TRUTH.entries)


def test_predicted_steps_have_likelihoods_whatever_the_sizes_of_their_entries():
    # Under this guess at P, the equations of a step span over fifty orders of magnitude.
    # Unscaled, they leave a pivot of exactly zero, for which every digit below matters.
    transmat = [
        [322.4744700690251, 6.23699615778997e-08, 1.8002522867043346e-57],
        [2.2554149368449945e-11, 1.2176480645717049e-08, 1.4322614492428941e-08],
        [2.33874260241438e-08, 1.4006837431247129e-21, 2.6288947352121965e-24],
    ]
    before = np.c_[[0.9986914918001432, 8.272630458211156e-10, 0.0013085073725937835]]
    after = np.c_[[0.9999999999473907, 5.260916963687717e-11, 6.563740874056461e-37]]
    steps = Steps(before, after, None, np.array([-1]), np.ones(1), Noise())
    likelihoods = PREDICTED.view(steps, np.array(transmat)).likelihoods(0.7568284091044155)
    assert np.isfinite(likelihoods).all()


def test_labels_give_a_predicted_log_a_start_near_its_transmat():
    view, symbols = true_view(PREDICTED, 600)
    view.steps.after[:, 7] = [0.7, 0.1, 0.1, 0.1]
    start = PREDICTED.start_from_labels(view.steps, symbols, np.full((4, 4), 0.25))
    assert_allclose(start, TRUTH.transmat, atol=0.005)


def test_em_starts_a_smoothed_log_near_its_transmat():
    view, _ = true_view(SMOOTHED, 5000)
    start = next(SMOOTHED.starts(view.steps, 0.5 * np.eye(4) + 0.125))
    assert np.abs(start - TRUTH.transmat).max() < 0.08


def test_the_ceiling_bounds_the_transmat():
    view, symbols = true_view(FILTERED)
    ratios = view.ceiling(TRUTH.columns, symbols) / TRUTH.transmat
    assert ratios.min() > 1 - 1e-12 and ratios.diagonal().max() < 1.3
