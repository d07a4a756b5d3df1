"""Fit each action's P under the sensor of the action that shows it best.

With the sensor known, a step and its symbol give the prediction ``before @ P``, which is linear
in P. So any one step more than there are states puts the choice of symbols to a test.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space, qr
from scipy.spatial import KDTree

from .._core.decode import AMBIGUOUS, UNEXPLAINED, decode, misfits
from .._core.effort import Effort
from .._core.faults import Faults
from .._core.filtering import normalize
from .._core.kinds import FILTERED
from .._core.least_squares.levenberg_marquardt import minimise
from .._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_EXACT, MAX_STDERR_NOISY
from .._core.model import TINY, Filter
from .._core.rows.log import Log, Steps
from .._core.rows.noise import Noise
from .._core.rows.sample import draw_sample
from .._core.statistics import EVIDENCE, misfit_limit
from .._core.step_fit import StepFit
from .._inversion import Decoder, Inversion, Task
from .._typing import Array
from .._verdict import UNKNOWN, Finding, Verdict

MAX_STEPS, MIN_GAIN = 40, 0.01
# The most choices of symbols that are listed for half of the steps; enough for 8 states.
MAX_CHOICES = 100_000
# A borrowed sensor has errors of its own, which may double those of a step.
NOISE_FACTOR = 2.0


def share_sensor(results: list[Inversion], logs: list[Log], task: Task) -> list[Inversion]:
    """Return the results with one B and one numbering. An action that cannot have them gets -1.

    The ``task`` has what the caller knows of P.
    """
    sound = [each for each in results if each.verdict.transmat_trusted]
    sound = [each for each in sound if each.verdict.symbols_trusted]
    if not sound:
        return [_unlabelled(result, result.verdict) for result in results]
    lender = min(sound, key=_doubt)
    return [
        result if result is lender else _borrow(lender, result, log, task)
        for result, log in zip(results, logs, strict=True)
    ]


def _doubt(result: Inversion) -> tuple[bool, int, float]:
    verdict, estimate = result.verdict, result.estimate
    return not verdict.trusted, -result.n_seen, estimate.stderr.columns.max()


def _unlabelled(result: Inversion, verdict: Verdict) -> Inversion:
    decoder = result.decoder._replace(names=np.full_like(result.decoder.names, -1))
    verdict = replace(verdict, basis=verdict.basis._replace(symbols=UNKNOWN))
    return result._replace(labels=np.full_like(result.labels, -1), decoder=decoder, verdict=verdict)


def _borrow(lender: Inversion, own: Inversion, log: Log, task: Task) -> Inversion:
    """Return an action's result under the lender's sensor, if that pins it down."""
    is_known = own.verdict.transmat_trusted and own.verdict.symbols_trusted
    sees_nothing = own.verdict.cause in ("reset", "blind_move") and len(own.decoder.names) == 1
    if sees_nothing or not (is_known or lender.verdict.trusted):
        return _unlabelled(own, own.verdict)
    log = log.with_noise(lender.decoder.noise.at_least(log.noise).scaled(NOISE_FACTOR))
    rows = np.flatnonzero(log.linked & ((own.labels >= 0) | (not is_known)))
    steps, names = draw_sample(log, rows).steps(log, 0), np.sort(lender.decoder.names)
    columns = lender.estimate.model.columns[names]
    has_start = is_known or task.transmat_is_known
    starts = [own.estimate.model.transmat] if has_start else _guesses(steps, columns)
    fits = [fit for start in starts if _explains(fit := _fitted(steps, start, columns, task))]
    if is_known and not fits and lender.verdict.trusted:
        return _unlabelled(own, own.verdict.withdrawn(Finding("sensor_differs")))
    if len({fit.labels.tobytes() for fit in fits}) != 1 or not (is_known or _is_supported(fits[0])):
        return _unlabelled(own, own.verdict)
    transmat, stderr = own.estimate.model.transmat, own.estimate.stderr.transmat
    if lender.verdict.trusted:
        transmat = task.allowed(fits[0].model.transmat)
        stderr = _standard_errors(fits[0], lender.estimate.stderr.columns[names])
    if stderr.max() > (MAX_STDERR_EXACT if lender.verdict.status == "exact" else MAX_STDERR_NOISY):
        return _unlabelled(own, own.verdict)
    estimate = lender.estimate._replace(
        model=lender.estimate.model._replace(transmat=transmat),
        stderr=lender.estimate.stderr._replace(transmat=stderr),
    )
    decoder = Decoder(FILTERED, fits[0].model, names, log.noise, True, np.empty(0))
    return _decoded(lender._replace(estimate=estimate, decoder=decoder), log)


def _decoded(result: Inversion, log: Log) -> Inversion:
    """Give a result that has the lender's labels and report those of its own ``log``."""
    labels, lent = decode(FILTERED, result.decoder.model, log), result.verdict
    unexplained, ambiguous = (np.flatnonzero(labels == each) for each in (UNEXPLAINED, AMBIGUOUS))
    faults = Faults(unexplained[:0], unexplained[:0], unexplained[:0], unexplained)
    rows: dict[str, Any] = {
        "unexplained_rows": unexplained,
        "ambiguous_rows": ambiguous,
        **faults.by_field,
    }
    verdict = replace(lent, n_updates=int(log.linked.sum()), notes=(Finding("borrowed"),), **rows)
    if lent.trusted:
        stderr = max(each.max() for each in result.estimate.stderr)
        verdict = verdict.led_by(Finding(lent.cause, noise=result.noise, stderr=stderr))
    return result._replace(labels=result.decoder.rename(labels), verdict=verdict)


