"""The whole way from a log of actions to the sensor and a verdict."""

from typing import NamedTuple

import numpy as np

from ..._core.hmm import HMM
from ..._core.least_squares.standard_errors import MAX_STDERR
from ..._core.model import Filter
from ..._inversion import Inversion
from ..._typing import Array
from ..._verdict import CalibrationVerdict, Finding, that_apply
from ...policies import BasePolicy, Lapse
from ..believed import Fitter
from ..chain import known_counts
from ..em import frequencies
from ..forecast import possible
from ..given import check_by_actions, estimated_from_actions
from ..intervals import uncertainty_at
from ..judge import MIN_VISITS, verdict_on
from ..sensor import Sensor
from . import rivals
from .blocks import Play
from .outcome import FittedGame, RowPosteriors
from .search import MAX_STATES, MAX_SYMBOLS, GameTask, refine, rough_fit
from .trust_region import Maximum

# A symbol this likely is given as the row's label.
CERTAIN = 1 - 1e-6
# An entry whose interval is wider than this is one that the actions do not show.
OPEN_WIDTH = 0.5
# The entries whose ridges are followed. Each takes four passes.
N_RIDGES = 3


class Calibration(NamedTuple):
    """The real sensor, the believed model, the fitted ``policy``, and each row's ``symbols``."""

    sensor: Sensor
    believed: Inversion
    policy: BasePolicy | None
    symbols: Array
    verdict: CalibrationVerdict
    outcome: FittedGame


def size_objection(n_states: int, fitter: Fitter) -> str:
    """Say why the agent's model cannot be estimated, if it has to be and cannot."""
    n_symbols = fitter.n_symbols or 0
    if fitter.believed is None and (n_states > MAX_STATES or n_symbols > MAX_SYMBOLS):
        size = f"{n_states} states" if n_states > MAX_STATES else f"{n_symbols} symbols"
        return (
            f"The agent has {size}, but its model is estimated from such actions only for up to "
            f"{MAX_STATES} states and {MAX_SYMBOLS} symbols. Pass it as believed=."
        )
    return ""


def calibrate(task: GameTask, play: Play, policy: BasePolicy | None, level: float) -> Calibration:
    """Fit the game. ``policy`` is the caller's, or None for an agent that takes its best action."""
    maximum = refine(task, play, rough_fit(task, play))
    task.progress("weighing the result")
    transmat = _transmat(task, play, maximum)
    outcome = FittedGame(maximum.game._replace(transmat=possible(transmat)), maximum.problem.effort)
    smoothed, unexplained = outcome.smooth(play), outcome.unexplained(play)
    sensor = _sensor(transmat, play, maximum, smoothed, level)
    believed = _believed(task, maximum, len(play.updates), len(unexplained), policy is None)
    better = [
        rivals.mere_chance(play, maximum),
        rivals.other_alignment(play, maximum.game),
        rivals.other_model(task, play, maximum),
        None if policy else rivals.random_choices(task, play, maximum),
    ]
    problems = [*_problems(sensor, play, unexplained), *filter(None, better)]
    fitted = maximum.game.response.policy
    fitted = Lapse(fitted.get_params()["rate"]) if type(policy) is Lapse else fitted
    policy = None if policy is None else fitted
    is_inferred = task.believed is None and task.n_symbols is None
    notes = that_apply(
        (Finding("own_cost", has_model=task.believed is not None), True),
        (Finding("by_policy", policy=policy) if policy else Finding("exact_agent"), True),
        (Finding("symbols_inferred", n_symbols=sensor.counts.shape[1]), is_inferred),
    )
    bias = 0.0 if policy else float(smoothed.guessed[play.updates].mean())
    ambiguous = play.updates[certain_labels(smoothed.symbols[play.updates]) < 0]
    rows = {"ambiguous_rows": ambiguous, "unexplained_rows": unexplained}
    verdict = verdict_on(sensor, play.record, believed.verdict, bias, rows, problems, notes)
    return Calibration(sensor, believed, policy, smoothed.symbols, verdict, outcome)


def certain_labels(probabilities: Array) -> Array:
    """Return the symbols that are beyond doubt, and -1 elsewhere."""
    return np.where(probabilities.max(axis=1) > CERTAIN, probabilities.argmax(axis=1), -1)


def _transmat(task: GameTask, play: Play, maximum: Maximum) -> Array:
    """Return our P: as it was given, or counted, or fitted."""
    n_states = len(maximum.game.sensor)
    if task.transmat is None and play.states.min() >= 0:
        return frequencies(known_counts(play.record, n_states, 1).transitions, 1 / n_states)
    return maximum.game.transmat if task.transmat is None else task.transmat.copy()


def _sensor(
    transmat: Array, play: Play, maximum: Maximum, smoothed: RowPosteriors, level: float
) -> Sensor:
    game, (roots, loss, *_) = maximum.game, maximum.point
    uncertainty = uncertainty_at(maximum.problem, roots, loss, maximum.covariance, level, N_RIDGES)
    counts = smoothed.states[play.updates].sum(axis=0)[:, None] * game.sensor
    sensor = np.where(
        counts.sum(axis=1, keepdims=True) < MIN_VISITS, 1 / counts.shape[1], game.sensor
    )
    return Sensor(
        transmat, sensor, uncertainty, counts, "likelihood", maximum.n_steps, maximum.converged
    )


def _believed(
    task: GameTask, maximum: Maximum, n_updates: int, n_unexplained: int, is_exact: bool
) -> Inversion:
    if task.believed is not None:
        return check_by_actions(task.believed, n_updates, n_unexplained, is_exact=is_exact)
    game, roots = maximum.game, maximum.point.roots
    errors = 2 * roots * np.sqrt(maximum.covariance.diagonal())
    stderr = maximum.problem.split(np.minimum(errors, MAX_STDERR))
    model = HMM(game.own_transmat, game.own_sensor)
    return estimated_from_actions(
        model, Filter(stderr["own_transmat"], stderr["own_sensor"].T), n_updates
    )


def _problems(sensor: Sensor, play: Play, unexplained: Array) -> list[Finding]:
    visited = sensor.counts.sum(axis=1, keepdims=True) >= MIN_VISITS
    is_open = (np.ptp(sensor.uncertainty.interval, axis=0) > OPEN_WIDTH) & visited
    entries = [
        Finding("divides_among", symbols=np.flatnonzero(is_open[state]).tolist(), state=state)
        for state in np.flatnonzero(is_open.any(axis=1))
    ]
    return that_apply(
        (Finding("one_action"), not np.ptp(play.actions[play.updates], axis=0).any()),
        (Finding("open_entries", entries=entries), entries),
        (Finding("impossible_action", rows=unexplained), unexplained.size),
    )
