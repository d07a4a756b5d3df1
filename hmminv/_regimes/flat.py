"""Prove P, where the sensor leaves its log-likelihoods fewer dimensions than the states allow.

Those of an exponential family are linear in its sufficient statistics: one for a Gaussian with a
common variance, and two otherwise. A wrong P adds a part that depends on the belief before, and so
takes the steps out of that flat.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._core.effort import Effort
from .._core.faults import could_be_faults, most_strays
from .._core.filtering import normalize
from .._core.kinds.recursive import RecursiveKind
from .._core.least_squares.levenberg_marquardt import minimise, newton_step
from .._core.least_squares.standard_errors import (
    MAX_STDERR_EXACT,
    MAX_STDERR_NOISY,
    leverages,
    standard_errors,
)
from .._core.model import Filter
from .._core.rows.log import CHUNK_ENTRIES, Log, spread
from .._core.rows.noise import MIN_SPARE_FOR_NOISE
from .._core.rows.sample import draw_sample
from .._core.statistics import MAX_DEVIATIONS, misfit_limit
from .._typing import Array
from .flat_fit import FlatFit

# Steps of a descent, and the share of the cost that one must gain.
MAX_STEPS, MIN_GAIN = 60, 0.02
# A last fit that takes more steps than this is crawling along a direction that the log leaves open.
LAST_STEPS = 6
# The work after which no further attempt begins, as ``Effort`` counts it. In a rounded log a
# later one seldom succeeds.
MAX_WORK, MAX_ROUNDED_WORK = 6e8, 1e8
# The power to which each search raises the entries of the guess, and whether it is robust.
ATTEMPTS = ((1.0, False), (1.0, True), (1.5, False), (0.5, False))
# The last fit takes as many steps as give its Jacobian this many entries.
MAX_SLOPES = 2_000_000


class Flat(NamedTuple):
    """A proven P. The ``stray_rows`` end steps that lie outside the flat.

    With ``has_twin``, one other P fits as well, which lies further from the guess.
    """

    transmat: Array
    stderr: Array
    rank: int
    stray_rows: Array
    has_twin: bool = False


def find_flat(kind: RecursiveKind, log: Log, guess: Array, effort: Effort) -> Flat | None:
    """Return the flat of the lowest rank that holds the steps and pins P down, if there is one."""
    sample = draw_sample(log, np.flatnonzero(log.linked)).rows
    # Under rounding, a wrong P can find room in a plane that leaves just one direction free.
    most = log.n_states - 2 - (log.n_states > 3 and not log.noise.is_arithmetic)
    steps = log.steps(sample)
    least = effort.left - (MAX_WORK if log.noise.is_arithmetic else MAX_ROUNDED_WORK)
    # Near certainty, the few steps that show P look like outliers. So those count in full at first.
    for power, robust in ATTEMPTS:
        for rank in range(1, most + 1):
            fit = FlatFit.start(kind, steps, normalize(guess**power), rank, robust=robust)
            fit = minimise(fit, MAX_STEPS, MIN_GAIN, effort)[0]
            if flat := _proven(kind, log, sample, fit.model, guess):
                return flat
            # A wider flat would hold the steps too, with fewer equations for P.
            if fit.slack < log.noise.level or effort.is_spent():
                break
        if effort.left < least:
            break
    return None


def _proven(
    kind: RecursiveKind, log: Log, sample: Array, model: Filter, guess: Array
) -> Flat | None:
    """Check a model that a descent has found. Of twins, take the one nearer to the ``guess``."""
    if not _holds(_settled(kind, log, sample, model)):
        return None
    twins = _twins(kind, log, sample, model)
    model = min([model, *twins], key=lambda each: np.abs(each.transmat - guess).sum())
    flat = _proof(kind, log, sample, model) if len(twins) <= 1 else None
    return flat and flat._replace(has_twin=bool(twins))


def _twins(kind: RecursiveKind, log: Log, sample: Array, model: Filter) -> list[Filter]:
    """Return the models that exchange two states on one side of P, and keep the steps in the flat.

    That happens if the flat runs along the difference of the two, as for three evenly spaced means.
    """
    twins = []
    for pair in map(list, combinations(range(log.n_states), 2)):
        order = np.arange(log.n_states)
        order[pair] = pair[::-1]
        twin = model._replace(transmat=model.transmat.take(order, axis=1 - kind.lag))
        twins += [twin] * _holds(_settled(kind, log, sample, twin))
    return twins


def _settled(kind: RecursiveKind, log: Log, rows: Array, model: Filter) -> FlatFit:
    """Return the fit of some steps at the log's own noise, without those that stray."""
    fit = FlatFit(kind, log.steps(rows), model, 0.0)
    return fit.without(~(fit.squares <= misfit_limit(log.n_states - model.n_symbols)))


