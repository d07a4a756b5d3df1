"""An estimate against its rivals: the other kinds, no memory, bad rows and stretches."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.special import softmax
from sklearn.mixture import GaussianMixture

import hmminv
from benchmarks.logs import KINDS
from hmminv import HMM, AutoInverseFilter, InverseRegimeFilter
from hmminv._core import kinds
from hmminv.exceptions import UnidentifiableWarning
from hmminv.io import load_result, save_result
from tests.helpers import distinct_regimes

pytestmark = pytest.mark.filterwarnings("ignore:<table>")
CHAIN = np.array([[0.95, 0.05], [0.1, 0.9]])
STICKY = np.array([[0.99, 0.01], [0.02, 0.98]])


def series_of(n_rows=800, chain=CHAIN, gap=2.0, seed=0):
    states = HMM(chain, np.ones((2, 1))).sample(n_rows, seed).states
    return np.random.default_rng(seed).normal(gap * states - gap / 2)


def rows_of(kind, series, gap=2.0, chain=CHAIN):
    likelihoods = np.exp(-((series[:, None] - [-gap / 2, gap / 2]) ** 2) / 2)
    return kinds.KINDS[kind].beliefs(np.full(2, 0.5), chain, likelihoods)


@pytest.mark.parametrize("kind", KINDS)
def test_the_result_says_whether_the_rows_use_the_future(kind):
    result = hmminv.invert(rows_of(kind, series_of()).round(4))
    verb = "use" if kind == "smoothed" else "do not use"
    assert result.kind_basis == "estimated" and f"The rows {verb} the future" in str(result)


def test_symbols_prove_the_kind_and_a_stored_result_keeps_that():
    model, stream = HMM(CHAIN, [[0.8, 0.2], [0.3, 0.7]]), io.StringIO()
    save_result(hmminv.invert(model.filter(model.sample(100, 0).symbols)), stream)
    assert load_result(io.StringIO(stream.getvalue())).kind_basis == "proven"


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.UnidentifiableWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_filtered_rows_of_a_slow_series_are_not_said_to_use_the_future(seed):
    levels = lfilter([0.25], [1, -0.97], np.random.default_rng(seed).normal(size=600))
    assert "The rows use the future" not in str(hmminv.invert(rows_of("filtered", levels).round(6)))


def test_a_name_gives_way_to_the_rows_and_a_stated_kind_is_no_evidence():
    frame = pd.DataFrame(rows_of("smoothed", series_of()), columns=["filtered_a", "filtered_b"])
    fitted = InverseRegimeFilter("auto").fit(frame)
    assert fitted.kind_ == "smoothed" and "suggest filtered beliefs" in str(fitted.report_)
    stated = InverseRegimeFilter("filtered").fit(frame[:12])
    assert stated.kind_basis_ == "unknown" and "cannot tell" in str(stated.result_)


def test_a_mixture_has_no_memory_unless_a_kind_is_stated():
    series = series_of()[:, None]
    rows = GaussianMixture(2, random_state=0).fit(series).predict_proba(series)
    with pytest.warns(UnidentifiableWarning, match="no memory"):
        result = hmminv.invert(rows)
    assert (result.report.cause, result.report.basis["transmat"]) == ("no_memory", "unknown")
    with pytest.raises(ValueError, match="P is unknown"):
        result.beliefs("filtered")
    assert hmminv.invert(rows, kind="filtered").status == "estimated"


@pytest.mark.parametrize(("distance", "decimals"), [(3.5, 3), (4.0, 4), (5.0, 6)])
@pytest.mark.parametrize("seed", range(4))
def test_a_filter_that_is_mostly_certain_keeps_its_memory(distance, decimals, seed):
    transmat, rows = distinct_regimes(2 + seed % 2, distance, "filtered", seed)
    fitted = AutoInverseFilter(sensor="any").fit(rows.round(decimals))
    assert fitted.report_.transmat_trusted
    assert_allclose(fitted.transmat_, transmat, atol=0.05)


def test_the_flat_of_a_linear_classifier_proves_no_p():
    rows = softmax(series_of()[:, None] * [-1, 0.3, 1] + [0, 0.5, 0], axis=1)
    with pytest.warns(UnidentifiableWarning, match="no memory"):
        assert hmminv.invert(rows).report.basis["transmat"] == "unknown"


@pytest.mark.parametrize("target", KINDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_proven_p_converts_any_kind_to_any_other(kind, target):
    series = series_of(200)
    frame = pd.DataFrame(rows_of(kind, series), pd.date_range("2020", periods=200), ["a", "b"])
    other = rows_of("filtered" if kind != "filtered" else "smoothed", series)
    result = InverseRegimeFilter(kind).fit(frame[::-1], companion=other[::-1]).result_
    found = result.beliefs(target)
    assert found.index.equals(frame.index[::-1]) and found.isna().any(axis=1).sum() <= 1
    # A predicted table has not seen its last observation.
    assert_allclose(found[::-1][1:150], rows_of(target, series)[1:150], atol=1e-6)


def test_rows_that_rounding_or_a_gap_leaves_open_are_blank():
    rows = rows_of("smoothed", series_of()).round(1)
    rows[400] = np.nan
    with pytest.warns(UnidentifiableWarning, match="Make sure of their kind"):
        found = InverseRegimeFilter("smoothed").fit(rows).result_.beliefs("filtered").to_numpy()
    is_open = np.isnan(found[:, 0])
    assert is_open[[399, 400]].all() and 0.1 < is_open.mean() < 0.9


def test_a_few_bad_rows_are_named_and_do_not_move_the_estimate():
    rows = rows_of("smoothed", series_of(1500, STICKY, 3.0), 3.0, STICKY).round(6)
    clean, bad = AutoInverseFilter(sensor="any").fit(rows), np.arange(50, 1500, 100)
    rows[bad] = np.random.default_rng(0).dirichlet([1, 1], len(bad)).round(6)
    fitted = AutoInverseFilter(sensor="any").fit(rows)
    assert not clean.report_.corrupted_rows.size
    assert np.isin(bad, fitted.report_.corrupted_rows).mean() > 0.5
    assert (np.abs(fitted.transmat_ - clean.transmat_) < clean.transmat_stderr_).all()


def test_stretches_get_their_own_p_where_they_disagree_or_a_column_marks_them():
    chains = STICKY, np.array([[0.8, 0.2], [0.2, 0.8]])
    halves = [rows_of("filtered", series_of(chain=each), chain=each) for each in chains]
    result = hmminv.invert(np.vstack(halves).round(4))
    stays = [each.iloc[0, 0] for each in result.stretches.values()]
    assert min(stays[:2]) > 0.9 > max(stays[2:]) and "or the model changed" in str(result.report)
    frame = pd.DataFrame(rows_of("filtered", series_of()), columns=["a", "b"])
    assert not hmminv.invert(frame).stretches
    marked = hmminv.invert(frame.assign(fold=np.arange(800) // 300))
    assert list(marked.stretches) == ["fold 0", "fold 1", "fold 2"]
    assert "'fold' suggest that the model was" in str(marked)
    assert_array_equal(marked.transmat, hmminv.invert(frame).transmat)


def test_groups_share_their_kind_also_in_other_processes():
    chains = {"a": STICKY, "b": CHAIN, "c": np.array([[0.8, 0.2], [0.2, 0.8]])}
    tables = [
        pd.DataFrame(rows_of("smoothed", series_of(chain=x), chain=x), columns=["p0", "p1"])
        for x in chains.values()
    ]
    frame = pd.concat(tables, keys=list(chains), names=["site", "step"]).reset_index()
    result = hmminv.invert(frame, by="site", n_jobs=2)
    assert (result.kind, result.kind_basis) == ("smoothed", "estimated")
    assert result.beliefs("filtered").shape == (2400, 2)
