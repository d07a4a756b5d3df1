"""The best answer for a log whose sensor and kind are not known."""

from .estimator import SENSORS, AutoInverseFilter
from .groups import MIN_STEPS_PER_STATE as MIN_STEPS_PER_STATE, shared_ranking
