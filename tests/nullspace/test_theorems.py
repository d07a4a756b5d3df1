"""The paper's Theorems 1 to 4 and Lemma 1, on random models that meet its assumptions."""

import numpy as np
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hmminv import HMM
from hmminv.datasets import make_random_model
from hmminv.nullspace import (
    coefficient_matrices,
    factorize,
    find_identifying_set,
    oracle,
    recover_symbols,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@st.composite
def models(draw):
    """Positive P and B, whose dominant diagonals give them full column rank."""
    n_states = draw(st.integers(2, 6))
    n_symbols = draw(st.integers(2, n_states))
    stickiness, sharpness = draw(st.floats(0.55, 0.95)), draw(st.floats(0.55, 0.95))
    return make_random_model(
        n_states,
        n_symbols,
        stickiness=stickiness,
        sharpness=sharpness,
        random_state=draw(generators),
    )


def draw_beliefs(model, count, rng):
    return rng.dirichlet(np.ones(model.n_states), count)


def vectors_of(model):
    return np.array([(np.diag(b) @ model.transmat.T).ravel("F") for b in model.emissionprob.T])


def every_update(model, beliefs):
    before = np.tile(beliefs, (model.n_symbols, 1))
    symbols = np.repeat(np.arange(model.n_symbols), len(beliefs))
    return before, model.update(before, symbols), symbols


def assert_recovers(model, transmat, emissionprob):
    assert_allclose(transmat, model.transmat, atol=1e-8)
    assert_allclose(emissionprob, model.emissionprob, atol=1e-8)


@seeded
@given(models(), generators, st.booleans())
def test_theorem_1_different_models_have_different_filters(model, rng, change_transmat):
    other = make_random_model(model.n_states, model.n_symbols, random_state=rng)
    if change_transmat:
        other = HMM(0.99 * model.transmat + 0.01 * other.transmat, model.emissionprob)
    else:
        other = HMM(model.transmat, 0.99 * model.emissionprob + 0.01 * other.emissionprob)
    beliefs = draw_beliefs(model, 20, rng)
    assert np.abs(every_update(model, beliefs)[1] - every_update(other, beliefs)[1]).max() > 1e-8


@seeded
@given(models())
def test_theorem_1_the_filter_determines_the_model(model):
    # The points of the paper's proof: the corners of the simplex, and one inside it.
    beliefs = np.vstack([np.eye(model.n_states), model.startprob])
    assert_recovers(model, *oracle(*every_update(model, beliefs))[:2])


@seeded
@given(models(), generators)
def test_theorem_2_an_identifying_set_determines_the_model(model, rng):
    beliefs = draw_beliefs(model, 2 * model.n_states, rng)
    chosen = find_identifying_set(beliefs)
    assert len(set(chosen)) == model.n_states + 1
    transmat, emissionprob, dimensions = oracle(*every_update(model, beliefs[chosen]))
    assert (dimensions == 1).all()
    assert_recovers(model, transmat, emissionprob)


@seeded
@given(models(), generators)
def test_theorem_2_a_zero_coordinate_leaves_the_intersection_open(model, rng):
    basis = (np.eye(model.n_states) + draw_beliefs(model, model.n_states, rng) / 2) / 1.5
    beliefs = np.vstack([basis, basis[1:].mean(axis=0)])
    assert find_identifying_set(beliefs) is None
    assert (oracle(*every_update(model, beliefs)).dimensions == 2).all()


@seeded
@given(models(), generators)
def test_theorem_3_holds_for_the_observed_symbol_only(model, rng):
    before, after, symbols = every_update(model, draw_beliefs(model, 3, rng))
    residuals = np.linalg.norm(coefficient_matrices(before, after) @ vectors_of(model).T, axis=1)
    assert_array_equal(residuals < 1e-14, np.eye(model.n_symbols)[symbols])


@seeded
@given(models(), generators)
def test_theorem_4_scales_do_not_hinder_the_factorisation(model, rng):
    scales = 10 ** rng.uniform(-6, 6, (model.n_symbols, 1))
    assert_recovers(model, *factorize(scales * vectors_of(model)))


@seeded
@given(models(), generators)
def test_lemma_1_an_update_gives_one_equation_fewer_than_there_are_states(model, rng):
    before, after, _ = every_update(model, draw_beliefs(model, 3, rng))
    assert (np.linalg.matrix_rank(coefficient_matrices(before, after)) == model.n_states - 1).all()


@seeded
@given(models(), generators)
def test_the_model_determines_the_observations(model, rng):
    before, after, symbols = every_update(model, draw_beliefs(model, 3, rng))
    assert_array_equal(recover_symbols(before, after, model.transmat, model.emissionprob), symbols)
