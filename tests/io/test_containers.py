import bz2
import gzip
import io
import json
import lzma
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_matrix, save_npz

from hmminv.exceptions import InverseFilterWarning
from hmminv.io import read_beliefs
from tests.io.helpers import CONTAINERS, notes, read, starts, written

ROWS = np.array([[0.25, 0.75], [0.6, 0.4], [0.1, 0.9], [0.3, 0.7]])
FRAME = pd.DataFrame(ROWS, columns=["a", "b"])


def appended(*arrays):
    return b"".join(written(np.save, array) for array in arrays)


def zipped(stream, **members):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)


def cell_array(*arrays):
    cells = np.empty(len(arrays), dtype=object)
    cells[:] = arrays
    return cells


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(FRAME.to_json().encode()),
        gzip.compress(appended(ROWS)),
        bz2.compress(FRAME.to_csv().encode()),
        lzma.compress(FRAME.to_csv().encode()),
        written(zipped, log=FRAME.to_csv(), readme="A log."),
        written(savemat, {"gamma": csc_matrix(ROWS.T), "notes": cell_array(ROWS, np.eye(3), "x")}),
        written(np.savez, beliefs=ROWS, settings={"seed": 3}),
        written(FRAME.assign(tags=[[], ["x"], ["y", "z"], []]).to_parquet),
        json.dumps({"log": ROWS.tolist(), "runs": [[1], [2, 3]], "mixed": [{"a": 1}, 2]}),
        FRAME.to_csv(index=False) + "Source: Bank, 2024\n",
        FRAME.to_csv() + "Total,1.25,2.75\nAverage,0.3125,0.6875\n",
        pd.concat([FRAME, FRAME.mean().to_frame("Mean").T]).to_json(),
        appended(*ROWS),
        written(np.savez, p=ROWS.astype(">f8"), t=np.arange(4, dtype=">i4"), id=[b"a"] * 4),
        appended(ROWS.T),
        appended(ROWS[:, 1]),
        appended(FRAME.to_records()),
        written(np.savez, P=np.eye(2), gamma=ROWS.T, t=np.arange(4), seed=3),
        written(savemat, {"result": {"alpha": ROWS, "name": "run"}, "t": np.arange(4)}),
        FRAME.to_json(orient="split"),
        FRAME.to_json(orient="table"),
        json.dumps(ROWS[:, 1].tolist()),
        json.dumps({"model": "x", "log": [{"belief": row} for row in ROWS.tolist()]}, indent=1),
        json.dumps([{"belief": {"a": str(a), "b": str(b)}} for a, b in ROWS]),
        "\n".join(map(json.dumps, ROWS.tolist())),
        written(pd.DataFrame({"belief": list(ROWS)}).to_parquet),
        "[Run 3]\n" + FRAME.to_csv(),
        "".join(f"[2024-03-01 10:0{k}] {a} {b}\n" for k, (a, b) in enumerate(ROWS)),
    ],
    ids=range(28),
)
def test_every_container_gives_the_same_rows(content):
    table = read(content)
    assert_array_equal(table.values, ROWS, strict=True)
    assert starts(table) == [0]


@pytest.mark.parametrize(
    "content",
    [
        appended(ROWS[:3], ROWS, ROWS[:2]),
        json.dumps([ROWS[:3].tolist(), ROWS.tolist(), ROWS[:2].tolist()]),
        written(savemat, {"runs": cell_array(ROWS[:3], ROWS, ROWS[:2])}),
        written(savemat, {"runs": cell_array(ROWS[:3].T, csc_matrix(ROWS.T), ROWS[:2].T)}),
    ],
    ids=["npy", "json", "mat", "mat, states by time"],
)
def test_several_arrays_are_sequences(content):
    table = read(content)
    assert_array_equal(table, np.vstack([ROWS[:3], ROWS, ROWS[:2]]))
    assert starts(table) == [0, 3, 7]


def test_a_sequence_of_one_row_is_one_too():
    table = read(written(savemat, {"runs": cell_array(ROWS[:1], ROWS, ROWS[:3])}))
    assert len(table) == 8 and starts(table) == [0, 1, 5]


@pytest.mark.parametrize("name", [None, "week"])
def test_parquet_keeps_a_range_as_its_index(name):
    table = read(written(FRAME.rename_axis(name)[::-1].to_parquet), step=name)
    assert_array_equal(table.in_time_order(), ROWS)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_hidden_sheet_and_styled_cells_do_not_count():
    book = workbook(notes=[["x"]], old=np.tile(ROWS[::-1], (9, 1)).tolist(), log=ROWS.tolist())
    book["old"].sheet_state = "hidden"
    book["notes"]["XFD90000"].number_format = book["log"]["ZZ9000"].number_format = "0.0"
    content = written(book.save)
    assert_array_equal(read(content), ROWS)
    assert len(read(content, sheet="old")) == 36
    with pytest.raises(ValueError, match=r"no sheet 'new'.*'notes', 'old', 'log'"):
        read(content, sheet="new")
    with pytest.raises(ValueError, match="no workbook"):
        read(FRAME.to_csv(), sheet="log")


def test_formulas_without_values_are_named():
    rows = [[p, f"=1-A{k + 1}"] for k, p in enumerate(ROWS[:, 0])]
    assert "no stored values" in notes(read(written(workbook(log=rows).save)))
    with pytest.raises(ValueError, match="no stored values"):
        read(written(workbook(log=[["a", "b"], ["=1/4", "=3/4"]]).save))


