"""scikit-learn's common checks, on the same terms for all estimators."""

import numpy as np

from hmminv import (
    AutoInverseFilter,
    BeliefReconstructor,
    InverseHMMFilter,
    InverseRegimeFilter,
    RemoteSensorCalibrator,
)
from hmminv._calibration import reconstructor
from hmminv._input import reading
from hmminv.costs import GradientCost
from tests.common_checks import ROWS_ARE_A_SEQUENCE, common_checks, projecting, run_check


class ProjectedFilter(InverseHMMFilter):
    def _read(self, *args, **kwargs):
        with projecting(reading):
            return super()._read(*args, **kwargs)


class ProjectedRegimeFilter(InverseRegimeFilter):
    def _read(self, *args, **kwargs):
        with projecting(reading):
            return super()._read(*args, **kwargs)


class ProjectedAutoFilter(AutoInverseFilter):
    def _read(self, *args, **kwargs):
        with projecting(reading):
            return super()._read(*args, **kwargs)


class ProjectedReconstructor(BeliefReconstructor):
    """Its actions lie on the diagonal of the unit cube, where two states' targets put them."""

    def _validate(self, *args, **kwargs):
        with projecting(reconstructor):
            rows = super()._validate(*args, **kwargs)
        return np.ones_like(rows) * (0.5 + np.arctan(rows[:, :1]) / np.pi)


class ProjectedCalibrator(RemoteSensorCalibrator):
    """The checks' targets are folded into the range of the states."""

    def _validate(self, *args, **kwargs):
        with projecting(reading):
            rows, restarts, y = super()._validate(*args, **kwargs)
        if y is not None:
            y = np.unique(np.asarray(y), return_inverse=True)[1] % self.n_features_in_
        return rows, restarts, y


class Tracking:
    """A gradient whose name, unlike a function's, is the same in every worker of the test run."""

    def __call__(self, action):
        return np.array([action, action - 1])

    def __repr__(self):
        return "Tracking()"


@common_checks(ProjectedFilter(2, noise=0.1, random_state=0), ROWS_ARE_A_SEQUENCE)
def test_inverse_filter(estimator, check):
    run_check(estimator, check)


@common_checks(ProjectedRegimeFilter("smoothed"), ROWS_ARE_A_SEQUENCE)
def test_regime_filter(estimator, check):
    run_check(estimator, check)


@common_checks(
    ProjectedAutoFilter(kind="filtered", n_symbols=2, noise=0.1, random_state=0),
    ROWS_ARE_A_SEQUENCE,
)
def test_auto_filter(estimator, check):
    run_check(estimator, check)


@common_checks(ProjectedReconstructor(GradientCost(Tracking(), 2)), {})
def test_belief_reconstructor(estimator, check):
    run_check(estimator, check)


@common_checks(
    ProjectedCalibrator(inverse_filter=InverseHMMFilter(2, noise=0.1, random_state=0), max_iter=5),
    ROWS_ARE_A_SEQUENCE,
)
def test_sensor_calibrator(estimator, check):
    run_check(estimator, check)
