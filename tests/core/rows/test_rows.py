"""The log, its noise, and the sample that is drawn from it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hmminv import HMM
from hmminv._core.rows.formats import format_noise
from hmminv._core.rows.noise import Noise, variance_bound
from hmminv._core.rows.sample import distinct, draw_sample
from hmminv._input.validation import make_log
from hmminv.datasets import make_beliefs, make_dense_model

BELIEFS = make_beliefs(make_dense_model(), 99, random_state=0).beliefs


def test_a_sequence_ends_where_time_restarts_and_not_at_a_gap():
    beliefs = BELIEFS[:12].copy()
    beliefs[[2, 11]] = np.nan
    log = make_log(beliefs, time=[0, 1, 2, 3, 9, 10, 0, 1, 2, 3, 4, 5], starts=np.array([0, 9]))
    assert np.flatnonzero(log.linked).tolist() == [1, 5, 7, 8, 10]
    assert log.ends.tolist() == [5, 8, 10]


def test_steps_look_ahead_only_within_a_run():
    log = make_log(BELIEFS[:6], starts=np.array([0, 3]))
    steps = log.steps(np.array([1, 2, 5]), lookahead=1)
    assert_array_equal(steps.following.T[0], BELIEFS[2])
    assert np.isnan(steps.following[0]).tolist() == [False, True, True]
    assert_array_equal(log.steps(slice(1, 3)).before, steps.take(slice(2)).before)


def test_formats_are_read_off_the_digits():
    assert format_noise(BELIEFS) == Noise()
    assert format_noise(BELIEFS.round(4)).absolute == pytest.approx(1e-4 / 12**0.5)
    assert format_noise(BELIEFS.astype(np.float32).astype(float)).is_arithmetic
    digits = format_noise(np.char.mod("%.3e", BELIEFS).astype(float))
    assert digits.zeros_are_exact and digits.relative == pytest.approx(1e-3 / 12**0.5)


@pytest.mark.parametrize("small", [[1.88e-5], [1.234e-5, 2.5e-5, 4.321e-5], [3.1e-4, 4.2e-4]])
def test_small_values_of_one_size_beside_a_rounded_one_are_significant_digits(small):
    rows = np.tile(np.column_stack([small, np.ones(len(small))]), (20, 1))
    assert make_log(rows).written.relative > max(small) / 2


def test_only_entries_at_or_below_zero_are_lifted():
    values = np.array([-1e-4, 0, 1e-9])
    assert Noise(1e-3).lifted(values).tolist() == [5e-4, 5e-4, 1e-9]
    assert Noise().lifted(values).tolist() == [0, 0, 1e-9]


def test_the_variance_bound_dominates_the_covariance_and_is_exact_without_correlation():
    effects = np.random.default_rng(0).normal(size=(50, 4, 6)) * [[1], [10], [0.1], [1]]
    slack = variance_bound(effects)[..., None] * np.eye(4) - effects @ effects.swapaxes(1, 2)
    assert np.linalg.eigvalsh(slack).min() > -1e-12
    assert variance_bound(np.diag([2.0, 3.0])).tolist() == [4, 9]


def test_copies_are_counted_and_left_out():
    log = make_log(np.tile(BELIEFS[:4], (3, 1)))
    sample = distinct(log, np.arange(1, 12))
    assert (sample.rows.tolist(), sample.copies.tolist()) == ([1, 2, 3, 4], [3, 3, 3, 2])


def test_the_sample_keeps_the_few_rows_before_a_chain_is_absorbed():
    model = HMM([[0.9, 0.1], [0, 1]], [[0.55, 0.45], [0.45, 0.55]], [1, 0])
    log = make_log(make_beliefs(model, 3000, random_state=0).beliefs)
    rows = draw_sample(log, np.arange(1, 3001)).rows
    assert len(rows) <= 300 and np.count_nonzero(log.rows[rows, 0] > 0.05) >= 8


@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_rounding_errors_that_all_point_one_way_are_accepted(decimals):
    rows = np.vstack([np.full(60, 1 / 60), np.random.default_rng(0).dirichlet(np.ones(60), 50)])
    assert make_log(rows.round(decimals)).linked[1]
