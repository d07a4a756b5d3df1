"""The one false-alarm rate, the limits that follow from it, and some quick summaries."""

from functools import cache

import numpy as np
from scipy.special import entr, ndtri, stdtrit
from scipy.stats import chi2, norm

from .._typing import Array
from .rows.noise import ARITHMETIC

# The chance that a test of a whole log mistakes noise for a finding.
FALSE_ALARM = 1e-4
# A test that is put to every row keeps that rate over a log of this length.
ROWS_TESTED = 100_000
# Variances that were propagated or measured may be too small by this factor.
VARIANCE_ALLOWANCE = 1.5

# The nats by which one explanation must beat another.
EVIDENCE = float(-np.log(FALSE_ALARM))
# The standard deviations that make one value significant.
SIGNIFICANT = float(norm.isf(FALSE_ALARM))
# The standard deviations on either side of a 95% interval.
INTERVAL = float(ndtri(0.975))


@cache
def misfit_limit(dof: int, n_tests: int = ROWS_TESTED) -> float:
    """Return the chi-square that noise is unlikely to reach in ``n_tests`` tries."""
    return VARIANCE_ALLOWANCE * float(chi2.isf(FALSE_ALARM / n_tests, dof))


# The standard deviations that no entry of a whole log is off by.
MAX_DEVIATIONS = float(np.ceil(np.sqrt(misfit_limit(1))))


def student_factor(dof: float) -> float:
    """Return by how much a 95% interval widens if the noise was measured on ``dof`` residuals."""
    return float(stdtrit(dof, 0.975) / INTERVAL)


def median(values: Array) -> float:
    """Return the upper median of a vector. NumPy's would take a tenth of a short fit."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def code_length(counts: Array) -> Array:
    """Return the nats that it takes to say which item is in which class, given the counts."""
    return entr(counts).sum(axis=-1) - entr(counts.sum(axis=-1))


def counting_errors(shares: Array, totals: Array) -> Array:
    """Return the standard errors of counted shares. Even a count of 0 is uncertain by one."""
    totals = totals + 1
    return np.sqrt(shares * (1 - shares) / totals + totals**-2.0)


def differ(first: tuple[Array, Array], second: tuple[Array, Array]) -> bool:
    """Say whether two matrices, each with its standard errors, differ beyond doubt."""
    limit = MAX_DEVIATIONS * (first[1] + second[1]) + ARITHMETIC
    return bool((np.abs(first[0] - second[0]) > limit).any())
