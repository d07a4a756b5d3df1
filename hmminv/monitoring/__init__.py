"""Detect faults and tampering in a sealed filter."""

from ._comparison import Comparison, Difference
from ._detector import FilterChangeDetector, Segment
from ._drift import sensor_drift_test
from ._drift_result import DriftResult
from ._nominal import compare_to_nominal

__all__ = [
    "Comparison",
    "Difference",
    "DriftResult",
    "FilterChangeDetector",
    "Segment",
    "compare_to_nominal",
    "sensor_drift_test",
]