def _strays(fit: FlatFit) -> Array:
    return (fit.trust == 0) & (fit.step_dof > 0)


def _holds(fit: FlatFit) -> bool:
    """Say whether all but a few steps lie in the flat, with equations to spare."""
    n_spare = fit.n_equations - len(fit.unknowns.moving)
    few_stray = np.count_nonzero(_strays(fit)) <= most_strays(int(np.count_nonzero(fit.step_dof)))
    return bool(few_stray and n_spare >= MIN_SPARE_FOR_NOISE)


def _proof(kind: RecursiveKind, log: Log, sample: Array, model: Filter) -> Flat | None:
    """Fit many more steps, check all of them, and see whether the errors are small."""
    rows, noise = np.flatnonzero(log.linked), log.noise
    some = np.union1d(sample, spread(rows, MAX_SLOPES // (log.n_states * model.entries.size)))
    fit = minimise(_settled(kind, log, some, model), LAST_STEPS, 1 / len(some), Effort())[0]
    fit = _settled(kind, log, some, fit.model)
    if not (_holds(fit) and (noise.is_arithmetic or _is_noise(fit))):
        return None
    if _strays(fit).any():
        # A wrong P can satisfy one of the few steps that test it, and pass the rest off as faults.
        fit = fit.without(_strays(fit) | (leverages(fit) > 1 / 2))
    equations = fit.equations()
    # Each row enters two steps, so its error may count twice.
    scale = np.sqrt(2) * max(fit.scale, 1 / MAX_DEVIATIONS if noise.is_arithmetic else 1)
    stderr = standard_errors(
        fit, equations, scale, newton_step(fit, equations, Effort())[0], np.zeros(1)
    )
    stderr = Filter.from_entries(stderr).transmat
    # So few steps may be readable that only errors well within the usual limit are linear.
    if stderr.max() > (MAX_STDERR_EXACT if noise.is_unrounded else MAX_STDERR_NOISY / 3):
        return None
    parts = np.array_split(rows, rows.size * log.n_states // CHUNK_ENTRIES + 1)
    strays = np.concatenate([part[_strays(_settled(kind, log, part, fit.model))] for part in parts])
    if not could_be_faults(log, strays, rows):
        return None
    return Flat(fit.model.transmat, stderr, model.n_symbols - 1, strays)


def _is_noise(fit: FlatFit) -> bool:
    """Say whether the errors are no larger than the log's, and show no bend in the flat.

    A bend too slight for any one step to show would still bias P by many standard errors.
    """
    if fit.cost > misfit_limit(round(fit.dof), 1):
        return False
    n_states = fit.residuals.shape[1]
    bends = np.einsum("kq,ij->kijq", fit.places**2, np.eye(n_states))
    bends = fit.project(bends.reshape(len(bends), n_states, -1))
    slopes = np.hstack([fit.unknowns.reduce(fit.jacobian().matrix), bends])
    slopes /= np.linalg.norm(slopes, axis=0) + np.finfo(float).tiny
    explained = slopes @ np.linalg.lstsq(slopes, fit.residuals.ravel(), rcond=None)[0]
    rank = fit.places.shape[1]
    return bool(
        explained @ explained <= fit.scale**2 * misfit_limit(rank * (n_states - rank - 1), 1)
    )
