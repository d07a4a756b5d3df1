import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import Ridge

import hmminv
from hmminv import HMM
from hmminv._cli import main
from hmminv.datasets import make_beliefs, make_dense_model
from hmminv.plot import PrivacyDisplay
from hmminv.privacy import audit

TUTOR = HMM([[0.9, 0.1], [0, 1]], [[0.75, 0.25], [0.1, 0.9]], [0.7, 0.3])
ANSWERS = np.array([TUTOR.sample(8, student).symbols for student in range(60)])
MASTERY = np.array([TUTOR.filter(each) for each in ANSWERS])
LOG = make_beliefs(make_dense_model(), 300, random_state=0)
# A learner that reads nothing shows what the rest of an audit does.
IDLE = DummyClassifier()


def test_mastery_at_one_decimal_gives_the_answers_away():
    found = audit(MASTERY[..., 1].round(1), ANSWERS)
    assert found.interval[0] > 0.9 and found.baseline < 0.75
    assert "lower bound" in str(found) and "safe" not in str(found) + found._repr_html_()


def test_the_blind_inversion_reads_labels_in_a_newest_first_frame_of_percentages():
    days = pd.date_range("2024", periods=301)
    words = pd.Series(np.array(["a", "b", "c", None])[LOG.symbols], days)
    found = audit(pd.DataFrame(100 * LOG.beliefs, days)[::-1], words, learner=IDLE)
    assert found.share_read == found.table.loc["published", "inversion"] == 1


def test_candidates_make_one_table_and_unrelated_ones_stay_at_the_baseline():
    flag = pd.Series(np.where(LOG.beliefs[:, 0] > 0.5, "high", "low"))
    noise = np.random.default_rng(0).normal(size=(301, 2)).cumsum(axis=0)
    found = audit({"<b>flag": flag, "noise": noise}, LOG.symbols)
    assert found.baseline == np.bincount(LOG.symbols[1:]).max() / 301
    assert found.interval[0]["noise"] <= found.baseline < found.interval[0]["<b>flag"]
    assert found.table["inversion"].isna().all() and "&lt;b&gt;flag" in found._repr_html_()


def test_guessing_knows_the_place_in_a_sequence():
    answers = np.random.default_rng(0).random((100, 4)) < [0.1, 0.1, 0.9, 0.9]
    found = audit(np.tile([2.0, 3, 4, 5], 100), answers.ravel(), lengths=[4] * 100)
    assert found.baseline > 0.85 and found.interval[0] <= found.baseline


def test_a_learner_is_scored_only_on_sequences_that_it_has_not_seen():
    ids, traits = np.arange(40.0).repeat(10), np.arange(40).repeat(10) % 2
    assert audit(ids + 2, traits, lengths=[10] * 40).table["learner"].max() < 0.6


def test_numbers_are_scored_by_their_variance():
    rng = np.random.default_rng(0)
    series = rng.normal(size=30_000)
    found = audit(series + rng.normal(size=len(series)), series, learner=Ridge())
    assert (found.sensor, found.baseline) == ("any", 0) and "20,000 held-out" in str(found)
    assert found.interval[0] < 0.5 < found.interval[1] < 0.53


@pytest.mark.parametrize(
    "published, observations, options, message",
    [
        (LOG.beliefs, LOG.symbols[1:], {}, "one observation for each row"),
        (LOG.beliefs[:20], LOG.symbols[:20], {}, "at least 50"),
        (LOG.beliefs, np.ones(301), {}, "must vary"),
        (LOG.beliefs, np.arange(301).astype(str), {}, "must recur"),
        (LOG.beliefs, LOG.symbols, {"learner": Ridge()}, "Pass a classifier"),
        ({}, LOG.symbols, {}, "at least one candidate"),
    ],
    ids=range(6),
)
def test_errors(published, observations, options, message):
    with pytest.raises(ValueError, match=message):
        audit(published, observations, **options)


