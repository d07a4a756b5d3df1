"""A unit that fails for a while, freezes or drifts is a finding of every monitor."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.logs import draw_log
from benchmarks.monitoring import audit_trial, blended_log
from hmminv import HMM
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import InverseFilterWarning, UnidentifiableWarning
from hmminv.monitoring import FilterChangeDetector, compare_to_nominal, sensor_drift_test
from tests.helpers import BRIEF

MODEL, ROWS = make_dense_model(), np.arange(600)
P, B = MODEL.transmat, MODEL.emissionprob
MOVE = np.outer([0, 1, 0], [0.1, -0.1, 0])
MOVED = {"transmat": HMM(P + MOVE, B), "emissionprob": HMM(P, B + MOVE)}


def blend(other, shares):
    return blended_log(MODEL, other, 1.0 * shares, np.random.default_rng(1)).round(4)


def frozen(start, stop=600):
    beliefs = blend(MODEL, ROWS * 0)
    beliefs[start:stop] = beliefs[start - 1]
    return beliefs


@pytest.mark.parametrize(
    "stretches",
    [[(590, 600)], [(570, 600)], [(k, k + 20) for k in range(80, 600, 100)], [(300, 600)]],
)
def test_the_stretches_with_another_transmat_are_reported(stretches):
    changed = np.any([(start <= ROWS) & (stop > ROWS) for start, stop in stretches], axis=0)
    comparison = compare_to_nominal(blend(MOVED["transmat"], changed), MODEL, inverse_filter=BRIEF)
    assert (comparison.consistent, comparison.changed) == (False, ("transmat",))
    assert list(comparison.failed_stretches) == stretches
    assert f"rows {stretches[0][0]} to" in str(comparison)


def test_a_sensor_model_that_changed_halfway_is_not_blamed_on_the_chain():
    comparison = compare_to_nominal(
        blend(MOVED["emissionprob"], ROWS >= 300), MODEL, inverse_filter=BRIEF
    )
    assert comparison.changed == ("emissionprob",)
    np.testing.assert_allclose(comparison.emissionprob_difference, MOVE, atol=1e-3)


@pytest.mark.parametrize("matrix", [*MOVED, None])
def test_short_changes_of_random_models_are_never_consistent(matrix):
    assert all(audit_trial(seed, matrix, 5 if seed else None)[0] for seed in range(2))


def test_a_change_on_scattered_rows_is_no_set_of_breaks():
    assert not compare_to_nominal(
        blend(MOVED["transmat"], ROWS % 20 == 0), MODEL, inverse_filter=BRIEF
    ).consistent


def test_faults_of_the_log_and_unmarked_noise_are_consistent():
    rng = np.random.default_rng(0)
    damaged = compare_to_nominal(draw_log(MODEL, 400, rng, damage="faults").beliefs, MODEL)
    assert damaged.consistent and len(damaged.stray_rows) > 10
    noisy = np.abs(blend(MODEL, ROWS * 0) + rng.normal(0, 1e-3, (600, 3)))
    assert compare_to_nominal(noisy / noisy.sum(axis=1, keepdims=True), MODEL).consistent


@pytest.mark.parametrize("matrix", MOVED)
def test_gradual_drift_is_reported_as_such(matrix):
    beliefs = blend(MOVED[matrix], ROWS / 600)
    comparison = compare_to_nominal(beliefs, MODEL, inverse_filter=BRIEF)
    assert (comparison.consistent, comparison.changed) == (False, (matrix,))
    with pytest.warns(UnidentifiableWarning, match="Rows 0 to 599: gradual drift"):
        detector = FilterChangeDetector(BRIEF).fit(beliefs)
    assert (detector.drifted_, detector.change_points_.size) == ([(matrix,)], 0)
    with pytest.raises(ValueError, match="No segment has a filter"):
        detector.residuals(beliefs)


def test_a_drift_is_told_from_the_steady_rows_around_it():
    with pytest.warns(UnidentifiableWarning):
        detector = FilterChangeDetector(BRIEF).fit(
            blend(MOVED["transmat"], (ROWS / 200 - 1).clip(0, 1))
        )
    assert [each.status for each in detector.segments_] == [
        "approximate",
        "drifting",
        "approximate",
    ]
    np.testing.assert_allclose(detector.change_points_, [200, 400], atol=10)


def test_the_detector_says_how_much_of_a_change_of_the_sensor_model_could_hide():
    both = HMM(P + MOVE, B + MOVE / 5000)
    detector = FilterChangeDetector(BRIEF).fit(blend(both, ROWS >= 300))
    assert "P changed; B may have changed too, by up to" in detector.report_
    assert 0.1 / 5000 < detector.changes_[0].margin < 1e-3


@pytest.mark.parametrize(("start", "stop"), [(100, 600), (300, 310)])
def test_a_freeze_is_reported_from_its_first_row(start, stop):
    beliefs = frozen(start, stop)
    comparison = compare_to_nominal(beliefs, MODEL)
    assert (comparison.consistent, comparison.frozen_stretches) == (False, ((start, stop),))
    with pytest.warns(UnidentifiableWarning, match=f"Rows {start} to {stop - 1}: .* frozen"):
        detector = FilterChangeDetector().fit(beliefs)
    assert detector.change_points_.tolist() == [start, stop][: 1 + (stop < 600)]


def test_a_rest_at_a_fixed_point_is_a_freeze_only_if_it_lasts():
    symbols = MODEL.sample(600, random_state=0).symbols
    symbols[300:320] = 1
    assert compare_to_nominal(MODEL.filter(symbols).round(4), MODEL).consistent
    symbols[300:] = 1
    [(start, stop)] = compare_to_nominal(MODEL.filter(symbols).round(4), MODEL).frozen_stretches
    assert start < 315 and stop == 600


@pytest.mark.parametrize("reference", [MODEL, make_beliefs(MODEL, 300, random_state=2).beliefs])
def test_the_drift_test_says_which_rows_it_used(reference):
    with pytest.warns(InverseFilterWarning, match="only 99 of the 599 .* frozen in rows 100 to"):
        result = sensor_drift_test(frozen(100), reference)
    assert (result.n_used, result.n_updates) == (99, 599)
    with pytest.warns(InverseFilterWarning, match="only 0 of"):
        assert np.isnan(sensor_drift_test(frozen(100)[100:], reference).pvalue)


def test_the_drift_test_leaves_out_the_whole_of_a_failing_stretch():
    with pytest.warns(InverseFilterWarning, match="does not explain rows 300 to"):
        assert sensor_drift_test(blend(MOVED["emissionprob"], ROWS >= 300), MODEL).n_used < 305


@pytest.mark.parametrize("known", [True, False])
def test_the_drift_test_names_the_entries_in_the_nominal_numbering(known):
    log = make_beliefs(HMM(P, B + 2 * MOVE), 3000, filter_model=MODEL, random_state=0)
    result = sensor_drift_test(log.beliefs, MODEL, states=log.states if known else None)
    result = pickle.loads(pickle.dumps(result))
    assert sorted(each[1:3] for each in result.differences[:2]) == [(1, 0), (1, 1)]
    assert (
        np.abs(result.emissionprob_difference - 2 * MOVE) < 4 * result.emissionprob_stderr
    ).all()
    assert tuple(result) == (result.statistic, result.dof, result.pvalue)
    assert "B[1, 0]" in str(result)


def test_the_drift_test_takes_named_states():
    model, names = make_random_model(3, 3, random_state=0), np.array(["low", "mid", "high"])
    beliefs, _, states = make_beliefs(model, 300, random_state=0)
    expected = sensor_drift_test(beliefs, model, states=states)
    assert sensor_drift_test(beliefs, model, states=names[states], state_names=names) == expected
    table = pd.DataFrame(beliefs, columns=names)
    assert sensor_drift_test(table, model, states=names[states]) == expected
    with pytest.warns(InverseFilterWarning, match="sorted order"):
        sensor_drift_test(beliefs, model, states=names[states])


def test_a_drift_too_small_to_detect_is_sized_as_a_large_one_is():
    beliefs = make_beliefs(MODEL, 2000, random_state=0).beliefs
    test = partial(sensor_drift_test, beliefs, HMM(P, B + MOVE / 4), filter_model=MODEL)
    strict, lax = test(alpha=1e-20), test(alpha=0.5)
    assert 1e-20 < strict.pvalue < 0.5
    gap = np.abs(strict.emissionprob_difference - lax.emissionprob_difference)
    assert (gap < lax.emissionprob_stderr).all()


def test_a_lull_does_not_cut_a_tampered_stretch_in_two_but_a_pause_does():
    model = make_random_model(2, 2, stickiness=0.97, sharpness=0.5, random_state=6)
    sensor = model.emissionprob.copy()
    sensor[0] = 0.985 * sensor[0] + [0, 0.015]
    rows, tampered = np.arange(6000), HMM(model.transmat, sensor)
    shares = ((rows >= 1000) & (rows < 3000)) | (rows >= 4500)
    beliefs = blended_log(model, tampered, 1.0 * shares, np.random.default_rng(0)).round(4)
    found = compare_to_nominal(beliefs, model, inverse_filter=BRIEF).failed_stretches
    np.testing.assert_allclose(found, [(1000, 3000), (4500, 6000)], atol=60)
