"""From one table in to one result out."""

import re
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmminv
from hmminv import HMM, AutoInverseFilter, InverseHMMFilter, InverseRegimeFilter
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.io import load_result, save_result
from hmminv.metrics import symbol_accuracy

MODEL = HMM([[0.9, 0.1], [0.2, 0.8]], [[0.8, 0.2], [0.3, 0.7]])
OTHER = HMM([[0.6, 0.4], [0.3, 0.7]], [[0.9, 0.1], [0.2, 0.8]])
STATES = ["calm", "wild"]
LOG = make_beliefs(MODEL, 99, random_state=0)
DATES = pd.date_range("2020-01-01", periods=100, name="day")
FRAME = pd.DataFrame(LOG.beliefs, DATES, STATES)


def sites():
    logs = {"north": LOG, "south": make_beliefs(OTHER, 99, random_state=1)}
    frames = [pd.DataFrame(x.beliefs, columns=STATES).assign(site=k) for k, x in logs.items()]
    return pd.concat(frames, ignore_index=True)


def gaussian_table(n_rows):
    rng = np.random.default_rng(0)
    series = 2.0 * MODEL.sample(n_rows, random_state=0).states[:n_rows] + rng.normal(size=n_rows)
    belief, rows = np.array([2 / 3, 1 / 3]), []
    for value in series:
        belief = belief @ MODEL.transmat * np.exp(-((value - np.array([0, 2])) ** 2) / 2)
        belief = belief / belief.sum()
        rows.append(belief)
    return pd.DataFrame(rows, columns=STATES).assign(growth=series)


def test_a_result_has_the_names_and_the_dates_of_the_table():
    result = hmminv.invert(FRAME)
    assert (result.status, result.kind, result.groups) == ("exact", "filtered", {})
    assert result.transmat.loc["wild", "calm"] == pytest.approx(0.2)
    assert result.emissionprob.index.tolist() == result.transmat_stderr.columns.tolist() == STATES
    assert result.durations["mean"].tolist() == pytest.approx([10, 5])
    assert result.rows.index.equals(DATES) and result.rows.symbol.isna().tolist()[:2] == [1, 0]
    assert symbol_accuracy(LOG.symbols, result.rows.symbol.fillna(-1).to_numpy(int)) == 1


@pytest.mark.parametrize("form", ["path", "array", "list"])
def test_every_form_of_a_table_gives_the_same_matrix(form, tmp_path):
    FRAME.to_csv(tmp_path / "log.csv")
    tables = {
        "path": tmp_path / "log.csv",
        "array": LOG.beliefs,
        "list": [FRAME[:50], FRAME[50:]],
    }
    assert_allclose(hmminv.invert(tables[form]).transmat, MODEL.transmat, atol=1e-8)


def test_one_column_is_the_second_of_two_states():
    with pytest.warns(InverseFilterWarning, match="second of two states"):
        assert_allclose(hmminv.invert(FRAME.wild).transmat, MODEL.transmat, atol=1e-8)


def test_rows_stay_in_the_order_of_the_table():
    with pytest.warns(InverseFilterWarning, match="newest row is first"):
        forwards, backwards = hmminv.invert(FRAME), hmminv.invert(FRAME[::-1])
    assert backwards.rows.index.equals(DATES[::-1])
    assert backwards.rows.symbol.sort_index().equals(forwards.rows.symbol)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_groups_that_disagree_get_a_result_each(n_jobs):
    with pytest.warns(InverseFilterWarning, match="column 'site' disagree"):
        result = hmminv.invert(sites(), n_jobs=n_jobs)
    assert result.transmat is None and list(result.groups) == ["north", "south"]
    assert_allclose(result.groups["south"].transmat, OTHER.transmat, atol=1e-8)
    assert result.groups["south"].rows.index.tolist() == list(range(100, 200))
    assert len(result.rows) == 200 and "south" in str(result)


def test_a_report_calls_a_row_by_its_date():
    frame = FRAME.copy()
    frame.iloc[40] = [0.51, 0.49]
    assert "2020-02-10" in str(InverseHMMFilter(random_state=0).fit(frame).report_)


