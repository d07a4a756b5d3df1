"""Plots, as scikit-learn-style Displays. Drawing needs matplotlib, the ``plot`` extra."""

from ._calibration import CalibrationErrorDisplay
from ._design import DesignDisplay
from ._inputs import literal as literal
from ._model import ModelDisplay
from ._regimes import draw_regimes as draw_regimes
from ._residuals import ResidualDisplay
from ._simplex import BeliefSimplexDisplay
from ._success import SuccessCurveDisplay

# Other parts of hmminv also use the names that are imported with "as". They are not public.
__all__ = [
    "BeliefSimplexDisplay",
    "CalibrationErrorDisplay",
    "DesignDisplay",
    "ModelDisplay",
    "ResidualDisplay",
    "SuccessCurveDisplay",
]
