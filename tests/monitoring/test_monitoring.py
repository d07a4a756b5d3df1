"""Comparison with a nominal filter, change detection, and the drift test."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

from benchmarks.logs import draw_log
from benchmarks.monitoring import change_trial, drift_trial, perturb, spliced_log
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model, make_ring_model
from hmminv.exceptions import InverseFilterWarning, MismatchWarning, UnidentifiableWarning
from hmminv.monitoring import FilterChangeDetector, compare_to_nominal, sensor_drift_test
from tests.helpers import BRIEF, load_log, load_regression

MODEL = make_dense_model()
P, B = MODEL.transmat, MODEL.emissionprob
NUDGE = np.outer([0, 1, 0], [0.02, -0.02, 0])
TAMPERED = {"transmat": HMM(P + NUDGE, B), "emissionprob": HMM(P, B + NUDGE)}
DICE = make_random_model(2, 5, stickiness=0.7, random_state=0)


def log_of(model, n_updates=300, **options):
    return make_beliefs(model, n_updates, random_state=0, **options).beliefs


def splice(models, lengths):
    return spliced_log(models, lengths, np.random.default_rng(0))


@pytest.mark.parametrize("options", [{}, {"decimals": 4}, {"noise": 1e-3}])
def test_nominal_filter_is_recognised_in_any_order_of_symbols(options):
    comparison = compare_to_nominal(log_of(MODEL, **options), HMM(P, B[:, [2, 0, 1]]))
    assert comparison.consistent
    assert np.abs(comparison.emissionprob_difference).max() < 0.01


@pytest.mark.parametrize("matrix", TAMPERED)
@pytest.mark.parametrize("decimals", [None, 4])
def test_tampered_entries_are_named(matrix, decimals):
    comparison = compare_to_nominal(log_of(TAMPERED[matrix], decimals=decimals), MODEL)
    assert (comparison.consistent, comparison.changed) == (False, (matrix,))
    assert sorted(each[:3] for each in comparison.differences) == [(matrix, 1, 0), (matrix, 1, 1)]
    np.testing.assert_allclose(getattr(comparison, f"{matrix}_difference"), NUDGE, atol=1e-3)
    assert "[1, 0]" in str(comparison)


def test_nominal_comparison_needs_no_identifiable_fit():
    assert compare_to_nominal(log_of(DICE), DICE).consistent
    assert compare_to_nominal(log_of(MODEL, 4), MODEL).consistent
    assert not compare_to_nominal(log_of(TAMPERED["transmat"], 4), MODEL).consistent
    other = perturb(DICE, "emissionprob", 0.03, np.random.default_rng(0))
    assert compare_to_nominal(log_of(other), DICE).changed == ("emissionprob",)


def test_tol_forgives_a_rounded_nominal_model():
    nominal = HMM(P + NUDGE / 200, B)
    assert not compare_to_nominal(log_of(MODEL), nominal).consistent
    assert compare_to_nominal(log_of(MODEL), nominal, tol=1e-3).consistent


@pytest.mark.parametrize("matrix", ["transmat", "emissionprob", None])
@pytest.mark.parametrize("decimals", [None, 5])
def test_a_change_is_located_and_attributed(matrix, decimals):
    assert all(change_trial(seed, matrix, decimals) for seed in range(2))


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.UnidentifiableWarning")
@pytest.mark.parametrize(
    "name", ["after_a_chance_gap", "at_a_fixed_point", "among_few_distinct_rows"]
)
def test_a_change_is_located_in_awkward_logs(name):
    case = load_regression(f"change_{name}")
    found = FilterChangeDetector().fit(case["beliefs"])
    assert found.change_points_.tolist() == [case["row"]]
    assert found.changes_[0].changed == (case["matrix"],)


def test_several_changes_and_a_return():
    rng = np.random.default_rng(1)
    others = [perturb(MODEL, matrix, 0.03, rng) for matrix in ("transmat", "emissionprob")]
    beliefs = splice([MODEL, others[0], MODEL, others[1], MODEL], [150, 100, 200, 120, 100])
    detector = pickle.loads(pickle.dumps(clone(FilterChangeDetector()).fit(beliefs)))
    assert detector.change_points_.tolist() == [150, 250, 450, 570]
    assert [change.changed[0][0] for change in detector.changes_] == list("ttee")
    assert [segment.same_as for segment in detector.segments_] == [None, None, 0, None, 0]
    np.testing.assert_allclose(detector.filters_[1].transmat_, others[0].transmat, atol=1e-9)
    assert np.nanmax(detector.residuals(beliefs)) < 1e-9
    assert set(detector.predict(beliefs)[1:]) == {0, 1, 2}


def test_a_change_of_some_columns_shows_at_their_first_use():
    beliefs = splice([MODEL, TAMPERED["emissionprob"]], [200, 200])
    unchanged = splice([MODEL], [400])
    first = np.flatnonzero(np.abs(beliefs - unchanged).max(axis=1) > 1e-9)[0]
    assert FilterChangeDetector().fit(beliefs).change_points_.tolist() == [first]


@pytest.mark.parametrize("seed", range(4))
def test_bad_rows_and_breaks_are_no_change(seed):
    beliefs = draw_log(MODEL, 400, np.random.default_rng(seed), damage="faults").beliefs
    assert not FilterChangeDetector().fit(beliefs).change_points_.size


def test_more_symbols_than_states_are_no_change():
    with pytest.warns(UnidentifiableWarning, match="more_symbols_than_states"):
        assert not FilterChangeDetector().fit(log_of(DICE, 1000)).change_points_.size


@pytest.mark.parametrize("matrix", TAMPERED)
def test_a_short_segment_is_reported_as_that(matrix):
    other = perturb(MODEL, matrix, 0.03, np.random.default_rng(0))
    beliefs = splice([MODEL, other, MODEL], [200, 5, 200])
    with pytest.warns(UnidentifiableWarning, match="Rows 200 to 204: too short"):
        detector = FilterChangeDetector().fit(beliefs)
    assert [segment.status for segment in detector.segments_] == ["exact", "too_short", "exact"]
    assert detector.changes_ == [None, None]


def test_nested_parameters_reach_the_segments():
    detector = FilterChangeDetector().set_params(inverse_filter__n_symbols=3).fit(log_of(MODEL))
    assert detector.filters_[0].n_symbols == 3


@pytest.mark.parametrize("nominal", [True, False])
@pytest.mark.parametrize("states", [True, False])
def test_drift_pvalues_are_uniform_unless_the_sensor_drifts(nominal, states):
    null = np.array([drift_trial(seed, 0, 400, nominal, states) for seed in range(50)])
    assert 0.38 < null.mean() < 0.62
    assert np.mean(null < 0.05) <= 0.14
    assert max(drift_trial(seed, 0.4, 2000, nominal, states) for seed in range(3)) < 0.01


def test_drift_with_some_states_and_a_mismatched_filter():
    believed = TAMPERED["transmat"]
    log = make_beliefs(MODEL, 1000, filter_model=believed, random_state=0)
    states = np.where(np.arange(1001) % 3, -1, log.states)
    options = {"states": states, "filter_model": believed}
    assert sensor_drift_test(log.beliefs, MODEL, **options).pvalue > 0.01
    assert sensor_drift_test(log.beliefs, HMM(P, 0.7 * B + 0.1), **options).pvalue < 1e-6
    with pytest.raises(ValueError, match="filter_model="):
        sensor_drift_test(log.beliefs, MODEL)


def test_drift_counts_proportional_symbols_as_one():
    beliefs, casino, _ = load_log("casino")
    result = sensor_drift_test(beliefs, casino)
    assert (result.dof, result.pvalue > 0.01) == (2, True)


def test_drift_warns_of_ambiguous_symbols():
    twins = HMM(P, [[0.35, 0.36, 0.29], [0.05, 0.05, 0.9], [0.3, 0.3, 0.4]])
    with pytest.warns(InverseFilterWarning, match="more than one symbol"):
        sensor_drift_test(log_of(twins, decimals=2), twins)


def test_drift_refuses_batches_of_different_filters():
    with pytest.raises(ValueError, match="FilterChangeDetector"):
        sensor_drift_test(log_of(TAMPERED["emissionprob"]), log_of(MODEL))


@pytest.mark.parametrize("monitor", [compare_to_nominal, sensor_drift_test])
def test_different_numbers_of_states(monitor):
    with pytest.raises(ValueError, match=r"3 states, but .* 5"):
        monitor(log_of(MODEL), make_ring_model())


def test_a_log_without_a_filter_is_a_finding():
    beliefs = load_log("gdp_gaussian")[0]
    shuffled = np.random.default_rng(0).permutation(beliefs)
    with pytest.warns(MismatchWarning, match="no filter to monitor"):
        [segment] = FilterChangeDetector(BRIEF).fit(shuffled).segments_
    assert segment.status == "mismatch"
    comparison = compare_to_nominal(beliefs, DICE, inverse_filter=BRIEF)
    assert (comparison.consistent, comparison.changed) == (False, ())


def test_only_filtered_logs_are_monitored():
    with pytest.raises(ValueError, match=r'running filter.*kind="filtered"'):
        compare_to_nominal(log_of(MODEL), MODEL, inverse_filter=InverseHMMFilter(kind="smoothed"))
