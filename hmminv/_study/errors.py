"""How far a fit of any estimator is from the truth."""

from typing import Any

import numpy as np

from .._auto import AutoInverseFilter
from .._core.hmm import HMM
from .._pomdp import InversePOMDPFilter
from .._regimes import InverseRegimeFilter
from ..metrics import reconstruction_error
from ..monitoring import FilterChangeDetector
from .logs import Truth


def filter_error(fitted: Any, truth: Truth) -> float:
    """Return the error in the model that the filter believes. What was not found is all wrong."""
    own, final = truth.believed[0], getattr(fitted, "inverse_filter_", fitted)
    if isinstance(final, InversePOMDPFilter):
        if len(final.filters_) < len(truth.believed):
            return np.inf
        return max(map(reconstruction_error, truth.believed, final.filters_))
    if isinstance(final, FilterChangeDetector):
        return max(reconstruction_error(own, each) if each else np.inf for each in final.filters_)
    is_auto = isinstance(final, AutoInverseFilter)
    if isinstance(final, InverseRegimeFilter) or (is_auto and final.sensor == "any"):
        return float(np.linalg.norm(final.transmat_ - own.transmat))
    if is_auto and final.model_ is None:
        return np.inf
    if not isinstance(getattr(final, "model_", None), HMM):
        raise ValueError(
            f"A fitted {type(final).__name__} has no model_ to compare with the truth. "
            "Pass an estimator that stores an HMM there, such as InverseHMMFilter."
        )
    return reconstruction_error(own, final)


def sensor_error(calibrator: Any, truth: Truth) -> float:
    """Return the error in the real sensor. The symbols of a given model keep their numbers."""
    real = truth.real[0]
    if calibrator.believed is not None:
        return float(np.linalg.norm(calibrator.emissionprob_ - real.emissionprob))
    return reconstruction_error(real, HMM(real.transmat, calibrator.emissionprob_))
