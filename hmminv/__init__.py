"""Inverse filtering for hidden Markov models."""

from ._belief_reconstructor import BeliefReconstructor
from ._calibration.forecast import Forecast
from ._calibration.report import CalibrationReport
from ._hmm import HMM
from ._inverse_filter import InverseHMMFilter
from ._inversion.verdict.report import Report
from ._sensor_calibrator import RemoteSensorCalibrator

__version__ = "0.1.0"

__all__ = [
    "HMM",
    "BeliefReconstructor",
    "CalibrationReport",
    "Forecast",
    "InverseHMMFilter",
    "RemoteSensorCalibrator",
    "Report",
]
