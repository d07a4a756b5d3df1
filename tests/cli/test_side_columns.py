"""``hmminv invert`` on files that hold more than one table of probabilities."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.logs import KINDS, draw_gaussian_log
from hmminv import HMM
from hmminv._core import kinds


def model(seed=0):
    """Return P, and a frame with each kind of belief in the second state, and the series."""
    logs = {k: draw_gaussian_log(2, 160, np.random.default_rng(seed), k) for k in KINDS}
    frame = pd.DataFrame({kind: log.beliefs[:, 1] for kind, log in logs.items()})
    frame.index = pd.date_range("2020-01-01", periods=160, name="date")
    return logs["filtered"].transmat, frame.assign(y=logs["filtered"].series[:, 0])


def result_of(run, *arguments):
    status, out, _ = run("invert", *arguments, "--json")
    assert status == 0
    return json.loads(out)


def assert_proven(result, transmat):
    assert result["basis"]["transmat"] == "proven"
    assert_allclose(result["transmat"], transmat, atol=1e-6)


def assert_honest(result, transmat):
    errors = np.abs(result["transmat"] - transmat)
    assert (errors <= 4 * np.array(result["transmat_stderr"]) + 1e-9).all()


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
    "no kind in the names": lambda f: sets(f, smoothed="a", predicted="b"),
    "a tracker's names": lambda f: sets(f, filtered="mu", predicted="cbar"),
    "long format": long_format,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_second_kind_is_found_and_proves_p(run, layout):
    transmat, frame = model()
    LAYOUTS[layout](frame).to_csv("log.csv")
    assert_proven(result_of(run, "log.csv"), transmat)


def test_two_models_side_by_side_get_a_result_each(run):
    pd.concat([sets(model(k)[1], filtered=name) for k, name in enumerate("ab")], axis=1).to_csv(
        "log.csv"
    )
    groups = result_of(run, "log.csv")["groups"]
    assert [group["group"] for group in groups] == ["a", "b"]
    for k, group in enumerate(groups):
        assert np.abs(group["transmat"] - model(k)[0]).max() < 4 * np.max(group["transmat_stderr"])
    status, _, err = run("fit", "log.csv")
    assert status == 2 and "Choose the states with --columns" in err


def test_the_series_is_found_among_ten_columns_and_can_be_named(run):
    transmat, frame = model()
    noise = np.random.default_rng(1).normal(50, 9, size=(160, 8)).cumsum(axis=0)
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


@pytest.mark.parametrize(
    "names", ["stocks bonds", "p_right p_wrong", "predicted_up predicted_down"]
)
@pytest.mark.parametrize("is_first", [False, True])
def test_a_linear_column_is_no_prediction(run, names, is_first):
    transmat, frame = model()
    own = sets(frame, filtered="a")
    other = pd.DataFrame(own.to_numpy() @ [[0.8, 0.2], [0.3, 0.7]], own.index, names.split())
    pd.concat([other, own] if is_first else [own, other], axis=1).to_csv("log.csv")
    result = result_of(run, "log.csv")
    assert result["state_names"] == list(own) and result["basis"]["transmat"] == "estimated"
    assert_honest(result, transmat)


@pytest.mark.parametrize(
    ("prefix", "steps", "basis"),
    [
        ("forecast", 1, "proven"),
        ("forecast", 4, "estimated"),
        ("predicted_2m", 2, "estimated"),
        ("pred_1_step", 1, "proven"),
    ],
)
def test_a_forecast_proves_p_only_for_one_step(run, prefix, steps, basis):
    truth = HMM([[0.8, 0.2], [0.3, 0.7]], np.eye(2))
    series = np.random.default_rng(0).normal(3 * truth.sample(1000, 0).states)
    likelihoods = np.exp(-((series[:, None] - [0, 3]) ** 2) / 2)
    rows = kinds.FILTERED.beliefs(truth.startprob, truth.transmat, likelihoods)
    ahead = rows @ np.linalg.matrix_power(truth.transmat, steps)
    names = [f"{kind}_{state}" for kind in ("filtered", prefix) for state in ("calm", "wild")]
    pd.DataFrame(np.hstack([rows, ahead]), columns=names).to_csv("log.csv")
    result = result_of(run, "log.csv")
    assert result["basis"]["transmat"] == basis
    assert_honest(result, truth.transmat)


def test_the_series_outranks_a_column_that_is_wrongly_named(run):
    transmat, frame = model()
    rows = sets(frame, filtered="filtered")
    rows[["predicted_calm", "predicted_wild"]] = rows.to_numpy() @ transmat @ transmat
    rows.assign(y=frame.y).to_csv("log.csv")
    assert_proven(result_of(run, "log.csv"), transmat)


def test_one_odd_group_among_many_is_parted(run):
    transmats = [np.array([[0.95, 0.05], [0.2, 0.8]])] * 24
    transmats[17], frames = np.array([[0.7, 0.3], [0.4, 0.6]]), []
    for site, transmat in enumerate(transmats):
        likelihoods = np.random.default_rng(site).dirichlet([1, 1], 40)
        columns = {
            k: kinds.KINDS[k].beliefs([0.5, 0.5], transmat, likelihoods)[:, 1] for k in KINDS
        }
        frames.append(
            sets(columns, filtered="filtered", predicted="predicted").assign(site=f"S{site}")
        )
    pd.concat(frames).to_csv("log.csv", index=False)
    groups = result_of(run, "log.csv", "--sensor", "any")["groups"]
    for result, transmat in zip(groups, transmats, strict=True):
        assert_proven(result, transmat)


def test_a_dropped_row_is_counted_and_named(run):
    transmat, frame = model()
    sets(frame, filtered="filtered", predicted="predicted").drop(frame.index[70]).to_csv(
        "log.csv", index=False
    )
    assert_proven(result_of(run, "log.csv"), transmat)
    out = " ".join(run("invert", "log.csv")[1].split())
    assert "row 70 (line 72). In all, 1 of 158 steps fail." in out


@pytest.mark.parametrize("cell", ["#DIV/0!", "error", -999])
def test_one_bad_cell_in_the_series_keeps_the_proof(run, cell):
    transmat, frame = model()
    frame = sets(frame, filtered="filtered").assign(y=frame.y.astype(object))
    frame.loc[frame.index[40], "y"] = cell
    frame.to_csv("log.csv")
    assert_proven(result_of(run, "log.csv"), transmat)


def test_the_series_is_found_in_a_wide_table(run):
    transmat, frame = model()
    others = np.random.default_rng(1).normal(50, 9, size=(160, 40))
    others[np.arange(40) * 3, np.arange(40)] = np.nan
    table = sets(frame, filtered="filtered").join(pd.DataFrame(others, frame.index).add_prefix("x"))
    table.assign(y=frame.y).to_csv("log.csv")
    result = result_of(run, "log.csv")
    assert_proven(result, transmat)
    assert result["observed_columns"] == ["y"]


def test_a_rare_state_does_not_let_the_log_odds_pass_for_the_series(run):
    transmat = np.array([[0.9, 0.09, 0.01], [0.1, 0.89, 0.01], [0.3, 0.3, 0.4]])
    series = np.random.default_rng(0).normal(np.tile(np.repeat([0, 2], 10), 10))
    series[[100, 101]] = 7.5, 6.5
    likelihoods = np.exp(-((series[:, None] - [0, 2, 9]) ** 2) / 2)
    rows = kinds.FILTERED.beliefs(np.full(3, 1 / 3), transmat, likelihoods)
    table = pd.DataFrame(rows.round(8)).add_prefix("filtered_")
    table.assign(odds=np.log(rows[:, 0] / rows[:, 1]), y=series).to_csv("log.csv")
    result = json.loads(run("invert", "log.csv", "--json")[1])
    assert (result["kind"], result["observed_columns"]) == ("filtered", ["y"])


def test_the_command_writes_the_filtered_rows_behind_smoothed_ones(run):
    frame = model()[1]
    sets(frame, smoothed="p", predicted="predicted").to_csv("log.csv")
    assert run("invert", "log.csv", "--csv", "out.csv", "--beliefs", "filtered")[0] == 0
    written = pd.read_csv("out.csv", index_col="date")
    assert_allclose(written["filtered_p_wild"], frame.filtered, atol=1e-6)
    status, _, error = run("invert", "log.csv", "--beliefs", "filtered")
    assert status == 2 and "Give --csv too" in error
