"""Two summaries whose general versions in NumPy and SciPy would take a tenth of a short fit."""

import numpy as np
from scipy.special import entr

from .._typing import Array


def median(values: Array) -> float:
    """Return the upper median of a vector."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def label_entropy(labels: Array) -> float:
    """Return the nats per label, over those that are not negative."""
    counts = np.bincount(labels[labels >= 0])
    return float(entr(counts / max(counts.sum(), 1)).sum())
