"""Find the likeliest game: from several starts on a coarse lattice, and then on finer ones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._core.filtering import normalize
from ..._core.hmm import HMM
from ..._inversion import canonical_keys
from ..._typing import Array
from ..chain import known_counts
from ..em import lift_zeros
from ..forecast import possible
from ..sensor import BETTER, matching_order
from .blocks import Effort, Play
from .climb import Problem, Summit, climb
from .lattice import Game
from .response import Response

# The largest model of an agent that is estimated.
MAX_STATES, MAX_SYMBOLS = 4, 6
# The updates on which starts are compared, and those on which the number of symbols is chosen.
TRIAL_UPDATES, CHOICE_UPDATES = 2_500, 10_000
# The branches of a coarse lattice and of the finest, and the rows on which their blocks warm up.
COARSE_BRANCHES, MAX_BRANCHES, WARM_UP, MAX_WARM_UP = 64, 350, 12, 200
# The nats that a step must promise on trial and at the end, and the most steps of a trial.
TRIAL_GAIN, FINAL_GAIN, TRIAL_STEPS = 0.3, 0.02, 40
# A finer lattice must add this many nats a row, and two in all.
FINER_GAIN = 2e-4
# Spare unknowns can stand in for what a coarse lattice has merged, by up to so many nats a row.
SPARE_GAIN = 4e-3


class Task(NamedTuple):
    """What is known of a game. The parameters of the policy that are None are estimated."""

    response: Response
    believed: HMM | None
    n_symbols: int | None
    transmat: Array | None
    max_steps: int
    progress: Callable[[str], object]
    n_starts: int = 6

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Those of the policy's parameters that are estimated."""
        policy = self.response.policy
        ranges = policy.ranges(self.response.guide.scale)
        return {name: ranges[name] for name, value in policy.get_params().items() if value is None}

    def problem(self, game: Game, play: Play, effort: Effort) -> Problem:
        """Free all that is not given, or shown outright."""
        parts, is_hidden = ["sensor", "cut"], bool(play.states.min() < 0)
        parts += ["start"] * is_hidden + ["transmat"] * (is_hidden and self.transmat is None)
        parts += ["own_sensor", "own_transmat", "prior"] * (self.believed is None)
        return Problem(game, play, parts, self.ranges, effort)

    def trial(self, game: Game, play: Play, effort: Effort | None = None) -> Summit:
        """Climb most of the way, by default on a coarse lattice."""
        problem = self.problem(game, play, effort or coarse(game.sensor.shape[1]))
        return climb(problem, TRIAL_GAIN, TRIAL_STEPS, lambda: self.progress(""))


def coarse(n_symbols: int) -> Effort:
    """Return the effort of a trial."""
    depth = int(np.log(COARSE_BRANCHES + 1) / np.log(max(n_symbols, 2))) - 1
    return Effort(int(np.clip(depth, 1, 3)), WARM_UP)


def rough_fit(task: Task, play: Play) -> Summit:
    """Return the best fit to the first rows, on a coarse lattice."""
    if task.believed is not None:
        return _from_believed(task, play.head(CHOICE_UPDATES), task.believed)
    n_symbols = task.n_symbols or len(task.response.guide.corners)
    best = _from_starts(task, play, n_symbols)
    return best if task.n_symbols else _with_likeliest_count(task, play, best)


def refine(task: Task, play: Play, rough: Summit) -> Summit:
    """Fit all rows, and deepen the lattice for as long as that makes them likelier."""
    game, effort = rough.game, rough.problem.effort
    if task.believed is None:
        order = np.argsort(canonical_keys(game.own_sensor.T))
        game = game._replace(sensor=game.sensor[:, order], own_sensor=game.own_sensor[:, order])
    while True:
        task.progress(f"fitting, with a memory of {effort.depth} symbols")
        problem = task.problem(game, play, effort)
        summit = climb(problem, FINAL_GAIN, task.max_steps, lambda: task.progress(""))
        game, finer = summit.game, _finer(task, summit.game, play.head(CHOICE_UPDATES), effort)
        if finer == effort:
            return summit
        effort = finer


