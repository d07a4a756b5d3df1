"""The forms in which users hold actions, bounds, times and states."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

from hmminv import BeliefReconstructor, RemoteSensorCalibrator
from hmminv._calibration.constraints import make_polyhedron
from hmminv.costs import GradientCost, QuadraticCost
from hmminv.datasets import make_game, make_random_model
from hmminv.exceptions import CalibrationWarning
from tests.calibration.agents import LONG_ONLY

COST = QuadraticCost([18, 22])
MODEL = make_random_model(2, 2, stickiness=0.6, sharpness=0.5, random_state=0)
GAME = make_game(MODEL, COST, 99, random_state=0)
SCALARS, NAMES = GAME.actions[:, 0], np.array(["cold", "average"])
FITTED = RemoteSensorCalibrator(COST).fit(GAME.actions, GAME.states)


@pytest.mark.parametrize("form", [np.asarray, list, pd.Series, pl.Series])
def test_scalar_actions_need_no_column(form):
    fitted = RemoteSensorCalibrator(COST).fit(form(SCALARS), GAME.states)
    assert_array_equal(fitted.emissionprob_, FITTED.emissionprob_)
    assert_array_equal(fitted.predict(form(SCALARS)), FITTED.labels_)
    last = fitted.forecast(SCALARS[-1], GAME.states[-1])
    assert_allclose(fitted.forecast(form(SCALARS), GAME.states).actions, last.actions)
    assert_allclose(BeliefReconstructor(COST).fit_transform(form(SCALARS)), GAME.beliefs)


def test_scalar_actions_in_sequences_and_under_any_gradient():
    parts = RemoteSensorCalibrator(COST).fit(np.split(SCALARS, 2), np.split(GAME.states, 2))
    assert np.flatnonzero(parts.labels_ < 0).tolist() == [0, 50]
    cost = GradientCost(lambda action: action - [[18], [22]], 2)
    assert_array_equal(
        RemoteSensorCalibrator(cost).fit(SCALARS, GAME.states).labels_, FITTED.labels_
    )


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ([(0, 1), (None, 2), (0, None)], Bounds([0, -np.inf, 0], [1, 2, np.inf])),
        ((0, None), Bounds(0, np.inf)),
        (np.array([[0, 1]] * 3), Bounds(0, 1)),
        (Bounds([0, None, 0], None), Bounds([0, -np.inf, 0], np.inf)),
        ([[(0, 1)] * 3, LONG_ONLY[1]], LONG_ONLY),
        ([(0, 1), (0, 2), (0, 3), LONG_ONLY[1]], [Bounds(0, [1, 2, 3]), LONG_ONLY[1]]),
    ],
)
def test_bounds_are_read_as_scipy_reads_them(given, meant):
    for ours, expected in zip(make_polyhedron(given, 3), make_polyhedron(meant, 3), strict=True):
        assert_array_equal(ours, expected)


@pytest.mark.parametrize(
    "clock",
    [
        pd.date_range("2024-01-01", periods=101, freq="10min"),
        pd.date_range("2024-03-01", periods=101, tz="Europe/Paris"),
        pd.date_range("2020-01-01", periods=101, freq="MS").date,
        pd.to_timedelta(np.arange(101), "s"),
    ],
    ids=["minutes", "summer time", "months", "durations"],
)
def test_evenly_spaced_datetimes_are_a_time(clock):
    fitted = RemoteSensorCalibrator(COST).fit(
        SCALARS, GAME.states, time=clock[np.arange(101) != 40]
    )
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == [0, 40]


def test_uneven_or_missing_datetimes_are_refused():
    stamps = np.random.default_rng(0).integers(1, 100, 100).cumsum().astype("datetime64[s]")
    with pytest.raises(ValueError, match="not evenly spaced"):
        RemoteSensorCalibrator(COST).fit(SCALARS, time=stamps)
    stamps[7] = np.datetime64("NaT", "s")
    with pytest.raises(ValueError, match="Row 7 of time is missing"):
        RemoteSensorCalibrator(COST).fit(SCALARS, time=stamps)


def test_categories_give_the_order_only_if_someone_chose_it():
    labels = NAMES[GAME.states].tolist()
    for chosen in pl.Series(labels, dtype=pl.Enum(NAMES.tolist())), pd.Categorical(labels, NAMES):
        fitted = RemoteSensorCalibrator(COST).fit(SCALARS, chosen)
        assert_array_equal(fitted.emissionprob_, FITTED.emissionprob_)
    for plain in pl.Series(labels, dtype=pl.Categorical), pd.Categorical(labels):
        with pytest.warns(CalibrationWarning, match="sorted order"):
            fitted = RemoteSensorCalibrator(COST).fit(SCALARS, plain)
        assert_array_equal(fitted.emissionprob_, FITTED.emissionprob_[::-1])
