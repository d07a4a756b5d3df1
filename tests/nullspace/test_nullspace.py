"""Coefficients, intersections, the factorisation and the oracle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmminv import HMM
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model, make_ring_model
from hmminv.metrics import reconstruction_error
from hmminv.nullspace import (
    coefficient_matrices,
    factorize,
    find_identifying_set,
    intersect_nullspaces,
    oracle,
    recover_symbols,
)

DENSE, RING = make_dense_model(), make_ring_model()
EYE = np.eye(3)


def updates(model, n_updates, **options):
    beliefs, symbols, _ = make_beliefs(model, n_updates, random_state=0, **options)
    return beliefs[:-1].copy(), beliefs[1:].copy(), symbols[1:]


def error(model, result):
    return reconstruction_error(model, HMM(*result[:2]))


def test_coefficients_are_the_papers_kronecker_products():
    before, after, _ = updates(RING, 4)
    for k, matrix in enumerate(coefficient_matrices(before, after)):
        assert_allclose(matrix, np.kron(before[k], np.outer(after[k], np.ones(5)) - np.eye(5)))


def test_an_identifying_set_need_not_hold_the_best_basis():
    beliefs = np.vstack([EYE, [[0.5, 0.5, 0], [0, 0.5, 0.5]]])
    assert sorted(find_identifying_set(beliefs)) == [0, 2, 3, 4]


@pytest.mark.parametrize(
    "beliefs",
    [EYE, np.tile(EYE, (3, 1)), [[t, 1 - t, 0] for t in np.linspace(0, 1, 6)], np.empty((0, 3))],
)
def test_too_few_or_too_alike_beliefs_identify_nothing(beliefs):
    assert find_identifying_set(beliefs) is None


def test_intersection_of_matrices_of_any_height_and_scale():
    vector, dimension = intersect_nullspaces([[[1e20, 1e20, 0]], [[0, 2, 1], [0, 4, 2]]])
    assert dimension == 1
    assert_allclose(vector, np.array([1, -1, 2]) / np.sqrt(6))


def test_intersection_reports_its_dimension():
    assert intersect_nullspaces([EYE[:1]]).dimension == 2
    assert intersect_nullspaces([np.zeros((0, 3))]).dimension == 3
    assert intersect_nullspaces([EYE]).dimension == 0


def test_intersection_reads_on_past_matrices_that_add_nothing():
    vector, dimension = intersect_nullspaces([EYE[:1]] * 100 + [EYE[1:2]])
    assert dimension == 1
    assert_allclose(vector, EYE[2], atol=1e-15)


def test_factorisation_takes_either_sign_and_tiny_entries():
    model = HMM([[1 - 1e-14, 1e-14], [0.4, 0.6]], [[1 - 1e-13, 1e-13], [0.3, 0.7]])
    vectors = np.array([(model.transmat * b).ravel() for b in model.emissionprob.T])
    transmat, emissionprob = factorize(vectors * [[-3], [1e-9]])
    assert_allclose(transmat, model.transmat, rtol=1e-9)
    assert_allclose(emissionprob, model.emissionprob, rtol=1e-9)


def test_more_symbols_than_states_still_give_an_equivalent_filter():
    model = make_random_model(2, 5, stickiness=0.5, random_state=0)
    before, after, symbols = updates(model, 300)
    fitted = HMM(*oracle(before, after, symbols)[:2])
    assert_allclose(fitted.transmat, model.transmat, atol=1e-9)
    assert_allclose(fitted.update(before, symbols), after, atol=1e-9)


@pytest.mark.parametrize("model", [DENSE, RING])
def test_oracle_recovers_the_model_and_leaves_its_arguments_alone(model):
    arguments = updates(model, 100)
    for array in arguments:
        array.flags.writeable = False
    result = oracle(*arguments)
    assert result.dimensions.tolist() == [1, 1, 1]
    assert_allclose(result.emissionprob, model.emissionprob, atol=1e-9)
    assert_allclose(result.transmat, model.transmat, atol=1e-9)
    assert_array_equal(recover_symbols(*arguments[:2], *result[:2]), arguments[2])


@pytest.mark.parametrize("model", [DENSE, RING])
@pytest.mark.parametrize("position", range(7))
def test_one_spare_update_exposes_a_stray_wherever_it_stands(model, position):
    rng = np.random.default_rng(0)
    symbols = np.repeat([0, 1, 2], model.n_states + 3)
    before = rng.dirichlet(np.ones(model.n_states), len(symbols))
    after = model.update(before, symbols)
    after[position] = after[-1]
    assert error(model, oracle(before, after, symbols)) < 1e-9


def test_repeats_of_a_stray_do_not_outvote_the_order():
    before = np.random.default_rng(0).dirichlet(np.ones(3), 12)
    symbols = np.repeat([0, 1, 2], 4)
    after = DENSE.update(before, symbols)
    strays = np.tile(EYE[0], (5, 1))
    result = oracle(np.vstack([before, strays]), np.vstack([after, strays]), [*symbols, *[0] * 5])
    assert error(DENSE, result) < 1e-9


def test_oracle_follows_the_order_and_skips_unknown_symbols():
    before, after, symbols = updates(RING, 100)
    symbols[:50] = np.random.default_rng(0).integers(3, size=50)
    assert error(RING, oracle(before, after, symbols)) > 1e-3
    assert error(RING, oracle(before, after, symbols, order=np.arange(100)[::-1])) < 1e-9
    symbols[:50] = -1
    assert error(RING, oracle(before, after, symbols)) < 1e-9


def test_oracle_on_a_rounded_log_with_a_stray():
    before, after, symbols = updates(DENSE, 200, decimals=6)
    after[1] = after[100]
    assert error(DENSE, oracle(before, after, symbols, tol=1e-6)) < 1e-3


def test_a_symbol_without_updates_shows_and_does_not_spoil_the_transition_matrix():
    before, after, symbols = updates(DENSE, 100)
    result = oracle(before, after, np.where(symbols == 1, -1, symbols))
    assert result.dimensions.tolist() == [1, 9, 1]
    assert_allclose(result.transmat, DENSE.transmat, atol=1e-9)


@pytest.mark.parametrize("n_updates", [0, 1, 5, 40])
@pytest.mark.parametrize("kind", ["zeros", "uniform", "corners", "tiny", "gaussian"])
def test_oracle_returns_a_model_for_any_log(kind, n_updates):
    rng = np.random.default_rng(0)
    shape = (n_updates + 1, 3)
    beliefs = {
        "zeros": np.zeros(shape),
        "uniform": np.full(shape, 1 / 3),
        "corners": EYE[rng.integers(3, size=shape[0])],
        "tiny": rng.dirichlet([0.02] * 3, shape[0]),
        "gaussian": rng.normal(size=shape),
    }[kind]
    for matrix in oracle(beliefs[:-1], beliefs[1:], rng.integers(-1, 4, n_updates))[:2]:
        assert matrix.min() >= 0
        assert_allclose(matrix.sum(axis=1), 1)


def test_an_impossible_symbol_is_never_the_nearest():
    assert recover_symbols([[1, 0]], [[0, 1]], np.eye(2), np.eye(2)).tolist() == [0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coefficient_matrices(EYE, EYE[1:]), "one row of each per update"),
        (lambda: coefficient_matrices(EYE[0], EYE[1]), "before has shape"),
        (lambda: coefficient_matrices(EYE, EYE * np.nan), r"after\[0, 0\] is nan"),
        (lambda: oracle(EYE, EYE, [0, 1]), "one entry per row"),
        (lambda: oracle(EYE, EYE, [0, 1, 2], order=[3]), r"order\[0\] is 3"),
        (lambda: oracle(EYE, EYE, [0, 1, 2], tol=-1), "tol is -1"),
        (lambda: factorize(EYE), "one row of n_states"),
        (lambda: intersect_nullspaces([]), "empty"),
        (lambda: intersect_nullspaces([EYE, np.eye(2)]), "one width"),
        (lambda: recover_symbols(EYE, EYE, np.eye(2), np.eye(2)), "one column per state"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
