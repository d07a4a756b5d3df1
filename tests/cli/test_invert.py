"""``hmminv invert``."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import draw_gaussian_log
from hmminv import HMM, AutoInverseFilter
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import MismatchWarning
from hmminv.io import load_model, read_beliefs
from hmminv.metrics import reconstruction_error, symbol_accuracy
from tests.helpers import LOGS, load_log

GDP, CASINO = LOGS / "gdp_gaussian.csv", LOGS / "casino.csv"
# A call that spends no time in looking for symbols.
ANY_SENSOR = ("invert", "log.csv", "--sensor", "any")


def write_tickers(seeds, names=("AAA", "=BBB()", "CCC")):
    """Write the smoothed logs of some Gaussian models, and return their matrices."""
    logs = [draw_gaussian_log(2, 300, np.random.default_rng(seed), "smoothed") for seed in seeds]
    days = pd.date_range("2020-01-01", periods=len(logs[0].beliefs))
    frames = [
        pd.DataFrame({"date": days, "ticker": name, "calm": rows[:, 0], "wild": rows[:, 1]})
        for name, (_, rows, _) in zip(names, logs, strict=False)
    ]
    pd.concat(frames).to_csv("log.csv", index=False)
    return [log.transmat for log in logs]


def test_a_published_table_is_answered_on_one_screen_with_what_it_rests_on(run):
    status, out, err = run("invert", GDP, "--plot", "fit.svg")
    lines = out.splitlines()
    assert status == 0 and len(lines) <= 24 and max(map(len, lines)) <= 100
    assert "Taken for filtered beliefs" in out and "0.9409 +/-" in out and "16.93 (" in out
    assert "(estimated)" in out and "trained to convergence" in out and "--csv PATH" in err
    assert "Recovered evidence (estimated)" in Path("fit.svg").read_text()


def test_the_json_of_a_discrete_sensor_loads_as_its_model(run):
    status, out, _ = run("invert", CASINO, "--json", "--plot", "fit.svg")
    result = json.loads(out)
    assert (status, result["kind"], result["sensor"]) == (0, "filtered", "discrete")
    assert set(result["basis"].values()) == {"proven"}
    Path("fit.json").write_text(out)
    assert_allclose(load_model("fit.json").transmat, load_log("casino")[1].transmat, atol=1e-9)
    assert "Recovered symbols" in Path("fit.svg").read_text()


def test_the_symbols_are_written_beside_the_dates_in_the_order_of_the_file(run):
    beliefs, _, symbols = load_log("tiger")
    days = pd.date_range("2020-01-01", periods=len(beliefs)).astype(str)
    pd.DataFrame(beliefs, days.rename("day"), ["left", "right"])[::-1].to_csv("log.csv")
    assert run("invert", "log.csv", "--csv", "out.csv")[0] == 0
    written = pd.read_csv("out.csv")[::-1]
    assert list(written.day) == list(days) and written.symbol.isna().sum() == 1
    assert symbol_accuracy(symbols[1:], written.symbol[1:].astype(int)) == 1


def test_rows_without_dynamics_exit_3_and_still_give_their_files(run):
    np.save("log.npy", np.random.default_rng(0).dirichlet([3, 3], 200))
    status, out, err = run("invert", "log.npy", "--json", "--plot", "fit.png", "--csv", "out.csv")
    assert (status, json.loads(out)["basis"]["transmat"]) == (3, "unknown")
    assert "no dynamics" in err and "--step" in err
    assert Path("fit.png").stat().st_size and len(pd.read_csv("out.csv")) == 200


def test_tickers_that_disagree_are_fitted_one_by_one(run):
    truths = write_tickers([0, 3, 4])
    status, out, _ = run("invert", "log.csv", "--json", "--csv", "out.csv", "--plot", "fit.svg")
    groups = json.loads(out)["groups"]
    assert status == 0 and [each["group"] for each in groups] == ["AAA", "=BBB()", "CCC"]
    for group, truth in zip(groups, truths, strict=True):
        assert (np.abs(group["transmat"] - truth) < 4 * np.array(group["transmat_stderr"])).all()
    assert list(pd.read_csv("out.csv").ticker.unique()) == ["AAA", "'=BBB()", "CCC"]
    assert "3 groups in column 'ticker'" in run(*ANY_SENSOR)[1]
    assert "groups" not in json.loads(run(*ANY_SENSOR, "--json", "--by", "none")[1])


def test_python_users_get_the_same_split(run):
    write_tickers([0, 3, 4])
    with pytest.warns(UserWarning, match="ticker|date"):
        table = read_beliefs("log.csv")
    with pytest.warns(MismatchWarning, match=r"X.split\('ticker'\)"):
        assert AutoInverseFilter(random_state=0).fit(table).split_by_ == "ticker"
    assert AutoInverseFilter(random_state=0).fit(table.split("ticker")["AAA"]).report_.trusted


def test_groups_that_agree_stay_pooled_unless_told_otherwise(run):
    write_tickers([0, 0], names="AB")
    assert "2 sequences come from one model" in run("invert", "log.csv")[1]
    assert "Fitted the 2 groups" in run(*ANY_SENSOR, "--by", "ticker")[1]


def test_students_of_one_model_are_pooled_and_proven(run):
    model = HMM([[0.85, 0.15], [0, 1]], [[0.8, 0.2], [0.1, 0.9]], [0.7, 0.3])
    runs = [make_beliefs(model, 6, kind="predicted", random_state=k).beliefs for k in range(40)]
    rows = [(f"s{k}", known) for k, each in enumerate(runs) for known in each[:, 1]]
    pd.DataFrame(rows, columns=["student", "mastery"]).to_csv("log.csv", index=False)
    Path("fit.json").write_text(run("invert", "log.csv", "--json")[1])
    assert reconstruction_error(model, load_model("fit.json")) < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--csv", "log.csv"], "one of the logs"),
        (["--csv", "absent/out.csv"], "directory that exists"),
        (["--csv", "a.png", "--plot", "a.png"], "the same file"),
        (["--by", "absent"], "absent"),
        (["--sensor", "any", "--symbols", "2"], "--symbols is for a discrete sensor"),
    ],
)
def test_bad_options_exit_2_and_touch_no_file(run, options, message):
    Path("log.csv").write_bytes(CASINO.read_bytes())
    status, out, err = run("invert", "log.csv", *options)
    assert (status, out) == (2, "") and message in err
    assert [each.read_bytes() for each in Path().iterdir()] == [CASINO.read_bytes()]


def test_files_of_different_models_are_parted_and_keep_their_own_row_numbers(run):
    for seed in (1, 2):
        model = make_random_model(3, 3, stickiness=0.3 * seed, random_state=seed)
        np.save(f"{seed}.npy", make_beliefs(model, 100, random_state=seed).beliefs)
    status, out, _ = run("invert", "1.npy", "2.npy", "--csv", "out.csv")
    assert status == 0 and "2 groups in column 'file'" in out and out.count(" proven ") == 2
    written = pd.read_csv("out.csv")
    assert list(written.row[written.file == "2.npy"]) == list(range(101))


@pytest.mark.parametrize(
    "name, load",
    [
        ("rows.xlsx", pd.read_excel),
        ("rows.parquet", pd.read_parquet),
        ("rows.json", pd.read_json),
        ("rows.csv.gz", pd.read_csv),
        ("rows.tsv", pd.read_table),
    ],
)
def test_the_rows_are_written_as_their_suffix_says(run, name, load):
    status, out, err = run("invert", LOGS / "tiger.csv", "--csv", "-")
    assert status == 0 and "exact" in err and not Path("-").exists()
    assert run("invert", LOGS / "tiger.csv", "--csv", name)[0] == 0
    expected = pd.read_csv(io.StringIO(out))
    assert load(name).astype(float).equals(expected.astype(float)) and len(expected) > 10


@pytest.mark.parametrize("options", [["--csv", "rows.xls"], ["--csv", "-", "--json"]])
def test_rows_that_cannot_be_written_are_refused_before_the_fit(run, options):
    status, out, err = run("invert", "absent.csv", *options)
    assert (status, out) == (2, "") and "--csv" in err
