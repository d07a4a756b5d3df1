"""P from a second kind of belief or from the observed series, and the replay of the model."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm, poisson
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from hmminv import HMM, AutoInverseFilter, InverseRegimeFilter
from hmminv._core.kinds import KINDS
from hmminv.datasets import make_beliefs, make_random_model

# The model is set by hand, and does not match the chain that it watches.
P = np.array([[0.9, 0.06, 0.04], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]])
WATCHED = np.full((3, 3), 0.1) + 0.7 * np.eye(3)
START, MEANS, SDS = np.array([0.5, 0.3, 0.2]), np.array([0.0, 2.0, 5.0]), np.array([1.0, 0.8, 1.5])


def states(n_rows=200, seed=0):
    return HMM(WATCHED, np.ones((3, 1))).sample(n_rows, seed).states


def numbers(n_rows=200, seed=0):
    return np.random.default_rng(seed).normal(MEANS[states(n_rows, seed)])


def published(series, kind, start=START):
    return KINDS[kind].beliefs(start, P, norm.pdf(series[:, None], MEANS, SDS))


def fit(rows, **sides):
    return InverseRegimeFilter("auto").fit(rows, **sides)


def assert_proven(fitted, transmat=P):
    assert fitted.report_.basis["transmat"] == "proven" and fitted.report_.transmat_trusted
    assert_allclose(fitted.transmat_, transmat, atol=1e-7)


@pytest.mark.parametrize(("own", "other"), [(a, b) for a in KINDS for b in KINDS if a != b])
def test_any_two_kinds_prove_p_and_show_which_is_which(own, other):
    fitted = fit(published(numbers(), own), companion=published(numbers(), other))
    assert_proven(fitted)
    assert (fitted.kind_, fitted.status_, fitted.report_.assumptions) == (own, "exact", ())


def test_a_prediction_may_be_logged_beside_the_row_that_it_was_made_from():
    filtered = published(numbers(), "filtered")
    fitted = InverseRegimeFilter("smoothed").fit(filtered, companion=filtered @ P)
    assert_proven(fitted)
    assert fitted.kind_ == "filtered" and "a row earlier" in fitted.report_.reason
    assert "not smoothed ones as was stated" in str(fitted.report_)


@pytest.mark.parametrize("other", ["predicted", "smoothed"])
def test_the_states_of_a_companion_are_matched_by_name(other):
    rows, companion = (
        pd.DataFrame(published(numbers(), kind), columns=[f"{kind}_{name}" for name in "abc"])
        for kind in ("filtered", other)
    )
    assert_proven(fit(rows, companion=companion.iloc[:, [2, 0, 1]]))


@pytest.mark.parametrize("own", ["filtered", "predicted"])
def test_an_array_with_its_states_reversed_proves_nothing(own):
    (other,) = {"filtered", "predicted"} - {own}
    fitted = fit(published(numbers(), own), companion=published(numbers(), other)[:, ::-1])
    assert fitted.status_ == "estimated" and np.abs(fitted.transmat_ - P).max() < 0.2


@pytest.mark.parametrize("side", ["predicted", "smoothed", "series"])
@pytest.mark.parametrize("lost", [np.s_[217], np.s_[150:300]])
def test_a_dropped_row_or_a_splice_keeps_the_proof(side, lost):
    series = numbers(450)
    rows = np.delete(published(series, "filtered"), lost, axis=0)
    beside = np.delete(series if side == "series" else published(series, side), lost, axis=0)
    fitted = fit(rows, **{"observations" if side == "series" else "companion": beside})
    assert_proven(fitted)
    assert fitted.report_.unexplained_rows.tolist() == [np.r_[lost][0]]


def test_a_stretch_of_another_p_is_not_passed_over():
    filtered = published(numbers(1000), "filtered")
    predicted = np.vstack([filtered[:960] @ P, filtered[960:] @ WATCHED])
    assert fit(filtered, companion=predicted).report_.basis["transmat"] == "estimated"


def test_rows_that_were_filled_forward_do_not_prove_the_identity():
    rows, other = (published(numbers(40), k).repeat(30, axis=0) for k in ("filtered", "predicted"))
    assert fit(rows, companion=other).report_.basis["transmat"] != "proven"


def test_the_errors_of_a_rounded_pair_come_from_its_digits():
    rows, other = (published(numbers(), kind).round(4) for kind in ("smoothed", "filtered"))
    fitted = fit(rows, companion=other)
    assert fitted.status_ == "approximate" and fitted.transmat_stderr_.max() < 1e-4
    assert (np.abs(fitted.transmat_ - P) < 4 * fitted.transmat_stderr_).all()


def test_a_p_that_varies_is_reported_and_not_proven():
    likelihoods, filtered, predicted = norm.pdf(numbers()[:, None], MEANS, SDS), [], [START]
    for step, each in enumerate(likelihoods):
        filtered.append(predicted[-1] * each / (predicted[-1] @ each))
        predicted.append(filtered[-1] @ (P + (WATCHED - P) * np.sin(step / 9) ** 2))
    report = fit(filtered, companion=predicted[:-1]).report_
    assert (report.cause, report.basis["transmat"]) == ("no_constant_transmat", "estimated")
    assert "varies in time" in report.reason


@pytest.mark.parametrize("side", ["companion", "observations"])
def test_a_side_that_says_nothing_leaves_the_estimate(side):
    rows = published(numbers(), "smoothed")
    fitted = fit(rows, **{side: rows if side == "companion" else np.ones(len(rows))})
    assert fitted.status_ == "estimated" and "Nothing could be learnt" in str(fitted.report_)
    assert_allclose(fitted.transmat_, fit(rows).transmat_)


@pytest.mark.parametrize("kind", KINDS)
def test_the_series_gives_back_the_whole_model(kind):
    uniform = np.full(3, 1 / 3)
    series, new = numbers(), numbers(50, seed=1)
    fitted = fit(published(series, kind, uniform), observations=series)
    assert_proven(fitted)
    assert (fitted.kind_, fitted.moments_basis_, fitted.observed_columns_) == (kind, "proven", [0])
    assert_allclose(fitted.means_[:, 0], MEANS, atol=1e-5)
    assert_allclose(fitted.covars_[:, 0, 0], SDS**2, atol=1e-5)
    fitted = pickle.loads(pickle.dumps(fitted))
    assert_allclose(fitted.replay(new), published(new, kind, uniform), atol=1e-6)
    for other in KINDS:
        whole = published(np.append(series, new), other, uniform)
        assert_allclose(fitted.replay(new, kind=other, resume=True), whole[200:], atol=1e-6)


def test_hmmlearn_after_its_default_rounds_is_proven_and_continued():
    series, new = numbers(300)[:, None], numbers(60, seed=1)[:, None]
    peer = GaussianHMM(2, random_state=0).fit(series, lengths=[150, 150])
    rows = peer.predict_proba(series, [150, 150])
    fitted = fit(rows, lengths=[150, 150], observations=series)
    assert_proven(fitted, peer.transmat_)
    expected = peer.predict_proba(new, [20, 40])
    assert_allclose(fitted.replay(new, lengths=[20, 40]), expected, atol=1e-6)
    assert fitted.moments_basis_ == "estimated" and "trained to convergence" in str(fitted.report_)
    assert_allclose(fitted.means_, peer.means_, atol=0.1)


def test_the_rates_of_counts_are_proven():
    rates = np.array([1.0, 4.0, 9.0])
    counts = np.random.default_rng(0).poisson(rates[states()])
    rows = KINDS["filtered"].beliefs(START, P, poisson.pmf(counts[:, None], rates))
    fitted = AutoInverseFilter().fit(rows, observations=counts)
    assert_proven(fitted)
    assert fitted.moments_basis_ == fitted.estimator_.moments_basis_ == "proven"
    assert_allclose(fitted.means_[:, 0], rates, atol=1e-5)


@pytest.mark.parametrize("sensor", ["regression", "two numbers"])
def test_the_columns_that_the_model_saw_are_found_by_name(sensor):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 6)), columns=list("abcdef"))
    frame["e"] += MEANS[states()] * frame["b"]
    if sensor == "regression":
        likelihoods = norm.pdf(frame[["e"]].to_numpy(), frame[["b"]].to_numpy() * MEANS, SDS)
    else:
        densities = (multivariate_normal([0, m], [[1, m / 9], [m / 9, 4]]) for m in MEANS)
        likelihoods = np.column_stack([each.pdf(frame[["b", "e"]]) for each in densities])
    rows = KINDS["filtered"].beliefs(START, P, likelihoods)
    fitted = fit(rows, observations=frame)
    assert_proven(fitted)
    assert fitted.observed_columns_ == ["b", "e"] and fitted.covars_.shape == (3, 2, 2)
    for form in (frame[["e", "b"]], frame.to_numpy(), frame[["b", "e"]].to_numpy()):
        assert_allclose(fitted.replay(form), rows, atol=1e-6)
    with pytest.raises(ValueError, match=r"lacks \['b'\]"):
        fitted.replay(frame[["a", "e"]])


def test_a_cut_smoothed_log_is_an_estimate_that_the_series_improves():
    series = numbers(400)
    rows = published(series, "smoothed")[:300]
    fitted = fit(rows, observations=series[:300])
    errors = [np.abs(each.transmat_ - P).max() for each in (fitted, fit(rows))]
    assert fitted.report_.basis["transmat"] == "estimated" and errors[0] < errors[1]
    assert_allclose(fitted.replay(series[:300])[20:250], rows[20:250], atol=0.01)


def test_another_series_is_reported_and_cannot_be_replayed():
    fitted = fit(published(numbers(), "smoothed"), observations=numbers(seed=1))
    assert (fitted.report_.cause, fitted.means_) == ("unexplained_by_series", None)
    with pytest.raises(ValueError, match="sensor is not known"):
        fitted.replay(numbers())


@pytest.mark.parametrize("estimator", [InverseRegimeFilter(), AutoInverseFilter(sensor="any")])
def test_sides_go_with_sequences_and_gaps(estimator):
    series = [numbers(n_rows, seed) for seed, n_rows in enumerate([80, 50, 70])]
    rows, others = ([published(s, kind) for s in series] for kind in ("filtered", "smoothed"))
    rows[0][9] = others[1][20] = series[2][30] = np.nan
    assert_proven(estimator.fit(rows, companion=others))
    assert_proven(estimator.fit(rows, observations=series))


def test_the_series_is_routed_through_a_pipeline():
    with sklearn.config_context(enable_metadata_routing=True):
        inverse = InverseRegimeFilter().set_fit_request(observations=True)
        pipeline = make_pipeline(inverse, PCA(1))
        pipeline.fit(published(numbers(), "filtered"), observations=numbers())
    assert_proven(pipeline[0])


def test_a_companion_proves_p_beside_the_symbols_of_a_rounded_log():
    model = make_random_model(2, 4, stickiness=0.8, random_state=1)
    logs = [make_beliefs(model, 400, kind=k, random_state=0) for k in ("smoothed", "filtered")]
    rows, other = (log.beliefs[:300].round(5) for log in logs)
    fitted = AutoInverseFilter(random_state=0).fit(rows, companion=other)
    assert (fitted.report_.basis["transmat"], fitted.sensor_) == ("proven", "discrete")
    assert_allclose(fitted.transmat_, model.transmat, atol=1e-4)


ROWS = published(numbers(), "filtered")


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        ({"companion": ROWS[1:]}, "companion has 199 rows, but X has 200"),
        ({"companion": ROWS[:, :2]}, "companion has 2 states, but X has 3"),
        ({"companion": 100 * ROWS}, "of companion sums to 100.*Pass companion / 100"),
        ({"observations": np.ones(201)}, "observations has 201 rows, but X has 200"),
        ({"observations": ["wet"] * 200}, "observations must be numbers"),
        ({"observations": np.full(200, np.inf)}, "holds an infinity"),
        ({"observations": np.ones((200, 17))}, "the limit is 16"),
    ],
)
def test_a_bad_side_is_refused_with_its_cause(sides, message):
    with pytest.raises(ValueError, match=message):
        fit(ROWS, **sides)
