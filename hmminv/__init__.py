"""Inverse filtering for hidden Markov models."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._auto.estimator import AutoInverseFilter
    from ._belief_reconstructor import BeliefReconstructor
    from ._calibration.forecast import Forecast
    from ._calibration.report import CalibrationReport
    from ._hmm import HMM
    from ._inverse_filter import InverseHMMFilter
    from ._inversion.verdict.report import Report
    from ._pomdp_filter import InversePOMDPFilter
    from ._regime_filter import InverseRegimeFilter
    from ._sensor_calibrator import RemoteSensorCalibrator

__version__ = "0.2.0"

__all__ = [
    "HMM",
    "AutoInverseFilter",
    "BeliefReconstructor",
    "CalibrationReport",
    "Forecast",
    "InverseHMMFilter",
    "InversePOMDPFilter",
    "InverseRegimeFilter",
    "RemoteSensorCalibrator",
    "Report",
]

# Each is imported on first use, so that `hmminv --help` need not wait for scikit-learn.
_HOMES = {
    "HMM": "._hmm",
    "AutoInverseFilter": "._auto.estimator",
    "BeliefReconstructor": "._belief_reconstructor",
    "CalibrationReport": "._calibration.report",
    "Forecast": "._calibration.forecast",
    "InverseHMMFilter": "._inverse_filter",
    "InversePOMDPFilter": "._pomdp_filter",
    "InverseRegimeFilter": "._regime_filter",
    "RemoteSensorCalibrator": "._sensor_calibrator",
    "Report": "._inversion.verdict.report",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(_HOMES[name], __name__), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", __name__):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
