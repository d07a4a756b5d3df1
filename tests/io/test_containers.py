import gzip
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from tests.io.helpers import CONTAINERS, notes, read, starts, written

ROWS = np.array([[0.25, 0.75], [0.6, 0.4], [0.1, 0.9], [0.3, 0.7]])
FRAME = pd.DataFrame(ROWS, columns=["a", "b"])


def appended(*arrays):
    return b"".join(written(np.save, array) for array in arrays)


def cell_array(*arrays):
    cells = np.empty(len(arrays), dtype=object)
    cells[:] = arrays
    return cells


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(FRAME.to_json().encode()),
        gzip.compress(appended(ROWS)),
        appended(*ROWS),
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
    ids=range(17),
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
    ],
    ids=["npy", "json", "mat"],
)
def test_several_arrays_are_sequences(content):
    table = read(content)
    assert_array_equal(table, np.vstack([ROWS[:3], ROWS, ROWS[:2]]))
    assert starts(table) == [0, 3, 7]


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


@pytest.mark.parametrize("container", ["gz", "npz", "mat", "parquet", "xlsx"])
def test_the_unpacked_size_is_limited(container, monkeypatch):
    content = CONTAINERS[container](pd.concat([FRAME] * 50))
    monkeypatch.setattr("hmminv.io._containers.MAX_UNPACKED", 1000)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read(content)


def zipped(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("log.csv", FRAME.to_csv())


@pytest.mark.parametrize(
    "content, message",
    [
        (appended(ROWS) + b"more", "damaged"),
        (appended(ROWS, ROWS[0]), "unlike shapes"),
        (appended(ROWS, np.eye(3)), "Row 4 lacks the 2 entries"),
        (written(np.savez, log=cell_array(ROWS, ROWS[:2])), "pickled"),
        (written(np.savez, seed=3), "holds no table"),
        (written(zipped), "Unpack it"),
        (b"MATLAB 7.3 MAT-file\0", "'-v7'"),
        ("[0.5, 0.5]\n[0.2, 0.8]\n[0.1,", "Line 3 is not valid JSON"),
        ('[[0.5, 0.5], [0.2, "x"], [0.1, 0.9]]', "Row 1 has 'x'"),
        ('[{"a": 0.5, "b": 0.5}, {"a": 0.2}, {"a": 0.1, "b": 0.9}]', "Row 1 has no value"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(11),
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
