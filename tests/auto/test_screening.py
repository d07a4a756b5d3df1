"""The quick tests that decide whether to look for symbols."""

from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import draw_gaussian_log, rounded
from benchmarks.ordinary import hits
from hmminv import AutoInverseFilter
from hmminv._auto import symbols
from hmminv._core.kinds import SMOOTHED
from hmminv.datasets import load_weather, make_beliefs, make_random_model
from hmminv.exceptions import UnidentifiableWarning
from tests.helpers import distinct_regimes


@pytest.mark.parametrize(
    ("n_states", "n_symbols", "kind"),
    [(6, 60, "filtered"), (2, 100, "filtered"), (3, 200, "smoothed"), (4, 100, "predicted")],
)
def test_many_symbols_of_an_unrounded_log_are_found(n_states, n_symbols, kind):
    model = make_random_model(n_states, n_symbols, random_state=0)
    log = make_beliefs(model, 2000, kind=kind, random_state=0)
    fitted = AutoInverseFilter(random_state=0).fit(log.beliefs)
    assert fitted.kind_ == kind and hits(log.symbols, fitted.labels_).mean() > 0.99
    assert_allclose(fitted.transmat_, model.transmat, atol=1e-9)


@pytest.mark.parametrize("distance", [4.0, 5.0, 7.0])
def test_numbers_near_certainty_are_searched_for_symbols_once_at_most(distance, monkeypatch):
    monkeypatch.setattr(symbols, "invert", search := Mock(wraps=symbols.invert))
    _, rows = distinct_regimes(2, distance, "smoothed", seed=0)
    assert AutoInverseFilter(random_state=0).fit(rows.round(4)).sensor_ == "any"
    assert search.call_count <= 1


@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_too_many_regimes_are_refused_with_the_limit(kind):
    rows = draw_gaussian_log(31, 2000, np.random.default_rng(0), kind).beliefs
    with pytest.raises(ValueError, match="limit is 30 regimes"):
        AutoInverseFilter().fit(rows.round(6))


@pytest.mark.parametrize("n_states", [40, 60])
def test_many_rounded_regimes_are_refused_but_as_many_states_with_symbols_are_not(n_states):
    rows = draw_gaussian_log(n_states, 2000, np.random.default_rng(0), "filtered").beliefs
    with pytest.raises(ValueError, match='pass sensor="discrete"'):
        AutoInverseFilter().fit(rows.round(4))
    model = make_random_model(n_states, 5, stickiness=0.8, random_state=0)
    beliefs = make_beliefs(model, 2000, random_state=0).beliefs
    assert AutoInverseFilter(random_state=0).fit(beliefs).report_.transmat_trusted


@pytest.mark.parametrize("decimals", [None, 6])
def test_the_smoothed_symbols_of_a_trained_model_are_no_continuum(decimals):
    weather = load_weather()
    model = weather.model
    likelihoods = model.emissionprob.T[weather.symbols]
    rows = SMOOTHED.beliefs(model.startprob, model.transmat, likelihoods)
    assert AutoInverseFilter(random_state=0).fit(rounded(rows, decimals)).sensor_ == "discrete"


def test_rows_at_one_decimal_are_beliefs_although_most_sums_miss_by_a_tenth():
    rows = np.random.default_rng(0).dirichlet(np.full(9, 3), 200).round(1)
    assert np.median(np.abs(rows.sum(axis=1) - 1)) > 0.09
    with pytest.warns(UnidentifiableWarning):
        AutoInverseFilter(sensor="any").fit(rows)
