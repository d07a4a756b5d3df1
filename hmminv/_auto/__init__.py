"""The best answer for a log whose sensor and kind are not known."""

from .estimator import SENSORS, AutoInverseFilter
from .groups import shared_kind
