"""The whole way from a log of actions to the sensor and a verdict."""

from typing import NamedTuple

import numpy as np

from ..._core.hmm import HMM
from ..._core.least_squares.standard_errors import MAX_STDERR
from ..._core.model import Filter
from ..._core.report import Report, list_rows
from ..._inversion import Inversion
from ..._typing import Array
from ...policies import BasePolicy, Lapse
from ..believed import Fitter
from ..chain import known_counts
from ..em import frequencies
from ..forecast import possible
from ..given import check_by_actions, estimated_from_actions
from ..intervals import uncertainty_at
from ..report import MIN_VISITS, CalibrationReport, assumed_policy, never_visited, notes_on_em
from ..sensor import Sensor
from . import rivals
from .blocks import Play
from .climb import Summit
from .outcome import Outcome, Smoothed
from .search import MAX_STATES, MAX_SYMBOLS, Task, refine, rough_fit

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
    report: CalibrationReport
    outcome: Outcome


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


def calibrate(
    task: Task, play: Play, policy: BasePolicy | None, names: Array, level: float
) -> Calibration:
    """Fit the game. ``policy`` is the caller's, or None for an agent that takes its best action."""
    summit = refine(task, play, rough_fit(task, play))
    task.progress("weighing the result")
    transmat = _transmat(task, play, summit)
    outcome = Outcome(summit.game._replace(transmat=possible(transmat)), summit.problem.effort)
    smoothed, unexplained = outcome.smooth(play), outcome.unexplained(play)
    is_released = policy is None and task.believed is not None
    sensor = _sensor(task, play, summit, smoothed, level, "em" if is_released else "likelihood")
    believed = _believed(task, summit, len(play.updates), len(unexplained), policy is None)
    problems = [
        *_problems(sensor, play, unexplained, names),
        rivals.mere_chance(play, summit),
        rivals.other_alignment(play, summit.game),
        rivals.other_model(task, play, summit),
        "" if policy else rivals.random_choices(task, play, summit),
    ]
    fitted = summit.game.response.policy
    fitted = Lapse(fitted.get_params()["rate"]) if type(policy) is Lapse else fitted
    policy = None if policy is None else fitted
    words = tuple(filter(None, problems)), tuple(_notes(task, play, sensor, policy))
    bias = 0.0 if policy else float(smoothed.guessed[play.updates].mean())
    report = _report(believed.report, sensor, play, smoothed, unexplained, names, bias, *words)
    return Calibration(sensor, believed, policy, smoothed.symbols, report, outcome)


def certain_labels(probabilities: Array) -> Array:
    """Return the symbols that are beyond doubt, and -1 elsewhere."""
    return np.where(probabilities.max(axis=1) > CERTAIN, probabilities.argmax(axis=1), -1)


def _transmat(task: Task, play: Play, summit: Summit) -> Array:
    """Return our P: as it was given, or counted, or fitted."""
    n_states = len(summit.game.sensor)
    if task.transmat is None and play.states.min() >= 0:
        return frequencies(known_counts(play.record, n_states, 1).transitions, 1 / n_states)
    return summit.game.transmat if task.transmat is None else task.transmat.copy()


def _sensor(
    task: Task, play: Play, summit: Summit, smoothed: Smoothed, level: float, method: str
) -> Sensor:
    game, (roots, loss, *_) = summit.game, summit.point
    uncertainty = uncertainty_at(summit.problem, roots, loss, summit.covariance, level, N_RIDGES)
    counts = smoothed.states[play.updates].sum(axis=0)[:, None] * game.sensor
    sensor = np.where(
        counts.sum(axis=1, keepdims=True) < MIN_VISITS, 1 / counts.shape[1], game.sensor
    )
    transmat = _transmat(task, play, summit)
    return Sensor(transmat, sensor, uncertainty, counts, method, summit.n_steps, summit.converged)


def _believed(
    task: Task, summit: Summit, n_updates: int, n_unexplained: int, is_exact: bool
) -> Inversion:
    if task.believed is not None:
        return check_by_actions(task.believed, n_updates, n_unexplained, is_exact=is_exact)
    game, roots = summit.game, summit.point.roots
    errors = 2 * roots * np.sqrt(summit.covariance.diagonal())
    stderr = summit.problem.split(np.minimum(errors, MAX_STDERR))
    model = HMM(game.own_transmat, game.own_sensor)
    return estimated_from_actions(
        model, Filter(stderr["own_transmat"], stderr["own_sensor"].T), n_updates
    )


def _problems(sensor: Sensor, play: Play, unexplained: Array, names: Array) -> list[str]:
    visited, problems = sensor.counts.sum(axis=1) >= MIN_VISITS, []
    if not visited.all():
        problems.append(never_visited(names[~visited]))
    if not np.ptp(play.actions[play.updates], axis=0).any():
        problems.append(
            "The agent always takes one action. Record a log in which its actions vary."
        )
    is_open = (np.ptp(sensor.uncertainty.interval, axis=0) > OPEN_WIDTH) & visited[:, None]
    if is_open.any():
        entries = "; ".join(
            f"symbols {np.flatnonzero(row).tolist()} in state {name!r}"
            for name, row in zip(names.tolist(), is_open, strict=True)
            if row.any()
        )
        problems.append(
            f"The actions do not show how the sensor divides among {entries}. Either these symbols "
            "lead to the same actions, or the agent's own randomness looks like the sensor's, or "
            "the log is too short or has too few of our states."
        )
    if unexplained.size:
        problems.append(
            f"The believed model cannot produce the action at {list_rows(unexplained)}. Check the "
            "model and the costs, and mark where sequences start."
        )
    return problems


def _notes(task: Task, play: Play, sensor: Sensor, policy: BasePolicy | None) -> list[str]:
    given = "the cost is" if task.believed is None else "the believed model and the cost are"
    notes = [f"The estimate assumes that {given} the agent's.", assumed_policy(policy)]
    if task.believed is None and task.n_symbols is None:
        notes.append(
            f"The count of {sensor.counts.shape[1]} symbols was inferred. If you know it, set "
            "inverse_filter__n_symbols."
        )
    return notes + notes_on_em(sensor, play.record)


def _report(
    believed: Report,
    sensor: Sensor,
    play: Play,
    smoothed: Smoothed,
    unexplained: Array,
    names: Array,
    bias: float,
    problems: tuple[str, ...],
    notes: tuple[str, ...],
) -> CalibrationReport:
    updates, none = play.updates, unexplained[:0]
    rows = none, updates[certain_labels(smoothed.symbols[updates]) < 0], none, unexplained
    is_trusted = believed.trusted and sensor.converged and not problems
    unvisited = tuple(names[sensor.counts.sum(axis=1) < MIN_VISITS].tolist())
    return CalibrationReport(
        believed, sensor.method, is_trusted, bias > 0, bias, *rows, unvisited, problems, notes
    )
