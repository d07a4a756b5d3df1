"""Files, frames and ragged arrays reach every estimator with their names and their breaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from hmminv import InverseHMMFilter, RemoteSensorCalibrator
from hmminv.datasets import make_beliefs, make_dense_model
from hmminv.io import BeliefTable
from hmminv.monitoring import FilterChangeDetector

MODEL, NAMES = make_dense_model(), ["sun", "fog", "rain"]
EPISODES = [make_beliefs(MODEL, length, random_state=length) for length in (19, 29, 39)]
PARTS, FIRSTS = [episode.beliefs for episode in EPISODES], [0, 20, 50]
TIME = np.concatenate([np.arange(len(part)) for part in PARTS])
TABLE = BeliefTable(np.vstack(PARTS), tuple(NAMES), TIME, None, ())


def by_name(part):
    return dict(zip(NAMES, part.T, strict=True))


@pytest.mark.parametrize(
    "X",
    [
        TABLE,
        [BeliefTable(TABLE[rows], TABLE.columns, TIME[rows], None, ()) for rows in np.s_[:50, 50:]],
        [pl.DataFrame(by_name(part)) for part in PARTS],
        [pa.table(by_name(part)) for part in PARTS],
        [pd.DataFrame(by_name(part), dtype="Float64") for part in PARTS],
    ],
    ids=["table", "tables", "polars", "pyarrow", "nullable"],
)
def test_names_and_breaks_arrive(X):
    fitted = InverseHMMFilter(random_state=0).fit(X)
    assert fitted.feature_names_in_.tolist() == NAMES
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == FIRSTS
    assert fitted.report_.n_updates == len(TABLE) - len(FIRSTS)
    assert_array_equal(fitted.predict(X), fitted.labels_)


def test_a_missing_row_of_a_nullable_frame_is_a_gap():
    frames = [pd.DataFrame(by_name(part), dtype="Float64") for part in PARTS]
    frames[0].loc[5] = pd.NA
    labels = InverseHMMFilter(random_state=0).fit_predict(frames)
    assert np.flatnonzero(labels < 0).tolist() == [0, 5, 6, 20, 50]


def test_a_ragged_object_array_is_a_list():
    labels = InverseHMMFilter(random_state=0).fit_predict(np.array(PARTS, dtype=object))
    assert np.flatnonzero(labels < 0).tolist() == FIRSTS


def test_the_callers_time_goes_first():
    fitted = InverseHMMFilter(random_state=0).fit(TABLE, time=np.arange(len(TABLE)))
    assert fitted.report_.n_updates == len(TABLE) - 1


def test_other_names_than_the_fits_are_refused():
    fitted = InverseHMMFilter(random_state=0).fit(TABLE)
    with pytest.raises(ValueError, match="same columns in the same order"):
        fitted.predict(BeliefTable(TABLE.values, TABLE.columns[::-1], TIME, None, ()))


def test_the_calibrator_pairs_the_states_with_the_columns():
    states = np.concatenate([episode.states for episode in EPISODES])
    calibrator = RemoteSensorCalibrator(transmat=MODEL.transmat)
    expected = calibrator.fit(TABLE.values, states, time=TIME).emissionprob_
    calibrator.fit(TABLE, np.array(NAMES)[states])
    assert calibrator.states_.tolist() == NAMES
    assert_array_equal(calibrator.emissionprob_, expected)


ROWS = np.argsort(TIME, kind="stable")
INTERLEAVED = BeliefTable(TABLE[ROWS], TABLE.columns, TIME[ROWS], None, (), ROWS.argsort())


def test_everything_per_row_is_in_the_order_of_the_file():
    plain = InverseHMMFilter(random_state=0).fit(TABLE)
    mixed = InverseHMMFilter(random_state=0).fit(INTERLEAVED, symbols=plain.labels_[ROWS])
    assert_array_equal(mixed.labels_, plain.labels_[ROWS])
    assert_array_equal(plain.residuals(INTERLEAVED), plain.residuals(TABLE)[ROWS])
    assert_array_equal(plain.predict([TABLE, INTERLEAVED]), [*plain.labels_, *mixed.labels_])
    weights = np.arange(len(TABLE))
    score = plain.score(TABLE, sample_weight=weights)
    assert plain.score(INTERLEAVED, sample_weight=weights[ROWS]) == score


def test_a_bad_row_is_numbered_as_in_the_file():
    values = INTERLEAVED.values.copy()
    values[7] *= 2
    with pytest.raises(ValueError, match="Row 7 of X"):
        InverseHMMFilter().fit(replace(INTERLEAVED, values=values))


@pytest.mark.parametrize("form", [np.array, list, pd.Series])
def test_the_calibrator_takes_the_states_in_the_order_of_the_file(form):
    states = np.array(NAMES)[np.concatenate([episode.states for episode in EPISODES])]
    plain = RemoteSensorCalibrator().fit(TABLE, states)
    mixed = RemoteSensorCalibrator().fit(INTERLEAVED, form(states[ROWS]))
    assert_array_equal(mixed.emissionprob_, plain.emissionprob_)
    assert_array_equal(mixed.labels_, plain.labels_[ROWS])
    assert_array_equal(mixed.predict(INTERLEAVED), mixed.labels_)


def test_a_monitor_asks_for_the_rows_in_time_order():
    with pytest.raises(ValueError, match="in_time_order"):
        FilterChangeDetector().fit(INTERLEAVED)
    assert_array_equal(INTERLEAVED.in_time_order(), TABLE)


def test_the_detector_takes_a_table():
    detector = FilterChangeDetector().fit(TABLE)
    assert detector.feature_names_in_.tolist() == NAMES
    assert np.flatnonzero(np.isnan(detector.residuals(TABLE))).tolist() == FIRSTS


def test_lengths_mark_the_sequences_as_in_hmmlearn():
    X, lengths = TABLE.values, [len(part) for part in PARTS]
    fitted = InverseHMMFilter(random_state=0).fit(X, lengths=lengths)
    assert fitted.report_.n_updates == len(X) - len(lengths)
    assert np.flatnonzero(np.isnan(fitted.residuals(X, lengths=lengths))).tolist() == FIRSTS
    with pytest.raises(ValueError, match="lengths sum to 50, and X has 90 rows"):
        fitted.predict(X, lengths=lengths[:2])
    with pytest.raises(ValueError, match="Pass them as lengths="):
        fitted.fit(X, lengths)


def test_the_detector_takes_lengths():
    lengths = [len(part) for part in PARTS]
    detector = FilterChangeDetector().fit(TABLE.values, lengths=lengths)
    residuals = detector.residuals(TABLE.values, lengths=lengths)
    assert np.flatnonzero(np.isnan(residuals)).tolist() == FIRSTS and len(detector.segments_) == 1
