"""Several models in one file: their ids, the groups, the split, and the keys of the rows."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter
from scipy.special import expit

from hmminv.io import BeliefTable
from hmminv.io._beliefs import read_table
from hmminv.io._grid import Options
from tests.io.helpers import CONTAINERS, read, starts

LENGTH, LABELS = 60, ["NVDA", "AMD", "INTC"]


def series(n_rows, seed=0):
    return expit(lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=n_rows))).round(6)


def panel(name, dates=None, turns=False):
    """Return three series, with dates that are the "same", "consecutive" or far "apart"."""
    which, steps = np.divmod(np.arange(3 * LENGTH), LENGTH)
    frame = pd.DataFrame({name: np.take(LABELS, which), "p": series(3 * LENGTH)})
    if dates:
        days = steps + which * {"same": 0, "consecutive": LENGTH, "apart": 900}[dates]
        frame.insert(0, "date", (np.datetime64("2020-01-01") + days).astype(str))
    return frame.iloc[steps.argsort(kind="stable")] if turns else frame


def read_frame(frame, **options):
    return read(frame.to_csv(index=False), **options)


@pytest.mark.parametrize("turns", [False, True])
@pytest.mark.parametrize(
    "name, dates",
    [
        *(("Ticker", dates) for dates in (None, "same", "consecutive", "apart")),
        *(("reactor", dates) for dates in (None, "same", "apart")),
        ("symbol", "same"),
        ("Symbol", None),
        ("state", "same"),
        ("country_code", None),
    ],
)
def test_each_series_becomes_a_table(name, dates, turns):
    frame = panel(name, dates, turns)
    table = read_frame(frame)
    assert starts(table) == [0, LENGTH, 2 * LENGTH]
    assert table.groups[name].tolist() == frame[name].tolist()
    parts = pickle.loads(pickle.dumps(table)).split()
    assert list(parts) == LABELS
    for label, part in parts.items():
        assert_array_equal(part[:, 1], frame.p[frame[name] == label])
        assert_array_equal(part.lines, np.flatnonzero(frame[name] == label) + 2)
        assert starts(part) == [0] and part.order is None and not part.groups


P = series(180)
DAYS = pd.date_range("2020-01-01", periods=180)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(
    "name, labels, p",
    [
        ("market", np.where(P > 0.5, "bull", "bear"), P),
        ("region", np.where(P > 0.5, "island", "ocean"), P),
        ("health", np.where(np.sort(P) > 0.5, "worn", "new"), np.sort(P)),
        ("news", np.random.default_rng(0).choice(["none", "merger", "earnings"], 180), P),
        ("remark", [""] * 50 + ["crash"] + [""] * 60 + ["rally"] + [""] * 68, P),
        ("symbol", ["heads", "tails"] * 90, P),
        ("weekday", DAYS.day_name(), P),
    ],
)
def test_regimes_and_events_are_no_ids(name, labels, p, dated):
    table = read_frame(pd.DataFrame({**({"date": DAYS} if dated else {}), name: labels, "p": p}))
    assert starts(table) == [0] and table.order is None and not table.groups


def test_phases_of_one_series_are_no_ids():
    assert starts(read_frame(panel("chair", "consecutive"))) == [0]


def students():
    """Return 12 students of 5 steps each. Their courses and terms take turns."""
    who, steps = np.divmod(np.arange(60), 5)
    labels = {"user_id": who + 100, "course": np.take([*"xyz"], who % 3), "term": who % 2}
    return pd.DataFrame({**labels, "step": steps + 5 * who, "correct": steps % 2, "p": series(60)})


def test_groups_are_the_labels_that_hold_for_whole_sequences_coarsest_first():
    table = read_frame(students())
    assert list(table.groups) == ["term", "course", "user_id"]
    assert list(table.split()) == ["0", "1"]
    assert list(table.split("course")["y"].groups) == ["term", "user_id"]
    assert not read_frame(students(), by="none").groups


@pytest.mark.parametrize(
    "shuffle", [lambda f: f, lambda f: f[::-1], lambda f: f.sort_values("correct", kind="stable")]
)
def test_parts_keep_their_sequences_order_and_actions(shuffle):
    frame = shuffle(students())
    table = read_frame(frame, step="step", actions="correct")
    assert_array_equal(
        table.in_time_order().groups["user_id"][::5], frame.user_id.unique().astype(str)
    )
    part, rows = table.split("course")["y"], frame[frame.course == "y"]
    assert_array_equal(part[:, 1], rows.p)
    assert_array_equal(part.actions, rows.correct)
    assert starts(part) == [0, 5, 10, 15] and (np.diff(part.in_time_order().time)[4::5] <= 0).all()
    in_order = part.in_time_order().split("user_id")["104"]
    assert_array_equal(in_order[:, 1], series(60)[20:25])


def test_a_part_does_not_join_sequences_whose_steps_happen_to_follow():
    table = read(
        "run,lab,t,p\n1,x,1,.1\n1,x,2,.2\n2,y,1,.3\n2,y,2,.4\n2,y,3,.5\n3,x,3,.6\n3,x,4,.7"
    )
    assert starts(table.split("lab")["x"]) == [0, 2]


def test_by_names_the_one_group_and_keeps_finer_ids():
    table = read_frame(students(), by="course,term")
    assert list(table.groups) == ["course,term"] and len(starts(table)) == 12
    assert list(table.split())[:2] == ["x, 0", "y, 1"]
    assert len(starts(read_frame(students(), by="term", sequence="user_id"))) == 12
    assert len(starts(read_frame(panel("chair", "consecutive"), by="chair"))) == 3


@pytest.mark.parametrize("options", [{}, {"by": "site"}])
def test_dates_show_finer_ids_within_a_site(options):
    frame = pd.concat([panel("reactor", "same", turns=True).assign(site=site) for site in "ab"])
    table = read_frame(frame, **options)
    assert starts(table) == list(range(0, 6 * LENGTH, LENGTH)) and list(table.split()) == ["a", "b"]


def test_a_table_of_three_axes_is_split_too():
    values, labels = np.full((3, 2, 2), 0.5), np.array([*"aabbaa"], dtype=object)
    part = BeliefTable(values, (), None, None, (), groups={"site": labels}).split()["a"]
    assert part.shape == (4, 2) and starts(part) == [0, 2]


def test_errors_name_the_choices():
    with pytest.raises(ValueError, match="no groups"):
        read("p\n.2\n.4").split()
    with pytest.raises(ValueError, match=r"no group 'age'.*'term', 'course'"):
        read_frame(students()).split("age")
    with pytest.raises(ValueError, match="no column 'age'"):
        read_frame(students(), by="age")


def keys(content):
    content = content.encode() if isinstance(content, str) else content
    table = read_table(io.BytesIO(content), Options())
    return {name: cells.tolist() for name, cells in table._keys.items()}


@pytest.mark.parametrize("container", ["csv", "european", "jsonl", "npz", "parquet", "xlsx"])
def test_keys_in_any_container(container):
    frame = panel("ticker", "same", turns=True).assign(price=1.5, volume=7, state=1)
    frame = frame.reset_index(drop=True)
    assert keys(CONTAINERS[container](frame)) == frame[["date", "ticker"]].to_dict("list")


@pytest.mark.parametrize(
    "text, expected",
    [
        (",user,p\n0,007,.2\n1,007,.4", {"index": ["0", "1"], "user": ["007", "007"]}),
        (
            "yr,mo,n_sold,p\n1999,12,4,.2\n2000,01,3,.4",
            {"yr": ["1999", "2000"], "mo": ["12", "01"]},
        ),
        ("t,state,p\n0.50,a,.2\n0.50,b,.8\n1.00,a,.6\n1.00,b,.4", {"t": ["0.50", "1.00"]}),
        (",Jan,Feb,Mar\na,.25,.6,.1\nb,.75,.4,.9", {"step": ["Jan", "Feb", "Mar"]}),
        ("a,b\n.2,.8\n.4,.6", {}),
    ],
)
def test_keys_are_the_files_own_text(text, expected):
    assert keys(text) == expected


def test_keys_follow_their_rows():
    frame = panel("ticker", "same", turns=True)[::-1]
    table = read_table(io.StringIO(frame.to_csv()), Options())
    assert table.split()["AMD"].in_time_order()._keys["date"].tolist() == sorted(set(frame.date))


def test_an_id_that_spells_a_missing_value_or_starts_with_zero_stays_text():
    rows = (f"{region},.{k + 1}\n" for region in ("EU", "NA", "007", "7") for k in range(3))
    assert list(read("region,p\n" + "".join(rows)).split()) == ["EU", "NA", "007", "7"]
