"""Find the likeliest game: from several starts on a coarse lattice, and then on finer ones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._core.filtering import normalize
from ..._core.hmm import HMM
from ..._core.statistics import EVIDENCE
from ..._inversion import canonical_keys
from ..._typing import Array
from ..chain import known_counts
from ..em import lift_zeros
from ..forecast import possible
from ..sensor import BETTER, matching_order
from .blocks import LatticeSize, Play
from .cells import FINEST
from .lattice import Game
from .problem import GameProblem
from .response import Response
from .trust_region import Maximum, maximise

# The largest model of an agent that is estimated.
MAX_STATES, MAX_SYMBOLS = 4, 6
# The updates on which starts are compared, and those on which the number of symbols is chosen.
TRIAL_UPDATES, CHOICE_UPDATES = 2_500, 10_000
# The effort of a trial, and the most rows on which a block warms up.
COARSE, MAX_WARM_UP = LatticeSize(0, 12), 150
# The blocks whose scatter gives the standard errors.
FINAL_BLOCKS = 200
# The nats by which a filter must have forgotten its start once it has warmed up.
FORGOTTEN = 3.5
# The nats that a step must promise on trial and at the end, and the most steps of a trial.
TRIAL_GAIN, FINAL_GAIN, TRIAL_STEPS = 0.5, 0.02, 40
# The starts for each other number of symbols.
OTHER_STARTS = 2
# The finest lattice is used if it adds this many nats a row.
FINER_GAIN = 5e-4
# Spare unknowns can stand in for what a coarse lattice has merged, by up to so many nats a row.
SPARE_GAIN = 4e-3


class GameTask(NamedTuple):
    """What is known of a game. The parameters of the policy that are None are estimated."""

    response: Response
    believed: HMM | None
    n_symbols: int | None
    transmat: Array | None
    max_steps: int
    progress: Callable[[str], object]
    n_starts: int = 7

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Those of the policy's parameters that are estimated."""
        policy = self.response.policy
        ranges = policy.ranges(self.response.guide.scale)
        return {name: ranges[name] for name, value in policy.get_params().items() if value is None}

    def tick(self) -> None:
        """Show that the work goes on."""
        self.progress("")

    def problem(self, game: Game, play: Play, effort: LatticeSize) -> GameProblem:
        """Free all that is not given, or shown outright."""
        parts, is_hidden = ["sensor", "cut"], bool(play.states.min() < 0)
        parts += ["start"] * is_hidden + ["transmat"] * (is_hidden and self.transmat is None)
        parts += ["own_sensor", "own_transmat", "prior"] * (self.believed is None)
        return GameProblem(game, play, parts, self.ranges, effort)

    def trial(self, game: Game, play: Play, effort: LatticeSize = COARSE) -> Maximum:
        """Maximise roughly, by default on a coarse lattice."""
        problem = self.problem(game, play, effort)
        return maximise(problem, TRIAL_GAIN, TRIAL_STEPS, self.tick)


def rough_fit(task: GameTask, play: Play) -> Maximum:
    """Return the best fit to the first rows, on a coarse lattice."""
    if task.believed is not None:
        return _from_believed(task, play.head(CHOICE_UPDATES), task.believed)
    n_symbols = task.n_symbols or len(task.response.guide.corners)
    first = _from_starts(task, play, n_symbols)
    best = task.trial(first.game, play.head(CHOICE_UPDATES))
    return best if task.n_symbols else _with_likeliest_count(task, first, best)


def refine(task: GameTask, play: Play, rough: Maximum) -> Maximum:
    """Fit all rows on a finer lattice, and then on the finest if that makes them likelier."""
    game, head = rough.game, play.head(CHOICE_UPDATES)
    if task.believed is None:
        order = np.argsort(canonical_keys(game.own_sensor.T))
        game = game._replace(sensor=game.sensor[:, order], own_sensor=game.own_sensor[:, order])

    def fitted(game: Game, fineness: int) -> Maximum:
        task.progress("fitting all rows")
        problem = task.problem(
            game, play, LatticeSize(fineness, _warm_up(game, play), FINAL_BLOCKS)
        )
        return maximise(problem, FINAL_GAIN, task.max_steps, task.tick)

    maximum = fitted(game, FINEST - 1)
    efforts = (LatticeSize(each, maximum.problem.effort.warm_up) for each in (FINEST - 1, FINEST))
    own, finest = (task.problem(maximum.game, head, each).log_likelihood() for each in efforts)
    is_enough = finest - own < max(FINER_GAIN * len(head.states), BETTER)
    return maximum if is_enough else fitted(maximum.game, FINEST)


