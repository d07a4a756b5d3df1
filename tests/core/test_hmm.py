import copy
import pickle
from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose, assert_array_equal

from hmminv import HMM
from hmminv.datasets import make_dense_model, make_random_model, make_ring_model

P, B = [[0.9, 0.1], [0.3, 0.7]], [[0.6, 0.4], [0.2, 0.8]]
DENSE = make_dense_model()
SKEWED = HMM(DENSE.transmat, DENSE.emissionprob, [0.6, 0.3, 0.1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.transpose(P), B), "column-stochastic"),
        (([[0.5, 0.6], [0.3, 0.7]], B), "Row 0 of transmat sums to 1.1"),
        ((np.log(P), B), "logarithms"),
        ((P, [[np.nan, 1], [0, 1]]), r"emissionprob\[0, 0\] is nan"),
        (([[0.5, 0.5]], B), "one row and one column per state"),
        ((P, [[1.0]]), "first axis"),
        ((P, B, [1.0]), "startprob has shape"),
        ((P, B, [0.5, 0.4]), "startprob sums to 0.9"),
        (("text", B), "array of probabilities"),
        (([], B), "non-empty 2-D"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(ValueError, match=message):
        HMM(*arguments)


def test_a_model_does_not_share_the_callers_arrays():
    transmat = np.array(P)
    model = HMM(transmat, B)
    transmat[0] = 0.5
    assert_array_equal(model.transmat, P)


@pytest.mark.parametrize(
    "duplicate", [lambda model: model, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_models_and_their_copies_are_equal_and_immutable(duplicate):
    original = make_random_model(4, 3, random_state=0)
    model = duplicate(original)
    assert model == original != DENSE
    assert hash(model) == hash(original)
    for name in ("transmat", "emissionprob", "startprob"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(model, name)[0] = 0
        with pytest.raises(AttributeError):
            setattr(model, name, None)


@pytest.mark.parametrize("model", [DENSE, make_ring_model()])
def test_samples_follow_the_model(model):
    symbols, states = model.sample(50_000, random_state=0)
    for rows, columns, expected in [
        (states[:-1], states[1:], model.transmat),
        (states, symbols, model.emissionprob),
    ]:
        counts = np.zeros(expected.shape)
        np.add.at(counts, (rows, columns), 1)
        visits = counts.sum(axis=1, keepdims=True)
        deviation = np.sqrt(visits * expected * (1 - expected))
        assert (np.abs(counts - visits * expected) <= 4 * deviation).all()


def test_samples_are_seeded_and_start_from_startprob():
    assert_array_equal(DENSE.sample(50, 1), DENSE.sample(50, 1))
    assert not np.array_equal(DENSE.sample(50, 1), DENSE.sample(50, 2))
    assert {HMM(P, B, [0, 1]).sample(1, seed).states[0] for seed in range(20)} == {1}


def test_the_filter_sums_over_all_paths():
    symbols = [2, 0, -1, 1, 1]
    expected = np.zeros((5, 3))
    for length in range(1, 6):
        for path in product(range(3), repeat=length):
            weight = SKEWED.startprob[path[0]] * SKEWED.transmat[path[:-1], path[1:]].prod()
            for state, symbol in zip(path, symbols, strict=False):
                weight *= 1 if symbol < 0 else SKEWED.emissionprob[state, symbol]
            expected[length - 1, path[-1]] += weight
    assert_allclose(SKEWED.filter(symbols), expected / expected.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("model", [SKEWED, make_ring_model()])
def test_the_filter_agrees_with_hmmlearn(model):
    peer = CategoricalHMM(model.n_states, n_features=model.n_symbols, implementation="scaling")
    peer.startprob_, peer.transmat_ = model.startprob.copy(), model.transmat.copy()
    peer.emissionprob_ = model.emissionprob.copy()
    symbols = model.sample(200, random_state=0).symbols
    # At the end of a sequence, smoothing is filtering.
    expected = [peer.predict_proba(symbols[:end, None])[-1] for end in range(1, 201)]
    assert_allclose(model.filter(symbols), expected, rtol=1e-10)


@pytest.mark.parametrize("n_samples", [1, 63, 64, 65, 129, 5000])
@pytest.mark.parametrize(
    "model",
    [
        SKEWED,
        make_ring_model(),
        HMM(np.eye(2), [[0.51, 0.49], [0.49, 0.51]], [0.2, 0.8]),
        HMM(np.roll(np.eye(3), 1, axis=1), np.eye(3), [1, 0, 0]),
    ],
    ids=["dense", "ring", "never forgets", "deterministic"],
)
def test_blocked_passes_equal_a_plain_loop(model, n_samples):
    symbols = model.sample(n_samples, random_state=0).symbols
    expected, prediction = [], model.startprob
    for symbol in symbols:
        weights = prediction * model.emissionprob[:, symbol]
        expected.append(weights / weights.sum())
        prediction = expected[-1] @ model.transmat
    assert_allclose(model.filter(symbols), expected, rtol=1e-10)


def test_update_is_one_step_of_the_filter():
    symbols = DENSE.sample(20, random_state=0).symbols
    beliefs = DENSE.filter(symbols)
    assert_allclose(DENSE.update(beliefs[:-1], symbols[1:]), beliefs[1:])
    assert DENSE.update(beliefs[0], symbols[1]).shape == (3,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DENSE.filter([0, 3]), "Row 1 of symbols is 3"),
        (lambda: DENSE.filter([0.5]), "integers"),
        (lambda: HMM(np.eye(2), np.eye(2)).filter([0] * 100 + [1]), "row 100 has probability 0"),
        (lambda: DENSE.update([0.5, 0.5], 0), "2 columns"),
        (lambda: DENSE.update(np.eye(3), [0, 1]), "one symbol per belief"),
        (lambda: DENSE.sample(0), "n_samples"),
        (lambda: DENSE.sample(1, random_state=-1), "random_state"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