def test_a_rare_state_is_shown_as_unknown_by_its_name():
    frame = gaussian_table(200)[STATES].assign(membr=1e-9)
    result = InverseRegimeFilter().fit(frame.div(frame.sum(axis=1), axis=0)).result_
    assert result.report.trusted and "state 'membr'" in result.report.reason
    assert re.search(r"membr( +unknown){3}", str(result))


def test_a_table_that_no_model_explains_warns():
    rows = np.random.default_rng(0).dirichlet([3, 3, 3], 80)
    with pytest.warns(InverseFilterWarning, match="shuffled"):
        result = hmminv.invert(rows)
    assert result.report.basis["transmat"] == "unknown" and "probability of" not in str(result)


def test_names_stay_text_in_html():
    html = hmminv.invert(FRAME.set_axis(["<b>calm", "a&b"], axis=1))._repr_html_()
    assert "<table" in html and "&lt;b&gt;calm" in html and "a&amp;b" in html and "<b>c" not in html


@pytest.mark.parametrize("estimator", [AutoInverseFilter, InverseHMMFilter, InverseRegimeFilter])
def test_every_filter_has_a_result(estimator):
    fitted = estimator().fit(FRAME)
    assert_array_equal(fitted.result_.transmat, fitted.transmat_)
    assert fitted.result_.rows.index.equals(DATES) and "wild" in repr(fitted.result_)


def test_the_automatic_filter_shares_the_methods_of_the_discrete_one():
    auto, strict = (
        estimator(symbol_order="canonical", random_state=0)
        for estimator in (AutoInverseFilter, InverseHMMFilter)
    )
    assert_array_equal(auto.fit_predict(FRAME), strict.fit_predict(FRAME))
    assert auto.n_symbols_ == 2 and auto.noise_ < 1e-12
    assert_allclose(auto.transform(FRAME), strict.transform(FRAME), atol=1e-8)


def test_a_stored_result_replays_new_data():
    table, stream = gaussian_table(300), StringIO()
    with pytest.warns(InverseFilterWarning, match="Left out column 'growth'"):
        save_result(hmminv.invert(table[:200]), stream)
    loaded = load_result(StringIO(stream.getvalue()))
    replayed = loaded.replay(table[["growth"]][200:], resume=True)
    pd.testing.assert_frame_equal(replayed, table[STATES][200:], atol=1e-6)


def test_sets_of_states_side_by_side_are_several_models():
    three = make_random_model(3, 3, random_state=0)
    models = {"us": MODEL, "uk": OTHER, "jp": three}
    sets = [
        pd.DataFrame(make_beliefs(model, 99, random_state=k).beliefs).add_prefix(f"{name}_")
        for k, (name, model) in enumerate(models.items())
    ]
    for count in (2, 3):
        with pytest.warns(InverseFilterWarning, match=f"{count} sets of states"):
            result = hmminv.invert(pd.concat(sets[:count], axis=1))
        assert set(result.groups) == set(list(models)[:count]) and "uk_1" in str(result)
        for name, group in result.groups.items():
            assert_allclose(group.transmat, models[name].transmat, atol=1e-8)
        assert result.rows["uk symbol"].notna().sum() == 99


def test_groups_within_groups_are_parted_as_far_as_they_differ():
    models = {("east", "flow"): MODEL, ("east", "level"): OTHER}
    models |= dict.fromkeys(
        [("west", "flow"), ("west", "level")], make_random_model(2, 2, random_state=0)
    )
    frames = [
        pd.DataFrame(make_beliefs(model, 99, random_state=k).beliefs, DATES, STATES).assign(
            site=site, month_name=DATES.month_name(), gauge=gauge
        )
        for k, ((site, gauge), model) in enumerate(models.items())
    ]
    with pytest.warns(InverseFilterWarning, match="Pooled the labels in column 'gauge'.*'west'"):
        result = hmminv.invert(pd.concat(frames))
    assert list(result.groups) == ["east, flow", "east, level", "west"]
    assert_allclose(result.groups["east, level"].transmat, OTHER.transmat, atol=1e-8)
