"""The Displays: what they draw, where they draw it, and what they refuse."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from hmminv import HMM, AutoInverseFilter, InverseHMMFilter, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.model_selection import success_curve
from hmminv.plot import (
    BeliefSimplexDisplay,
    CalibrationErrorDisplay,
    ModelDisplay,
    ResidualDisplay,
    SuccessCurveDisplay,
)
from tests.helpers import fit_quietly

MODEL = make_dense_model()
LOG = make_beliefs(MODEL, 100, random_state=0)
TABLE = pd.DataFrame(LOG.beliefs, columns=["calm", "gusty", "storm"])


@pytest.fixture(scope="module")
def fitted():
    return InverseHMMFilter(random_state=0).fit(TABLE)


@pytest.fixture
def ax():
    figure = Figure(figsize=(10, 6), dpi=30, layout="constrained")
    yield figure.subplots()
    # Layout and text go wrong only when the figure is rendered.
    figure.draw_without_rendering()


def texts(artists):
    return [artist.get_text() for artist in artists]


def labelled(artists):
    return {artist.get_label(): artist for artist in artists}


def test_the_triangle_holds_each_belief_under_its_symbol(fitted, ax):
    display = BeliefSimplexDisplay.from_estimator(fitted, TABLE, ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert texts(ax.texts) == list(TABLE)
    assert texts(ax.get_legend().texts) == ["symbol 0", "symbol 1", "symbol 2", "unknown"]
    for symbol, scatter in zip([0, 1, 2, -1], display.scatters_, strict=True):
        _, right, top = LOG.beliefs[fitted.labels_ == symbol].T
        assert_allclose(scatter.get_offsets().T, [right + top / 2, top * np.sqrt(0.75)])


def test_a_pipeline_is_drawn_in_the_beliefs_it_makes(fitted, ax):
    pipeline = make_pipeline(FunctionTransformer(np.exp), "passthrough", InverseHMMFilter())
    pipeline.fit(np.log(TABLE))
    ours = BeliefSimplexDisplay.from_estimator(pipeline, np.log(TABLE), ax=ax)
    plain = BeliefSimplexDisplay.from_estimator(fitted, TABLE, ax=ax)
    assert_allclose(ours.scatters_[0].get_offsets(), plain.scatters_[0].get_offsets())


def test_a_calibrator_is_drawn_in_the_agents_beliefs(fitted, ax):
    targets = np.array([[0, 0], [4, 1], [-1, 3]])
    actions = pd.DataFrame(LOG.beliefs @ targets, columns=["east", "north"])
    calibrator = RemoteSensorCalibrator(QuadraticCost(targets)).fit(actions, LOG.states)
    ours = BeliefSimplexDisplay.from_estimator(calibrator, actions, ax=ax)
    assert_allclose(ours.beliefs, LOG.beliefs, atol=1e-9)
    assert_array_equal(ours.symbols, fitted.labels_)
    parts = [actions[:40], actions[40:]]
    split = ResidualDisplay.from_estimator(calibrator, parts, ax=Figure().subplots())
    assert np.flatnonzero(np.isnan(split.residuals)).tolist() == [0, 40]
    with pytest.raises(ValueError, match="two models"):
        ModelDisplay.from_estimator(calibrator)


@pytest.mark.parametrize(("n_states", "n_symbols"), [(2, 2), (2, 30), (3, 70), (5, 3), (100, 20)])
def test_every_size_shows_all_rows_but_the_gaps(n_states, n_symbols, ax):
    model = make_random_model(n_states, n_symbols, random_state=0)
    beliefs, symbols, _ = make_beliefs(model, 300, random_state=0)
    beliefs[10:15] = np.nan
    beliefs.flags.writeable = False
    scatters = BeliefSimplexDisplay(beliefs, symbols).plot(ax).scatters_
    points = np.vstack([scatter.get_offsets() for scatter in scatters])
    assert points.shape == (296, 2)
    assert np.isfinite(points).all()
    looks = {(str(s.get_facecolor()), str(s.get_paths()[0].vertices)) for s in scatters}
    assert len(looks) == len(scatters) <= 22


@pytest.mark.parametrize("beliefs", [np.full((1, 4), 0.25), np.full((9, 5), 0.2), np.eye(4)[:2]])
def test_beliefs_that_span_no_plane_are_projected(beliefs, ax):
    (scatter,) = BeliefSimplexDisplay(beliefs).plot(ax).scatters_
    assert np.isfinite(scatter.get_offsets()).all()
    assert all(f"state {i}" in " ".join(texts(ax.texts)) for i in range(beliefs.shape[1]))


def test_thinning_keeps_a_rare_symbol_and_says_so(ax):
    beliefs, symbols, _ = make_beliefs(MODEL, 19_999, random_state=0)
    symbols[[77, 12_345]] = 3
    scatters = BeliefSimplexDisplay(beliefs, symbols).plot(ax, max_points=500).scatters_
    counts = [len(scatter.get_offsets()) for scatter in scatters]
    assert counts[3] == 2
    assert 490 < sum(counts) < 510
    assert f"{sum(counts)} of 20,000 beliefs shown" in texts(ax.texts)


def test_names_are_not_read_as_formulas(ax):
    names = ["$1_$", r"$\x$", "c"]
    BeliefSimplexDisplay(LOG.beliefs, LOG.symbols, state_names=names).plot(ax)
    assert texts(ax.texts)[0] == r"\$1_\$"


def test_the_model_is_matched_to_the_reference(fitted, ax):
    nominal = HMM(MODEL.transmat, MODEL.emissionprob[:, [1, 2, 0]])
    axes = ModelDisplay.from_estimator(fitted, nominal, reference_name="Nominal", ax=ax).axes_
    for row, matrix in zip(axes, (nominal.transmat, nominal.emissionprob), strict=True):
        drawn = [panel.images[0].get_array() for panel in row]
        assert_allclose(drawn, [matrix, matrix, 0 * matrix], atol=1e-9)
    order = list(map(int, texts(axes[1, 0].get_xticklabels())))
    assert_allclose(fitted.emissionprob_[:, order], nominal.emissionprob, atol=1e-9)
    assert texts(axes[0, 0].get_yticklabels()) == list(TABLE)
    assert axes[0, 1].get_title() == "Nominal P"


def test_a_missing_symbol_and_an_untrusted_matrix_are_labelled(ax):
    unsure = fit_quietly(MODEL.filter([0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0, 0, 1] * 2), 3)
    reference = make_random_model(3, 4, random_state=0)
    panel = ModelDisplay.from_estimator(unsure, reference, ax=ax).axes_[1, 0]
    assert panel.get_title() == "Recovered B (not trusted)"
    assert texts(panel.get_xticklabels()).count("none") == 1


def test_a_hundred_states_get_no_overlapping_labels(ax):
    names = [f"room {index}" for index in range(100)]
    model = make_random_model(100, 20, random_state=0)
    panel = ModelDisplay(model, model, state_names=names).plot(ax).axes_[0, 0]
    ax.figure.set_dpi(100)
    ax.figure.draw_without_rendering()
    assert not panel.texts
    for labels in (panel.get_xticklabels(), panel.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) >= 5
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_model_goes_into_given_axes_or_inside_a_free_one():
    figure = Figure()
    pair = figure.subplots(1, 2)
    assert_array_equal(ModelDisplay(MODEL).plot(pair).axes_, [pair])
    for panel in ModelDisplay(MODEL).plot(figure.add_axes((0.5, 0.5, 0.4, 0.4))).axes_.flat:
        assert panel.get_position().min.min() >= 0.5 - 1e-9


def test_residuals_mark_breaks_strays_and_changes(fitted, ax):
    table, time = TABLE.copy(), np.arange(101)
    table.iloc[20], table.iloc[50] = np.nan, [0.3, 0.3, 0.4]
    time[70:] += 5
    ResidualDisplay.from_estimator(fitted, table, time=time, change_points=[90], ax=ax)
    lines, rules = labelled(ax.lines), labelled(ax.collections)
    assert lines["unexplained (2)"].get_xdata().tolist() == [50, 51]
    assert len(lines["residual"].get_xdata()) == 101 - 6
    assert [rule[0, 0] for rule in rules["break or gap"].get_segments()] == [20, 21, 70]
    assert [rule[0, 0] for rule in rules["change point"].get_segments()] == [90]


def test_an_estimators_own_change_points_are_drawn(ax):
    detector = InverseHMMFilter(random_state=0).fit(TABLE)
    detector.change_points_ = np.array([30, 60])
    ResidualDisplay.from_estimator(detector, TABLE, ax=ax)
    rules = labelled(ax.collections)["change point"].get_segments()
    assert [rule[0, 0] for rule in rules] == [30, 60]


def test_round_off_lies_far_below_the_tolerance_which_is_in_view(fitted, ax):
    display = ResidualDisplay.from_estimator(fitted, TABLE, ax=ax)
    assert 100 * np.nanmax(display.residuals) < display.tolerance < ax.get_ylim()[1]
    assert "tolerance" in texts(ax.get_legend().texts)


@pytest.mark.parametrize("n_states", [4, 12, 40])
def test_every_state_is_named_clear_of_the_beliefs_and_of_the_other_names(n_states):
    beliefs = np.random.default_rng(0).dirichlet(np.full(n_states, 0.2), 500)
    ax = Figure(layout="constrained").subplots()
    points = BeliefSimplexDisplay(beliefs).plot(ax).scatters_[0].get_offsets()
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert sorted(texts(ax.texts)) == sorted(f"state {i}" for i in range(n_states))
    assert not any(box.count_contains(ax.transData.transform(points)) for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_thinned_residuals_keep_a_lone_spike(ax):
    residuals = np.zeros(1_000_000)
    residuals[654_321] = 0.25
    ResidualDisplay(residuals).plot(ax)
    points = ax.lines[0].get_xydata()
    assert len(points) <= 5000
    assert points[points[:, 1].argmax()].tolist() == [654_321, 0.25]
    assert "every 400 rows" in ax.get_xlabel()


def test_success_curves_share_an_axes(ax):
    oracle = InverseHMMFilter(3, refinement="intersect")
    settings = {"n_trials": 4, "known_symbols": True, "random_state": 0}
    curve = success_curve(oracle, MODEL, [60, 10], **settings)
    (first,) = SuccessCurveDisplay({"oracle": curve}).plot(ax).lines_
    (second,) = SuccessCurveDisplay.from_estimator(oracle, MODEL, 60, ax=ax, **settings).lines_
    assert_array_equal(first.get_data(), [[10, 60], curve.rates["rate"][::-1]])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*curve.rates["lower"], *curve.rates["upper"]}
    assert first.get_color() != second.get_color()
    assert texts(ax.get_legend().texts) == [
        "oracle (4 trials a point)",
        "limit: every symbol occurs",
        "InverseHMMFilter (4 trials a point)",
    ]


def test_calibration_errors_are_medians_beside_the_agents_own(ax):
    errors = {"EM": [[0.1, 0.2, 0.9, np.nan], [0.3, 0.4, 0.6, 0.7], [np.nan] * 4]}
    (line,) = CalibrationErrorDisplay([1000, 100, 10], errors, 0.3).plot(ax).lines_
    assert_allclose(line.get_data(), [[100, 1000], [0.5, 0.2]])
    assert "5 of 12" in line.get_label()
    assert list(labelled(ax.lines)["the agent's own error"].get_ydata()) == [0.3, 0.3]
    assert ax.get_xscale() == ax.get_yscale() == "log"


@pytest.mark.parametrize(
    ("display", "message"),
    [
        (BeliefSimplexDisplay(100 * LOG.beliefs), "percentages"),
        (BeliefSimplexDisplay(np.full((4, 3), np.nan)), "Every row"),
        (BeliefSimplexDisplay(LOG.beliefs, LOG.symbols[1:]), "one entry per row"),
        (BeliefSimplexDisplay(LOG.beliefs, state_names=["a"]), "list of 3 names"),
        (BeliefSimplexDisplay(LOG.beliefs, LOG.symbols, symbol_names=["a"]), "symbol_names"),
        (ModelDisplay(MODEL, HMM(np.eye(2), np.eye(2))), "same states"),
        (ModelDisplay(MODEL, MODEL.transmat), "Pass an HMM"),
        (ResidualDisplay([np.nan]), "at least one"),
        (ResidualDisplay([0.1, 0.2], change_points=[2]), "outside the log"),
        (SuccessCurveDisplay({"a": [0.5]}), "result of success_curve"),
        (CalibrationErrorDisplay([10, 20], {"a": [[0.1, 0.2]]}), "one row per length"),
        (CalibrationErrorDisplay([10], {"a": [[-0.1]]}), "logarithmic"),
        (CalibrationErrorDisplay([10], {"a": [[0.1]]}, reference=0), "reference"),
    ],
)
def test_bad_input_is_refused(display, message):
    with pytest.raises(ValueError, match=message):
        display.plot(Figure().subplots())


def test_bad_estimators_and_axes_are_refused():
    with pytest.raises(NotFittedError):
        ResidualDisplay.from_estimator(InverseHMMFilter(), TABLE)
    with pytest.raises(ValueError, match="no predict method"):
        BeliefSimplexDisplay.from_estimator(MODEL, TABLE)
    with pytest.raises(ValueError, match="Pass one matplotlib Axes"):
        ModelDisplay(MODEL).plot(Figure())
    with pytest.raises(ValueError, match="Pass 6"):
        ModelDisplay(MODEL, MODEL).plot(Figure().subplots(2))


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"hmminv\[plot\]"):
        ModelDisplay(MODEL).plot()


def test_matplotlib_and_pyplot_are_imported_only_when_needed():
    script = """
import sys
import hmminv.plot
assert "matplotlib" not in sys.modules
import matplotlib.figure
matplotlib.use("agg")
display = hmminv.plot.ModelDisplay(hmminv.HMM([[1, 0], [0, 1]], [[1], [1]]))
display.plot(matplotlib.figure.Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
assert display.plot().figure_ is sys.modules["matplotlib.pyplot"].gcf()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_predicted_row_is_marked_by_the_symbol_that_produced_it():
    beliefs = make_beliefs(MODEL, 60, kind="predicted", random_state=0).beliefs
    fitted = InverseHMMFilter(kind="predicted").fit(beliefs)
    for display in (ResidualDisplay, BeliefSimplexDisplay):
        drawn = display.from_estimator(fitted, beliefs, ax=Figure().subplots())
        assert_array_equal(drawn.symbols, [-1, *fitted.labels_[:-1]])


def test_the_residuals_of_the_automatic_filter_are_drawn(ax):
    display = ResidualDisplay.from_estimator(AutoInverseFilter().fit(TABLE), TABLE, ax=ax)
    assert np.nanmax(display.residuals) < display.tolerance < 1e-6
