"""Any table in the supported forms reads back equal; anything else gets a clear error."""

import io
from decimal import Decimal

import numpy as np
from hypothesis import given, settings, strategies as st

from tests.io.helpers import read

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=250)
NAMES = ["été", "fog", "Größe", "rain", "state_4", "s5"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@st.composite
def tables(draw):
    """Return a file's bytes, and what it holds."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_rows, n_states = pick(4, 9, 30, 150), draw(st.integers(2, 6))
    beliefs = rng.dirichlet(np.full(n_states, pick(0.1, 1, 10)), n_rows)
    beliefs += rng.normal(0, pick(0, 0, 1e-4, 1e-2), beliefs.shape)
    style = pick("%.17g", "%.18e", "%.3f", "%.6g", "%.4E")
    digits = [[style % entry for entry in row] for row in beliefs]
    expected = np.array(digits, dtype=float)

    delimiter = pick(",", ", ", ";", "\t", " ", "   ")
    spaced, quoted = delimiter.isspace() and delimiter != "\t", draw(st.booleans())
    percent = pick(None, None, "%", " %")
    if percent:
        digits = [[f"{Decimal(cell).scaleb(2):f}{percent}" for cell in row] for row in digits]
    if (quoted or "," not in delimiter) and draw(st.booleans()):
        digits = [[cell.replace(".", ",") for cell in row] for row in digits]
    for row in draw(st.sets(st.integers(0, n_rows - 2), max_size=n_rows // 4)):
        digits[row] = [pick("NA", "nan", "NaN", "#N/A", "null", *[""] * (not spaced))] * n_states
        expected[row] = np.nan

    header = pick(None, NAMES[:n_states], NAMES[:n_states])
    extra, time = pick(None, "", "step", "time"), None
    if extra == "time":
        stamps = (np.datetime64("2024-02-28T23:00:00") + 60 * np.arange(n_rows)).astype(str)
        first = [stamp.replace("T", "T" if spaced else " ") for stamp in stamps]
    else:
        time = np.arange(n_rows) + pick(0, 1, 5000)
        time[n_rows // 2 :] += pick(0, 7)
        first = list(map(str, time))
    rows = [header] * bool(header) + digits
    if extra is not None:
        first = [extra] * bool(header) + first
        rows = [[cell, *row] for cell, row in zip(first, rows, strict=True)]
    template, ending = '"{}"' if quoted else "{}", pick("", "", delimiter)
    lines = [delimiter.join(map(template.format, row)) + ending for row in rows]
    for _ in range(draw(st.integers(0, 3))):
        lines.insert(draw(st.integers(1, len(lines))), pick("", "  ", "# checked 12, 13; 14"))
    lines = pick([], ["Beliefs"], ["Run 3 of the filter on the 2nd of May 2024", ""]) + lines
    newline = pick("\n", "\r\n", "\r")
    content = (newline.join(lines) + pick("", newline)).encode(pick(*ENCODINGS))
    return content, expected, tuple(header or ()), extra, None if extra is None else time


def check_result_or_clear_error(content):
    try:
        table = read(content)
    except ValueError as error:
        assert type(error) is ValueError
        assert str(error).startswith("<stream>: ") and str(error).endswith(".")
    else:
        assert table.ndim in (2, 3) and table.values.size and table.dtype.kind == "f"
        gaps = np.isnan(table.values)
        assert (gaps.any(axis=-1) == gaps.all(axis=-1)).all()


@seeded
@given(tables())
def test_any_form_reads_back_equal(case):
    content, expected, names, extra, time = case
    table = read(content)
    np.testing.assert_array_equal(table, expected, strict=True)
    assert table.columns == names
    np.testing.assert_array_equal(table.time, time)
    assert any("left out" in note.lower() for note in table.notes) == (extra not in (None, "time"))


@seeded
@given(st.binary(max_size=200))
def test_arbitrary_bytes(content):
    check_result_or_clear_error(content)


PIECES = [*'01,,;\t \n\n\r"%#-.e', "0.5", "0,5", "50", "NA", "inf", "1e999", "a", "\xa0", "\x0c"]


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_arbitrary_pieces_of_tables(pieces):
    check_result_or_clear_error("".join(pieces).encode())


@seeded
@given(st.booleans(), st.data())
def test_damaged_files(binary, data):
    stream = io.BytesIO()
    np.save(stream, np.full((3, 2), 0.5))
    content = bytearray(stream.getvalue() if binary else b"t,a,b\n1,0.5,0.5\n2,0.25,0.75\n3,,\n")
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 2))] = data.draw(st.binary(max_size=2))
    check_result_or_clear_error(bytes(content))
