"""A table gives the same model, however pandas users hold it, index it and save it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import draw_gaussian_log
from hmminv import InverseRegimeFilter, invert

pytestmark = pytest.mark.filterwarnings("ignore::hmminv.exceptions.InverseFilterWarning")
DAYS = pd.bdate_range("2018", periods=300, name="date")
MONTHS = pd.date_range("1990", periods=300, freq="MS", name="date")


def table(index, seed=0):
    rows = draw_gaussian_log(2, len(index), np.random.default_rng(seed)).beliefs
    return pd.DataFrame(rows, index, ["calm", "wild"])


def fit(source, **options):
    return invert(source, kind="filtered", sensor="any", start="free", **options)


def assert_model(result, seed=0):
    expected = InverseRegimeFilter().fit(table(DAYS, seed).to_numpy())
    assert result.report.n_updates == 299
    assert_allclose(result.transmat, expected.transmat_, atol=1e-6)


def saved(frame, form, folder):
    if form == "frame":
        return frame
    writer = {"csv": "to_csv", "xlsx": "to_excel", "json": "to_json"}[form]
    getattr(frame, writer)(path := folder / f"table.{form}")
    return path


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
@pytest.mark.parametrize("states", [["calm", "wild"], [0, 1]])
def test_two_levels_of_columns_are_models(states, form, tmp_path):
    tables = {"SPY": table(DAYS), "TLT": table(DAYS, 1)}
    wide = pd.concat({k: each.set_axis(states, axis=1) for k, each in tables.items()}, axis=1)
    result = fit(saved(wide[::-1], form, tmp_path))
    assert len(result.rows) == 300
    assert_model(result.groups["SPY"])
    assert_model(result.groups["TLT"], 1)


def test_models_whose_columns_have_the_same_names_are_all_kept():
    result = fit(pd.concat([table(DAYS, seed) for seed in range(3)], axis=1))
    assert len(result.groups) == 3
    for seed, each in enumerate(result.groups.values()):
        assert_model(each, seed)


def test_a_probability_for_each_country_is_a_model_for_each():
    result = fit(pd.DataFrame({"p_US": table(DAYS).wild, "p_UK": table(DAYS, 1).wild}))
    assert_model(result.groups["p_US"])
    assert_model(result.groups["p_UK"], 1)


@pytest.mark.parametrize("form", ["csv", "xlsx", "json"])
@pytest.mark.parametrize(("name", "index_name"), [(1, "date"), (None, None)])
def test_the_number_of_a_series_is_no_row(name, index_name, form, tmp_path):
    series = table(MONTHS).wild.rename(name).rename_axis(index_name)
    series = series.set_axis(series.index.astype(str)) if form == "json" else series
    assert_model(fit(saved(series[::-1], form, tmp_path)))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2000", periods=300, freq="W"),
        pd.timedelta_range(0, periods=300, freq="30s"),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
        pd.MultiIndex.from_arrays([DAYS.year, DAYS.month, DAYS.day]),
    ],
)
def test_any_index_of_times_gives_the_order(index):
    assert_model(fit(table(index)[::-1]))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.sort_values("wild"),
        lambda frame: frame.assign(weekday=frame.index.day_of_week),
        lambda frame: frame.asfreq("D"),
        lambda frame: frame.asfreq("D").reset_index().dropna(),
        lambda frame: frame.reset_index(),
    ],
)
def test_working_days_stay_one_run_and_go_on_in_the_forecast(change):
    assert_model(result := fit(change(table(DAYS))))
    assert result.forecast(1).index[0] == DAYS[-1] + pd.offsets.BDay()


def test_empty_rows_are_gaps_only_where_a_step_belongs():
    assert_model(fit(table(MONTHS).asfreq("D")))
    assert fit(table(DAYS).drop(DAYS[101]).asfreq("D")).report.n_updates == 297


def test_the_split_json_of_pandas_keeps_its_names(tmp_path):
    frame = table(DAYS)[::-1].reset_index()
    frame.to_json(path := tmp_path / "table.json", orient="split", date_format="iso")
    assert_model(fit(path))


@pytest.mark.parametrize("calendars", [(DAYS, pd.date_range("2018", periods=300)), (MONTHS, DAYS)])
def test_each_group_keeps_its_own_calendar(calendars):
    panel = pd.concat({"a": table(calendars[0]), "b": table(calendars[1], 1)})
    result = fit(panel.rename_axis([None, "date"]), by=0)
    assert_model(result.groups["a"])
    assert_model(result.groups["b"], 1)
    assert "one working day" in str(result) and " or one " in str(result)


def test_the_unnamed_keys_of_a_concatenation_are_groups():
    assert list(fit(pd.concat({"a": table(DAYS), "b": table(DAYS, 1)})).groups) == ["a", "b"]


@pytest.mark.parametrize("hours", [(9, 14), (0, 23)])
def test_a_change_of_the_clocks_is_no_break(hours):
    times = pd.date_range("2019-03-01", periods=3000, freq="h", tz="America/New_York")
    is_open = (times.hour >= hours[0]) & (times.hour <= hours[1])
    frame = table(times[is_open][:300])
    assert_model(fit(frame))
    assert_model(InverseRegimeFilter(start="free").fit(frame).result_)


@pytest.mark.parametrize(
    "index", [DAYS.date, DAYS.astype(str), DAYS.astype("timestamp[s][pyarrow]")]
)
def test_an_estimator_honours_dates_of_any_type(index):
    assert_model(InverseRegimeFilter().fit(table(index)[::-1]).result_)


def test_an_estimator_parts_the_interleaved_tickers_of_its_index():
    tables = {"a": table(DAYS), "b": table(DAYS, 1)}
    expected = InverseRegimeFilter().fit(list(tables.values())).transmat_
    found = InverseRegimeFilter().fit(pd.concat(tables).swaplevel().sort_index()).transmat_
    assert_allclose(found, expected, atol=1e-9)


def test_every_table_of_a_list_counts_also_a_newest_first_one():
    tables = [table(DAYS), table(DAYS, 1)]
    expected = InverseRegimeFilter().fit(tables).transmat_
    for given in ([tables[0][::-1], tables[1]], [each.wild[::-1] for each in tables]):
        assert_allclose(fit(given, by="none").transmat, expected, atol=1e-6)


def test_an_estimator_tells_ids_from_hours_in_its_index():
    times = pd.Timestamp("2020") + pd.to_timedelta(np.arange(600) ** 1.5, "h").round("s")
    visits = pd.concat({7: table(times[::2]), 8: table(times[1::2], 1)}, names=["patient"])
    expected = InverseRegimeFilter().fit(visits.to_numpy(), lengths=[300, 300]).transmat_
    found = InverseRegimeFilter().fit(visits.sort_index(level=1)).transmat_
    assert_allclose(found, expected, atol=1e-9)
    hours = pd.MultiIndex.from_product([DAYS[:50], range(6)], names=["date", "hour"])
    assert_model(InverseRegimeFilter().fit(table(hours)).result_)


def test_shuffled_times_are_sorted_across_a_change_of_the_clocks():
    times = pd.date_range("2023-11-01", periods=300, freq="h", tz="America/New_York", name="time")
    assert_model(fit(table(times).sample(frac=1, random_state=0)))


def test_sparse_sequences_keep_the_calendar_of_their_panel():
    days = pd.date_range("2020", periods=300, name="date")
    tables = {k: table(days, k) for k in range(4)}
    tables[0] = tables[0].sample(frac=0.4, random_state=0).sort_index()
    result = fit(pd.concat(tables, names=["patient"]), by="none")
    assert result.report.n_updates == 3 * 299 + (tables[0].index.diff().days == 1).sum()
    assert "A step is one day." in str(result)


def test_the_holes_of_an_index_are_breaks_on_working_days():
    assert fit(table(DAYS).reset_index().drop([21, 102, 203])).report.n_updates == 293


def test_dots_under_the_header_are_gaps_if_they_have_dates(tmp_path):
    frame = table(MONTHS).reindex(pd.date_range("1989-09", MONTHS[-1], freq="MS", name="date"))
    frame.to_csv(path := tmp_path / "stata.csv", na_rep=".")
    assert_model(result := fit(path))
    assert list(result.transmat) == ["calm", "wild"] and len(result.rows) == 304


def test_a_series_in_place_of_a_columns_name_is_refused():
    with pytest.raises(ValueError, match="Add the series to the table"):
        invert(table(DAYS), observations=np.linspace(0, 1, 300))
