"""Forward-backward against brute force, and EM against hmmlearn."""

from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose
from scipy.stats import binomtest

from hmminv import HMM
from hmminv._calibration.chain import Record, expected_counts, known_counts, log_likelihood
from hmminv._calibration.em import PLAIN_ROUNDS, run_em
from hmminv._calibration.intervals import count_uncertainty, em_uncertainty
from hmminv.datasets import make_dense_model, make_random_model


@pytest.mark.parametrize("breaks", [[], [2, 3, 5]])
def test_counts_and_likelihood_equal_the_sum_over_all_paths(breaks):
    random = make_random_model(3, 3, random_state=0)
    model = HMM(random.transmat, random.emissionprob, [0.2, 0.3, 0.5])
    restarts = np.isin(np.arange(6), [0, *breaks])
    record = Record(
        np.array([0, -1, 3, 2, 1, 1]),
        np.array([-1, 2, -1, -1, 0, -1]),
        restarts,
        np.array([[1, 0, 1]]),
    )
    allowed = np.array([[1, 0, 0], [1, 1, 1], [1, 0, 1], [0, 0, 1], [0, 1, 0], [0, 1, 0]])
    total, starts, moves, emissions = 0, np.zeros(3), np.zeros((3, 3)), np.zeros((3, 3))
    for path in map(np.array, product(range(3), [2], range(3), range(3), [0], range(3))):
        steps = np.where(restarts, model.startprob[path], model.transmat[np.roll(path, 1), path])
        seen = model.emissionprob[path] * allowed
        weight = steps.prod() * seen.sum(axis=1).prod()
        total += weight
        np.add.at(starts, path[restarts], weight)
        np.add.at(moves, (np.roll(path, 1)[~restarts], path[~restarts]), weight)
        shares = seen / seen.sum(axis=1, keepdims=True) * (record.symbols >= 0)[:, None]
        np.add.at(emissions, path, weight * shares)
    counts, value = expected_counts(model, record)
    assert_allclose([value, log_likelihood(model, record)], np.log(total))
    for found, expected in zip(counts, (starts, moves, emissions), strict=True):
        assert_allclose(found, expected / total, atol=1e-14)


def test_known_states_give_the_plain_counts():
    model = make_dense_model()
    record = Record(*model.sample(500, 0), np.arange(500) % 70 == 0)
    for found, plain in zip(
        expected_counts(model, record)[0], known_counts(record, 3, 3), strict=True
    ):
        assert_allclose(found, plain, atol=1e-9)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("lengths", [[3000], [1000, 1, 1999]])
def test_em_follows_hmmlearn_round_by_round(fixed, lengths):
    symbols, _ = make_dense_model().sample(3000, 0)
    start = make_random_model(3, 3, stickiness=0.4, sharpness=0.3, random_state=1)
    peer = CategoricalHMM(
        3, n_iter=20, tol=-np.inf, init_params="", params="se" if fixed else "ste"
    )
    peer.startprob_, peer.transmat_ = start.startprob, start.transmat
    peer.emissionprob_ = start.emissionprob
    peer.fit(symbols[:, None], lengths)
    record = Record(symbols, restarts=np.isin(np.arange(3000), np.cumsum(lengths)))
    fit = run_em(start, record, fixed_transmat=fixed, max_rounds=20)
    assert (fit.n_rounds, fit.converged) == (20, False)
    assert_allclose(fit.model.transmat, peer.transmat_, atol=1e-9)
    assert_allclose(fit.model.emissionprob, peer.emissionprob_, atol=1e-9)
    assert_allclose(fit.log_likelihood, peer.score(symbols[:, None], lengths))


def test_extrapolation_beats_plain_rounds_and_leaves_a_fixed_transmat_alone():
    truth = make_random_model(3, 3, stickiness=0.4, sharpness=0.1, random_state=2)
    record = Record(truth.sample(500, 0).symbols)
    fit = run_em(truth, record, fixed_transmat=True, max_rounds=2 * PLAIN_ROUNDS, tolerance=-1)
    plain = run_em(truth, record, fixed_transmat=True, max_rounds=PLAIN_ROUNDS, tolerance=-1)
    plain = run_em(plain.model, record, fixed_transmat=True, max_rounds=PLAIN_ROUNDS, tolerance=-1)
    assert fit.log_likelihood > plain.log_likelihood
    assert np.array_equal(fit.model.transmat, truth.transmat)


def test_an_impossible_record_has_no_likelihood():
    model = HMM(np.eye(2), np.eye(2))
    fit = run_em(model, Record(np.array([0, 1, 0])))
    assert (fit.log_likelihood, fit.converged) == (-np.inf, False)


def test_count_intervals_are_wilsons():
    counts = np.array([[3.0, 0, 17], [0, 0, 0]])
    interval = count_uncertainty(counts, 0.9).interval
    expected = [binomtest(int(n), 20).proportion_ci(0.9, "wilson") for n in counts[0]]
    assert_allclose(interval[:, 0].T, expected)
    assert_allclose(interval[:, 1].T, [[0, 1]] * 3)


def test_information_gives_the_binomial_errors_when_states_are_known():
    model = make_dense_model()
    record = Record(*model.sample(5000, 0))
    fit = run_em(model, record)
    by_em = em_uncertainty(fit.model, record, 0.95, fixed_transmat=False)
    by_count = count_uncertainty(fit.counts.emissions, 0.95)
    assert_allclose(by_em.stderr, by_count.stderr, rtol=0.01)
    assert_allclose(by_em.interval, by_count.interval, atol=2e-3)
