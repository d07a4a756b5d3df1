"""Ids, counters and dates: where the sequences start, and in which order their rows are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.io.helpers import notes, read, starts

SHARES = np.arange(1, 9) / 10


def read_with(columns, shares=SHARES, **options):
    frame = pd.DataFrame({**columns, "a": shares, "b": 1 - np.array(shares)})
    return read(frame.to_csv(index=False), **options)


BLOCKS, TURNS, COUNT = [*"xxxxyyyy"], [*"xyxyxyxy"], [1, 2, 3, 4] * 2
FILE, GROUPED = list(range(8)), [0, 2, 4, 6, 1, 3, 5, 7]
DAYS = [f"2024-03-0{day}" for day in range(1, 9)]


@pytest.mark.parametrize(
    "columns, options, order, first_rows",
    [
        ({"visit": COUNT}, {}, FILE, [0, 4]),
        ({"user": [7, 3] * 4, "x": np.repeat(range(4), 2)}, {"step": "x"}, GROUPED, [0, 4]),
        ({"date": np.repeat(DAYS[:2], 4), "hour": COUNT}, {}, FILE, [0, 4]),
        ({"trial": COUNT}, {}, FILE, [0, 4]),
        ({"visit": [1, 1, 2, 3, 1, 1, 2, 1]}, {}, FILE, [0, 1, 4, 5, 7]),
        ({"episode": BLOCKS, "step": range(8)}, {}, FILE, [0, 4]),
        ({"episode": ["x", "", "", "", "y", "", "", ""]}, {}, FILE, [0, 4]),
        ({"user_id": [10**18] * 4 + [10**18 + 1] * 4}, {}, FILE, [0, 4]),
        ({"user": BLOCKS, "session": [1, 1, 2, 2] * 2}, {}, FILE, [0, 2, 4, 6]),
        ({"episode": TURNS, "row": range(8)}, {}, GROUPED, [0, 4]),
        ({"ticker": TURNS, "date": np.repeat(DAYS[:4], 2)}, {}, GROUPED, [0, 4]),
        ({"mouse": TURNS}, {"sequence": "mouse"}, GROUPED, [0, 4]),
        ({"episode": TURNS}, {"sequence": "none"}, FILE, [0]),
        ({"visit": COUNT}, {"step": "none"}, FILE, [0]),
        ({"weather": [*"xxyxyyyx"], "state_id": COUNT}, {}, FILE, [0]),
        ({"step": range(8, 0, -1)}, {}, FILE[::-1], [0]),
        ({"index": range(8), "date": DAYS[::-1]}, {}, FILE[::-1], [0]),
        ({"index": range(8, 0, -1), "date": DAYS}, {}, FILE, [0]),
        ({"when": [f"{day} Mar 2024" for day in range(14, 6, -1)]}, {}, FILE[::-1], [0]),
        ({"x": [0, 10, 20, 30, 50, 60, 0, 10]}, {"step": "x"}, FILE, [0, 6]),
        (
            {"x": [0.3, 0.1, 0.2, 0.4, 0.5, 0.6, 0.8, 0.7]},
            {"step": 0},
            [1, 2, 0, 3, 4, 5, 7, 6],
            [0],
        ),
        ({"date": DAYS[:4] * 2}, {"step": "date"}, FILE, [0, 4]),
    ],
)
def test_order_and_breaks(columns, options, order, first_rows):
    table = read_with(columns, **options)
    assert_array_equal(table[:, 0], SHARES)
    assert_array_equal(table.in_time_order()[:, 0], SHARES[order])
    assert_array_equal(table.in_time_order().lines, np.add(order, 2))
    assert starts(table) == first_rows


def test_a_new_id_ends_a_sequence_and_a_jump_does_not():
    table = read_with({"episode": BLOCKS, "step": [0, 1, 5, 6, 7, 8, 9, 10]})
    assert table.time.tolist() == [0, 1, 5, 6, 0, 1, 2, 3]


def test_a_long_count_is_no_cycle_of_symbols():
    assert starts(read_with({"obs": [*range(20)] * 2}, np.arange(40) / 50)) == [0, 20]


def test_a_shared_prior_shows_ids_of_any_name():
    assert starts(read_with({"mouse": TURNS}, [0.5, 0.5, *SHARES[:4], 0.7, 0.8])) == [0, 4]


@pytest.mark.parametrize(
    "columns, option",
    [
        ({"mouse": BLOCKS}, "sequence="),
        ({"steps_left": range(8, 0, -1)}, "step="),
        ({"date": DAYS[4:] + DAYS[:4]}, "step="),
    ],
)
def test_a_doubt_leaves_the_rows_alone_and_names_the_option(columns, option):
    table = read_with(columns)
    assert table.order is None and starts(table) == [0] and option in notes(table)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"step": "who"}, "'who' has no order"),
        ({"step": "date"}, "'date' has no order"),
        ({"step": "a"}, "none in two roles"),
        ({"sequence": "absent"}, "no column 'absent'"),
    ],
)
def test_bad_options(options, message):
    either_way = [f"0{day}/0{month}/2024" for day in (2, 1) for month in (3, 1, 4, 2)]
    with pytest.raises(ValueError, match=message):
        read_with({"who": BLOCKS, "date": either_way}, **options)


MONTHS = pd.period_range("1959-01", "2011-06", freq="M")
QUARTERS = pd.period_range("1959Q1", "2011Q2", freq="Q")
HOURS = pd.date_range("2023-12-30", periods=400, freq="7h")
SPELLINGS = [(MONTHS, form) for form in ("%b-%y", "%m/%Y", "%B %Y", "%YM%m", "01/%m/%y")]
SPELLINGS += [(QUARTERS, form) for form in ("Q%q %Y", "%Y-Q%q", "%Yq%q", "%qQ%y", "%Y:%q")]
SPELLINGS += [(HOURS[::4], form) for form in ("%d%b%Y", "%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d")]
SPELLINGS += [(HOURS, form) for form in ("%Y-%m-%d %H:%M:%S UTC", "%d/%m/%Y %I:%M %p EST")]


@pytest.mark.parametrize("times, form", SPELLINGS, ids=[form for _, form in SPELLINGS])
def test_dates_give_the_order_however_they_are_spelt(times, form):
    frame = pd.DataFrame({"date": times.strftime(form), "p": np.linspace(0.1, 0.9, len(times))})
    assert "date" not in notes(read(frame.to_csv(index=False)))
    for rows, step in ((frame[::-1], None), (frame.sample(frac=1, random_state=0), "date")):
        # Shuffled years of two digits do not show their century.
        if not (step and "%y" in form):
            table = read(rows.to_csv(index=False), step=step)
            assert (np.diff(table.in_time_order().values[:, 1]) > 0).all()


@pytest.mark.parametrize("name", ["date", "mois"])
def test_times_that_cannot_be_ordered_are_said_to_be_unchecked(name):
    months = [f"{month} {year}" for year in (2021, 2020) for month in ("mai", "avril", "mars", "x")]
    assert "order of the rows is unchecked" in notes(read_with({name: months}))


def calendar(frequency, **units):
    """Return columns of a calendar, such as ``yr="year"``, for 200 steps."""
    times = pd.date_range("2019-11-01", periods=200, freq=frequency)
    return pd.DataFrame({name: getattr(times, unit) for name, unit in units.items()})


MANY = np.random.default_rng(0).random(200)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        calendar("MS", year="year", month="month"),
        calendar("MS", Mo="month", Yr="year"),
        calendar("MS", anno="year", mese="month"),
        calendar("QS", fiscal_year="year", qtr="quarter"),
        calendar("QS", year="year", month="month"),
        calendar("MS", year="year", quarter="quarter", month="month"),
        calendar("MS", date="date", month="month"),
        calendar("B", year="year", month="month", day="day"),
        calendar("D", year="year", day_of_year="day_of_year"),
        calendar("h", year="year", month="month", day="day", hour="hour"),
        calendar("h", date="date", hour="hour"),
    ],
    ids=lambda columns: ",".join(columns),
)
def test_the_columns_of_a_calendar_are_one_clock(columns, newest_first):
    way = slice(None, None, -1 if newest_first else 1)
    table = read_with(columns[way], MANY[way])
    assert starts(table) == [0] and not table.groups
    assert_array_equal(table.in_time_order()[:, 0], MANY)


def test_a_calendar_shows_missing_months_new_series_and_ids():
    months = calendar("MS", year="year", month="month")
    assert starts(read_with(months.drop(50), MANY[1:])) == [0, 50]
    days = calendar("D", year="year", month="month", day="day")[:100]
    assert starts(read_with(pd.concat([days, days]), MANY)) == [0, 100]
    mixed = months[:100].loc[np.arange(100).repeat(2)].assign(reactor=[7, 3] * 100)
    assert starts(read_with(mixed, MANY)) == [0, 100]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": [5] * 40},
        {"claims": [0, 1, 0, 0, 1, 2, 0, 0, 1, 0, 1, 0, 2, 0, 1, 0, 0, 1, 0, 0] * 2},
        {"run": [*range(0, 78, 2), 76]},
        {"days_in_regime": [*range(25), *range(15)]},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_column_that_would_cut_the_log_to_pieces_is_not_used(columns):
    assert len(starts(read_with(columns, MANY[:40]))) == 1


def test_a_named_step_that_leaves_no_steps_is_refused():
    with pytest.raises(ValueError, match="'x' is not the time: only 0 of 200"):
        read_with({"x": [5] * 200}, MANY, step="x")
