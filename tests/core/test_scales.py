"""From a filter that is known up to scale to P and B."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmminv._core.decode import label
from hmminv._core.kinds import FILTERED, PREDICTED, SMOOTHED
from hmminv._core.model import Filter
from hmminv._core.scales import Scales, likeliest_scales
from hmminv._input.validation import make_log
from tests.core.helpers import TRUTH, simulate

ROWS, COLUMNS = np.array([[2, 0.3, 1, 5], [0.5, 3, 1, 0.2]])
ONES, WEIGHTS = np.ones(4), np.array([[3], [0.2], [1]])


def rescaled(rows, columns):
    return Filter(
        rows[:, None] * TRUTH.transmat * columns, WEIGHTS * TRUTH.columns / rows / columns
    )


@pytest.mark.parametrize(
    ("kind", "model"), [(FILTERED, rescaled(ONES, COLUMNS)), (PREDICTED, rescaled(ROWS, ONES))]
)
def test_row_sums_undo_the_scales_and_show_a_missing_symbol(kind, model):
    assert_allclose(Scales.of(kind, model, False).closed(np.ones(3)).entries, TRUTH.entries)
    fewer = Scales.of(kind, model.only([0, 1]), False)
    assert not fewer.could_close(np.full(4, 1e-6))
    assert_allclose(fewer.open(np.ones(2)).transmat, TRUTH.transmat)


def test_the_end_of_a_smoothed_log_undoes_the_scales_of_the_rows():
    endings = SMOOTHED.endings(rescaled(ROWS, COLUMNS), simulate(SMOOTHED)[0], label)
    scales = [Scales.of(SMOOTHED, ending.model, False) for ending in endings]
    (closing,) = [each for each in scales if each.could_close(np.full(4, 1e-9))]
    assert len(endings) == 3
    assert_allclose(closing.closed(np.ones(3)).entries, TRUTH.entries)


def test_sequences_whose_ends_disagree_have_no_ending():
    log = make_log(simulate(SMOOTHED)[0].rows[:100], starts=np.array([0, 50]))
    assert SMOOTHED.endings(TRUTH, log, label) == []


def test_without_an_ending_the_symbols_frequencies_give_the_scales():
    counts = np.linalg.matrix_power(TRUTH.transmat, 500)[0] @ TRUTH.columns.T
    model = SMOOTHED.likeliest_scaling(rescaled(ROWS, COLUMNS), 1000 * counts)
    assert_allclose(
        Scales.of(SMOOTHED, model, False).closed(counts).entries, TRUTH.entries, atol=1e-3
    )


def test_where_the_sums_leave_a_choice_the_likeliest_scales_are_taken():
    assert_allclose(likeliest_scales(np.ones((1, 3)), np.array([1.0, 2, 5])), [1 / 8, 2 / 8, 5 / 8])
