"""InverseRegimeFilter, as its users meet it."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from benchmarks.logs import KINDS, draw_gaussian_log
from hmminv import HMM, InverseRegimeFilter
from hmminv._core import kinds
from hmminv.exceptions import InverseFilterWarning, MismatchWarning, UnidentifiableWarning
from hmminv.io import load_model, read_beliefs, save_result
from tests.helpers import LOGS

GDP = LOGS / "gdp_gaussian.csv"
CHAIN = np.array([[0.9, 0.06, 0.04], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]])


def draw(n_states, n_rows, kind="filtered", seed=0, **options):
    return draw_gaussian_log(n_states, n_rows, np.random.default_rng(seed), kind, **options)


def gaussian_rows(kind, means, sds=1.0, n_rows=1000, transmat=CHAIN, watched=CHAIN):
    rng, means = np.random.default_rng(0), np.array(means)
    states = HMM(watched, np.ones((3, 1))).sample(n_rows, rng).states
    series = rng.normal(means[states], (sds * np.ones(3))[states])
    likelihoods = np.exp(-(((series[:, None] - means) / sds) ** 2) / 2) / sds
    return kinds.KINDS[kind].beliefs(np.full(3, 1 / 3), transmat, likelihoods)


def deviations(fitted, transmat):
    return np.abs(fitted.transmat_ - transmat) / fitted.transmat_stderr_


def test_statsmodels_log_gives_its_matrix_with_a_stationary_start():
    fitted = InverseRegimeFilter(start="stationary").fit(read_beliefs(GDP))
    stay = np.array([0.940946, 0.963887])
    assert (fitted.status_, fitted.report_.trusted) == ("estimated", True)
    assert fitted.report_.basis["transmat"] == "estimated"
    assert "on this very series, or matches it" in fitted.report_.assumptions[0]
    low, high = fitted.duration_intervals_.T
    assert (low < fitted.expected_durations_).all() and (fitted.expected_durations_ < high).all()
    assert_allclose(fitted.transmat_.diagonal(), stay, atol=1e-4)
    assert_allclose(fitted.expected_durations_, 1 / (1 - stay), rtol=1e-3)
    assert_allclose(
        fitted.stationary_distribution_ @ fitted.transmat_, fitted.stationary_distribution_
    )
    assert (
        np.abs(InverseRegimeFilter().fit(read_beliefs(GDP)).transmat_.diagonal() - stay).max()
        > 1e-3
    )


@pytest.mark.parametrize("decimals", [3, 17])
@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_the_likeliest_kind_is_found(kind, decimals):
    log = draw(2, 600, kind, one_variance=False)
    fitted = InverseRegimeFilter("auto").fit(log.beliefs.round(decimals))
    assert fitted.kind_ == kind and deviations(fitted, log.transmat).max() < 4
    assert fitted.kind_basis_ == "estimated" and "odds" not in str(fitted.report_)


def test_the_columns_names_overrule_the_odds():
    frame = pd.DataFrame(draw(2, 40).beliefs, columns=["smoothed_low", "smoothed_high"])
    assert InverseRegimeFilter("auto").fit(frame).kind_ == "smoothed"


def test_hmmlearn_posteriors_of_several_sequences_give_its_matrix():
    states, lengths = HMM(CHAIN, np.ones((3, 1))).sample(600, 0).states, [300, 200, 100]
    series = np.random.default_rng(0).normal(3.0 * states)[:, None]
    peer = GaussianHMM(3, n_iter=200, tol=-np.inf, implementation="scaling", init_params="c")
    peer.startprob_, peer.transmat_ = np.full(3, 1 / 3), CHAIN
    peer.means_ = np.array([[0.0], [3.0], [6.0]])
    rows = peer.fit(series, lengths).predict_proba(series, lengths)
    fitted = InverseRegimeFilter("smoothed").fit(rows, lengths=lengths)
    assert_allclose(fitted.transmat_, peer.transmat_, atol=1e-6)
    variances = peer.covars_.ravel()
    logs = -((series - peer.means_.T) ** 2) / variances / 2 - np.log(variances) / 2
    logs -= logs.mean(axis=1, keepdims=True)
    logs[[0, 300, 500]] = 0
    assert_allclose(fitted.transform(np.split(rows, [300, 500])), logs, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_for_matching_models_with_rounding_and_gaps(kind):
    held = []
    for seed in range(80):
        log = draw(2, 1000, kind, seed)
        rows = log.beliefs.round(3)
        rows[400:410] = np.nan
        with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
            fitted = InverseRegimeFilter(kind).fit(rows)
        if fitted.status_ == "estimated":
            held += list(deviations(fitted, log.transmat).diagonal())
    assert len(held) >= 2 * 76
    assert 0.88 <= np.mean(np.array(held) < 1.96) < 1


def test_a_long_log_starts_from_a_part_of_itself_and_counts_every_row():
    log = draw(2, 30_000)
    whole, part = (InverseRegimeFilter().fit(rows) for rows in (log.beliefs, log.beliefs[:3000]))
    assert deviations(whole, log.transmat).max() < 3
    assert (whole.transmat_stderr_ < 0.4 * part.transmat_stderr_).all()


@pytest.mark.parametrize(("n_states", "one_variance"), [(3, True), (6, True), (4, False)])
def test_a_flat_proves_the_matrix(n_states, one_variance):
    log = draw(n_states, 400, one_variance=one_variance)
    pipeline = make_pipeline(InverseRegimeFilter(), PCA(1))
    series = pipeline.fit_transform(log.beliefs)
    assert pipeline[0].status_ == "exact"
    assert_allclose(pipeline[0].transmat_, log.transmat, atol=1e-10)
    if one_variance:
        assert abs(np.corrcoef(series[1:, 0], log.series[1:, 0])[0, 1]) > 0.999999


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
def test_a_proof_needs_no_match_and_survives_rounding_and_a_bad_row(kind):
    rows = gaussian_rows(kind, [0, 0.5, 1.4], watched=0.6 * np.eye(3) + 0.4 / 3).round(5)
    rows[100] = [0.2, 0.3, 0.5]
    fitted = InverseRegimeFilter(kind).fit(rows)
    assert fitted.status_ == "approximate"
    assert_array_equal(fitted.report_.break_rows, [100, 101])
    assert deviations(fitted, CHAIN).max() < 4
    assert fitted.transmat_stderr_.max() < 1e-3


def test_evenly_spaced_means_leave_a_twin_which_is_named():
    fitted = InverseRegimeFilter().fit(gaussian_rows("filtered", [0, 1.5, 3]))
    assert fitted.status_ == "exact"
    assert_allclose(fitted.transmat_, CHAIN, atol=1e-10)
    assert "One other P" in fitted.report_.notes[0]


@pytest.mark.parametrize("decimals", [16, 3])
def test_a_slightly_bent_flat_proves_nothing(decimals):
    rows = gaussian_rows("filtered", [0, 0.7, 1.8], np.array([1, 1.002, 1]), n_rows=3000)
    assert InverseRegimeFilter().fit(rows.round(decimals)).status_ == "estimated"


@pytest.mark.parametrize(
    ("kind", "declared"),
    [("smoothed", "filtered"), ("filtered", "smoothed"), ("filtered", "predicted")],
)
def test_a_wrong_kind_is_named(kind, declared):
    rows = gaussian_rows(kind, [0, 1.5, 3.5], np.array([1, 0.6, 1.5]), n_rows=3000)
    with pytest.warns(MismatchWarning, match=f'kind="{kind}"'):
        report = InverseRegimeFilter(declared).fit(rows).report_
    assert (report.cause, report.transmat_trusted) == ("wrong_kind", False)


def test_rows_that_fail_as_every_kind_hold_only_for_a_trained_model():
    wave = 0.5 + 0.45 * np.sin(np.arange(600) / 3)
    report = InverseRegimeFilter().fit(np.column_stack([wave, 1 - wave])).report_
    assert (report.status, report.cause) == ("estimated", "only_if_trained")


@pytest.mark.parametrize("kind", KINDS)
def test_a_regime_that_never_occurs_leaves_the_other_rows(kind):
    rows = draw(2, 500, kind).beliefs.round(4)
    fitted = InverseRegimeFilter(kind).fit(np.pad(rows, [(0, 0), (0, 1)]))
    assert (fitted.status_, fitted.report_.cause) == ("estimated", "rare_regime")
    assert fitted.transmat_stderr_[2].max() > 0.2
    assert_allclose(
        fitted.transmat_[:2, :2], InverseRegimeFilter(kind).fit(rows).transmat_, atol=5e-3
    )


@pytest.mark.parametrize("kind", KINDS)
def test_constant_rows_are_unidentifiable(kind):
    with pytest.warns(UnidentifiableWarning):
        InverseRegimeFilter(kind).fit(np.tile([0.3, 0.7], (100, 1)))


@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_rows_of_zeros_and_ones_give_the_counts(kind):
    states = HMM(CHAIN, np.ones((3, 1))).sample(500, 0).states
    rows = np.eye(3)[states]
    fitted, counts = InverseRegimeFilter(kind).fit(rows), rows[:-1].T @ rows[1:]
    assert fitted.status_ == "estimated"
    assert_allclose(fitted.transmat_, counts / counts.sum(axis=1, keepdims=True), atol=1e-6)
    assert_array_equal(fitted.transform(rows)[1:].argmax(axis=1), states[1:])


@pytest.mark.parametrize("n_rows", [1000, 1001, 1002])
def test_predicted_rows_of_a_singular_matrix_are_not_trusted(n_rows):
    singular = CHAIN[[0, 1, 1]]
    rows = gaussian_rows("predicted", [0, 2, 4], 1.0, n_rows, singular, singular)
    with pytest.warns(UnidentifiableWarning):
        InverseRegimeFilter("predicted").fit(rows)


@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_a_search_finds_the_kind_by_the_score(kind):
    rows = gaussian_rows(kind, [0, 1.5, 3.5], np.array([1, 0.6, 1.5]), n_rows=3000)
    with pytest.warns(MismatchWarning):
        search = GridSearchCV(InverseRegimeFilter(), {"kind": KINDS}, cv=2).fit(rows)
    assert search.best_params_ == {"kind": kind}


def test_the_score_prefers_the_right_matrix():
    own, other = draw(2, 2000, seed=0).beliefs, draw(2, 2000, seed=3).beliefs
    scores = [InverseRegimeFilter().fit(rows[:1000]).score(own[1000:]) for rows in (own, other)]
    assert 0 > scores[0] > scores[1]


def test_frames_keep_their_names_and_unknown_rows_are_zero():
    frame = pd.DataFrame(draw(2, 300, "predicted").beliefs, columns=["calm", "wild"])
    frame.iloc[100] = np.nan
    logs = InverseRegimeFilter("predicted").set_output(transform="pandas").fit_transform(frame)
    assert list(logs.columns) == ["calm", "wild"]
    assert_array_equal(np.flatnonzero((logs == 0).all(axis=1)), [99, 100, 299])


def test_the_stored_result_holds_no_sensor_and_is_refused_as_a_model():
    fitted, file = InverseRegimeFilter().fit(read_beliefs(GDP)), io.StringIO()
    save_result(fitted, file)
    result = json.loads(file.getvalue())
    assert result["transmat"] == fitted.transmat_.tolist()
    assert "emissionprob" not in result
    with pytest.raises(ValueError, match="has P but no B"):
        load_model(io.StringIO(file.getvalue()))


@pytest.mark.parametrize(
    ("settings", "shape", "message"),
    [
        ({"kind": "blurred"}, (9, 2), "kind is 'blurred'"),
        ({"start": "uniform"}, (9, 2), "start is 'uniform'"),
        ({"noise": -1}, (9, 2), "noise is -1"),
        ({}, (2, 2), "too few rows"),
        ({}, (50, 32), "limit is 30 regimes"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_old_result(settings, shape, message):
    estimator = InverseRegimeFilter().fit(draw(2, 300).beliefs).set_params(**settings)
    with pytest.raises(ValueError, match=message):
        estimator.fit(np.full(shape, 1 / shape[1]))
    assert not hasattr(estimator, "status_")