def test_the_command_finds_the_sequences_and_compares_columns(tmp_path, capsys):
    student, step = np.indices(ANSWERS.shape).reshape(2, -1)
    mastery, answer = MASTERY[..., 1].ravel(), np.where(ANSWERS.ravel(), "right", "wrong")
    columns = {"student": student, "step": step, "p": mastery.round(1), "flag": mastery > 0.95}
    path = tmp_path / "tutor.csv"
    pd.DataFrame(columns | {"answer": answer}).sort_values("step").to_csv(path, index=False)
    command = ["audit", str(path), "--observations", "answer"]
    assert main([*command, "--columns", "p", "--columns", "flag", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["p"]["share_read"] > max(0.9, found["flag"]["share_read"])
    assert main([*command, "--columns", "answer"]) == 2
    assert "without the observations" in capsys.readouterr().err


def test_a_result_without_symbols_does_not_read_as_safe():
    assert "hmminv audit" in str(hmminv.invert(LOG.beliefs, sensor="any"))


def test_the_plot_sets_epsilon_beside_rounding(monkeypatch):
    monkeypatch.setattr("hmminv.plot._privacy.DECIMALS", (1,))
    options = {"random_state": 0, "ax": Figure().subplots()}
    display = PrivacyDisplay.from_model(TUTOR, ANSWERS, [1], **options)
    (private,), (rounded,) = display.private.itertuples(), display.rounded.itertuples()
    assert private.kept < rounded.kept and private.high < rounded.low
    assert [line.get_ydata()[0] for line in display.ax_.lines[:2]] == [private.kept, rounded.kept]


def tutors_table():
    student, step = np.indices(ANSWERS.shape).reshape(2, -1)
    mastery = [TUTOR.filter(each, kind="predicted")[:, 1].round(2) for each in ANSWERS]
    columns = {"student": student, "step": step, "p": np.ravel(mastery), "y": ANSWERS.ravel()}
    return pd.DataFrame(columns).sort_values(["step", "student"])


def test_interleaved_sequences_are_found_by_their_ids_and_never_by_a_wrong_time():
    table = tutors_table()
    indexed = table.set_index(["student", "step"])
    assert audit(table[["student", "step", "p"]], table["y"]).share_read > 0.9
    assert audit(indexed["p"], indexed["y"].sort_index()).share_read > 0.9
    with pytest.raises(ValueError, match="hardly any row follows"):
        audit(table["p"], table["y"], time=table["step"])


def test_observations_are_matched_by_their_labels_and_may_be_missing():
    table, symbols = pd.DataFrame(LOG.beliefs), pd.Series(LOG.symbols)
    assert audit(table[::-1], symbols, learner=IDLE).share_read > 0.98
    assert audit(table[5:], symbols[:-5].drop([20, 30]), learner=IDLE).share_read > 0.98
    words = [np.nan if k % 3 == 0 else "abcd"[each] for k, each in enumerate(LOG.symbols)]
    assert audit(LOG.beliefs, words, learner=IDLE).share_read > 0.98


def test_the_detail_shows_the_size_of_numbers_and_a_rare_symbol():
    rng = np.random.default_rng(0)
    numbers, event = rng.normal(size=600), rng.random(600) < 0.05
    of_size = audit(np.abs(numbers).round(1), numbers)
    assert of_size.share_read < 0.1 and of_size.table["detail"].item() > 0.9
    of_event = audit(event | (rng.random(600) < 0.05), event)
    assert of_event.share_read < of_event.baseline + 0.02 and "True, the rarest" in str(of_event)
    assert of_event.table["detail"].item() > 0.3


def test_the_command_audits_a_table_of_words(tmp_path, capsys):
    seen = np.random.default_rng(0).choice(["dry", "wet"], 100)
    table = pd.DataFrame({"flag": np.where(seen == "wet", "storm", "calm"), "seen": seen})
    table.to_csv(path := tmp_path / "words.csv", index=False)
    assert main(["audit", str(path), "--observations", "seen", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["flag"]["share_read"] == 1
