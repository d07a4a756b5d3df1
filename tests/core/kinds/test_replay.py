"""Replays of a log from a model and its labels, and their derivatives."""

import numpy as np
from numpy.testing import assert_allclose

from hmminv._core.model import Filter
from tests.core.helpers import TRUTH, each_kind, finite_differences, perturbed, simulate


def two_windows(kind):
    """Return rows 3 to 9 and rows 12 to 15 of a log, their labels, and their boundaries."""
    log, symbols = simulate(kind, 20)
    labels = np.array([symbols[4:10], [*symbols[13:16], -1, -1, -1]])
    last = log.steps(np.array([9, 15]), kind.lookahead)
    return log, labels, kind.boundary(TRUTH, labels, log.rows[[3, 12]], last)


def derivative(replay):
    """Return the slopes of the normalised rows: in the model, and in the boundary."""
    chains = replay.chains(slice(None), np.eye(4) - replay.rows[..., None])
    of_boundary = np.concatenate([chain.of_boundary() for chain in chains], axis=3)
    return sum(chain.of_model() for chain in chains), of_boundary


@each_kind
def test_the_true_model_replays_the_log(kind):
    log, labels, boundary = two_windows(kind)
    rows = kind.replay(TRUTH, labels, boundary).rows
    assert_allclose(rows[0], log.rows[3:10], atol=1e-13)
    assert_allclose(rows[1, :4], log.rows[12:16], atol=1e-13)


@each_kind
def test_derivative_in_the_model_and_in_the_boundary(kind):
    _, labels, boundary = two_windows(kind)
    model = perturbed(TRUTH, 0.2)
    slopes = np.concatenate(derivative(kind.replay(model, labels, boundary)), axis=3)
    of_model = finite_differences(
        lambda entries: kind.replay(Filter.from_entries(entries), labels, boundary).rows,
        model.entries,
    )
    of_boundary = finite_differences(
        lambda shift: kind.replay(model, labels, boundary + shift).rows, np.zeros(boundary.shape[1])
    )
    assert_allclose(slopes, np.concatenate([of_model, of_boundary], axis=3), atol=1e-7)


@each_kind
def test_the_passes_apply_that_derivative_and_its_transpose(kind):
    _, labels, boundary = two_windows(kind)
    replay, rng = kind.replay(perturbed(TRUTH, 0.2), labels, boundary), np.random.default_rng(0)
    of_model, of_boundary = derivative(replay)
    change, shift, weights = (
        rng.normal(size=each.shape) for each in (TRUTH.entries, boundary, replay.rows)
    )
    for found, expected in (
        (replay.apply(Filter.from_entries(change)), of_model @ change.ravel()),
        (replay.apply_boundary(shift), np.einsum("wtjb,wb->wtj", of_boundary, shift)),
    ):
        assert_allclose(found - replay.rows * found.sum(axis=2, keepdims=True), expected)
    # These weights give nothing for a change that normalising removes.
    weights -= (weights * replay.rows).sum(axis=2, keepdims=True)
    assert_allclose(replay.adjoint(weights).entries.ravel(), np.tensordot(weights, of_model, 3))
    assert_allclose(
        replay.adjoint_boundary(weights), np.einsum("wtjb,wtj->wb", of_boundary, weights)
    )
