"""Standard errors and confidence intervals for the entries of B."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import norm

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.least_squares.standard_errors import MAX_STDERR
from .._typing import Array
from .chain import Record
from .roots import Roots

# The information matrix takes one forward-backward pass per entry of P and B.
MAX_ENTRIES = 1000
# The step of the finite differences.
STEP = 1e-6
# A direction with less information than this is free across the whole simplex anyway.
MIN_INFORMATION = 1e-2
# Within this standard error of a root, the likelihood is as good as quadratic.
NARROW = 0.04
# The ridges of this many entries are followed, the least certain first.
MAX_RIDGES = 10


class Uncertainty(NamedTuple):
    """``stderr`` has the shape of B, and ``interval`` stacks its lower and upper limits."""

    stderr: Array
    interval: Array


def count_uncertainty(counts: Array, level: float) -> Uncertainty:
    """Return Wilson's intervals, which keep their coverage at small counts."""
    z = norm.isf((1 - level) / 2)
    totals, shares = counts.sum(axis=1, keepdims=True), normalize(counts)
    variances = counts * (1 - shares)
    centres = (counts + z**2 / 2) / (totals + z**2)
    halves = z * np.sqrt(variances + z**2 / 4) / (totals + z**2)
    low = np.where(counts == 0, 0.0, centres - halves)
    high = np.where(counts == totals, 1.0, centres + halves)
    stderr = np.where(totals > 0, np.sqrt(variances) / np.maximum(totals, 1), MAX_STDERR)
    return Uncertainty(stderr, np.stack([low, high]))


class Surface(Protocol):
    """Minus a log-likelihood, in roots of which the first are the sensor's."""

    def sensor_at(self, point: Array, /) -> Array:
        """Return the sensor that has these roots."""

    def loss(self, point: Array, /) -> tuple[float, Array]:
        """Return the loss and its gradient."""


def em_uncertainty(model: HMM, record: Record, level: float, fixed_transmat: bool) -> Uncertainty:
    """Return intervals from the observed information. Beyond ``MAX_ENTRIES`` they are [0, 1]."""
    if count_entries(model, fixed_transmat) > MAX_ENTRIES:
        return _intervals(model.emissionprob, np.full(model.emissionprob.shape, np.inf), level)
    roots = Roots(model, record, fixed_transmat)
    return uncertainty_at(roots, roots.point, *_curvature(roots), level)


def uncertainty_at(
    surface: Surface,
    point: Array,
    least: float,
    covariance: Array,
    level: float,
    n_ridges: int = MAX_RIDGES,
) -> Uncertainty:
    """Return the intervals around the roots that have the ``least`` loss."""
    sensor, z = surface.sensor_at(point), norm.isf((1 - level) / 2)
    errors = np.sqrt(covariance.diagonal()[: sensor.size])
    spread = errors.reshape(sensor.shape) / np.sqrt(np.maximum(1 - sensor, STEP**2))
    for end in islice(_ends_of_ridges(surface, point, covariance, errors, z), 2 * n_ridges):
        # A sensor that costs the likelihood so little cannot be many standard errors away.
        deviations = np.sqrt(np.fmax(2 * (surface.loss(end)[0] - least), 1))
        moves = np.abs(_angles(surface.sensor_at(end)) - _angles(sensor))
        spread = np.fmax(spread, moves / deviations)
    return _intervals(sensor, spread, level)


def _intervals(emissionprob: Array, spread: Array, level: float) -> Uncertainty:
    """They are symmetric in arcsin(sqrt(B)), where an estimate of 0 or 1 is no special case."""
    angles, z = _angles(emissionprob), norm.isf((1 - level) / 2)
    halves = z * spread
    limits = np.sin(np.clip([angles - halves, angles + halves], 0, np.pi / 2)) ** 2
    interval = np.stack([np.minimum(limits[0], emissionprob), np.maximum(limits[1], emissionprob)])
    spread = np.minimum(spread, np.pi)
    return Uncertainty(
        np.minimum(np.hypot(np.sin(2 * angles), spread) * spread, MAX_STDERR), interval
    )


def count_entries(model: HMM, fixed_transmat: bool) -> int:
    """Return the number of entries of P and B that are estimated."""
    return model.emissionprob.size + (0 if fixed_transmat else model.transmat.size)


def _angles(emissionprob: Array) -> Array:
    return np.arcsin(np.sqrt(np.minimum(emissionprob, 1)))


def _curvature(roots: Roots) -> tuple[float, Array]:
    """Return the loss and the covariance of the roots, by differencing the loss's gradient."""
    (least, centre), steps = roots.loss(roots.point), STEP * np.eye(len(roots.point))
    information = np.array([roots.loss(roots.point + step)[1] - centre for step in steps])
    # Scaling a row of roots changes nothing, so only the directions across it count.
    across = block_diag(
        *(
            np.eye(len(row)) - np.outer(row, row) / (row @ row)
            for part in roots.parts
            for row in part
        )
    )
    values, vectors = np.linalg.eigh(across @ (information + information.T) @ across / (2 * STEP))
    root = across @ vectors / np.sqrt(np.maximum(values, MIN_INFORMATION))
    return least, root @ root.T


def _ends_of_ridges(
    surface: Surface, point: Array, covariance: Array, errors: Array, z: float
) -> Iterator[Array]:
    """Move each uncertain entry to its limits, and let the others follow by one Newton step.

    A weak log leaves a ridge that bends, or that begins at a zero of B. Entries that look well
    known at the maximum then change along it, which the curvature there does not show.
    """
    # An entry whose limits span all of [0, 1] is reported as open anyway.
    uncertain = np.flatnonzero((errors > NARROW) & (z * errors < 1))
    for entry in uncertain[np.argsort(-errors[uncertain])]:
        along = covariance[entry] / errors[entry]
        others = covariance - np.outer(along, along)
        for limit in (point - z * along, point + z * along):
            if limit[entry] > 0:
                yield limit - others @ surface.loss(limit)[1]
