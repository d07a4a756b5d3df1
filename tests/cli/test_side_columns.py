"""``hmminv invert`` on files that hold more than one table of probabilities."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import KINDS, draw_gaussian_log
from hmminv import HMM


def model(seed=0):
    """Return P, and a frame with each kind of belief in the second state, and the series."""
    logs = {k: draw_gaussian_log(2, 150, np.random.default_rng(seed), k) for k in KINDS}
    frame = pd.DataFrame({kind: log.beliefs[:, 1] for kind, log in logs.items()})
    frame.index = pd.date_range("2020-01-01", periods=150, name="date")
    return logs["filtered"].transmat, frame.assign(y=logs["filtered"].series[:, 0])


def result_of(run, *arguments):
    status, out, _ = run("invert", *arguments, "--json")
    assert status == 0
    return json.loads(out)


def assert_proven(result, transmat):
    assert result["basis"]["transmat"] == "proven"
    assert_allclose(result["transmat"], transmat, atol=1e-6)


def sets(frame, **prefixes):
    columns = {}
    for kind, prefix in prefixes.items():
        columns |= {f"{prefix}_calm": 1 - frame[kind], f"{prefix}_wild": frame[kind]}
    return pd.DataFrame(columns)


def long_format(frame):
    kinds = frame[["filtered", "smoothed"]]
    return pd.concat([(1 - kinds).assign(regime="calm"), kinds.assign(regime="wild")]).sort_index(
        kind="stable"
    )


LAYOUTS = {
    "single columns, newest first": lambda f: f[["filtered", "smoothed"]].add_prefix("p_")[::-1],
    "states in another order": lambda f: sets(f, smoothed="smoothed", filtered="filtered").iloc[
        :, [0, 1, 3, 2]
    ],
    "no kind in the names": lambda f: sets(f, filtered="a", predicted="b"),
    "long format": long_format,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_second_kind_is_found_and_proves_p(run, layout):
    transmat, frame = model()
    LAYOUTS[layout](frame).to_csv("log.csv")
    assert_proven(result_of(run, "log.csv"), transmat)


def test_two_models_side_by_side_need_a_choice(run):
    pd.concat([sets(model(k)[1], filtered=name) for k, name in enumerate("ab")], axis=1).to_csv(
        "log.csv"
    )
    status, _, err = run("invert", "log.csv")
    assert status == 2 and "Choose the states with --columns" in err


def test_the_series_is_found_among_ten_columns_and_can_be_named(run):
    transmat, frame = model()
    noise = np.random.default_rng(1).normal(50, 9, size=(150, 8)).cumsum(axis=0)
    frame = frame[["filtered", "y"]].rename(columns={"filtered": "probability"})
    frame[list("abcdefgh")] = noise
    frame["log_odds"] = np.log(frame.probability / (1 - frame.probability))
    frame.to_csv("log.csv")
    status, out, _ = run("invert", "log.csv")
    assert status == 0 and "The model saw column 'y'" in out and len(out.splitlines()) <= 24
    result = result_of(run, "log.csv", "--observations", "a,y")
    assert_proven(result, transmat)
    assert result["observed_columns"] == ["y"] and np.shape(result["means"]) == (2, 1)
    causes = [
        result_of(run, "log.csv", "--observations", k)["report"]["cause"] for k in ("a", "none")
    ]
    assert causes == ["unexplained_by_series", "estimated"]
    for wrong, message in {"date": "holds text", "z": "no column 'z'"}.items():
        status, _, err = run("invert", "log.csv", "--observations", wrong)
        assert status == 2 and message in err


def test_each_group_or_file_is_proven_by_its_own_series(run):
    models = [model(seed) for seed in (0, 1)]
    frames = [frame[["filtered", "y"]].add_prefix("p_") for _, frame in models]
    pd.concat(frames, keys=["AAA", "BBB"], names=["ticker"]).to_csv("both.csv")
    for name, frame in zip(["a.csv", "b.csv"], frames, strict=True):
        frame.to_csv(name)
    for files in (["both.csv"], ["a.csv", "b.csv"]):
        for result, (transmat, _) in zip(result_of(run, *files)["groups"], models, strict=True):
            assert_proven(result, transmat)


def test_no_note_speaks_of_means_that_are_not_printed(run):
    truth = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.8, 0.2], [0.3, 0.7]])
    seen = truth.sample(200, random_state=0).symbols
    pd.DataFrame({"probability": truth.filter(seen)[:, 1], "y": seen}).to_csv("log.csv")
    out = run("invert", "log.csv")[1]
    assert "saw column 'y'" in out and "Symbols (proven)" in out and "means" not in out
