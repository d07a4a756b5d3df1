"""Logs written by other libraries' filters give the results in logs/README.md."""

import numpy as np
import pytest

from hmminv import InverseHMMFilter
from hmminv.exceptions import MismatchWarning, UnidentifiableWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy
from tests.helpers import load_log


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "error", "status"),
    [
        ("weather", 1e-8, "exact"),
        ("sunspots_tiny_entries", 1e-8, "exact"),
        ("hallway", 1e-8, "exact"),
        ("tiger", 1e-8, "exact"),
        ("mess3_float32", 1e-6, "approximate"),
        ("weather_4_decimals", 0.03, "approximate"),
    ],
)
def test_filter_and_every_symbol_are_recovered(name, error, status, seed):
    beliefs, model, symbols = load_log(name)
    fitted = InverseHMMFilter(random_state=seed).fit(beliefs)
    assert fitted.status_ == status
    assert reconstruction_error(model, fitted) < error
    assert symbol_accuracy(symbols[1:], fitted.labels_[1:]) == 1
    np.testing.assert_array_equal(fitted.predict(beliefs), fitted.labels_)


def test_casino_shows_two_symbols():
    beliefs, model, symbols = load_log("casino")
    fitted = InverseHMMFilter(random_state=0).fit(beliefs)
    np.testing.assert_allclose(fitted.transmat_, model.transmat, atol=1e-9)
    assert fitted.n_symbols_ == 2
    assert symbol_accuracy(symbols[1:] == 5, fitted.labels_[1:]) == 1


def test_casino_asked_for_six_says_why_not():
    with pytest.warns(UnidentifiableWarning, match="proportional columns"):
        fitted = InverseHMMFilter(6, random_state=0).fit(load_log("casino")[0])
    assert fitted.emissionprob_.shape == (2, 6)
    assert fitted.report_.transmat_trusted


def test_casino_with_its_faces_known():
    beliefs, model, symbols = load_log("casino")
    with pytest.warns(UnidentifiableWarning, match="proportional columns"):
        fitted = InverseHMMFilter().fit(beliefs, symbols=symbols)
    np.testing.assert_array_equal(fitted.labels_[1:], symbols[1:])
    np.testing.assert_allclose(fitted.emissionprob_, model.emissionprob, atol=0.05)


@pytest.mark.parametrize("declared", [True, False], ids=["declared", "auto"])
@pytest.mark.parametrize(
    ("kind", "error", "unlabelled"), [("smoothed", 1e-8, 0), ("predicted", 1e-5, 399)]
)
def test_other_kinds_are_recovered(kind, error, unlabelled, declared):
    beliefs, model, symbols = load_log(f"weather_{kind}")
    fitted = InverseHMMFilter(kind=kind if declared else "auto", random_state=0).fit(beliefs)
    assert fitted.kind_ == kind
    assert reconstruction_error(model, fitted) < error
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == [unlabelled]
    assert symbol_accuracy(np.where(fitted.labels_ < 0, -1, symbols), fitted.labels_) == 1
    np.testing.assert_array_equal(fitted.predict(beliefs), fitted.labels_)


@pytest.mark.parametrize("name", ["weather_smoothed", "weather_predicted"])
def test_other_kinds_are_a_mismatch_as_filtered(name):
    with pytest.warns(MismatchWarning, match='(?s)as filtered beliefs.*try kind="auto"'):
        fitted = InverseHMMFilter(random_state=0).fit(load_log(name)[0])
    for matrix in (fitted.transmat_, fitted.emissionprob_):
        np.testing.assert_allclose(matrix.sum(axis=1), 1)


def test_a_continuous_sensor_fits_no_kind_and_the_report_keeps_only_the_other_causes():
    with pytest.warns(MismatchWarning, match="Likely causes: continuous observations"):
        report = (
            InverseHMMFilter(kind="auto", random_state=0).fit(load_log("gdp_gaussian")[0]).report_
        )
    assert "filtered or predicted or smoothed" in report.reason
    assert "auto" not in report.remedy
