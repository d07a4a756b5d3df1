"""Each trust flag is a promise, also in a fit that is not trusted as a whole."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from benchmarks import sweep
from benchmarks.logs import FAMILIES, Drawn, draw_log
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model
from hmminv.exceptions import InverseFilterWarning, UnidentifiableWarning
from tests.helpers import fit_quietly, flags_of, load_regression


def fit_regression(name):
    """Return a stored log with its truth, and its fit."""
    case = load_regression(name)
    log = Drawn(HMM(case["transmat"], case["emissionprob"]), case["beliefs"], case["symbols"])
    estimator = InverseHMMFilter(kind=str(case["kind"]), random_state=int(case["random_state"]))
    return log, estimator.fit(log.beliefs, time=case["time"])


@pytest.mark.parametrize("family", FAMILIES)
def test_no_flag_is_wrong_on_exact_filtered_logs(family):
    chosen = {"kind": ["filtered"], "form": ["unrounded"], "damage": ["none"]}
    declared = ["rightly", "with the count"]
    outcomes = [
        sweep.trial(seed, 6, family=[family], declared=declared, **chosen) for seed in range(8)
    ]
    assert not any(each.wrong or each.status in ("mismatch", "refused") for each in outcomes)
    if family == "plain":
        assert all(each.status == "exact" for each in outcomes if each.all_symbols_occur)


def test_no_flag_is_wrong_in_the_start_of_the_sweep():
    outcomes = [sweep.trial(seed, max_states=3) for seed in range(12)]
    assert not any(each.wrong or each.status == "refused" for each in outcomes)
    assert any(each.status in ("exact", "approximate") for each in outcomes)


@pytest.mark.parametrize("decimals", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_spare_symbols_do_not_pass_knowledge_tracing_off_as_filtered(seed, decimals):
    rng = np.random.default_rng(seed)
    learning, guess, slip = rng.uniform(0.05, 0.25, 3)
    model = HMM(
        [[1 - learning, learning], [0, 1]], [[1 - guess, guess], [slip, 1 - slip]], [0.7, 0.3]
    )
    options = {"kind": "predicted", "decimals": decimals, "random_state": rng}
    students = [make_beliefs(model, 8, **options).beliefs for _ in range(100)]
    assert not flags_of(fit_quietly(students).report_)


@pytest.mark.parametrize("seed", range(3))
def test_resets_are_not_taken_for_symbols(seed):
    rng = np.random.default_rng(seed)
    model = HMM(np.eye(2), [[0.85, 0.15], [0.15, 0.85]])
    runs = [make_beliefs(model, 1 + n, random_state=rng) for n in rng.geometric(0.6, 100)]
    rows = [
        np.repeat(run.beliefs, [rng.geometric(0.3), *[1] * len(run.beliefs[1:])], 0) for run in runs
    ]
    fitted = fit_quietly(np.vstack(rows))
    assert not fitted.report_.symbols_trusted or fitted.n_symbols_ == 2


@pytest.mark.parametrize("seed", range(3))
def test_errors_that_grow_along_a_log_are_not_taken_for_symbols(seed):
    model = make_dense_model()
    symbols = make_beliefs(model, 1000, random_state=seed).symbols
    logs = [np.log(model.startprob)]
    for symbol in symbols[1:]:
        predicted = logsumexp(logs[-1][:, None] + np.log(model.transmat), axis=0)
        logs.append(predicted + np.log(model.emissionprob[:, symbol]))
    beliefs = softmax(np.float32(logs), axis=1)
    fitted = fit_quietly(beliefs)
    assert fitted.n_symbols_ == 3
    assert not sweep.wrong_flags(Drawn(model, beliefs, symbols), fitted)


@pytest.mark.parametrize("seed", range(3))
def test_restarts_of_a_filter_that_only_predicts_are_not_taken_for_symbols(seed):
    model = HMM(make_dense_model().transmat, np.full((3, 2), 0.5), [0.9, 0.05, 0.05])
    log = draw_log(model, 300, np.random.default_rng(seed), damage="faults")
    assert not fit_quietly(log.beliefs).report_.symbols_trusted


def test_a_symbol_too_rare_to_prove_leaves_the_sensor_in_doubt():
    model = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.7, 0.28, 0.02], [0.2, 0.79, 0.01]])
    symbols = np.random.default_rng(0).integers(0, 2, 120)
    symbols[[40, 90]] = 2
    report = fit_quietly(model.filter(symbols).round(4)).report_
    assert (report.cause, report.emissionprob_trusted) == ("rare_or_outlier", False)
    assert "rows 40, 90" in report.reason


@pytest.mark.parametrize("number", [1, 2, 3])
def test_rounded_smoothed_logs_that_a_wrong_model_fits(number):
    case = load_regression(f"smoothed_wrong_model_{number}")
    log = Drawn(HMM(case["transmat"], case["emissionprob"]), case["beliefs"], case["symbols"])
    fitted = fit_quietly(log.beliefs, kind="smoothed")
    assert not sweep.wrong_flags(log, fitted)


@pytest.mark.parametrize(
    "name",
    [
        *("close_symbols_1", "close_symbols_2", "spoiled_ending_1", "hidden_entries_1"),
        *("rare_symbol_1", "rare_symbol_2", "sound_but_hard_1", "sound_but_hard_2"),
        *("hidden_entries_2", "singular_prior_1", "rare_symbol_3", "hidden_entries_3"),
        *("absolute_noise_1", "spoiled_ending_2", "rare_symbol_4", "split_symbol_1"),
        *("hidden_entries_4", "first_step_1", "first_step_2", "split_symbol_2"),
        *("corrupted_start_1", "corrupted_start_2", "sound_but_hard_3", "rare_symbol_5"),
        *("second_minimum_1", "second_minimum_2", "close_symbols_3", "dwindling_labels_1"),
        *("first_step_4", "rare_symbol_6", "split_symbol_3", "split_symbol_4"),
        *("sound_but_hard_4", "rare_symbol_7", "rare_symbol_8", "sound_but_hard_5"),
        *("split_symbol_5", "hidden_entries_5", "hidden_entries_6", "hidden_entries_7"),
        *("spoiled_ending_3", "hidden_entries_8", "hidden_entries_9", "shed_symbol_1"),
    ],
)
def test_sound_logs_that_cannot_be_pinned_down_get_no_wrong_flag_and_no_blame(name):
    with pytest.warns(UnidentifiableWarning):
        log, fitted = fit_regression(name)
    assert not sweep.wrong_flags(log, fitted)


@pytest.mark.parametrize("seed", range(3))
def test_a_kind_that_explains_more_of_the_log_withdraws_trust(seed):
    # The chain all but alternates, so most filtered steps are predicted steps of another filter.
    model = HMM([[0, 1], [0.96, 0.04]], [[0.1, 0.9], [0.7, 0.3]])
    beliefs = make_beliefs(model, 120, decimals=4, random_state=seed).beliefs
    report = fit_quietly(beliefs, kind="predicted").report_
    assert report.cause == "other_kind" and 'kind="filtered"' in report.remedy
    assert not flags_of(report)


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
def test_an_absorbed_log_that_both_kinds_explain_says_so(kind):
    model = HMM([[0.9, 0.1], [0, 1]], [[0.8, 0.2], [0.3, 0.7]], [0.9, 0.1])
    beliefs = make_beliefs(model, 120, kind="predicted", decimals=4, random_state=1).beliefs
    assert "Make sure of its kind" in str(fit_quietly(beliefs, kind=kind).report_)


def test_a_filter_without_memory_is_not_trusted_as_one_with_a_perfect_sensor():
    model = HMM([[0.3, 0.7], [0.3, 0.7]], [[0.8, 0.2], [0.3, 0.7]])
    report = fit_quietly(make_beliefs(model, 100, random_state=0).beliefs, kind="predicted").report_
    assert report.cause == "deterministic_sensor" and not flags_of(report)


def test_auto_says_that_a_perfect_sensor_passes_for_a_filter_without_memory():
    model = HMM([[0.8, 0.2], [0.3, 0.7]], np.eye(2))
    beliefs = make_beliefs(model, 100, kind="predicted", random_state=0).beliefs
    report = fit_quietly(beliefs, kind="auto").report_
    assert not report.symbols_trusted or "Make sure of its kind" in str(report)


def test_some_ambiguous_steps_do_not_cost_a_long_smoothed_log_its_trust():
    log = make_beliefs(make_dense_model(), 2000, kind="smoothed", decimals=3, random_state=0)
    fitted = fit_quietly(log.beliefs, kind="smoothed")
    assert fitted.status_ == "approximate" and fitted.report_.ambiguous_rows.size > 1
    assert not sweep.wrong_flags(Drawn(make_dense_model(), log.beliefs, log.symbols), fitted)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_errors_allow_for_a_rare_symbol_that_passes_the_row_sums(number):
    log, fitted = fit_regression(f"missed_symbol_{number}")
    assert fitted.n_symbols_ < log.model.n_symbols and fitted.report_.transmat_trusted
    assert not sweep.wrong_flags(log, fitted)


# In the last log, a loose row of B lets the missing column pass, and magnifies its effect.
@pytest.mark.parametrize(("number", "deviations"), [(4, 3), (5, 3), (6, sweep.MAX_DEVIATIONS)])
def test_errors_of_b_allow_for_a_rare_symbol_that_passes_for_faults(number, deviations):
    log, fitted = fit_regression(f"missed_symbol_{number}")
    assert fitted.n_symbols_ < log.model.n_symbols and fitted.report_.emissionprob_trusted
    labels = range(fitted.n_symbols_)
    seen = [np.bincount(log.symbols[fitted.labels_ == k]).argmax() for k in labels]
    errors = np.abs(fitted.emissionprob_ - log.model.emissionprob[:, seen])
    assert (errors < deviations * fitted.emissionprob_stderr_).all()


@pytest.mark.parametrize("n_symbols", [None, 2])
@pytest.mark.parametrize("gap", [0.01, 0.02])
def test_errors_of_p_do_not_rest_on_the_row_sums_of_a_lone_symbol(gap, n_symbols):
    model = HMM(
        [[0.77, 0.23], [0.68, 0.32]], [[0.05, 0.95], [0.05 - gap, 0.95 + gap]], [0.65, 0.35]
    )
    fitted = fit_quietly(np.float32(model.filter([1] * 9)), n_symbols)
    assert fitted.report_.transmat_trusted
    assert (np.abs(fitted.transmat_ - model.transmat) < 3 * fitted.transmat_stderr_).all()


@pytest.mark.parametrize("name", ["slight_fault_1", "faint_direction_1"])
def test_errors_cover_the_truth_where_a_few_rows_or_a_faint_direction_decide(name):
    log, fitted = fit_regression(name)
    assert fitted.status_ == "approximate" and not sweep.wrong_flags(log, fitted)


@pytest.mark.parametrize("decimals", [6, 17])
@pytest.mark.parametrize("seed", range(3))
def test_ends_that_all_hide_a_state_do_not_fix_its_scale(seed, decimals):
    # The last symbol never occurs, so the row sums of B cannot stand in for the ends.
    model = HMM(make_dense_model().transmat, [[0.5, 0.3, 0.2], [0, 0.7, 0.3], [0.9, 0, 0.1]])
    runs = np.random.default_rng(seed).integers(0, 2, (3, 60))
    runs[:, -1] = 1
    beliefs = [model.filter(symbols, kind="smoothed").round(decimals) for symbols in runs]
    assert not fit_quietly(beliefs, kind="smoothed").report_.transmat_trusted


@pytest.mark.parametrize("decimals", [5, 17])
@pytest.mark.parametrize("seed", range(3))
def test_a_symbol_that_only_ends_sequences_is_not_taken_for_cuts(seed, decimals):
    model = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.7, 0.28, 0.02], [0.2, 0.79, 0.01]])
    runs = np.random.default_rng(seed).integers(0, 2, (5, 20))
    runs[:, -1] = [2, 2, 0, 1, 1]
    beliefs = [model.filter(symbols, kind="smoothed").round(decimals) for symbols in runs]
    report = fit_quietly(beliefs, kind="smoothed").report_
    assert report.cause == "rare_or_outlier" and "rows 19, 39" in report.reason
    assert flags_of(report) in ("", "y")


def test_only_a_step_from_outside_their_line_proves_the_filter_of_predicted_rows():
    dense = make_dense_model()
    transmat = [[1, 0], [0, 1], [0.3, 0.7]] @ dense.transmat[:2]
    model = HMM(transmat, dense.emissionprob, [0.2, 0.1, 0.7])
    beliefs = make_beliefs(model, 200, kind="predicted", random_state=0).beliefs
    assert fit_quietly(beliefs, kind="predicted").status_ == "exact"
    report = fit_quietly(beliefs[1:], kind="predicted").report_
    assert (report.cause, report.transmat_trusted) == ("singular_transmat", False)


def test_a_counted_symbol_that_noise_may_have_merged_leaves_the_labels_in_doubt():
    case = load_regression("merged_symbol_1")
    report = fit_quietly(case["beliefs"], 3, kind="predicted").report_
    assert report.transmat_trusted and not report.symbols_trusted


def test_noise_in_the_small_entries_of_a_printed_log_may_be_a_merged_symbol():
    case = load_regression("merged_symbol_2")
    report = fit_quietly(case["beliefs"], 4, time=case["time"], kind="predicted").report_
    assert not report.symbols_trusted


@pytest.mark.parametrize("name", ["other_kind_7", "perfect_sensor_1"])
def test_a_noisy_log_that_a_wrong_model_imitates_gets_no_flag(name):
    with pytest.warns(InverseFilterWarning):
        assert not flags_of(fit_regression(name)[1].report_)


@pytest.mark.parametrize("name", ["lost_entries_1", "first_step_3", "saturated_1"])
def test_a_label_that_the_fit_would_confirm_either_way_is_not_wrong(name):
    log, fitted = fit_regression(name)
    assert fitted.report_.symbols_trusted and not sweep.wrong_flags(log, fitted)


def test_unmarked_restarts_cannot_confirm_each_other_in_a_wrong_label():
    with pytest.warns(UnidentifiableWarning):
        log, fitted = fit_regression("first_step_5")
    assert fitted.report_.transmat_trusted and fitted.report_.symbols_trusted
    assert not sweep.wrong_flags(log, fitted)


@pytest.mark.parametrize("number", [1, 2, 3, 4, 10])
def test_the_other_kind_is_found_from_the_labels_of_the_first(number):
    with pytest.warns(InverseFilterWarning):
        fitted = fit_regression(f"other_kind_{number}")[1]
    assert not flags_of(fitted.report_)


@pytest.mark.parametrize("name", ["other_kind_8", "other_kind_9"])
def test_no_kind_wins_by_residuals_below_the_noise_or_by_calling_a_symbol_faults(name):
    with pytest.warns(UnidentifiableWarning):
        fitted = fit_regression(name)[1]
    assert fitted.kind_ == "filtered" or not flags_of(fitted.report_)


def test_a_damaged_log_of_the_other_kind_earns_no_flag():
    # Round-off decides whether the search finds a filter of the wrong kind at all.
    with pytest.warns(InverseFilterWarning):
        report = fit_regression("other_kind_5")[1].report_
    assert not flags_of(report)


def test_a_kind_that_leaves_smaller_residuals_is_named_although_its_description_is_longer():
    assert "Make sure of its kind" in str(fit_regression("other_kind_6")[1].report_)


def test_standard_errors_allow_for_noise_that_few_residuals_understate():
    log, fitted = fit_regression("few_residuals_1")
    assert fitted.report_.trusted and not sweep.wrong_flags(log, fitted)


def test_a_kind_whose_only_labels_are_doubted_leaves_the_others_to_be_tried():
    log, fitted = fit_regression("doubted_labels_1")
    assert fitted.kind_ == "predicted" and not sweep.wrong_flags(log, fitted)


def test_a_log_of_few_distinct_values_is_not_refused_for_its_rounding():
    rows = np.array([[1.0, 0.0, 0.0]] * 50 + [[0.99, 0.0, 0.0]] * 3)
    assert fit_quietly(rows).status_ == "unidentifiable"
