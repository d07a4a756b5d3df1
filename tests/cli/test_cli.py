import io
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from hmminv import HMM, InverseHMMFilter
from hmminv.io import load_model
from hmminv.metrics import reconstruction_error, symbol_accuracy
from tests.helpers import LOGS, load_log

TIGER, GDP = LOGS / "tiger.csv", LOGS / "gdp_gaussian.csv"
LAYOUTS = LOGS.parent / "layouts"


@pytest.fixture
def frame():
    return pd.DataFrame(load_log("tiger")[0], columns=["left", "right"])


def test_demo(run):
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    assert "filtered beliefs of a sensor with 5 symbols" in out and "1,460 of 1,460" in out
    assert float(out.split("P: ")[-1].split()[0]) < 0.01


def test_fit_prints_names_and_verdict_and_tells_what_it_left_out(run, frame):
    frame.assign(remark="ok").to_csv("log.csv", index=False)
    status, out, err = run("fit", "log.csv", "--symbols", 2)
    assert status == 0
    assert ["left", "1.0000", "0.0000"] in [line.split() for line in out.splitlines()]
    assert "exact:" in out and "'remark'" in err


def test_json_from_standard_input_is_seeded_and_loads_back(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TIGER.read_bytes())))
    status, out, _ = run("fit", "--json", "-")
    assert status == 0 and out == run("fit", "--json", TIGER)[1]
    assert reconstruction_error(load_log("tiger")[1], load_model(io.StringIO(out))) < 1e-8


def test_files_sequences_and_jumps_are_breaks(run, frame):
    frame[:20].drop(index=7).to_csv("a.csv")
    frame[20:30][["right", "left"]].to_csv("b.csv", index=False)
    np.save("c.npy", frame[30:].to_numpy().reshape(2, 5, 2))
    status, out, err = run("fit", "--json", "a.csv", "b.csv", "c.npy")
    result = json.loads(out)
    assert status == 0 and "order of a.csv" in err
    assert np.flatnonzero(np.array(result["symbols"]) < 0).tolist() == [0, 7, 19, 29, 34]
    assert result["report"]["unexplained_rows"] == []


def test_columns(run, frame):
    frame.assign(up=frame.left**2, down=1 - frame.left**2).to_csv("log.csv", index=False)
    status, _, err = run("fit", "log.csv")
    assert status == 2 and "--columns" in err
    out = run("fit", "log.csv", "--json", "--columns", "right,0")[1]
    assert json.loads(out)["state_names"] == ["right", "left"]


def test_untrusted_fit_exits_3_and_keeps_an_old_plot(run, tmp_path):
    (tmp_path / "fit.png").write_text("old")
    status, out, err = run("fit", GDP, "--json", "--kind", "filtered", "--plot", "fit.png")
    assert status == 3 and json.loads(out)["status"] == "mismatch" and "mismatch:" in err
    assert (tmp_path / "fit.png").read_text() == "old"


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["."], ".: "),
        ([TIGER, "bad.csv"], "bad.csv, line 12: The row sums to 3"),
        ([TIGER, LOGS / "hallway.csv"], "has 10 states"),
        ([TIGER, "--symbols", 0], "--symbols is 0"),
        ([TIGER, "--encoding", "nonsense"], "no known encoding"),
        ([TIGER, "--plot", "absent/fit.png"], "directory that exists"),
        ([TIGER, "--plot", "bad.csv"], "End the name"),
        (["fit.png", "--plot", "fit.png"], "one of the logs"),
        (["-", "-"], "only once"),
        ([TIGER, "--noise", 1], "--noise is 1"),
        ([TIGER, "--sequence", "who"], "no column 'who'"),
        ([LOGS / "hallway.csv", "--columns", "0,1"], "Name the column of every state"),
    ],
)
def test_bad_input_exits_2_and_overwrites_nothing(run, frame, tmp_path, arguments, message):
    frame.loc[10] = 1.5
    frame.to_csv("bad.csv", index=False, header=["state_0", "state_1"])
    (tmp_path / "fit.png").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run("fit", "--plot", "fit.png", *arguments)
    assert (status, out) == (2, "") and message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_plot_is_replaced_whole_or_not_at_all(run, tmp_path, monkeypatch):
    assert run("fit", TIGER, "--plot", "fit.png")[0] == 0
    picture = (tmp_path / "fit.png").read_bytes()
    assert picture.startswith(b"\x89PNG")

    def fill_the_disk(self, stream, **options):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fill_the_disk)
    status, _, err = run("fit", TIGER, "--plot", "fit.png")
    assert status == 2 and "fit.png: No space" in err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [picture]


def test_plot_without_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = run("fit", TIGER, "--plot", "fit.png")
    assert status == 2 and "pip install matplotlib" in err


