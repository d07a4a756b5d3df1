"""Test the kind of a log. A filter's innovations, its moves beyond the prediction, are news.

So they are uncorrelated in time. A smoothed row moves ahead of the news, and a filtered one that is
taken for smoothed is corrected for a foresight that it never had.
"""

import numpy as np
from scipy.stats import chi2, norm

from .._core.kinds import Kind
from .._core.model import TINY
from .._core.posteriors import Posteriors, Runs
from .._core.rows.noise import Noise
from .._core.statistics import FALSE_ALARM
from .._typing import Array
from .fixed_point import FixedPoint

# The departures up to which a kind clearly passes, and beyond which it fails.
PASSES, FAILS = norm.isf(0.01 / 2), norm.isf(FALSE_ALARM / 2)
# This share of the rows may lie outside the hull of P's rows for other reasons, such as faults.
MAX_OUTSIDE = 0.02
# The share of the logs without any dynamics that seem to have some.
CHANCE_DYNAMICS = 1e-3


def directions(rows: Array, noise: Noise) -> Array:
    """Return an orthonormal basis of the rows' moves, with an entry for each step."""
    left, values, _ = np.linalg.svd(rows.T - rows.mean(axis=1), full_matrices=False)
    return left[:, values > noise.level * np.sqrt(rows.size)]


def shows_dynamics(runs: Runs) -> bool:
    """Say whether a row depends on the one before, by their canonical correlations."""
    steps = runs.steps
    correlations = directions(steps.before, steps.noise).T @ directions(steps.after, steps.noise)
    statistic = len(runs.follows) * (correlations**2).sum()
    return bool(statistic > chi2.isf(CHANCE_DYNAMICS, max(correlations.size, 1)))


def departure(kind: Kind, estimate: FixedPoint) -> float:
    """Return the standard deviations by which the rows depart from the kind."""
    here, stderr = estimate.posteriors, estimate.stderr
    # The hull's test picks the worst of many weights, and so is allowed more.
    outside = _outside_hull(here, stderr) * PASSES / FAILS if kind.lag else 0.0
    return max(correlation(here), outside)


def correlation(here: Posteriors) -> float:
    """Return that of successive innovations, in standard deviations."""
    products = _lagged_products(here)
    # A row's rounding error enters two innovations, with opposite signs.
    rounding = here.runs.steps.noise.absolute**1.5 * here.filtered.size
    return float(max(abs(products.sum()) - rounding, 0) / (np.linalg.norm(products) + TINY))


def shortfall(here: Posteriors, weights: Array | None) -> float:
    """Return the nats a step that the rows would gain by a refit of P, and by a memory of news."""
    follows = here.runs.follows
    weights = np.ones(len(follows)) if weights is None else weights / weights.mean()
    further = here.transmat * ((here.filtered * (weights - 1)) @ here.ratios.T)
    counts = np.maximum(here.counts + further, 0) + TINY
    current, previous = (each * np.sqrt(weights[follows]) for each in _innovations(here))
    refit = (counts * np.log(counts / counts.sum(axis=1, keepdims=True) / here.transmat)).sum()
    sizes = np.linalg.norm(current) * np.linalg.norm(previous) + TINY
    memory = -np.log(max(1 - (np.vdot(current, previous) / sizes) ** 2, TINY)) / 2
    # A negative belief is worth no less than its size.
    impossible = -(np.minimum(_unpredicted(here), 0) @ weights).sum() if here.kind.lag else 0.0
    return float((refit + impossible) / len(follows) + memory)


def _innovations(here: Posteriors) -> tuple[Array, Array]:
    """Return those of the steps that follow another, and of those others."""
    steps, follows = here.runs.steps, here.runs.follows
    news = steps.after - here.transmat.T @ steps.before
    if here.kind.lookahead:
        # The last row of a run may know of later ones.
        news = (here.next_filtered - here.predicted) * np.roll(follows, -1)
    return news[:, follows], news[:, np.roll(follows, -1)]


def _lagged_products(here: Posteriors) -> Array:
    current, previous = _innovations(here)
    # Any weight that is known beforehand is fair. This one keeps a few jumps from deciding alone.
    return (current * previous).sum(axis=0) / np.sqrt(np.linalg.norm(previous, axis=0) + TINY)


def _unpredicted(here: Posteriors) -> Array:
    return np.linalg.pinv(here.transmat).T @ here.runs.steps.after


def _outside_hull(here: Posteriors, stderr: Array) -> float:
    """A predicted row mixes the rows of P. Return by how many errors a weight is negative."""
    weights, inverse = _unpredicted(here), np.linalg.pinv(here.transmat)
    errors = np.sqrt((inverse**2).T @ (stderr**2).T @ weights**2) + TINY
    return float(np.quantile((-weights / errors).max(axis=0), 1 - MAX_OUTSIDE))
