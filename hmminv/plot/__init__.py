"""Plots, as scikit-learn-style Displays. Drawing needs matplotlib, the ``plot`` extra."""

from ._calibration import CalibrationErrorDisplay
from ._design import DesignDisplay
from ._model import ModelDisplay
from ._privacy import PrivacyDisplay
from ._residuals import ResidualDisplay
from ._simplex import BeliefSimplexDisplay
from ._success import SuccessCurveDisplay

__all__ = [
    "BeliefSimplexDisplay",
    "CalibrationErrorDisplay",
    "DesignDisplay",
    "ModelDisplay",
    "PrivacyDisplay",
    "ResidualDisplay",
    "SuccessCurveDisplay",
]
