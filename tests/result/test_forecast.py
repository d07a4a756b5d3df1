"""What comes after a table: a forecast, and a replay of a series that was revised."""

import io

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose

import hmminv
from benchmarks.logs import KINDS, draw_gaussian_log
from hmminv import InverseRegimeFilter
from hmminv.io import load_result, save_result

pytestmark = pytest.mark.filterwarnings("ignore:<(table|stream)>")


def draw(kind="filtered", n_rows=300):
    return draw_gaussian_log(2, n_rows, np.random.default_rng(0), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_forecast_moves_the_last_row_on_also_from_a_stored_result(kind):
    rows, stream = draw(kind).beliefs, io.StringIO()
    result = InverseRegimeFilter(kind).fit(rows).result_
    transmat = result.transmat.to_numpy()
    expected = [rows[-1] @ np.linalg.matrix_power(transmat, k) for k in (1, 2, 3)]
    assert_allclose(result.forecast(3), expected)
    save_result(result, stream)
    assert_allclose(load_result(io.StringIO(stream.getvalue())).forecast(3), expected)


def test_the_intervals_of_a_forecast_follow_from_the_errors_of_p():
    log = draw()
    result = InverseRegimeFilter().fit(log.beliefs).result_
    forecast = result.forecast(20, intervals=True)["state_0"]
    truth = [(log.beliefs[-1] @ np.linalg.matrix_power(log.transmat, k))[0] for k in range(1, 21)]
    assert ((forecast.low < truth) & (forecast.high > truth)).all()
    error = np.linalg.norm(log.beliefs[-1] * result.transmat_stderr["state_0"])
    assert_allclose(forecast.high[1] - forecast.low[1], 2 * 1.96 * error, rtol=0.2)
    with pytest.raises(ValueError, match="steps"):
        result.forecast(0)


@pytest.mark.parametrize("frequency", ["B", "D", "W", "MS", "ME", "QS", "YE", "15min"])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_forecast_goes_on_with_the_calendar(frequency, as_file):
    dates = pd.date_range("1700-01-01", periods=308, freq=frequency, name="date", unit="s")
    frame = pd.DataFrame(draw().beliefs, dates[:300], ["a", "b"])[::-1]
    result = hmminv.invert(io.StringIO(frame.to_csv()) if as_file else frame, sensor="any")
    assert list(result.forecast(8).index) == list(dates[300:])


def test_a_revised_series_is_replayed_as_an_estimate_and_an_unrelated_one_is_not():
    series, rng = draw(n_rows=800).series, np.random.default_rng(1)
    peer = GaussianHMM(2, n_iter=200, tol=1e-8, random_state=0).fit(series[:600])
    rows, revised = peer.predict_proba(series[:600]), rng.normal(series, 0.02 * series.std())
    fitted = InverseRegimeFilter("auto").fit(rows, observations=revised[:600])
    assert fitted.report_.cause == "estimated" and "a replay is an estimate" in str(fitted.report_)
    replayed = fitted.replay(revised[600:], resume=True)
    assert np.abs(replayed - peer.predict_proba(series)[600:]).mean() < 0.02
    unrelated = InverseRegimeFilter("auto").fit(rows, observations=rng.permutation(series[:600]))
    with pytest.raises(ValueError, match="cannot be replayed"):
        unrelated.replay(series)
