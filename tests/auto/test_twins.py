"""Logs that another model would have written just as well."""

import numpy as np
from numpy.testing import assert_allclose

from hmminv import HMM, AutoInverseFilter


def test_a_symbol_that_occurs_once_leaves_the_sensor_estimated():
    model = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.7, 0.2, 0.1], [0.3, 0.69, 0.01]])
    symbols = np.random.default_rng(0).integers(2, size=100)
    symbols[50] = 2
    fitted = AutoInverseFilter(random_state=0).fit(model.filter(symbols).round(6))
    assert fitted.report_.basis["emissionprob"] == "estimated"
    assert_allclose(fitted.transmat_, model.transmat, atol=1e-3)


def test_a_symbol_that_only_one_state_emits_may_be_two():
    model = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.2, 0.2, 0.6], [0, 0, 1]])
    fitted = AutoInverseFilter(random_state=0).fit(model.filter(model.sample(300, 0).symbols))
    assert "proven" not in (fitted.report_.basis["emissionprob"], fitted.report_.basis["symbols"])