@pytest.mark.parametrize("error, expected", [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_interruption_and_bugs_give_one_line(run, monkeypatch, error, expected):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr(InverseHMMFilter, "fit", fail)
    status, _, err = run("fit", TIGER)
    assert status == expected and err.count("\n") == 1


def test_console_that_lacks_the_names(run, frame, monkeypatch):
    frame.to_csv("log.csv", index=False, header=["左", "右"])
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", console)
    assert run("fit", "log.csv")[0] == 0
    assert rb"\u5de6" in console.buffer.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe differently")
def test_broken_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        command = [sys.executable, "-m", "hmminv", "fit", TIGER]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("kind", "error"), [("smoothed", 1e-8), ("predicted", 1e-5)])
def test_the_kind_is_found_printed_and_stored(run, kind, error):
    path = LOGS / f"weather_{kind}.csv"
    status, out, _ = run("fit", path, "--json")
    assert (status, json.loads(out)["kind"]) == (0, kind)
    assert reconstruction_error(load_log("weather")[1], load_model(io.StringIO(out))) < error
    assert f"Taken for {kind} beliefs" in run("fit", path, "--kind", kind)[1]


def test_each_file_of_smoothed_beliefs_is_a_whole_sequence(run):
    _, model, symbols = load_log("weather")
    for name, part in (("a.npy", symbols[:200]), ("b.npy", symbols[200:400])):
        np.save(name, model.filter(part, kind="smoothed"))
    result = json.loads(run("fit", "a.npy", "b.npy", "--json", "--kind", "smoothed")[1])
    assert np.flatnonzero(np.array(result["symbols"]) < 0).tolist() == [0, 200]


@pytest.mark.parametrize(
    "name", sorted({path.name for path in LAYOUTS.iterdir()} - {"README.md", "truth.json"})
)
def test_every_layout_is_fitted_as_it_is(run, name):
    truth = json.loads((LAYOUTS / "truth.json").read_text())["two" if "one_" in name else "three"]
    status, out, err = run("fit", LAYOUTS / name, "--json")
    assert status == 0 and name in err
    assert reconstruction_error(HMM(**truth), load_model(io.StringIO(out))) < 1e-4


def test_results_per_row_are_in_the_order_of_the_file(run, frame):
    frame.loc[10] = [0.3, 0.7]
    frame["who"], frame["when"] = np.repeat(["x", "y"], 20), np.arange(40) * 60
    order = np.random.default_rng(0).permutation(40)
    frame.to_csv("sorted.csv", index=False)
    frame.iloc[order].to_csv("mixed.csv", index=False)
    options = ["--sequence", "who", "--step", "when"]
    plain, mixed = (
        json.loads(run("fit", f, "--json", *options)[1]) for f in ("sorted.csv", "mixed.csv")
    )
    expected = np.array(plain["symbols"])[order]
    assert np.array_equal(np.array(mixed["symbols"]) < 0, expected < 0)
    assert symbol_accuracy(expected, mixed["symbols"]) == 1
    row = order.tolist().index(10)
    assert (plain["report"]["corrupted_rows"], mixed["report"]["corrupted_rows"]) == ([10], [row])
    assert f"(line {row + 2})" in run("fit", "mixed.csv", *options)[1]


@pytest.mark.parametrize(
    "other", [np.linspace(0.1, 0.9, 40), np.linspace(0.7, 0.9, 40), np.linspace(0.77, 0.57, 40)]
)
def test_guessed_columns_are_listed(run, other):
    pd.DataFrame({"p": np.linspace(0.2, 0.4, 40), "q": other}).to_csv("log.csv", index=False)
    status, _, err = run("fit", "log.csv")
    assert status == 2 and err.count("candidates are 'p', 'q'. Choose with --columns") == 1
    assert "ormalise" not in err


def test_the_verdict_comes_first_and_marks_what_is_not_trusted(run, frame):
    frame.to_csv("log.csv", index=False)
    status, out, _ = run("fit", "log.csv", "--symbols", 3, "--kind", "filtered")
    titles = [line for line in out.splitlines() if line.startswith(("P, ", "B, "))]
    assert status == 3 and out.startswith("unidentifiable:") and "=" not in out
    assert [title[0] for title in titles] == ["P"] and "B is unknown" in out


def test_a_mismatch_prints_no_matrix_and_only_the_causes_that_remain(run):
    np.save("log.npy", np.random.default_rng(0).dirichlet([3, 3, 3], 80))
    one, two = (run("fit", *["log.npy"] * count, "--kind", "filtered")[1] for count in (1, 2))
    assert one.startswith("mismatch:") and "probability of" not in one
    assert "hmminv invert log.npy" in one and "depends on actions" in one
    assert "stacked" in one and "--sequence" in one
    assert "stacked" not in two and "--sequence" not in two


@pytest.mark.parametrize("n_rows, status", [(40, "mismatch"), (20, "unidentifiable")])
def test_no_model_is_printed_or_drawn_where_no_filter_was_found(run, monkeypatch, n_rows, status):
    monkeypatch.setattr("hmminv.plot.ModelDisplay", None)
    np.save("log.npy", np.random.default_rng(0).dirichlet([3] * 3, n_rows).round(4))
    code, out, _ = run("fit", "log.npy", "--kind", "filtered", "--plot", "fit.svg")
    assert code == 3 and out.startswith(f"{status}: No filter") and "probability of" not in out
    assert "only its beliefs are drawn" in Path("fit.svg").read_text()


def test_control_characters_reach_neither_the_terminal_nor_the_figure(run, frame):
    frame.assign(remark="x").to_csv(
        "log.csv", index=False, header=["a\x1b[31m", "b\x07", "\x1b[2J"]
    )
    status, out, err = run("fit", "log.csv", "--plot", "fit.svg")
    assert status == 0 and r"a\x1b[31m" in out and (out + err).replace("\n", "").isprintable()
    assert ElementTree.parse("fit.svg").getroot().tag.endswith("svg")


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "hmminv", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--sequence" in done.stdout and "argparse" in done.stderr
    assert "numpy" not in done.stderr and "sklearn" not in done.stderr


@pytest.mark.parametrize("command", ["fit", "invert"])
def test_an_error_of_numpy_inside_a_fit_is_a_bug(run, frame, monkeypatch, command):
    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    frame.to_csv("log.csv", index=False)
    for name in ("svd", "eigh", "solve", "lstsq"):
        monkeypatch.setattr(np.linalg, name, fail)
    status, _, err = run(command, "log.csv")
    assert status == 1 and "SVD did not converge" in err
