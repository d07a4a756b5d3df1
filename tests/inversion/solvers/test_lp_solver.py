import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.exceptions import ConvergenceWarning

from hmminv import HMM
from hmminv.datasets import make_beliefs, make_dense_model, make_ring_model
from hmminv.metrics import reconstruction_error, symbol_accuracy
from hmminv.nullspace import oracle
from hmminv.solvers import LPSolver, Problem

SMALL = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.8, 0.2], [0.25, 0.75]])


def pose(model, n_updates, *, seed=0, decimals=None, **fields):
    beliefs, symbols, _ = make_beliefs(model, n_updates, decimals=decimals, random_state=seed)
    fields.setdefault("n_symbols", model.n_symbols)
    return Problem(beliefs[:-1], beliefs[1:], random_state=0, **fields), symbols[1:]


def error(model, problem, answer):
    updates = problem.before, problem.after
    result = oracle(*updates, answer.labels, order=answer.order, tol=problem.absolute_noise)
    return reconstruction_error(model, HMM(*result[:2]))


@pytest.mark.parametrize("method", ["ipm", "simplex"])
@pytest.mark.parametrize("constraint", ["auto", "sum", "positive"])
def test_every_form_recovers_a_small_model(constraint, method):
    problem, _ = pose(SMALL, 24)
    assert error(SMALL, problem, LPSolver(constraint, method=method).solve(problem)) < 1e-8


def test_the_ring_is_recovered_without_being_told_the_number_of_symbols():
    ring = make_ring_model()
    problem, symbols = pose(ring, 40, n_symbols=None)
    answer = LPSolver().solve(problem)
    assert symbol_accuracy(symbols, answer.labels) == 1
    assert error(ring, problem, answer) < 1e-8


def test_auto_succeeds_whenever_either_constraint_does():
    dense, outcomes = make_dense_model(), []
    for seed in range(5):
        problem, _ = pose(dense, 24, seed=seed)
        answers = [LPSolver(form).solve(problem) for form in ("auto", "sum", "positive")]
        outcomes.append([error(dense, problem, answer) < 1e-3 for answer in answers])
    auto, by_sum, by_positive = np.transpose(outcomes)
    assert auto.any()
    assert (auto >= by_sum | by_positive).all()


def test_a_long_log_is_labelled_in_part_and_the_labelled_updates_come_first():
    problem, _ = pose(SMALL, 2000)
    answer = LPSolver(max_updates=24).solve(problem)
    assert sorted(answer.order) == list(range(2000))
    assert_array_equal(answer.labels[answer.order] >= 0, np.arange(2000) < 24)
    assert error(SMALL, problem, answer) < 1e-8


def test_a_rounded_log():
    problem, _ = pose(SMALL, 24, decimals=6, absolute_noise=1e-6, n_symbols=None)
    assert error(SMALL, problem, LPSolver().solve(problem)) < 1e-3


@pytest.mark.parametrize("clusterer", [KMeans(), AgglomerativeClustering()])
def test_stock_clusterers(clusterer):
    problem, _ = pose(SMALL, 24, clusterer=clusterer)
    assert error(SMALL, problem, LPSolver().solve(problem)) < 1e-8


def test_a_clusterer_may_abstain():
    problem, _ = pose(SMALL, 10, clusterer=DBSCAN(min_samples=11))
    assert (LPSolver().solve(problem).labels == -1).all()


@pytest.mark.parametrize("n_symbols", [None, 5])
@pytest.mark.parametrize("n_updates", [1, 2])
def test_fewer_updates_than_symbols(n_updates, n_symbols):
    labels = LPSolver().solve(pose(SMALL, n_updates, n_symbols=n_symbols)[0]).labels
    assert set(labels) <= set(range(n_updates))


def test_zeros_in_the_beliefs_make_only_the_positive_form_infeasible():
    problem, _ = pose(HMM(SMALL.transmat, [[1, 0], [0.4, 0.6]]), 20)
    with pytest.warns(ConvergenceWarning, match='infeasible.*constraint="sum"'):
        assert (LPSolver("positive").solve(problem).labels == -1).all()
    assert (LPSolver().solve(problem).labels >= 0).all()


def test_the_time_limit_gives_a_warning_and_no_labels():
    with pytest.warns(ConvergenceWarning, match="Raise time_limit"):
        assert (LPSolver(time_limit=1e-9).solve(pose(SMALL, 24)[0]).labels == -1).all()


def test_a_program_too_large_for_memory_is_refused():
    beliefs = np.random.default_rng(0).dirichlet(np.ones(1000), 51)
    with pytest.raises(ValueError, match=r"too large for memory.*max_updates"):
        LPSolver().solve(Problem(beliefs[:-1], beliefs[1:]))


def test_a_used_solver_pickles_clones_and_repeats_itself():
    problem, _ = pose(SMALL, 24)
    solver = LPSolver().set_params(constraint="sum", max_updates=20)
    labels = solver.solve(problem).labels
    assert_array_equal(clone(pickle.loads(pickle.dumps(solver))).solve(problem).labels, labels)


@pytest.mark.parametrize(
    "parameters", [{"constraint": "w"}, {"method": "w"}, {"time_limit": -1}, {"max_updates": 1}]
)
def test_bad_parameters(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        LPSolver(**parameters).solve(pose(SMALL, 5)[0])