def _guesses(steps: Steps, columns: Array) -> list[Array]:
    """Return P for the two choices of symbols that best keep a linear relation among some steps.

    The choices for one half of the steps are listed, and looked up from those for the other.
    """
    (n_symbols, n_states), before = columns.shape, steps.before
    half = n_states // 2 + 1
    if before.shape[1] <= n_states or n_symbols**half > MAX_CHOICES:
        return []
    order = qr(before, pivoting=True)[2]
    relations = [null_space(before[:, [*order[:n_states], k]])[:, 0] for k in order[n_states:]]
    best = np.abs(relations).min(axis=1).argmax()
    chosen, weights = [*order[:n_states], order[n_states + best]], relations[best]
    predictions = normalize(steps.noise.lifted(steps.after).T[chosen, None] / (columns + TINY))
    terms = weights[:, None, None] * predictions
    misses, partners = KDTree(_all_sums(terms[:half])).query(-_all_sums(terms[half:]), k=2)
    guesses = []
    for second, rank in zip(*np.unravel_index(misses.argsort(None)[:2], misses.shape), strict=True):
        choice = partners[second, rank] * len(misses) + second
        labels = np.unravel_index(choice, [n_symbols] * len(chosen))
        implied = predictions[np.arange(len(chosen)), labels]
        guesses.append(np.linalg.lstsq(before.T[chosen], implied, rcond=None)[0])
    return [normalize(np.maximum(guess, steps.noise.level)) for guess in guesses]


def _all_sums(terms: Array) -> Array:
    """Return the sum for every choice of one vector per step, the first step's varying slowest."""
    sums = np.zeros((1, terms.shape[2]))
    for options in terms:
        sums = (sums[:, None] + options).reshape(-1, terms.shape[2])
    return sums


def _fitted(steps: Steps, start: Array, columns: Array, task: Task) -> StepFit:
    """Fit P alone, and return the fit at the steps' own noise."""
    transmat = task.allowed(start)
    for slack in (1.0, 0.0):
        view, model = FILTERED.view(steps, transmat), Filter(transmat, columns)
        _, moving, pivots = every = task.unknowns(model, stochastic=True)
        assert pivots is not None
        of_transmat = moving % model.entries.shape[1] < len(transmat)
        unknowns = every._replace(moving=moving[of_transmat], pivots=pivots[of_transmat])
        lenient = view.with_noise(steps.noise.at_least(Noise(slack * MAX_STDERR_NOISY)))
        labels = misfits(lenient, columns).argmin(axis=0)
        fit = StepFit(view, columns, labels, unknowns, slack=slack, relabel=bool(slack))
        fit = minimise(fit, MAX_STEPS, MIN_GAIN, Effort())[0]
        transmat = fit.model.transmat
    return fit


def _explains(fit: StepFit) -> bool:
    worst = misfits(fit.view, fit.model.columns).min(axis=0).max()
    return bool(worst <= misfit_limit(len(fit.model.transmat) - 1))


def _is_supported(fit: StepFit) -> bool:
    """Say whether the spare equations outweigh all the choices of symbols."""
    (n_symbols, n_states), steps = fit.model.columns.shape, fit.view.steps
    digits = steps.noise.digits(steps.after.T)
    n_steps = len(fit.labels)
    return bool((n_steps - n_states) * digits > n_steps * np.log(n_symbols) + EVIDENCE)


def _standard_errors(fit: StepFit, of_columns: Array) -> Array:
    """Return those of P, with the most that the errors of the sensor can add."""
    slopes, n_states = fit.jacobian().matrix, len(fit.model.transmat)
    own = fit.unknowns.reduce(slopes)
    sizes = np.linalg.norm(own, axis=0) + TINY
    # A vague prior, one unit wide, gives a direction that the steps leave open a finite error.
    inverse = np.linalg.pinv(np.vstack([own, np.eye(len(sizes))]) / sizes) / sizes[:, None]
    response = fit.unknowns.expand(inverse)
    borrowed = Filter(np.zeros((n_states, n_states)), of_columns).entries.ravel()
    errors = np.linalg.norm(response, axis=1) + np.abs(response[:, : len(own)] @ slopes) @ borrowed
    return np.fmin(Filter.from_entries(errors.reshape(n_states, -1)).transmat, MAX_STDERR)
