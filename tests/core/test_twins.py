"""The twins of the manual's proofs: different filters that write the same log."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import KINDS
from hmminv import HMM
from hmminv._core.filtering import normalize
from hmminv.datasets import make_random_model


@pytest.fixture(params=range(3))
def model(request):
    return make_random_model(3, 3, stickiness=0.6, sharpness=0.6, random_state=request.param)


@pytest.fixture
def symbols(model):
    return model.sample(40, random_state=0).symbols


def with_sensor(model, emissionprob):
    return HMM(model.transmat, emissionprob, model.startprob)


@pytest.mark.parametrize("kind", KINDS)
def test_any_rare_symbol_can_hide_beside_as_many_as_states(model, symbols, kind):
    unseen = np.array([0.02, 0.0, 0.01])
    scales = np.linalg.solve(model.emissionprob, 1 - unseen)
    twin = with_sensor(model, np.column_stack([model.emissionprob * scales, unseen]))
    assert_allclose(twin.filter(symbols, kind=kind), model.filter(symbols, kind=kind))


@pytest.mark.parametrize("kind", KINDS)
def test_the_initial_distribution_can_stand_in_for_the_first_symbol(model, symbols, kind):
    other = (symbols[0] + 1) % 3
    startprob = normalize(model.filter(symbols)[0] / model.emissionprob[:, other])
    twin = HMM(model.transmat, model.emissionprob, startprob)
    # The first row of a predicted log is the initial distribution itself.
    rows = slice(kind == "predicted", None)
    written = twin.filter([other, *symbols[1:]], kind=kind)
    assert_allclose(written[rows], model.filter(symbols, kind=kind)[rows])


def test_a_fault_at_a_lone_symbol_is_the_update_of_another_sensor(model, symbols):
    before, after, fault = symbols[:20] % 2, symbols[20:] % 2, np.array([1.0, 1.1, 0.9])
    rows = list(model.filter([*before, 2]))
    rows[-1] = normalize(rows[-1] * fault)
    for symbol in after:
        rows.append(model.update(rows[-1], symbol))
    columns = model.emissionprob.copy()
    columns[:, 2] *= fault
    twin = with_sensor(model, columns * np.linalg.solve(columns, np.ones(3)))
    assert_allclose(twin.filter([*before, 2, *after]), rows)


@pytest.mark.parametrize("kind", KINDS)
def test_proportional_columns_act_as_one(model, symbols, kind):
    twin = with_sensor(model, model.emissionprob[:, [0, 1, 2, 2]] * [1, 1, 0.3, 0.7])
    split = symbols + (symbols == 2) * (np.arange(len(symbols)) % 2)
    assert_allclose(twin.filter(split, kind=kind), model.filter(symbols, kind=kind))


def test_equal_rows_of_p_give_the_predicted_log_of_a_perfect_sensor(model, symbols):
    row = model.transmat[0]
    forgetful = HMM(np.tile(row, (3, 1)), model.emissionprob, row)
    twin = HMM(normalize(model.emissionprob.T * row), np.eye(3))
    assert_allclose(twin.filter(symbols, kind="predicted")[1:], forgetful.filter(symbols)[:-1])


def test_a_permutation_makes_a_predicted_log_a_filtered_one(model, symbols):
    cycle = np.roll(np.eye(3), 1, axis=1)
    predicted = HMM(cycle, model.emissionprob).filter(symbols, kind="predicted")
    twin = HMM(cycle, cycle.T @ model.emissionprob)
    assert_allclose(twin.filter(symbols)[:-1], predicted[1:])


def test_a_cut_smoothed_sequence_is_the_whole_sequence_of_another_model(model, symbols):
    # A last symbol that says little leaves the future of the row before it nearly flat.
    faint = np.array([0.10, 0.11, 0.09])
    seen = model.emissionprob * (1 - faint[:, None])
    longer = with_sensor(model, np.column_stack([seen, faint]))
    cut, future = longer.filter([*symbols, 3], kind="smoothed")[:-1], model.transmat @ faint
    scales = np.linalg.solve(model.transmat @ (future[:, None] * seen), future)
    weights = future * (seen @ scales)
    twin = HMM(
        model.transmat * weights / future[:, None],
        normalize(seen * scales),
        normalize(model.startprob * weights),
    )
    assert np.abs(twin.transmat - model.transmat).max() > 0.001
    assert_allclose(twin.filter(symbols, kind="smoothed"), cut)
