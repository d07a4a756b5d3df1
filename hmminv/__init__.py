"""Inverse filtering for hidden Markov models."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._auto import AutoInverseFilter
    from ._calibration import (
        BeliefReconstructor,
        Forecast,
        RemoteSensorCalibrator,
    )
    from ._core.hmm import HMM
    from ._inversion import InverseHMMFilter
    from ._invert import invert
    from ._pomdp import InversePOMDPFilter
    from ._regimes import InverseRegimeFilter
    from ._result import Result
    from ._verdict import CalibrationReport, Report

__version__ = "0.4.0"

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
    "Result",
    "invert",
]

# Each is imported on first use, so that `hmminv --help` need not wait for scikit-learn.
_HOMES = {
    "HMM": "._core.hmm",
    "AutoInverseFilter": "._auto",
    "BeliefReconstructor": "._calibration",
    "CalibrationReport": "._verdict",
    "Forecast": "._calibration",
    "InverseHMMFilter": "._inversion",
    "InversePOMDPFilter": "._pomdp",
    "InverseRegimeFilter": "._regimes",
    "RemoteSensorCalibrator": "._calibration",
    "Report": "._verdict",
    "Result": "._result",
    "invert": "._invert",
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
