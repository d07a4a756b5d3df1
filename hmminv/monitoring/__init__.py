"""Detect faults and tampering in a sealed filter."""

from ._comparison import Comparison, Difference
from ._detector import FilterChangeDetector, Segment
from ._drift import sensor_drift_test
from ._drift_result import DriftResult
from ._live import Alarm, FilterMonitor
from ._nominal import compare_to_nominal

__all__ = [
    "Alarm",
    "Comparison",
    "Difference",
    "DriftResult",
    "FilterChangeDetector",
    "FilterMonitor",
    "Segment",
    "compare_to_nominal",
    "sensor_drift_test",
]
