"""The E-step without a sensor, against brute force and finite differences."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import draw_gaussian_log
from hmminv._core import posteriors
from hmminv._core.kinds import KINDS
from hmminv._core.least_squares.unknowns import Unknowns
from hmminv._core.posteriors import Posteriors, Runs
from hmminv._core.stationary import stationary
from hmminv._input.validation import make_log
from hmminv._regimes.curvature import gradient_slopes


@pytest.mark.parametrize("kind", KINDS)
def test_counts_are_those_of_all_paths(kind):
    rng = np.random.default_rng(0)
    transmat, start = rng.dirichlet(np.ones(3), 3), rng.dirichlet(np.ones(3))
    likelihoods = rng.random((5, 3))
    if kind == "predicted":
        likelihoods[-1] = 1
    counts = np.zeros((3, 3))
    for path in map(np.array, product(range(3), repeat=5)):
        moves = path[:-1], path[1:]
        weight = start[path[0]] * transmat[moves].prod() * likelihoods[range(5), path].prod()
        np.add.at(counts, moves, weight)
    runs = Runs.of(make_log(KINDS[kind].beliefs(start, transmat, likelihoods)), stationary=False)
    found = Posteriors(KINDS[kind], runs, transmat).counts
    assert_allclose(found, 4 * counts / counts.sum(), atol=1e-8)


@pytest.mark.parametrize("max_banded", [0, posteriors.MAX_BANDED])
@pytest.mark.parametrize("kind", KINDS)
def test_slopes_match_finite_differences_across_chunks_and_sequences(kind, max_banded, monkeypatch):
    monkeypatch.setattr(posteriors, "MAX_BANDED", max_banded)
    log = draw_gaussian_log(4, 3000, np.random.default_rng(1), kind, n_dimensions=8)
    rows = (0.8 * log.beliefs + 0.05) @ (log.transmat if kind == "predicted" else np.eye(4))
    runs = Runs.of(make_log(rows, np.arange(3000) % 700), stationary=True)
    assert np.count_nonzero(runs.from_stationary) == 5
    directions = Unknowns.of_transmat(log.transmat).expand(np.eye(12))

    def gradient(step):
        moved = log.transmat + step.reshape(4, 4)
        return Posteriors(KINDS[kind], runs, moved).gradient.ravel() @ directions

    slopes = gradient_slopes(Posteriors(KINDS[kind], runs, log.transmat))
    slopes = directions.T @ slopes @ directions
    differences = [(gradient(1e-6 * d) - gradient(-1e-6 * d)) / 2e-6 for d in directions.T]
    assert_allclose(slopes, np.transpose(differences), atol=1e-4 * np.abs(slopes).max())


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
def test_slopes_of_the_log_likelihoods_match_finite_differences(kind):
    log = draw_gaussian_log(3, 20, np.random.default_rng(2), kind)
    steps, kind = make_log(log.beliefs).steps(np.arange(1, 20)), KINDS[kind]
    change = 1e-9 * np.random.default_rng(3).normal(size=(3, 3))
    up, down = (
        kind.log_likelihoods(steps, log.transmat + s, 0.0).values for s in (change, -change)
    )
    slopes = kind.log_likelihood_slopes(steps, log.transmat, 0.0)
    assert_allclose(slopes @ change.ravel(), (up - down) / 2, rtol=1e-4, atol=1e-14)


def test_stationary_distribution_of_a_chain_that_is_absorbed():
    assert_allclose(stationary(np.array([[0.9, 0.1], [0.0, 1.0]])), [0, 1], atol=1e-14)
