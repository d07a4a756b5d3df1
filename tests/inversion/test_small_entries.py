"""Zeros and small entries, under each way in which a log loses them."""

import numpy as np
import pytest

from hmminv import HMM, InverseHMMFilter
from hmminv._core.rows.noise import ROUND_OFF
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model, make_ring_model
from hmminv.metrics import reconstruction_error, symbol_accuracy
from tests.helpers import fit_quietly

P = make_dense_model().transmat
SPARSE_SENSOR = HMM(P, [[0.7, 0.3, 0], [0, 0.8, 0.2], [0.1, 0.2, 0.7]])
RING = make_ring_model()


@pytest.mark.parametrize("decimals", [None, 5])
@pytest.mark.parametrize(
    "model",
    [
        SPARSE_SENSOR,
        HMM(RING.transmat, RING.emissionprob, np.eye(5)[0]),
        make_random_model(6, 2, sharpness=1, stickiness=0.3, random_state=0),
    ],
    ids=["zeros in B", "one-hot prior", "deterministic sensor"],
)
def test_zeros(model, decimals):
    log = make_beliefs(model, 300, decimals=decimals, random_state=0)
    fitted = fit_quietly(log.beliefs)
    assert symbol_accuracy(log.symbols, fitted.labels_) == 1
    assert fitted.report_.trusted
    assert reconstruction_error(model, fitted) < (1e-8 if decimals is None else 0.05)


@pytest.mark.parametrize("digits", [4, 6])
@pytest.mark.parametrize("seed", range(3))
def test_exact_zeros_among_significant_digits(seed, digits):
    log = make_beliefs(SPARSE_SENSOR, 300, random_state=seed)
    written = np.char.mod(f"%.{digits}g", log.beliefs).astype(float)
    fitted = InverseHMMFilter(random_state=0).fit(written)
    assert reconstruction_error(SPARSE_SENSOR, fitted) < 10.0 ** (1 - digits)
    assert np.count_nonzero(fitted.emissionprob_ == 0) == 2
    assert symbol_accuracy(log.symbols, fitted.labels_) == 1


def test_identity_transmat_down_to_underflow():
    model = HMM(np.eye(2), [[0.85, 0.15], [0.15, 0.85]])
    log = make_beliefs(model, 1500, random_state=0)
    fitted = InverseHMMFilter(random_state=0).fit(log.beliefs)
    assert reconstruction_error(model, fitted) < 1e-9
    # Once a belief has underflowed to zero, either symbol leaves it there.
    assert fitted.labels_[-1] == -1
    assert fitted.report_.ambiguous_rows[-1] == 1500


def test_no_symbol_is_guessed_from_beliefs_rounded_to_certainty():
    n_labelled = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        model = HMM(np.eye(4), 0.85 * np.eye(4) + 0.15 * rng.dirichlet([3] * 4, 4))
        logs = [make_beliefs(model, 40, decimals=3, random_state=rng) for _ in range(7)]
        episodes = [log.beliefs for log in logs]
        fitted, symbols = fit_quietly(episodes), np.concatenate([log.symbols for log in logs])
        np.testing.assert_array_equal(fitted.predict(episodes) >= 0, fitted.labels_ >= 0)
        if fitted.report_.symbols_trusted:
            labelled = fitted.labels_ >= 0
            n_labelled += labelled.sum()
            assert symbol_accuracy(symbols[labelled], fitted.labels_[labelled]) == 1
    assert n_labelled > 300


@pytest.mark.parametrize("renormalised", [False, True])
@pytest.mark.parametrize("level", [1e-12, 1e-8])
def test_faint_additive_noise_is_not_taken_for_round_off(level, renormalised):
    model = make_random_model(4, 3, stickiness=0.97, sharpness=0.9, random_state=0)
    log = make_beliefs(model, 300, random_state=0)
    beliefs = log.beliefs + level * np.random.default_rng(0).normal(size=log.beliefs.shape)
    if renormalised:
        beliefs /= beliefs.sum(axis=1, keepdims=True)
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    assert level / 2 < fitted.noise_ < 2 * max(level, ROUND_OFF)
    assert reconstruction_error(model, fitted) < 1000 * level
    # Renormalising makes the noise uneven, so the odd row is taken for an outlier.
    labelled = fitted.labels_ >= 0
    assert labelled.mean() > 0.99
    assert symbol_accuracy(log.symbols[labelled], fitted.labels_[labelled]) == 1


def test_loose_scales_do_not_empty_a_column():
    # The beliefs stay near a line, so two decimals leave the scales of B all but open.
    model = HMM(
        [[0.7, 0.17, 0.13], [0.26, 0.66, 0.08], [0.11, 0.24, 0.65]],
        [[0.6, 0.4], [0.39, 0.61], [0.49, 0.51]],
    )
    for seed in range(30):
        beliefs = make_beliefs(model, 400, random_state=seed).beliefs
        fitted = fit_quietly(beliefs.round(2))
        assert not fitted.report_.emissionprob_trusted
        assert fitted.emissionprob_.max(axis=0).min() > 1e-3
    assert reconstruction_error(model, InverseHMMFilter().fit(beliefs.round(6))) < 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_transmat_is_trusted_only_while_a_state_that_fades_still_shows(seed):
    model = HMM(np.eye(3), [[0.66, 0.34], [0.995, 0.005], [0.001, 0.999]])
    watched = HMM(model.transmat, model.emissionprob, [1, 0, 0])
    beliefs = make_beliefs(watched, 200, filter_model=model, random_state=seed).beliefs
    assert not fit_quietly(beliefs.round(4)).report_.transmat_trusted
    exact = fit_quietly(beliefs)
    assert exact.report_.transmat_trusted
    np.testing.assert_allclose(exact.transmat_, model.transmat, atol=1e-6)


def test_likelihoods_far_below_the_square_root_of_the_smallest_double():
    model = HMM(P, [[0.7, 0.3, 1e-200], [0.1, 0.7, 0.2], [1e-170, 0.3, 0.7]])
    log = make_beliefs(model, 200, random_state=0)
    fitted = InverseHMMFilter(random_state=0).fit(log.beliefs)
    assert symbol_accuracy(log.symbols, fitted.labels_) == 1
    tiny = np.sort(fitted.emissionprob_, axis=None)[:2]
    np.testing.assert_allclose(tiny, [1e-200, 1e-170], rtol=1e-6)
