"""Each trust flag is a promise, also in a fit that is not trusted as a whole."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from benchmarks import sweep
from benchmarks.logs import FAMILIES, Drawn, draw_log
from hmminv import HMM
from hmminv.datasets import make_beliefs, make_dense_model
from tests.helpers import fit_quietly, flags_of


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
@pytest.mark.parametrize("seed", range(2))
def test_spare_symbols_do_not_pass_knowledge_tracing_off_as_filtered(seed, decimals):
    rng = np.random.default_rng(seed)
    learning, guess, slip = rng.uniform(0.05, 0.25, 3)
    model = HMM(
        [[1 - learning, learning], [0, 1]], [[1 - guess, guess], [slip, 1 - slip]], [0.7, 0.3]
    )
    options = {"kind": "predicted", "decimals": decimals, "random_state": rng}
    students = [make_beliefs(model, 8, **options).beliefs for _ in range(100)]
    assert not flags_of(fit_quietly(students).report_)
    transmat = fit_quietly(students, kind="predicted").transmat_
    np.testing.assert_allclose(transmat, model.transmat, atol=0.01)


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
    marked = fit_quietly([run.beliefs for run in runs])
    assert marked.report_.symbols_trusted and marked.n_symbols_ == 2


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
    assert fitted.n_symbols_ == 3 and fitted.report_.basis["symbols"] != "unknown"
    assert not sweep.wrong_flags(Drawn(model, beliefs, symbols), fitted)


@pytest.mark.parametrize("seed", range(3))
def test_restarts_of_a_filter_that_only_predicts_are_not_taken_for_symbols(seed):
    model = HMM(make_dense_model().transmat, np.full((3, 2), 0.5), [0.9, 0.05, 0.05])
    log = draw_log(model, 300, np.random.default_rng(seed), damage="faults")
    assert not fit_quietly(log.beliefs).report_.symbols_trusted
    marked = draw_log(model, 300, np.random.default_rng(seed), damage="sequences")
    assert flags_of(fit_quietly(marked.beliefs, time=marked.time).report_) == "P"


def test_a_symbol_too_rare_to_prove_leaves_the_sensor_in_doubt():
    model = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.7, 0.28, 0.02], [0.2, 0.79, 0.01]])
    symbols = np.random.default_rng(0).integers(0, 2, 120)
    symbols[[40, 90]] = 2
    report = fit_quietly(model.filter(symbols).round(4)).report_
    assert (report.cause, report.emissionprob_trusted) == ("rare_or_outlier", False)
    assert "rows 40, 90" in report.reason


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
    assert report.cause == "deterministic_sensor" or "Make sure of its kind" in str(report)


def test_some_ambiguous_steps_do_not_cost_a_long_smoothed_log_its_trust():
    log = make_beliefs(make_dense_model(), 2000, kind="smoothed", decimals=3, random_state=0)
    fitted = fit_quietly(log.beliefs, kind="smoothed")
    assert fitted.status_ == "approximate" and fitted.report_.ambiguous_rows.size > 1
    assert not sweep.wrong_flags(Drawn(make_dense_model(), log.beliefs, log.symbols), fitted)


@pytest.mark.parametrize("n_symbols", [None, 2])
@pytest.mark.parametrize("gap", [0.01, 0.02])
def test_errors_of_p_do_not_rest_on_the_row_sums_of_a_lone_symbol(gap, n_symbols):
    model = HMM(
        [[0.77, 0.23], [0.68, 0.32]], [[0.05, 0.95], [0.05 - gap, 0.95 + gap]], [0.65, 0.35]
    )
    fitted = fit_quietly(np.float32(model.filter([1] * 9)), n_symbols)
    assert fitted.report_.transmat_trusted
    assert (np.abs(fitted.transmat_ - model.transmat) < 3 * fitted.transmat_stderr_).all()


@pytest.mark.parametrize("decimals", [6, 17])
@pytest.mark.parametrize("seed", range(3))
def test_ends_that_all_hide_a_state_do_not_fix_its_scale(seed, decimals):
    # The last symbol never occurs, so the row sums of B cannot stand in for the ends.
    model = HMM(make_dense_model().transmat, [[0.5, 0.3, 0.2], [0, 0.7, 0.3], [0.9, 0, 0.1]])
    runs = np.random.default_rng(seed).integers(0, 2, (3, 60))
    runs[:, -1] = 1
    beliefs = [model.filter(symbols, kind="smoothed").round(decimals) for symbols in runs]
    report = fit_quietly(beliefs, kind="smoothed").report_
    assert not report.transmat_trusted and report.basis["symbols"] != "unknown"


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


def test_a_log_of_few_distinct_values_is_not_refused_for_its_rounding():
    rows = np.array([[1.0, 0.0, 0.0]] * 50 + [[0.99, 0.0, 0.0]] * 3)
    assert fit_quietly(rows).status_ == "unidentifiable"
