"""One stored log for each way in which a fit can go wrong. regressions/README.md describes them."""

import numpy as np
import pytest

from benchmarks import sweep
from benchmarks.logs import Drawn
from hmminv import HMM
from tests.helpers import fit_quietly, flags_of, load_regression


def fit_stored(name):
    """Return a stored log with its truth, and its fit."""
    case = load_regression(name)
    log = Drawn(HMM(case["transmat"], case["emissionprob"]), case["beliefs"], case["symbols"])
    settings = {"kind": str(case["kind"]), "random_state": int(case["random_state"])}
    return log, fit_quietly(log.beliefs, time=case["time"], **settings)


@pytest.mark.parametrize(
    ("name", "proven"),
    [
        ("corrupted_start", "Py"),
        ("doubted_labels", "PBy"),
        ("faint_direction", "PBy"),
        ("few_residuals", "PBy"),
        ("first_step", "y"),
        ("lost_entries", "y"),
        ("missed_symbol", "P"),
        ("saturated", "y"),
        ("slight_fault", "PBy"),
        ("spoiled_ending", "y"),
    ],
)
def test_what_a_hard_log_proves_is_proven_and_right(name, proven):
    log, fitted = fit_stored(name)
    assert set(proven) <= set(flags_of(fitted.report_)) and not sweep.wrong_flags(log, fitted)


@pytest.mark.parametrize(
    "name", ["absolute_noise", "close_symbols", "hidden_entries", "rare_symbol", "shed_symbol"]
)
def test_a_doubt_still_leaves_a_usable_transmat_and_no_wrong_flag(name):
    log, fitted = fit_stored(name)
    errors = np.abs(fitted.transmat_ - log.model.transmat)
    assert fitted.report_.basis["transmat"] != "unknown" and not sweep.wrong_flags(log, fitted)
    assert (errors < np.maximum(0.05, 4 * fitted.transmat_stderr_)).all()


@pytest.mark.parametrize("name", ["second_minimum", "sound_but_hard", "split_symbol"])
def test_a_sound_log_that_defeats_the_search_is_not_blamed(name):
    log, fitted = fit_stored(name)
    assert fitted.status_ != "mismatch" and not sweep.wrong_flags(log, fitted)


def test_a_kind_that_fits_nearly_as_well_as_the_right_one_proves_nothing():
    assert not flags_of(fit_stored("other_kind")[1].report_)
