"""How precisely actions were logged, read off their digits and the conditions that they miss."""

import numpy as np
from scipy.stats import chi2, norm

from .._core.rows.formats import format_noise
from .._core.rows.log import spread
from .._input.validation import SAMPLE_ENTRIES
from .._typing import Array
from ..costs import BaseCost
from .constraints import Polyhedron
from .kkt import DEVIATIONS, MIN_NOISE, Agent, finite_gradients, solve
from .minimiser import hessians

# As shares of the spread of the actions: the largest rounding that round numbers are not
# mistaken for, and the most that is put down to noise unasked.
MAX_ROUNDING, MAX_NOISE = 3e-3, 0.05
# Actions that differ by less than this share of their size differ by noise alone.
MIN_SPREAD = 1e-4
# Fewer distinct misses than this are bad rows, not noise.
MIN_MISSES = 3
# Misses are measured at this quantile: above a solver's many exact answers, below its outliers.
QUANTILE = 0.8
# Rows at which the curvature is taken, and entries of the gradients from which noise is measured.
CURVATURE_ROWS, NOISE_ENTRIES = 50, 100_000


def describe_agent(
    cost: BaseCost, region: Polyhedron, actions: Array, noise: float | None
) -> Agent:
    """Measure the scales of the actions and of the cost, and the noise unless it is given."""
    present = np.flatnonzero(~np.isnan(actions[:, 0]))
    rows = spread(present, max(NOISE_ENTRIES // (cost.shape[0] * actions.shape[1]), 200))
    few, size = spread(rows, CURVATURE_ROWS), float(np.median(np.abs(actions[rows]).max(axis=1)))
    # Quantiles keep a few wild rows from setting the scale.
    width = float(np.ptp(np.quantile(actions[rows], [0.02, 0.98], axis=0), axis=0).max()) / 3
    width = width if width > MIN_SPREAD * size else size or 1.0
    floor = max(MIN_NOISE * width, noise or 0)
    curvatures = hessians(cost, actions[few], finite_gradients(cost, actions, few), width)
    # Likewise, the steepest tenth of the rows does not set the curvature.
    steepness = np.abs(curvatures).max(axis=(1, 2, 3))
    curvatures = np.concatenate(curvatures[steepness <= np.quantile(steepness, 0.9)])
    agent = Agent(cost, region, curvatures, width, floor)
    if noise is not None:
        return agent
    shown = _rounding(actions[rows], size, width), *_violations(region, actions[present], floor)
    agent = _with_noise(agent, shown)
    return _with_noise(agent, (_misses(agent, actions, rows),))


def _with_noise(agent: Agent, levels: tuple[float, ...]) -> Agent:
    plausible = [level for level in levels if level <= MAX_NOISE * agent.spread]
    return agent._replace(noise=float(max([agent.noise, *plausible])))


def _rounding(actions: Array, size: float, width: float) -> float:
    written = format_noise(actions.ravel()[:SAMPLE_ENTRIES])
    level = written.absolute + written.relative * (size + width)
    return level if level <= MAX_ROUNDING * width else 0.0


def _violations(region: Polyhedron, actions: Array, floor: float) -> tuple[float, ...]:
    """Return the noise that shows across the inequalities, and around each equality."""
    excess = -region.slacks(actions)
    levels = [_half_normal(excess[excess > floor])]
    # Noise scatters around an equality. An offset is a wrong constraint.
    for offsets in region.offsets(actions).T:
        scatter = np.quantile(np.abs(offsets - np.median(offsets)), QUANTILE)
        levels.append(scatter / norm.isf((1 - QUANTILE) / 2) if len(offsets) >= MIN_MISSES else 0)
    return tuple(levels)


def _misses(agent: Agent, actions: Array, rows: Array) -> float:
    """Return the noise that shows in surplus equations, or else in beliefs below zero."""
    solution = solve(agent, actions, rows)
    polytopes, n_states = solution.polytopes, solution.polytopes.points.shape[1]
    determined = ~polytopes.axes.any(axis=(1, 2))
    spare = determined & (solution.n_spare > 0)
    if spare.sum() >= MIN_MISSES:
        expected = np.sqrt(chi2.ppf(QUANTILE, np.arange(1, solution.n_spare.max() + 1)))
        ratios = solution.misfits[spare] / expected[solution.n_spare[spare] - 1]
        return agent.noise * float(np.quantile(ratios, QUANTILE))
    errors = polytopes.slack[determined, :n_states] / DEVIATIONS
    dips = (-polytopes.points[determined] / errors).max(axis=1)
    return agent.noise * _half_normal(dips[dips > 1])


def _half_normal(misses: Array) -> float:
    """Return the standard deviation of noise that crosses a limit by these amounts."""
    misses = np.unique(misses)
    if len(misses) < MIN_MISSES:
        return 0.0
    return float(np.quantile(misses, QUANTILE, method="lower") / norm.isf((1 - QUANTILE) / 2))
