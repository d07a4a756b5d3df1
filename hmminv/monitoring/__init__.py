"""Detect faults and tampering in a sealed filter."""

from ._comparison import Comparison, Difference, compare_to_nominal
from ._detector import FilterChangeDetector, Segment
from ._drift import sensor_drift_test
from ._statistics import DriftResult

__all__ = [
    "Comparison",
    "Difference",
    "DriftResult",
    "FilterChangeDetector",
    "Segment",
    "compare_to_nominal",
    "sensor_drift_test",
]
