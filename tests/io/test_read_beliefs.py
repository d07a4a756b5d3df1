import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from hmminv import InverseHMMFilter
from hmminv.exceptions import InverseFilterWarning
from hmminv.io import read_beliefs
from tests.helpers import LOGS, load_log

ROWS = [[0.25, 0.75], [0.6, 0.4], [0.1, 0.9]]
GAP = [np.nan, np.nan]


def read(text, *args, **kwargs):
    return read_beliefs(io.StringIO(text), *args, **kwargs)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return io.BytesIO(stream.getvalue())


def told(text, *args):
    with pytest.warns(InverseFilterWarning):
        table = read(text, *args)
    return table, " ".join(table.notes)


@pytest.mark.parametrize("path", sorted(LOGS.glob("*.csv")), ids=lambda path: path.stem)
def test_stored_logs_read_as_numpy_reads_them(path):
    names = path.read_text().partition("\n")[0].split(",")
    states = [k for k, name in enumerate(names) if name != "date"]
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=states)
    assert_array_equal(read_beliefs(path), expected)


def test_table_goes_straight_into_the_estimator():
    table = read_beliefs(str(LOGS / "tiger.csv"))
    assert InverseHMMFilter(random_state=0).fit(table).status_ == "exact"
    assert InverseHMMFilter(random_state=0).fit([table, table]).labels_[len(table)] == -1
    assert not np.shares_memory(np.array(table), table.values)


@pytest.mark.parametrize("name", ["tiger", "hallway", "sunspots_tiny_entries"])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.filterwarnings("ignore::hmminv.exceptions.InverseFilterWarning")
def test_what_pandas_writes(name, index, header):
    beliefs = load_log(name)[0]
    beliefs[[0, 5]] = np.nan
    assert_array_equal(read(pd.DataFrame(beliefs).to_csv(index=index, header=header)), beliefs)


@pytest.mark.parametrize(
    "text, note",
    [
        ("a,b,symbol\n.25,.75,0\n.6,.4,1\n.1,.9,1", "'symbol'"),
        ("a,flag,b\n.25,0,.75\n.6,1,.4\n.1,0,.9", "'flag'"),
        ("run,a,b\n0,.25,.75\n0,.6,.4\n0,.1,.9", "'run'"),
        ("x,a,b\n1.0,.25,.75\n1.1,.6,.4\n1.2,.1,.9", "'x'"),
        ("a,b,sum\n.25,.75,1\n.6,.4,1\n.1,.9,1", "'sum'"),
        ('a,b,remark\n.25,.75,"x, y"\n.6,.4\n.1,.9,', "'remark'"),
        (".25,.75,\n.6,.4,\n.1,.9,late", "column 2"),
        ('"a" "b"\n"1" .25 .75\n"2" .6 .4\n"3" .1 .9', "counts the steps"),
        ("2024-01-01 a .25 .75\n2024-01-02 b .6 .4\n2024-01-03 c .1 .9", "column 1"),
        ("n;a;b\n1;25;75\n2;60;40\n3;10;90", "percentages"),
        ("Threshold,0.5\na,b\n.25,.75\n.6,.4\n.1,.9", "line 1"),
        ("a,b\n.25,.75\na,b\n.6,.4\n.1,.9\n,\nEnd", "lines 3, 6, 7"),
        ("0,1\n.25,.75\n.6,.4\n.1,.9", "Line 1 could be a belief"),
        ("time,a,b\nx1,.25,.75\n#x2,.5,.5\nx3,.6,.4\nx4,.1,.9", "line 3"),
    ],
)
def test_what_is_left_out_is_told(text, note):
    table, notes = told(text)
    assert_array_equal(table, ROWS)
    assert note in notes


@pytest.mark.parametrize(
    "text, expected",
    [
        ("a,b,c\n0,.5,.5\n0,.2,.8", [[0, 0.5, 0.5], [0, 0.2, 0.8]]),
        ("a,b\n0,1\n1,0\n0,1", [[0, 1], [1, 0], [0, 1]]),
        ("1,0\n.2,.8", [[1, 0], [0.2, 0.8]]),
        ("a,b\n.5,.5\nNA\n-,-\n.2,.8\nNA,NA", [[0.5, 0.5], GAP, GAP, [0.2, 0.8], GAP]),
        ("12.34%,87.66%\n1e-3%,99.999 %", [[0.1234, 0.8766], [1e-5, 0.99999]]),
    ],
)
def test_states_and_rows_that_could_pass_for_something_else_are_kept(text, expected):
    assert_array_equal(read(text), expected)


