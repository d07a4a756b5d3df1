from itertools import product

import numpy as np
from numpy.testing import assert_allclose

from hmminv import HMM
from hmminv._auto.beam import weigh_symbols
from hmminv._core.kinds import FILTERED
from hmminv._core.model import Filter
from hmminv._input.validation import make_log
from tests.core.helpers import MODEL, TRUTH, each_kind, simulate


@each_kind
def test_a_replay_with_the_true_model_names_every_symbol_across_its_windows(kind):
    log, symbols = simulate(kind, 200, decimals=4)
    rows = np.flatnonzero(kind.has_step(log))
    weighed = weigh_symbols(kind, TRUTH, log, rows, rows > 0)
    assert weighed.fits.all() and (weighed.chances.argmax(axis=1) == symbols[rows]).all()
    assert weighed.chances.shape == (len(rows), MODEL.n_symbols)


def test_symbols_that_no_row_tells_apart_share_the_probability_as_in_a_full_enumeration():
    model = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.6, 0.2, 0.2], [0.15, 0.05, 0.8]])
    beliefs, rows = model.filter([-1, 0, 2, 1, 1]), np.arange(1, 5)
    expected = np.zeros((4, 3))
    for symbols in product(range(3), repeat=4):
        if np.allclose(model.filter([-1, *symbols]), beliefs):
            expected[rows - 1, symbols] += model.emissionprob[0, symbols].prod()
    chances = weigh_symbols(FILTERED, Filter.of(model), make_log(beliefs), rows, rows > 0).chances
    assert_allclose(chances, expected / expected.sum(axis=1, keepdims=True), atol=1e-4)
