"""Success curves of other estimators, mismatched filters, drawn models and levels of noise."""

import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from benchmarks.choices import AGENTS
from hmminv import (
    AutoInverseFilter,
    InverseHMMFilter,
    InversePOMDPFilter,
    InverseRegimeFilter,
    RemoteSensorCalibrator,
)
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_random_model
from hmminv.model_selection import success_curve
from hmminv.monitoring import FilterChangeDetector
from hmminv.plot import SuccessCurveDisplay
from hmminv.policies import Softmax

REAL, BELIEVED, TABLE = AGENTS["thermostat"]
TRACKING = QuadraticCost([0, 1])


def draw(rng):
    return make_random_model(3, 3, stickiness=0.5, sharpness=0.5, random_state=rng)


def rates(estimator, model, n_updates, **settings):
    curve = success_curve(estimator, model, n_updates, n_trials=2, random_state=0, **settings)
    return curve.rates["rate"].tolist()


@pytest.mark.parametrize(
    ("estimator", "model", "settings"),
    [
        (InverseHMMFilter(), REAL, {"filter_model": BELIEVED}),
        (AutoInverseFilter(), draw, {"filter_model": draw}),
        (InverseRegimeFilter("smoothed"), REAL, {"tol": 0.15}),
        (InversePOMDPFilter(), lambda rng: [draw(rng), draw(rng)], {}),
        (FilterChangeDetector(), REAL, {}),
        (RemoteSensorCalibrator(TRACKING), REAL, {"filter_model": BELIEVED}),
    ],
)
def test_every_estimator_recovers_what_the_filter_believes(estimator, model, settings):
    assert rates(estimator, model, 400, **settings) == [1]


@pytest.mark.parametrize(
    ("calibrator", "settings"),
    [
        (RemoteSensorCalibrator(TRACKING, believed=BELIEVED), {}),
        (RemoteSensorCalibrator(TRACKING), {"filter_model": BELIEVED, "target": "sensor"}),
        (RemoteSensorCalibrator(TABLE, believed=BELIEVED, policy=Softmax(0.05)), {}),
    ],
)
def test_a_calibrator_is_scored_by_the_real_sensor(calibrator, settings):
    assert rates(calibrator, REAL, [3, 1500], tol=0.1, **settings) == [0, 1]


def test_levels_of_noise_share_their_models_and_logs_in_any_number_of_jobs():
    study = {"n_updates": [30, 60], "n_trials": 2, "random_state": 0}
    both = success_curve(InverseHMMFilter(3), draw, noise=[0, 1e-4], n_jobs=2, **study)
    alone = success_curve(InverseHMMFilter(3), draw, noise=1e-4, **study)
    assert_array_equal(both.trials["error"][both.trials["noise"] == 1e-4], alone.trials["error"])
    assert_array_equal(both.rates["noise"], [0, 0, 1e-4, 1e-4])
    lines = SuccessCurveDisplay({"ours": both}).plot(Figure().subplots()).lines_
    assert [line.get_label()[:15] for line in lines] == ["ours, noise 0 (", "ours, noise 0.0"]


@pytest.mark.parametrize(
    ("estimator", "settings", "message"),
    [
        (InverseHMMFilter(), {"target": "sensor"}, "Only a RemoteSensorCalibrator"),
        (RemoteSensorCalibrator(believed=REAL), {"target": "filter"}, "was given the filter's"),
        (InverseHMMFilter(), {"filter_model": draw}, "of one size"),
        (InverseHMMFilter(), {"filter_model": lambda rng: None}, "is a NoneType"),
        (InverseHMMFilter(), {"policy": Softmax(0.1)}, "reads actions"),
        (InverseHMMFilter(), {"noise": [0.1, 0.1]}, "different standard deviations"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused(estimator, settings, message):
    with pytest.raises(ValueError, match=message):
        rates(estimator, REAL, 10, **settings)