def test_bare_percentages_keep_their_digits():
    units = np.arange(1, 10_000)
    table, _ = told("\n".join(f"{k / 100:.2f},{100 - k / 100:.2f}" for k in units))
    assert_array_equal(table, np.column_stack([units, 10_000 - units]) / 10_000)


def test_header_of_savetxt_gives_the_names():
    assert read("# dry wet\n.25 .75\n.6 .4").columns == ("dry", "wet")


def test_jumps_of_the_step_are_breaks():
    table, notes = told(",step,a,b\n0,1,.5,.5\n1,2,.2,.8\n2,,,\n3,4,.3,.7\n4,9,.1,.9\n5,10,.4,.6")
    assert table.time.tolist() == [1, 2, 3, 4, 9, 10]
    assert "1 break(s), the first at line 6" in notes


def test_state_that_is_only_ever_0_or_1_is_told_from_a_symbol():
    table, _ = told("1,0,0,1\n0,.2,.8,1\n0,.6,.4,0\n1,0,0,0")
    assert_array_equal(table, [[1, 0, 0], [0, 0.2, 0.8], [0, 0.6, 0.4], [1, 0, 0]])


def test_cyclic_true_state_is_no_step():
    assert told("a,b,state\n" + "".join(f".2,.8,{k % 5}\n" for k in range(20)))[0].time is None


@pytest.mark.parametrize("columns", [["b", "a"], [2, 1], "b, a", "2,1"])
def test_columns_by_name_or_position(columns):
    table, _ = told("p,a,b,q\n.5,.2,.8,.5", columns)
    assert table.columns == ("b", "a")
    assert_array_equal(table, [[0.8, 0.2]])


def test_long_file_keeps_lines_and_gaps_across_blocks():
    beliefs = np.random.default_rng(0).dirichlet([1, 1, 1], 7000)
    beliefs[[*range(300), 1999, 2000, 5000]] = np.nan
    lines = pd.DataFrame(beliefs, columns=[*"abc"]).to_csv(sep=";", decimal=",").splitlines()
    lines.insert(3000, "")
    table, _ = told("\n".join(lines))
    assert_array_equal(table, beliefs)
    assert table.lines[-1] == len(lines)
    lines[6500] += "x"
    with pytest.raises(ValueError, match=r"Line 6501 has '0,\d+x'"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "empty"),
        ("a,b\n", "No line holds"),
        ("a,b\n0,25,0,75\n0,6,0,4\n0,1,0,9", "line 2.*commas mark"),
        ("a,b\n.5,.5\n.2,\n.1,.9", "Line 3 has no value in column 'b'"),
        ("a,b\n,.5\n.2,.8\n.1,.9", "Line 2 has no value in column 'a'"),
        (".5,.5x\n.2,.8\n.1,.9", "Line 1 has '.5x'"),
        ("a,b\n#DIV/0!,.5\n.2,.8\n.1,.9", "Line 2 has '#DIV/0!'"),
        (".5,.5\n.2,.8\n.1", "Line 3 has 1 field"),
        ('a,b,note\n.5,.5,x\n.2,.8,"y\n.1,.9,z', "Line 3 has a quote that is not closed"),
        (".5,.5\n.2,.7,.1\n.1,.9", "Line 2 has 3 field"),
        ("t,a,b\nx,.5,.5\nrestarted\ny,.1,.9", "Line 3 has 1 field"),
        ("a,b,c,d\n.5,.5,.3,.7\n.2,.8,.1,.9", "'a', 'b' make a belief, but so do 'c', 'd'"),
    ],
)
def test_errors_give_the_line_and_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("columns", [["a", "z"], [0, 2], [0, -1], [0, "a"], []])
def test_bad_columns(columns):
    with pytest.raises(ValueError, match="column"):
        read("a,b\n.5,.5", columns)


def test_code_page_is_told_and_can_be_given():
    content = "да,нет\n.5,.5".encode("cp1251")
    assert read_beliefs(io.BytesIO(content), encoding="cp1251").columns == ("да", "нет")
    with pytest.warns(InverseFilterWarning, match="Windows-1252"):
        assert_array_equal(read_beliefs(io.BytesIO(content)), [[0.5, 0.5]])


def test_npy_keeps_its_type_and_its_sequences():
    batch = load_log("mess3_float32")[0].astype(np.float32).reshape(3, 100, 3)
    table = read_beliefs(npy(batch))
    assert_array_equal(np.asarray(table), batch, strict=True)
    assert InverseHMMFilter(random_state=0).fit(table).report_.n_updates == 297


def test_pickles_are_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "loaded"), "w")

    for stream in (npy(np.array([[Marker()]])), io.BytesIO(pickle.dumps(Marker()))):
        with pytest.raises(ValueError, match="pickle"):
            read_beliefs(stream)
    assert not list(tmp_path.iterdir())
