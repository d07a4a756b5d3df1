"""The best answer for a log whose sensor and kind are not known."""

from .estimator import AutoInverseFilter
from .groups import shared_kind

__all__ = ["AutoInverseFilter", "shared_kind"]
