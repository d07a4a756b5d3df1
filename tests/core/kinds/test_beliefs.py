"""Each kind of belief, against a sum over all paths and against hmmlearn."""

from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose

from hmminv import HMM
from hmminv.datasets import make_random_model, make_ring_model

DENSE = make_random_model(3, 3, random_state=0)
MODELS = [
    HMM(DENSE.transmat, DENSE.emissionprob, [0.6, 0.3, 0.1]),
    HMM(
        [[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]], [[0.5, 0.5, 0], [0.2, 0.3, 0.5], [0.1, 0.1, 0.8]]
    ),
]


@pytest.mark.parametrize("model", MODELS, ids=["dense", "absorbing"])
@pytest.mark.parametrize("kind", ["filtered", "predicted", "smoothed"])
def test_brute_force(kind, model):
    symbols = [0, 1, -1, 2, 1]
    expected = np.zeros((5, 3))
    for row, path in product(range(5), product(range(3), repeat=5)):
        weight = model.startprob[path[0]] * model.transmat[path[:-1], path[1:]].prod()
        for k in range({"predicted": row, "filtered": row + 1, "smoothed": 5}[kind]):
            weight *= model.emissionprob[path[k], symbols[k]] if symbols[k] >= 0 else 1
        expected[row, path[row]] += weight
    expected /= expected.sum(axis=1, keepdims=True)
    assert_allclose(model.filter(symbols, kind=kind), expected, atol=1e-14)


@pytest.mark.parametrize("model", [*MODELS, make_ring_model()], ids=["dense", "absorbing", "ring"])
def test_smoothing_agrees_with_hmmlearn(model):
    symbols = model.sample(3000, random_state=0).symbols
    peer = CategoricalHMM(model.n_states, n_features=model.n_symbols)
    peer.startprob_, peer.transmat_ = model.startprob, model.transmat
    peer.emissionprob_ = model.emissionprob
    expected = peer.predict_proba(symbols[:, None])
    assert_allclose(model.filter(symbols, kind="smoothed"), expected, atol=1e-10)


@pytest.mark.parametrize("kind", ["filtered", "predicted", "smoothed"])
def test_an_impossible_symbol_is_named(kind):
    with pytest.raises(ValueError, match="symbol at row 2 has probability 0"):
        HMM(np.eye(2), np.eye(2)).filter([0, 0, 1, 0], kind=kind)


def test_an_unknown_kind():
    with pytest.raises(ValueError, match="kind is 'auto'"):
        DENSE.filter([0], kind="auto")
