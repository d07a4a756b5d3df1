"""Rounding, noise and damage."""

import numpy as np
import pytest

from benchmarks import noise, sweep
from benchmarks.logs import FORMATS, UNSOUND, draw_log, draw_unsound_log
from hmminv import HMM, AutoInverseFilter, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import MismatchWarning
from hmminv.metrics import match_symbols, reconstruction_error, symbol_accuracy
from tests.helpers import fit_quietly, flags_of, load_regression

MODEL = make_dense_model()
LOG = make_beliefs(MODEL, 400, random_state=0)
DAMAGED = {"max_states": 6, "family": ["sharp"], "kind": ["filtered"], "damage": ["faults"]}


@pytest.mark.parametrize(
    ("form", "level"),
    [
        ("6 decimals", 2.9e-7),
        ("2 decimals", 2.9e-3),
        ("4 digits", 2.9e-4),
        ("float32", 5e-8),
        ("noise 1e-3", 1e-3),
        ("noise 1e-3, clipped and renormalised", 1e-3),
    ],
)
def test_precision_is_inferred(form, level):
    beliefs = FORMATS[form](LOG.beliefs, np.random.default_rng(0))
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    assert fitted.status_ == "approximate"
    assert level / 2 < fitted.noise_ < 2 * level
    assert (np.abs(fitted.transmat_ - MODEL.transmat) < 5 * fitted.transmat_stderr_ + 1e-7).all()
    assert symbol_accuracy(LOG.symbols, fitted.labels_) == 1


def test_stated_noise_is_used_and_checked():
    beliefs = make_beliefs(MODEL, 300, noise=1e-3, random_state=0).beliefs
    assert InverseHMMFilter(noise=1e-3).fit(beliefs).noise_ == pytest.approx(1e-3)
    with pytest.warns(MismatchWarning, match="noisier than was stated"):
        InverseHMMFilter(noise=1e-4, random_state=0).fit(beliefs)


@pytest.mark.parametrize("level", [1e-4, 1e-2])
def test_error_reaches_the_cramer_rao_bound(level):
    summary = noise.study(MODEL, level, range(25))
    assert summary.efficiency < 1.3
    assert 0.9 <= summary.coverage <= 0.99


def test_round_off_from_a_subtraction():
    model = make_random_model(4, 4, stickiness=0.999, sharpness=0.99, random_state=0)
    symbols = np.random.default_rng(0).integers(0, 4, 100).repeat(4)
    beliefs = model.filter(symbols)
    beliefs[:, -1] = 1 - beliefs[:, :-1].sum(axis=1)
    assert reconstruction_error(model, InverseHMMFilter(random_state=0).fit(beliefs)) < 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_digits_that_were_cut_off(seed):
    model = make_random_model(5, 4, stickiness=0.9, sharpness=0.9, random_state=seed)
    beliefs = make_beliefs(model, 100, random_state=seed).beliefs
    assert fit_quietly(np.floor(beliefs * 1e5) / 1e5).status_ != "mismatch"


def test_each_kind_of_fault_is_listed():
    beliefs = LOG.beliefs[np.r_[0:50, 51:101, 100:200, 250:401]]
    beliefs[150] = [0.3, 0.3, 0.4]
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    report = fitted.report_
    listed = (report.dropped_rows, report.repeated_rows, report.corrupted_rows, report.break_rows)
    assert [rows.tolist() for rows in listed] == [[50], [100], [150], [200]]
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == [0, 50, 100, 150, 151, 200]
    assert reconstruction_error(MODEL, fitted) < 1e-9


