"""The decoder, and the faults behind the steps that it cannot explain."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hmminv._core.decode import AMBIGUOUS, UNEXPLAINED, UNKNOWN, decode, label, label_ends
from hmminv._core.faults import find_faults
from hmminv._core.kinds import FILTERED, SMOOTHED
from hmminv._core.model import Filter
from hmminv._input.validation import make_log
from tests.core.helpers import TRUTH, each_kind, perturbed, simulate

pytestmark = pytest.mark.usefixtures("as_in_a_fit")


@each_kind
@pytest.mark.parametrize("options", [{}, {"decimals": 4}, {"noise": 1e-4}])
def test_the_true_filter_labels_every_step_and_another_none(kind, options):
    log, symbols = simulate(kind, 25_000, **options)
    labels = label_ends(kind, TRUTH, log, decode(kind, TRUTH, log))
    assert_array_equal(labels, symbols)
    assert (decode(kind, perturbed(TRUTH, 0.3), log.part(1, 50)) < 0).all()


@pytest.mark.parametrize("decimals", [None, 5, 3, 2])
def test_the_screen_changes_no_label(decimals):
    log, _ = simulate(FILTERED, 3000, decimals=decimals)
    model = TRUTH.extended(TRUTH.columns[0] * [1, 1, 1, 1.01])
    full = label(FILTERED.view_of(log, slice(1, 3001), model.transmat), model.columns)
    assert_array_equal(decode(FILTERED, model, log)[1:], full)


def test_twins_are_ambiguous():
    log, symbols = simulate(FILTERED)
    labels = decode(FILTERED, TRUTH.extended(2 * TRUTH.columns[1]), log)
    assert_array_equal(labels, np.where(symbols == 1, AMBIGUOUS, symbols))


def test_a_label_that_hinges_on_a_faint_transition_is_withheld():
    # From a certain state, the first symbol and P[0, 1] = 0.001 leave 0.009 in the other one. So
    # does the second symbol, from a belief that merely rounds to certainty.
    columns = np.array([[0.1, 0.9], [0.0005, 0.9]])
    log = make_log(np.array([[1, 0], [0.991, 0.009]])).with_noise(
        make_log(np.eye(2)).noise._replace(absolute=3e-5)
    )
    faint = Filter(np.array([[0.999, 0.001], [0.001, 0.999]]), columns)
    assert decode(FILTERED, faint.only([0]), log)[1] == 0
    assert decode(FILTERED, faint, log)[1] == AMBIGUOUS


def test_the_end_of_a_cut_log_is_unknown_and_no_fault():
    log = make_log(simulate(SMOOTHED)[0].rows[:50])
    assert label_ends(SMOOTHED, TRUTH, log, decode(SMOOTHED, TRUTH, log))[-1] == UNKNOWN


@each_kind
def test_each_fault_is_named_by_its_row(kind):
    beliefs = simulate(kind, 150)[0].rows[np.r_[0:20, 21:41, 40:80, 110:151]]
    beliefs[60] = [0.1, 0.2, 0.3, 0.4]
    log = make_log(beliefs)
    failing = np.flatnonzero(decode(kind, TRUTH, log) == UNEXPLAINED)
    faults = find_faults(kind, TRUTH, log, failing)
    assert [rows.tolist() for rows in faults] == [[40], [20], [60], [80]]