def _finer(task: Task, game: Game, play: Play, effort: Effort) -> Effort:
    n_symbols, gain = game.sensor.shape[1], max(FINER_GAIN * len(play.states), 2)
    best = task.problem(game, play, effort).log_likelihood()
    for name, step in (("depth", 1 + (n_symbols == 2)), ("warm_up", effort.warm_up)):
        other = effort._replace(**{name: getattr(effort, name) + step})
        if n_symbols ** (other.depth + 1) <= MAX_BRANCHES and other.warm_up <= MAX_WARM_UP:
            total = task.problem(game, play, other).log_likelihood()
            best, effort = (total, other) if total > best + gain else (best, effort)
    return effort


def _from_believed(task: Task, play: Play, believed: HMM) -> Summit:
    """Start from the agent's own sensor, and from the numbering of states that our P suggests."""
    task.progress("fitting the sensor")
    start = _game(task, play, believed)
    best = task.trial(start, play)
    if task.transmat is None or play.states.max() >= 0:
        return best
    unbound = task._replace(transmat=None)
    free = unbound.trial(_game(unbound, play, believed), play).game
    order = matching_order(task.transmat, free.transmat)
    other = task.trial(start._replace(sensor=lift_zeros(free.sensor[order])), play)
    return other if other.point.loss < best.point.loss - BETTER else best


def _from_starts(task: Task, play: Play, n_symbols: int) -> Summit:
    task.progress(f"looking for the agent's model, with {n_symbols} symbols")
    models = _guesses(len(task.response.guide.corners), n_symbols, task.n_starts)
    trials = [task.trial(_game(task, play, each), play.head(TRIAL_UPDATES)) for each in models]
    best = min(trials, key=lambda summit: summit.point.loss)
    return task.trial(best.game, play.head(CHOICE_UPDATES))


def _guesses(n_states: int, n_symbols: int, count: int) -> Iterator[HMM]:
    """Yield sticky models, whose symbols first name the states and then grow more random."""
    rng, identity = np.random.default_rng(0), np.eye(n_states)
    places = np.linspace(0, n_states - 1, n_symbols)
    named = normalize(np.exp(-np.abs(np.arange(n_states)[:, None] - places)))
    for index in range(count):
        share, stickiness = min(index / 3, 1), (0.7, 0.4, 0.85)[index % 3]
        sensor = (1 - share) * named + share * rng.dirichlet(np.full(n_symbols, 2), n_states)
        yield HMM(stickiness * identity + (1 - stickiness) / n_states, sensor)


def _with_likeliest_count(task: Task, play: Play, first: Summit) -> Summit:
    """Add symbols while the actions clearly need them, or else drop those that add nothing."""
    n_states, n_rows = len(first.game.sensor), len(first.problem.play.states)
    task, best = task._replace(n_starts=task.n_starts // 2), first
    needed = (n_states + 1) * np.log(n_rows) + SPARE_GAIN * n_rows
    for counts, limit in (
        (range(n_states + 1, MAX_SYMBOLS + 1), -needed),
        (range(n_states - 1, 1, -1), n_states),
    ):
        for n_symbols in counts if best is first else ():
            other = _from_starts(task, play, n_symbols)
            effort = coarse(min(n_symbols, best.game.sensor.shape[1]))._replace(depth=2)
            ours, theirs = (
                task.problem(k.game, k.problem.play, effort).log_likelihood() for k in (best, other)
            )
            if ours - theirs > limit:
                break
            best = other
    return best


def _game(task: Task, play: Play, own: HMM) -> Game:
    """Return the start in which the agent believes ``own``, and is about right."""
    n_states = own.n_states
    known = known_counts(play.record, n_states, 1)
    transmat = normalize(known.transitions + lift_zeros(own.transmat))
    transmat = transmat if task.transmat is None else task.transmat
    real = HMM(transmat, 0.8 * own.emissionprob + 0.2 / own.n_symbols, normalize(known.starts + 1))
    return game_of(real, own, task.response.with_start(task.ranges))


def game_of(real: HMM, own: HMM, response: Response) -> Game:
    """Return the game of a real and a believed model, in which nothing is ruled out."""
    return Game(
        sensor=possible(real.emissionprob),
        transmat=possible(real.transmat),
        start=possible(real.startprob),
        own_sensor=possible(own.emissionprob),
        own_transmat=possible(own.transmat),
        prior=possible(own.startprob),
        cut=np.full(2, 1 / 2),
        response=response,
    )
