"""Replays of a log from a model and its labels, and their derivatives."""

import numpy as np
from numpy.testing import assert_allclose

from hmminv._inversion.model import Filter
from tests.inversion.helpers import TRUTH, each_kind, finite_differences, perturbed, simulate


def two_windows(kind):
    """Return rows 3 to 9 and rows 12 to 15 of a log, their labels, and their boundaries."""
    log, symbols = simulate(kind, 20)
    labels = np.array([symbols[4:10], [*symbols[13:16], -1, -1, -1]])
    last = log.steps(np.array([9, 15]), kind.lookahead)
    return log, labels, kind.boundary(TRUTH, labels, log.rows[[3, 12]], last)


@each_kind
def test_the_true_model_replays_the_log(kind):
    log, labels, boundary = two_windows(kind)
    rows = kind.replay(TRUTH, labels, boundary)
    assert_allclose(rows[0], log.rows[3:10], atol=1e-13)
    assert_allclose(rows[1, :4], log.rows[12:16], atol=1e-13)


@each_kind
def test_derivative_in_the_model_and_in_the_boundary(kind):
    _, labels, boundary = two_windows(kind)
    model = perturbed(TRUTH, 0.2)
    slopes = kind.replay_derivative(model, labels, boundary)
    slopes -= kind.replay(model, labels, boundary)[..., None] * slopes.sum(axis=2, keepdims=True)
    of_model = finite_differences(
        lambda entries: kind.replay(Filter.from_entries(entries), labels, boundary), model.entries
    )
    of_boundary = finite_differences(
        lambda shift: kind.replay(model, labels, boundary + shift), np.zeros(boundary.shape[1])
    )
    assert_allclose(slopes, np.concatenate([of_model, of_boundary], axis=3), atol=1e-7)