@pytest.mark.parametrize("number", [1, 2])
def test_standard_errors_allow_for_entries_that_round_to_zero(number):
    # In these logs, the zeros pull one estimate off by over five times its random error.
    case = load_regression(f"zeros_pull_one_way_{number}")
    model = HMM(case["transmat"], case["emissionprob"])
    fitted = InverseHMMFilter(random_state=0).fit(case["beliefs"])
    order = match_symbols(model.emissionprob, fitted.emissionprob_)
    errors = np.hstack(
        [fitted.transmat_ - model.transmat, fitted.emissionprob_[:, order] - model.emissionprob]
    )
    stderr = np.hstack([fitted.transmat_stderr_, fitted.emissionprob_stderr_[:, order]])
    assert (np.abs(errors) < 5 * stderr).all()


@pytest.mark.parametrize("seed", range(10))
def test_damaged_episodes(seed):
    log = sweep.draw(seed, form=["unrounded"], **DAMAGED)[1]
    assert reconstruction_error(log.model, InverseHMMFilter(random_state=0).fit(log.beliefs)) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_damaged_episodes_of_a_filter_that_forgets_quickly(seed):
    # Its sound updates repeat, so the faults make up most of the distinct ones.
    model = HMM([[0.6, 0.4], [0.52, 0.48]], [[0.9, 0.1], [0.15, 0.85]])
    rng = np.random.default_rng(seed)
    logs = [draw_log(model, 400, rng, damage="faults") for _ in range(3)]
    fitted = fit_quietly(np.vstack([log.beliefs for log in logs]))
    assert fitted.status_ == "exact"
    assert reconstruction_error(model, fitted) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_damaged_and_rounded_episodes(seed):
    outcome = sweep.trial(seed, form=["4 decimals"], declared=["rightly"], **DAMAGED)
    assert (outcome.status, outcome.wrong) == ("approximate", ())


@pytest.mark.parametrize("kind", ["predicted", "smoothed"])
def test_wrong_kinds(kind):
    assert fit_quietly(MODEL.filter(LOG.symbols[1:], kind=kind)).status_ == "mismatch"


@pytest.mark.parametrize("source", UNSOUND)
def test_rows_that_no_filter_wrote(source):
    log = draw_unsound_log(source, MODEL, 400, np.random.default_rng(0))
    assert fit_quietly(log.beliefs).status_ == "mismatch"


@pytest.mark.parametrize("decimals", [17, 4])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_predicted_beliefs_with_one_dominant_symbol(number, decimals):
    # A filter explains the common symbol of these logs exactly, and the rest look like breaks.
    beliefs = load_regression(f"one_dominant_symbol_{number}")["beliefs"]
    assert fit_quietly(beliefs.round(decimals)).status_ == "mismatch"


@pytest.mark.parametrize("form", ["6 decimals", "noise 1e-3"])
def test_many_real_breaks_are_no_mismatch(form):
    rng = np.random.default_rng(0)
    episodes = [make_beliefs(MODEL, 15, random_state=rng).beliefs[4:] for _ in range(40)]
    fitted = fit_quietly(FORMATS[form](np.vstack(episodes), rng))
    assert fitted.status_ == "approximate"
    assert len(fitted.report_.break_rows) > 30
    assert reconstruction_error(MODEL, fitted) < 0.02


def test_a_log_that_was_thinned_proves_nothing():
    # Three pairs of steps in four begin with the common symbol, and fit one wrong filter.
    model = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.9, 0.1], [0.65, 0.35]])
    beliefs = make_beliefs(model, 1200, random_state=0).beliefs[::2]
    assert not flags_of(fit_quietly(beliefs).report_)
    fitted = AutoInverseFilter(random_state=0).fit(beliefs)
    errors = np.abs(fitted.transmat_ - model.transmat @ model.transmat)
    assert fitted.status_ == "estimated" and (errors < 4 * fitted.transmat_stderr_).all()


def test_one_short_sequence_of_another_filter_lowers_the_basis():
    other = make_random_model(*MODEL.emissionprob.shape, random_state=5)
    logs = [make_beliefs(other if k == 7 else MODEL, 20, random_state=k).beliefs for k in range(30)]
    report = fit_quietly(logs).report_
    assert report.cause == "failing_steps" and "20 of 600 steps fail" in str(report)
