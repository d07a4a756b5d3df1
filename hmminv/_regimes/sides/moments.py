"""The mean and the covariance of the series in each regime.

The rows show only how the regimes' log-densities differ. But a density integrates to 1, which ties
its constant term to the others. So each regime but one gives an equation for the density of that
one, and enough regimes pin it down: two for counts, and three for a Gaussian number.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..._core.model import TINY
from ..._core.rows.noise import ARITHMETIC
from ..._core.statistics import MAX_DEVIATIONS, SIGNIFICANT
from ..._typing import Array
from ..._verdict import ESTIMATED, PROVEN
from .features import Series
from .match import MAX_STDERR_PROVEN, Match

# Draws of the coefficients from their errors, which show how well they pin the moments down.
N_DRAWS = 5

# From the first regime's unknowns and the regimes' slopes against it: their means, their variances
# and the constant terms of their log-densities.
Family = Callable[[Array, Array], tuple[Array, Array, Array]]


class Moments(NamedTuple):
    """``means`` has a row for each regime, and ``covars`` a matrix."""

    means: Array
    covars: Array
    basis: str


def moments_of(series: Series, states: Array) -> Moments:
    """Return those of the series. ``states`` has each row's smoothed belief."""
    values, weights = series.seen[series.is_present], states[series.is_present]
    visits = weights.sum(axis=0) + TINY
    means = weights.T @ values / visits[:, None]
    covars = np.array(
        [(values - mean).T * w @ (values - mean) for mean, w in zip(means, weights.T, strict=True)]
    )
    return Moments(means, covars / visits[:, None, None], ESTIMATED)


def gaussian_coefficients(series: Series, moments: Moments) -> Array:
    """Return those of the series' features in the log-density of each regime."""
    scale, coefficients = series.scale[series.columns], []
    for mean, covar in zip(series.standard(moments.means), moments.covars, strict=True):
        covar = covar / np.outer(scale, scale) + ARITHMETIC * np.eye(len(mean))
        deviation = np.column_stack([-mean, np.eye(len(mean))])
        form = deviation.T @ np.linalg.solve(covar, deviation)
        form[0, 0] += np.linalg.slogdet(covar)[1]
        # A product of two different entries stands twice in the form, and once among the features.
        coefficients.append((np.diag(form.diagonal()) / 2 - form)[np.triu_indices(len(form))])
    return np.array(coefficients)


def find_moments(match: Match, states: Array, *, may_prove: bool) -> Moments:
    """Return the model's own if the rows prove them, and else those of the series.

    ``states`` has each row's smoothed belief.
    """
    series = match.fit.relation.series
    assert series
    seen, visits = moments_of(series, states), states[series.is_present].sum(axis=0) + TINY
    values, means = series.seen[series.is_present], seen.means
    if len(series.columns) > 1 or not may_prove:
        return seen
    (centre,), (scale,) = series.centre[series.columns], series.scale[series.columns]
    mean, variance = (means[0, 0] - centre) / scale, seen.covars[0, 0, 0] / scale**2 + TINY
    families: list[tuple[Family, Array]] = [
        (_gaussian, np.array([mean / variance, -1 / variance / 2]))
    ]
    if (values == np.abs(values.round())).all():
        families.insert(0, (_poisson(centre, scale), np.log(means[0] + TINY)))
    for family, start in families:
        if len(start) < len(means) and (found := _pinned(family, start, match)):
            own = Moments(
                centre + scale * found[0][:, None], scale**2 * found[1][:, None, None], PROVEN
            )
            if _could_give(own, seen, visits):
                return own
    return seen


def _gaussian(first: Array, slopes: Array) -> tuple[Array, Array, Array]:
    linear, square = (first + slopes).T
    variances = -1 / (2 * square)
    means = linear * variances
    return means, variances, -(linear * means + np.log(np.abs(variances))) / 2


def _poisson(centre: float, scale: float) -> Family:
    def family(first: Array, slopes: Array) -> tuple[Array, Array, Array]:
        logs = first + slopes[:, 0] / scale
        rates = np.exp(logs)
        # Counts have no square term, so one spoils the constants by as much as it matters.
        constants = centre * logs - rates + np.abs(slopes[:, 1]) * len(slopes)
        return (rates - centre) / scale, rates / scale**2, constants

    return family


def _pinned(family: Family, start: Array, match: Match) -> tuple[Array, Array] | None:
    """Solve for the standardised means and variances; None if they do not fit, or are loose."""
    coefficients, root = match.fit.coefficients[1:], match.root[match.fit.transmat.size :]
    errors = np.linalg.norm(root, axis=1).reshape(coefficients.shape).max(axis=1) + ARITHMETIC

    def solved(given: Array, first: Array) -> tuple[Array, Array, float]:
        slopes = np.vstack([np.zeros(2), given[:, 1:]])

        def misses(unknowns: Array) -> Array:
            constants = family(unknowns, slopes)[2]
            return np.nan_to_num(
                (constants[1:] - constants[0] - given[:, 0]) / errors, nan=1 / TINY
            )

        best = least_squares(misses, first, method="lm", xtol=1e-14, ftol=1e-14)
        return best.x, np.array(family(best.x, slopes)[:2]), np.abs(best.fun).max()

    first, found, miss = solved(coefficients, start)
    if not (miss < MAX_DEVIATIONS and (found[1] > 0).all()):
        return None
    draws = np.random.default_rng(0).normal(size=(N_DRAWS, root.shape[1])) @ root.T
    others = [solved(coefficients + draw.reshape(coefficients.shape), first)[1] for draw in draws]
    is_sharp = np.abs(np.array(others) - found).max() < 2 * MAX_STDERR_PROVEN
    return (found[0], found[1]) if is_sharp else None


def _could_give(own: Moments, seen: Moments, visits: Array) -> bool:
    """The equations may have several solutions, and a sensor of another family has one too."""
    sd, errors = np.sqrt(own.covars.ravel()), SIGNIFICANT / np.sqrt(visits)
    has_mean = np.abs(own.means - seen.means).ravel() <= errors * sd
    has_spread = np.abs(np.log(seen.covars / own.covars)).ravel() <= np.maximum(2 * errors, 1)
    return bool((has_mean & has_spread).all())