def test_a_regime_that_is_called_average_keeps_its_rows():
    frame = pd.concat([FRAME] * 3).assign(regime=["Average", "Low", "High", "Low"] * 3)
    assert len(read(frame.to_csv(index=False))) == 12


def test_a_batch_keeps_its_axes_and_its_precision():
    batch = np.float32([ROWS, ROWS])
    table = read(written(np.savez, beliefs=batch))
    assert_array_equal(table.values, batch, strict=True)


def test_an_array_is_chosen_by_its_name_and_the_others_are_told():
    table = read(written(np.savez, first=ROWS, second=ROWS[:3]), "second")
    assert_array_equal(table, ROWS[:3])
    assert table.columns == ("second[0]", "second[1]") and "Left out 'first'" in notes(table)


@pytest.mark.parametrize("container", ["jsonl", "parquet", "xlsx"])
def test_missing_rows_are_gaps(container):
    frame = FRAME.copy()
    frame.loc[1] = np.nan
    assert_array_equal(read(CONTAINERS[container](frame)), frame)


def test_a_workbook_may_have_a_title_and_other_sheets():
    book = openpyxl.Workbook()
    book.active.append(["About this log"])
    sheet = book.create_sheet("Log")
    for row in [["Beliefs, run 3"], [], ["a", "b", "note"], *ROWS.tolist()]:
        sheet.append(row)
    sheet["C4"] = "two\nlines"
    table = read(written(book.save))
    assert_array_equal(table, ROWS)
    assert table.lines.tolist() == [4, 5, 6, 7] and "sheet(s) 'Sheet'" in notes(table)


@pytest.mark.parametrize(
    "container, module", [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet")]
)
def test_a_missing_library_names_the_extra(container, module, monkeypatch):
    content = CONTAINERS[container](FRAME)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r"hmminv\[formats\]"):
        read(content)


@pytest.mark.parametrize("container", ["gz", "bz2", "xz", "zip", "npz", "mat", "parquet", "xlsx"])
def test_the_unpacked_size_is_limited(container, monkeypatch):
    packers = {"bz2": bz2.compress, "xz": lzma.compress, "zip": lambda b: written(zipped, log=b)}
    content = CONTAINERS["csv" if container in packers else container](pd.concat([FRAME] * 100))
    content = packers.get(container, bytes)(content)
    monkeypatch.setattr("hmminv.io._files.MAX_UNPACKED", 1000)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read(content)


@pytest.mark.parametrize(
    "content, message",
    [
        (appended(ROWS) + b"more", "damaged"),
        (appended(ROWS, ROWS[0]), "unlike shapes"),
        (appended(ROWS, np.eye(3)), "Row 4 lacks the 2 entries"),
        (written(np.savez, log=cell_array(ROWS, ROWS[:2])), "pickled"),
        (written(np.savez, seed=3), "holds no table"),
        (written(zipped, mimetype="opendocument"), "not an .xlsx one"),
        (b"\xd0\xcf\x11\xe0", "can save as .xlsx"),
        (b"MATLAB 7.3 MAT-file\0", "'-v7'"),
        ("[0.5, 0.5]\n[0.2, 0.8]\n[0.1,", "Line 3 is not valid JSON"),
        ('[[0.5, 0.5], [0.2, "x"], [0.1, 0.9]]', "Row 1 has 'x'"),
        ('[{"a": 0.5, "b": 0.5}, {"a": 0.2}, {"a": 0.1, "b": 0.9}]', "Row 1 has no value"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(12),
)
def test_errors(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("cut", [2, 3])
def test_numbered_arrays_of_an_npz_file_are_sequences(cut):
    rows = np.vstack([ROWS, ROWS[:1]])[: 2 * cut]
    table = read(written(np.savez, run1=rows[:cut], run2=rows[cut:]))
    assert_array_equal(table.values.reshape(-1, 2), rows)
    assert "Read 2 arrays, each as a sequence." in table.notes


def test_a_sparse_matrix_of_scipy_is_read_as_the_matrix():
    assert_array_equal(read(written(save_npz, csc_matrix(ROWS))), ROWS)


def test_formulas_that_store_zero_are_named():
    rows = [["a", "b"], *([p, f"=1-A{k + 2}"] for k, p in enumerate(ROWS[:, 0]))]
    archive = zipfile.ZipFile(io.BytesIO(written(workbook(log=rows).save)))
    members = {
        name: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", archive.read(name))
        for name in archive.namelist()
    }
    assert b"<v>0</v>" in members["xl/worksheets/sheet1.xml"]
    assert "only zeros" in notes(read(written(zipped, **members)))


def test_a_frame_of_polars_is_read_as_one_of_pandas():
    days = pd.date_range("2024-01-01", periods=4).date.tolist()
    frame = pl.DataFrame({"date": days[::-1], "a": ROWS[:, 0], "b": ROWS[:, 1]})
    with pytest.warns(InverseFilterWarning):
        assert_array_equal(read_beliefs(frame).in_time_order(), ROWS[::-1])


def test_a_frame_may_end_in_the_remark_of_its_file():
    frame = pd.read_csv(io.StringIO(FRAME.to_csv(index=False) + "Source: the bank\n"))
    with pytest.warns(InverseFilterWarning, match="only remarks"):
        assert_array_equal(read_beliefs(frame), ROWS)
