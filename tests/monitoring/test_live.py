"""Forged logs are caught, row by row and in batch."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import hmminv
from benchmarks.live import alarms, forgeries
from benchmarks.logs import draw_gaussian_log, rounded
from hmminv import HMM, InverseHMMFilter
from hmminv._cli import main
from hmminv.datasets import make_beliefs, make_dense_model
from hmminv.exceptions import MismatchWarning, UnidentifiableWarning
from hmminv.io import save_result
from hmminv.monitoring import FilterChangeDetector, FilterMonitor, compare_to_nominal

MODEL = make_dense_model()
MOVED = HMM(MODEL.transmat + np.outer([0, 1, 0], [0.03, -0.03, 0]), MODEL.emissionprob)


def sound(n_rows=400, kind="filtered", seed=0):
    return make_beliefs(MODEL, n_rows, kind=kind, random_state=seed).beliefs


def tampered(first, n_rows=400):
    rows = list(sound()[:first])
    for symbol in MODEL.sample(n_rows - first, 1).symbols[: n_rows - first]:
        rows.append(MOVED.update(rows[-1], symbol % 3))
    return np.array(rows)


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
@pytest.mark.parametrize("decimals", [None, 6, 2])
def test_gaps_and_a_stated_rate_of_dropped_rows_raise_no_alarm(kind, decimals):
    rows = rounded(sound(2000, kind), decimals)
    rows[500:510] = np.nan
    assert not alarms(MODEL, rows, kind=kind)
    kept = rows[np.random.default_rng(0).random(len(rows)) > 0.01]
    assert not alarms(MODEL, kept, kind=kind, dropped_rate=0.01)


@pytest.mark.parametrize("source", ["model", "fit", "result"])
def test_a_change_raises_one_alarm_also_across_a_pickle(source):
    fitted = InverseHMMFilter(random_state=0).fit(sound(seed=5).round(5))
    monitor = FilterMonitor({"model": MODEL, "fit": fitted, "result": fitted.result_}[source])
    rows = tampered(200).round(5)
    assert not any(map(monitor.update, rows[:150]))
    [alarm] = filter(None, map(pickle.loads(pickle.dumps(monitor)).update, rows[150:]))
    assert (alarm.cause, alarm.since) == ("failing_updates", 200) and alarm.row < 210


def test_frozen_and_malformed_rows_are_named():
    rows = list(sound())
    rows[100:140] = [rows[99]] * 40
    rows[300], rows[350], rows[360] = 1.3 * rows[300], [0, 0, 0], ["text"]
    found = [(alarm.cause, alarm.since) for alarm in alarms(MODEL, rows)]
    assert found == [("frozen", 100), *(("malformed", row) for row in (300, 350, 360))]


@pytest.mark.parametrize("number", range(3))
def test_forged_rows_and_resets_are_caught_by_every_monitor(number):
    rows = list(forgeries(MODEL, np.random.default_rng(0)))[number].round(6)
    assert alarms(MODEL, rows)
    comparison = compare_to_nominal(rows, MODEL)
    assert not comparison.consistent and "were checked" in str(comparison)
    with pytest.warns((MismatchWarning, UnidentifiableWarning)):
        FilterChangeDetector().fit(rows)


def test_the_batch_monitors_report_malformed_rows():
    rows = sound()
    rows[[50, 90]] *= [[1.3], [0]]
    comparison = compare_to_nominal(rows, MODEL)
    assert not comparison.consistent and comparison.malformed_rows.tolist() == [50, 90]
    with pytest.warns(MismatchWarning, match="rows 50, 90"):
        FilterChangeDetector().fit(rows)


@pytest.mark.parametrize("n_rows", [25, 30, 40, 60])
@pytest.mark.parametrize("decimals", [3, 4])
def test_ten_tampered_rows_at_the_end_are_no_noise(n_rows, decimals):
    assert not compare_to_nominal(tampered(n_rows - 10, n_rows).round(decimals), MODEL).consistent


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
@pytest.mark.parametrize("decimals", [None, 5])
def test_a_tracker_of_numbers_is_checked_only_with_its_series(kind, decimals):
    log = draw_gaussian_log(2, 900, np.random.default_rng(0), kind)
    rows, series = rounded(log.beliefs, decimals), log.series[:, 0]
    fitted = hmminv.AutoInverseFilter().fit(rows[:300], observations=series[:300])
    monitor = FilterMonitor(fitted)
    assert not any(map(monitor.update, rows[300:800], series[300:800]))
    assert any(map(monitor.update, rows[800:], series[800:] + 0.1))
    with pytest.raises(ValueError, match="Pass the observation"):
        monitor.update(rows[0])


def test_without_symbols_or_a_series_nothing_can_be_checked():
    rows = draw_gaussian_log(2, 200, np.random.default_rng(0)).beliefs
    with pytest.raises(ValueError, match="nothing can be checked"):
        FilterMonitor(hmminv.invert(rows))
    with pytest.warns(UnidentifiableWarning, match="nothing can be checked"):
        assert FilterChangeDetector().fit(rows).segments_[0].status == "unchecked"


@pytest.fixture
def stored(tmp_path):
    frame = pd.DataFrame(sound(seed=5), columns=list("abc"))
    save_result(hmminv.invert(frame), tmp_path / "fit.json")
    return str(tmp_path / "fit.json")


def test_watch_prints_an_alarm_while_the_pipe_is_still_open(stored):
    text = pd.DataFrame(tampered(50, 70), columns=list("abc"))[list("cab")].to_csv(sep=";")
    command, pipe = [sys.executable, "-m", "hmminv", "watch", stored, "--json"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as watch:
        watch.stdin.write(text)
        watch.stdin.flush()
        assert watch.stdout.readline().endswith('"cause": "failing_updates", "since": 50}\n')
        assert "1 alarm(s)" in watch.communicate()[1] and watch.returncode == 3


@pytest.mark.parametrize(("header", "status"), [("", 0), ("a b c", 0), ("x y z", 2)])
def test_watch_reads_a_file_by_the_names_of_the_fit(stored, tmp_path, header, status):
    np.savetxt(tmp_path / "log.txt", sound(), header=header, comments="")
    assert main(["watch", stored, str(tmp_path / "log.txt")]) == status


def test_a_filter_that_puts_out_nothing_but_nan_raises_one_alarm():
    monitor = FilterMonitor(MODEL)
    rows = [*sound(30), *[None] * 50, *np.full((50, 3), np.nan)]
    assert list(filter(None, map(monitor.update, rows))) == [(100, "malformed", 81)]


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_is_a_nominal_with_its_errors_and_its_names(seed):
    table = pd.DataFrame(sound(1100, seed=seed).round(4), columns=["a", "b", "c"])
    result, later = hmminv.invert(table[:100]), table[100:][["c", "a", "b"]]
    assert compare_to_nominal(later, result).consistent
    assert not compare_to_nominal(tampered(200).round(4), result).consistent
    monitor = FilterMonitor(result)
    assert not any(monitor.update(row) for _, row in later[:100].iterrows())
