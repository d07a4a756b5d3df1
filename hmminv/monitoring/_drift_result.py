"""The result of the drift test: its p-value, the rows behind it, and the entries that moved."""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom, hypergeom, norm

from .._core.filtering import normalize
from .._core.least_squares.standard_errors import MAX_STDERR
from .._typing import Array
from ._comparison import Difference, largest_first, list_differences
from ._statistics import Outcome
from ._symbols import Symbols


class DriftResult(Outcome):
    """The outcome of :func:`sensor_drift_test`. It unpacks as its first three attributes.

    Print it for a few plain lines.

    Attributes
    ----------
    statistic : float
        A chi-square statistic.
    dof : int
        Its degrees of freedom.
    pvalue : float
        The chance of a statistic this large, were the sensor unchanged. It is NaN if a batch
        yields no symbol.
    n_updates, n_used : int
        The number of updates in ``X``, and of those whose symbol entered the test.
    n_reference_used : int or None
        The latter for the reference batch, if there is one.
    differences : tuple of Difference
        The entries of the sensor that drifted, the largest first.
    emissionprob_difference, emissionprob_stderr : ndarray of shape (n_states, n_symbols)
        The sensor behind ``X`` minus the reference's, and the standard errors of that. Symbols
        have the numbers of the given model, or else their order of appearance in the reference
        batch. Symbols that the filter cannot tell apart count as the first of them, and the
        others are NaN, as is a state that was not visited.
    """

    n_updates = n_used = 0
    n_reference_used: int | None = None
    differences: tuple[Difference, ...] = ()
    emissionprob_difference: Array
    emissionprob_stderr: Array

    def __repr__(self) -> str:
        reference = f", and {self.n_reference_used} of the reference"
        head = (
            f"p = {self.pvalue:.2g} (chi-square {self.statistic:.4g}, {self.dof} degrees of "
            f"freedom), from {self.n_used} of {self.n_updates} updates"
            f"{reference * (self.n_reference_used is not None)}."
        )
        entries = list_differences(self.differences) or ["  No single entry stands out."]
        return "\n".join([head, *entries])


class Shift(NamedTuple):
    """Per entry: the reference sensor, the new one, and their difference's error and p-value."""

    old: Array
    new: Array
    stderr: Array
    pvalues: Array


def counted_shift(counts: Array, expected: Array, others: Array | None) -> Shift:
    """Compare counts with ``expected`` shares, or with ``others``, by exact tests."""
    new, variance = _shares(counts)
    totals = counts.sum(axis=1, keepdims=True)
    if others is None:
        old, law = expected, binom(totals, expected)
    else:
        old, other_variance = _shares(others)
        variance, both = variance + other_variance, counts + others
        law = hypergeom(np.maximum(both.sum(axis=1, keepdims=True), 1), both, totals)
    tails = np.minimum(law.cdf(counts), law.sf(counts - 1))
    return Shift(old, new, np.fmin(np.sqrt(variance), MAX_STDERR), 2 * tails)


def _shares(counts: Array) -> tuple[Array, Array]:
    totals = counts.sum(axis=1, keepdims=True)
    # Half a count keeps the error of a symbol that was never seen above zero.
    smoothed = (counts + 0.5) / (totals + 1)
    shares = np.where(totals > 0, normalize(counts), np.nan)
    return shares, smoothed * (1 - smoothed) / np.where(totals > 0, totals, np.nan)


def estimated_shift(old: Array, new: Array, stderr: Array) -> Shift:
    """Compare two estimates by the normal law."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return Shift(old, new, stderr, 2 * norm.sf(np.abs(new - old) / stderr))


def describe_drift(
    outcome: Outcome, shift: Shift, merge: Array, read: list[Symbols], alpha: float
) -> DriftResult:
    """Put the result together. ``merge`` adds the caller's symbols up to those of ``shift``."""
    result, columns = DriftResult(*outcome), merge.argmax(axis=0)
    result.n_updates, result.n_used = read[0].n_updates, read[0].n_used
    result.n_reference_used = read[1].n_used if read[1:] else None
    tables = np.full((2, len(shift.old), len(merge)), np.nan)
    tables[..., columns] = shift.new - shift.old, shift.stderr
    result.emissionprob_difference, result.emissionprob_stderr = tables
    # With two symbols, the entries of a row are one test.
    n_tests = shift.old.size // (2 if len(columns) == 2 else 1)
    drifted = (shift.pvalues < alpha / n_tests) & (outcome.pvalue < alpha)
    differences = [
        Difference(
            "emissionprob",
            int(row),
            int(columns[column]),
            *(float(each[row, column]) for each in shift[:3]),
        )
        for row, column in np.argwhere(drifted)
    ]
    result.differences = largest_first(differences)
    return result