def _warm_up(game: Game, play: Play) -> int:
    """A filter forgets at least about as fast as its chain. Ours matters if it is hidden."""
    chains = [game.own_transmat, game.transmat][: 1 + (play.states.min() < 0)]
    kept = max(np.sort(np.abs(np.linalg.eigvals(each)))[-2] for each in chains)
    return int(FORGOTTEN / max(1 - kept, FORGOTTEN / MAX_WARM_UP)) + 2


def _from_believed(task: GameTask, play: Play, believed: HMM) -> Maximum:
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


def _from_starts(task: GameTask, play: Play, n_symbols: int) -> Maximum:
    """Return the best trial on the first rows. Once three starts have reached it, stop."""
    task.progress(f"looking for the agent's model, with {n_symbols} symbols")
    trials, head = list[Maximum](), play.head(TRIAL_UPDATES)
    for guess in _guesses(len(task.response.guide.corners), n_symbols, task.n_starts):
        trials.append(task.trial(_eased(task, head, _game(task, play, guess)), head))
        trials.sort(key=lambda maximum: maximum.point.loss)
        if trials[2:] and trials[2].point.loss < trials[0].point.loss + BETTER:
            break
    return trials[0]


def _eased(task: GameTask, play: Play, game: Game) -> Game:
    """Fit first as if there were much noise, since little of it makes the likelihood rugged."""
    response = game.response
    if response.policy.is_discrete:
        return game
    noisy = response.with_start(response.policy.ranges(response.guide.scale))
    problem = task._replace(response=noisy).problem(game._replace(response=noisy), play, COARSE)
    return maximise(problem, EVIDENCE / 3, TRIAL_STEPS, task.tick).game._replace(response=response)


def _guesses(n_states: int, n_symbols: int, count: int) -> Iterator[HMM]:
    """Yield sticky models, whose symbols first name the states and then grow more random."""
    rng, identity = np.random.default_rng(0), np.eye(n_states)
    places = np.linspace(0, n_states - 1, n_symbols)
    named = normalize(np.exp(-np.abs(np.arange(n_states)[:, None] - places)))
    for index in range(count):
        share, stickiness = min(index / 3, 1), (0.7, 0.4, 0.85)[index % 3]
        sensor = (1 - share) * named + share * rng.dirichlet(np.full(n_symbols, 2), n_states)
        yield HMM(stickiness * identity + (1 - stickiness) / n_states, sensor)


def _with_likeliest_count(task: GameTask, first: Maximum, start: Maximum) -> Maximum:
    """Add symbols while the actions clearly need them, or else drop those that add nothing.

    ``first`` is the trial that led to ``start``. A count that fails on its rows is spared the rest.
    """
    play, head, best = start.problem.play, first.problem.play, start
    n_states, n_rows = len(start.game.sensor), len(play.states)
    task, share = task._replace(n_starts=OTHER_STARTS), len(head.states) / n_rows

    def gain(other: Maximum, own: Maximum) -> float:
        games, effort = (other.game, own.game), LatticeSize(FINEST - 1, _warm_up(own.game, play))
        new, old = (task.problem(k, other.problem.play, effort).log_likelihood() for k in games)
        return new - old

    more = (
        range(n_states + 1, MAX_SYMBOLS + 1),
        (n_states + 1) * np.log(n_rows) + SPARE_GAIN * n_rows,
    )
    for counts, needed in (more, (range(n_states - 1, 1, -1), -n_states - EVIDENCE)):
        for n_symbols in counts if best is start else ():
            tried = _from_starts(task, head, n_symbols)
            if gain(tried, first) < share * needed - EVIDENCE:
                break
            if gain(other := task.trial(tried.game, play), best) < needed:
                break
            first, best = tried, other
    return best


def _game(task: GameTask, play: Play, own: HMM) -> Game:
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
