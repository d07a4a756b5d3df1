"""The verdict names its cause, and never trusts a wrong result."""

import numpy as np
import pytest

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model, make_ring_model
from hmminv.exceptions import UnidentifiableWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy
from tests.helpers import fit_quietly, flags_of, load_log

DENSE = make_dense_model()
P, B = DENSE.transmat, DENSE.emissionprob
TWO_SYMBOLS = np.random.default_rng(0).integers(0, 2, 80)


def beliefs_of(transmat, emissionprob, startprob=None, n_updates=200, **options):
    model = HMM(transmat, emissionprob, startprob)
    return make_beliefs(model, n_updates, random_state=0, **options).beliefs


@pytest.mark.parametrize(
    ("cause", "trusted", "beliefs", "n_symbols"),
    [
        ("too_few_updates", "", beliefs_of(P, B, n_updates=4), 3),
        ("unseen_symbol", "Py", DENSE.filter(TWO_SYMBOLS), 3),
        ("unseen_symbol", "Py", DENSE.filter(TWO_SYMBOLS), None),
        ("singular_transmat", "y", beliefs_of(P[[0, 1, 1]], B), 3),
        ("singular_transmat", "y", beliefs_of(P[[0, 0, 0]], B), None),
        ("more_symbols_than_states", "Py", beliefs_of(np.eye(2) * 0.8 + 0.1, B[:2]), None),
        (
            "proportional_columns",
            "P",
            beliefs_of(P, np.c_[B[:, :1] / 2, B[:, :1] / 2, 1 - B[:, 0]]),
            3,
        ),
        ("dependent_columns", "Py", beliefs_of(P, [B[0], B[1], (B[0] + B[1]) / 2]), 3),
        ("uninformative_sensor", "P", beliefs_of(P, B[[0, 0, 0]], [1, 0, 0]), 3),
        ("deterministic_sensor", "y", beliefs_of(P, np.eye(3)), None),
        (
            "unvisited_state",
            "y",
            beliefs_of(
                [[0.7, 0.3, 0], [0.2, 0.8, 0], P[2]],
                [[0.7, 0.3], [0.2, 0.8], [0.5, 0.5]],
                [0.5, 0.5, 0],
            ),
            2,
        ),
        ("too_noisy", "Py", make_beliefs(make_ring_model(), 300, decimals=2, random_state=0)[0], 3),
    ],
)
def test_causes_are_told_apart(cause, trusted, beliefs, n_symbols):
    with pytest.warns(UnidentifiableWarning, match="Remedy: "):
        fitted = InverseHMMFilter(n_symbols, random_state=0).fit(beliefs)
    report = fitted.report_
    assert report.cause == cause
    assert flags_of(report) == trusted
    assert bool(report.assumptions) == ("estimated" in report.basis.values())
    assert len(str(report).splitlines()) <= 7


def test_loaded_dice_give_the_likeliest_sensor():
    model = make_random_model(2, 6, stickiness=0.8, random_state=0)
    log = make_beliefs(model, 20_000, random_state=0)
    fitted = fit_quietly(log.beliefs)
    np.testing.assert_allclose(fitted.transmat_, model.transmat, atol=1e-9)
    assert symbol_accuracy(log.symbols, fitted.labels_) == 1
    assert reconstruction_error(model, fitted) < 0.02
    assert "likeliest" in fitted.report_.reason


def test_too_small_a_count_is_a_mismatch():
    fitted = fit_quietly(beliefs_of(P, B), 2)
    assert (fitted.report_.cause, fitted.emissionprob_.shape) == ("too_many_symbols", (3, 2))


def test_a_symbol_that_occurs_once_is_no_outlier():
    model, symbols = make_ring_model(), np.insert(TWO_SYMBOLS, 40, 2)
    beliefs = model.filter(symbols)
    beliefs[10] = np.arange(1, 6) / 15
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    assert reconstruction_error(model, fitted) < 1e-9
    assert (fitted.labels_[40], fitted.report_.corrupted_rows.tolist()) == (2, [10])


@pytest.mark.parametrize("n_symbols", [None, 3])
def test_a_splice_never_passes_for_the_unseen_symbol(n_symbols):
    beliefs = DENSE.filter(TWO_SYMBOLS)
    for resume in range(33, 60, 3):
        report = fit_quietly(np.delete(beliefs, slice(30, resume), axis=0), n_symbols).report_
        assert report.cause in ("unseen_symbol", "rare_or_outlier")


def test_the_report_says_where_the_log_cannot_tell():
    report = fit_quietly(np.delete(beliefs_of(P, B), slice(50, 90), axis=0)).report_
    assert report.trusted
    assert "inferred" in report.notes[0]
    assert "cannot tell" in report.notes[1]


@pytest.mark.parametrize(
    ("model", "symbols"),
    [
        (HMM(np.eye(3), [[0, 0.6, 0.4], [0.5, 0.2, 0.3], [0.2, 0.7, 0.1]]), [0, 1, 2, 0, 1] * 6),
        (HMM([[0.56, 0.44], [0.58, 0.42]], [[0.977, 0.023], [0.986, 0.014]], [0.8, 0.2]), [0] * 12),
        (HMM([[0.999, 0.001], [0.4, 0.6]], [[0.999, 0.001], [0.005, 0.995]], [1, 0]), [0] * 50),
    ],
    ids=["a state that no update reaches", "a fixed point", "one symbol near certainty"],
)
def test_a_degenerate_log_does_not_pin_a_wrong_chain(model, symbols):
    fitted = fit_quietly(model.filter([-1, *symbols]), n_symbols=model.n_symbols)
    assert not fitted.report_.transmat_trusted or np.allclose(fitted.transmat_, model.transmat)
    assert fitted.status_ != "mismatch"


def test_a_changed_filter_is_not_trusted():
    later = beliefs_of(0.9 * P + 0.1 / 3, B, n_updates=60)
    report = fit_quietly(np.vstack([beliefs_of(P, B, n_updates=400), later])).report_
    assert report.cause == "unexplained_stretch"
    assert "rows 401 to 461" in report.reason


def test_a_smoothed_log_says_that_the_faces_of_a_die_were_merged():
    _, model, symbols = load_log("casino")
    report = fit_quietly(model.filter(symbols, kind="smoothed"), 6, kind="smoothed").report_
    assert report.basis["symbols"] == "estimated"
    assert "The 6 symbols act as 2" in str(report)


@pytest.mark.parametrize("kind", ["filtered", "predicted", "smoothed"])
def test_the_words_on_loaded_dice_fit_their_counts_and_their_kind(kind):
    model = make_random_model(2, 6, stickiness=0.8, random_state=0)
    beliefs = make_beliefs(model, 400, kind=kind, random_state=0).beliefs
    words = str(fit_quietly(beliefs, kind=kind).report_)
    assert "as many symbols as states" not in words and "Proven:" in words
    assert ("RemoteSensorCalibrator" in words) == (kind == "filtered")


def test_large_errors_leave_an_estimate_that_says_what_it_rests_on():
    model = make_random_model(4, 4, stickiness=0.5, random_state=0)
    fitted = fit_quietly(make_beliefs(model, 60, decimals=2, random_state=0).beliefs)
    assert fitted.report_.basis["transmat"] in ("estimated", "proven")
    assert (np.abs(fitted.transmat_ - model.transmat) < 4 * fitted.transmat_stderr_ + 0.01).all()
    assert bool(fitted.report_.assumptions) == ("estimated" in fitted.report_.basis.values())
