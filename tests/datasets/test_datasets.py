import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

from hmminv.datasets import (
    load_weather,
    make_beliefs,
    make_dense_model,
    make_random_model,
    make_ring_model,
)

DENSE = make_dense_model()


def test_the_papers_models():
    ring = make_ring_model()
    assert_array_equal(ring.transmat, [np.roll([0, 0.5, 0, 0, 0.5], k) for k in range(5)])
    assert_allclose(ring.emissionprob[:, 0], [0.4, 0.4, 0.4, 0.2, 0.2])
    assert min(DENSE.transmat.min(), DENSE.emissionprob.min()) > 0
    for model in (ring, DENSE):
        assert np.linalg.matrix_rank(model.transmat) == model.n_states
        assert np.linalg.matrix_rank(model.emissionprob) == model.n_symbols == 3


def test_random_models_are_seeded_and_shaped():
    model = make_random_model(6, 4, stickiness=0.7, sharpness=0.6, random_state=0)
    assert model == make_random_model(6, 4, stickiness=0.7, sharpness=0.6, random_state=0)
    assert model != make_random_model(6, 4, stickiness=0.7, sharpness=0.6, random_state=1)
    assert model.transmat.diagonal().min() >= 0.7
    assert model.emissionprob[np.arange(6), np.arange(6) % 4].min() >= 0.6


@pytest.mark.parametrize("sparsity", [0.8, 1])
def test_sparse_models_stay_irreducible(sparsity):
    transmat = make_random_model(12, 2, sparsity=sparsity, random_state=0).transmat
    assert (transmat == 0).mean() > 0.5
    assert connected_components(transmat > 0, connection="strong")[0] == 1


def test_a_log_is_aligned_with_its_symbols_and_states():
    model = make_random_model(3, 3, sharpness=1, random_state=0)
    beliefs, symbols, states = make_beliefs(model, 30, random_state=0)
    assert beliefs.shape == (31, 3)
    assert symbols[0] == -1
    assert_allclose(beliefs[0], model.startprob)
    assert_array_equal(symbols[1:], states[1:])
    assert_array_equal(beliefs[1:], np.eye(3)[states[1:]])


def test_a_mismatched_filter_watches_the_true_model():
    believed = make_random_model(3, 3, random_state=0)
    log = make_beliefs(DENSE, 30, filter_model=believed, random_state=0)
    assert_array_equal(log.symbols, make_beliefs(DENSE, 30, random_state=0).symbols)
    assert_allclose(believed.update(log.beliefs[:-1], log.symbols[1:]), log.beliefs[1:])


def test_noise_and_rounding_change_only_the_entries():
    clean, noisy, rounded = (
        make_beliefs(DENSE, 2000, random_state=0, **options).beliefs
        for options in ({}, {"noise": 0.01}, {"decimals": 2})
    )
    assert (noisy - clean).std() == pytest.approx(0.01, rel=0.05)
    assert_array_equal(rounded, clean.round(2))


def test_the_weather_log_is_its_models_filter():
    weather = load_weather()
    assert weather.beliefs.shape == (1461, 5)
    assert len(weather.symbol_names) == weather.model.n_symbols
    updated = weather.model.update(weather.beliefs[:-1], weather.symbols[1:])
    assert_allclose(updated, weather.beliefs[1:], atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_beliefs(DENSE, 0), "n_updates"),
        (lambda: make_beliefs(DENSE.transmat, 5), "must be HMMs"),
        (lambda: make_beliefs(DENSE, 5, filter_model=make_ring_model()), "one size"),
        (lambda: make_beliefs(DENSE, 5, noise=-1), "noise"),
        (lambda: make_random_model(1, 2), "n_states"),
        (lambda: make_random_model(2, 2, stickiness=2), "stickiness"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("kind", "unobserved"), [("filtered", 0), ("predicted", 30), ("smoothed", 0)]
)
def test_each_kind_of_log_is_the_models_own(kind, unobserved):
    beliefs, symbols, _ = make_beliefs(DENSE, 30, kind=kind, random_state=0)
    assert np.flatnonzero(symbols < 0).tolist() == [unobserved]
    assert_array_equal(beliefs, DENSE.filter(symbols, kind=kind))
