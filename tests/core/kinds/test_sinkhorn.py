import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmminv._core.kinds.sinkhorn import Bridge
from hmminv._core.rows.noise import Noise
from hmminv.datasets import make_random_model


@pytest.mark.parametrize("shape", [{}, {"stickiness": 0.999}, {"stickiness": 0.5, "sparsity": 0.5}])
def test_two_smoothed_rows_give_the_filtered_belief(shape):
    model = make_random_model(5, 4, sharpness=0.5, random_state=0, **shape)
    symbols = model.sample(300, random_state=0).symbols
    smoothed = model.filter(symbols, kind="smoothed").T
    bridge = Bridge.solve(model.transmat, smoothed[:, :-1], smoothed[:, 1:], Noise())
    assert_allclose(bridge.left.T, model.filter(symbols)[:-1], atol=1e-9)


def test_margins_with_zeros_are_met():
    first, second = np.array([[0.5], [0.5], [0]]), np.array([[0], [0.1], [0.9]])
    bridge = Bridge.solve(make_random_model(3, 3, random_state=0).transmat, first, second, Noise())
    joint = bridge.left * bridge.transmat * bridge.right.T
    assert_allclose([joint.sum(axis=1), joint.sum(axis=0)], [first[:, 0], second[:, 0]], atol=1e-13)
