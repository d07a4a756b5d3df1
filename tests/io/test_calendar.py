"""Dates give the order, the breaks, the fills and the step, in a file as in a frame."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_validate

import hmminv
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.io import read_beliefs
from hmminv.monitoring import compare_to_nominal
from tests.io.helpers import CONTAINERS, notes, read, starts

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
SEEDS = st.integers(0, 2**32)
MODEL = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.8, 0.2], [0.3, 0.7]])
STEPS = {"YS": "one year", "QE": "one quarter", "BMS": "one month", "W": "one week"}
STEPS |= {"D": "one day", "h": "one hour", "5min": "5 minutes"}


def frame_on(dates, seed=0):
    shares = np.random.default_rng(seed).random(len(dates)).round(6)
    return pd.DataFrame({"a": shares, "b": (1 - shares).round(6)}, pd.Index(dates, name="date"))


def both_ways(frame):
    """Read a frame, and check that its file gives the same table."""
    with warnings.catch_warnings(action="ignore"):
        table, filed = read_beliefs(frame), read(frame.to_csv())
    for name in ("values", "time", "order"):
        assert_array_equal(getattr(table, name), getattr(filed, name))
    return table


def steps_of(table):
    rows = table.in_time_order().values
    return rows[~np.isnan(rows[:, 0])]


def working_days(rng, count):
    days = pd.bdate_range("2019-01-01", periods=count)
    return days.delete(rng.choice(count, count // 30, replace=False))


@seeded
@given(SEEDS, st.sampled_from(sorted(STEPS)), st.booleans())
def test_missing_rows_are_breaks(seed, frequency, is_newest_first):
    rng = np.random.default_rng(seed)
    kept = np.flatnonzero(rng.random(200) > rng.uniform(0, 0.2))
    frame = frame_on(pd.date_range("1900-01-01", periods=200, freq=frequency)[kept])
    table = both_ways(frame[::-1] if is_newest_first else frame)
    assert starts(table) == [0, *(np.flatnonzero(np.diff(kept) > 1) + 1)]
    assert_array_equal(steps_of(table), frame)
    assert table._step == STEPS[frequency]


@seeded
@given(SEEDS, st.booleans())
def test_weekends_holidays_and_nights_are_no_breaks(seed, is_hourly):
    days = working_days(np.random.default_rng(seed), 120)
    days = days[(days < "2019-03-01") | (days > "2019-03-31")]
    hours = pd.to_timedelta(np.arange(9, 17) if is_hourly else [0], "h")
    times = pd.DatetimeIndex((days.to_numpy()[:, None] + hours.to_numpy()).ravel())
    assert starts(both_ways(frame_on(times))) == [0, np.argmax(times > "2019-03-31")]


@seeded
@given(SEEDS, st.sampled_from([("B", "D"), ("MS", "D"), ("MS", "W"), ("W", "B"), ("D", "h")]))
def test_filled_rows_are_left_out_with_dates_or_without(seed, frequencies):
    rng, (own, finer) = np.random.default_rng(seed), frequencies
    dates = working_days(rng, 90) if own == "B" else pd.date_range("2019", periods=40, freq=own)
    frame = frame_on(dates, seed)
    filled = frame.resample(finer).ffill().dropna()
    for table in (both_ways(filled), both_ways(filled.reset_index(drop=True))):
        rows = steps_of(table)
        assert starts(table)[:2] == [0, len(rows)] and "filled forward" in notes(table)
        # A lone holiday cannot be told from a repeated row, which the fit names.
        n_holidays = 3 if own == "B" else 0
        assert 0 <= len(rows) - len(filled.drop_duplicates()) <= n_holidays


@seeded
@given(SEEDS, st.sampled_from([1, 2, 3, 6]), st.sampled_from(["filtered", "smoothed"]))
def test_a_filter_that_repeats_itself_keeps_its_rows(seed, decimals, kind):
    rng = np.random.default_rng(seed)
    shape = {"stickiness": rng.uniform(0, 0.99), "sharpness": rng.uniform(0.1, 0.99)}
    model = make_random_model(rng.integers(2, 4), rng.integers(2, 5), random_state=rng, **shape)
    rows = make_beliefs(model, 2000, kind=kind, decimals=decimals, random_state=rng).beliefs
    assert_array_equal(read(pd.DataFrame(rows).add_prefix("p").to_csv(index=False)), rows)


def test_uneven_times_are_named_and_break_nothing():
    waits = np.random.default_rng(0).exponential(3600, 200).cumsum().astype(int)
    table = both_ways(frame_on(pd.to_datetime(waits, unit="s")))
    assert starts(table) == [0] and "uneven" in table._step


DAYS = pd.bdate_range("2022-11-01", periods=90)
SPELLINGS = {form: DAYS.strftime(form) for form in ("%a %d/%m/%Y", "%d-%b", "%y/%m/%d", "%Y%m%d")}
SPELLINGS["serial"] = (DAYS - pd.Timestamp("1899-12-30")).days
SPELLINGS["unix"] = DAYS.as_unit("s").astype(int)
SPELLINGS["words"] = [f"{day:%A}, {day.day}th of {day:%B %Y}" for day in DAYS]
SPELLINGS["dotted"] = pd.bdate_range("2022-08-01", periods=90).strftime("%b. %d, %Y")
SPELLINGS["dotted"] = SPELLINGS["dotted"].str.replace("Sep", "Sept")


@pytest.mark.parametrize("step", [None, "date"])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("form", SPELLINGS)
def test_working_days_in_any_spelling(form, way, step):
    frame = frame_on(SPELLINGS[form])
    table = read(frame[::way].to_csv(), step=step)
    assert starts(table) == [0]
    assert_array_equal(steps_of(table), frame)


HOURS = pd.date_range("2024-01-01 20:00", periods=100, freq="h")


@pytest.mark.parametrize(
    "columns",
    [
        {"time": HOURS.strftime("%H:%M")},
        {"hour": HOURS.hour},
        {"date": HOURS.date, "time": HOURS.time},
        {"timestamp": HOURS, "hour": HOURS.hour},
    ],
    ids=",".join,
)
def test_midnight_is_no_break(columns):
    table = read(frame_on(HOURS).assign(**columns).to_csv(index=False))
    assert starts(table) == [0] and table.order is None and table._step == "one hour"


@pytest.mark.parametrize("container", ["csv", "xlsx"])
def test_three_header_lines_keep_their_dates(container, tmp_path):
    frame = frame_on(DAYS)
    frame.columns = pd.MultiIndex.from_product([["smoothed"], frame.columns])
    path = tmp_path / f"log.{container}"
    (frame[::-1].to_csv if container == "csv" else frame[::-1].to_excel)(path)
    assert_array_equal(steps_of(read(path.read_bytes())), frame)


LOG = pd.DataFrame(
    make_beliefs(MODEL, 119, random_state=0).beliefs,
    pd.period_range("2000-01", periods=120, freq="M"),
    ["calm", "wild"],
)


def test_an_estimator_honours_a_date_index():
    frame = LOG.drop(LOG.index[40:43])[::-1]
    fitted = InverseHMMFilter(random_state=0).fit(frame)
    assert fitted.status_ == "exact" and fitted.report_.n_updates == 115
    assert frame.index[fitted.labels_ < 0].tolist() == [LOG.index[43], LOG.index[0]]
    assert "A step is one month." in str(fitted.result_)


@pytest.mark.parametrize("table", [LOG.reset_index(), LOG.assign(site="A"), LOG.wild])
def test_an_estimator_points_to_invert_for_other_tables(table):
    with pytest.raises(ValueError, match=r"hmminv\.invert"):
        InverseHMMFilter().fit(table)


@pytest.mark.parametrize("is_file", [False, True])
def test_folds_keep_their_order_and_their_breaks(is_file):
    X = read(LOG[::-1].to_csv()) if is_file else LOG[::-1]
    folds = cross_validate(InverseHMMFilter(random_state=0), X, cv=KFold(3), return_estimator=True)
    assert [each.report_.n_updates for each in folds["estimator"]] == [79, 78, 79]
    assert {each.status_ for each in folds["estimator"]} == {"exact"}


@pytest.mark.filterwarnings("ignore:.*filled forward:hmminv.exceptions.InverseFilterWarning")
@pytest.mark.parametrize("container", [None, "parquet"])
def test_months_filled_to_days_give_the_monthly_matrix(container, tmp_path):
    table = days = LOG.to_timestamp().resample("D").ffill()
    if container:
        (table := tmp_path / "log").write_bytes(CONTAINERS[container](days))
    result = hmminv.invert(table)
    assert_allclose(result.transmat, MODEL.transmat, atol=1e-8)
    assert result.rows.symbol.notna().sum() == 119 and len(result.rows) == len(days)


def test_each_filled_group_keeps_its_own_steps():
    sites = {name: frame_on(DAYS, seed) for seed, name in enumerate("AB")}
    filled = pd.concat({k: x.resample("D").ffill() for k, x in sites.items()}, names=["site"])
    for name, part in both_ways(filled.sort_index(level="date")).split().items():
        assert_array_equal(steps_of(part), sites[name])
        assert starts(part)[:2] == [0, len(DAYS)]


def test_a_monitor_sees_freezes_that_pass_for_fills():
    rows = MODEL.filter(MODEL.sample(600, 0).symbols)
    rows = np.repeat(rows, np.where(np.arange(600) % 40 == 20, 30, 1), axis=0)
    frame = pd.DataFrame(rows, pd.date_range("2020", periods=len(rows)), ["a", "b"])
    assert "filled forward" in notes(read(frame.to_csv()))
    assert len(compare_to_nominal(frame, MODEL).frozen_stretches) == 15
