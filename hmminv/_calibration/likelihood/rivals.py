"""Do the actions have a clearly better explanation than the one that was fitted?

Each check lifts one assumption on the first rows, and returns a problem or nothing.
"""

import numpy as np

from ..._core.model import TINY
from ..._core.statistics import EVIDENCE
from ..._verdict import Finding
from ...policies import Gaussian
from ..judge import misaligned
from .blocks import LatticeSize, Play
from .cells import FINEST
from .lattice import Game
from .outcome import FittedGame
from .response import START, NearlyBest
from .search import (
    CHOICE_UPDATES,
    COARSE,
    MAX_STATES,
    MAX_SYMBOLS,
    SPARE_GAIN,
    TRIAL_UPDATES,
    GameTask,
    rough_fit,
)
from .trust_region import Maximum

# An exact agent seems no warmer than this many times what merging does to its expected costs, or
# than this share of their range.
MERGING_FACTOR, COLD = 2.0, 0.01
# Noise explains actions if it is less than this share of their own spread.
MAX_NOISE_SHARE = 0.9
# The updates that show whether noise would explain actions that could not be inverted.
NOISE_UPDATES = 1_000


def other_alignment(play: Play, game: Game) -> Finding | None:
    """Our states may have been logged a row early or late."""
    play, totals = play.head(CHOICE_UPDATES), {}
    for shift in (0, -1, 1) if play.states.max() >= 0 else ():
        totals[shift] = (
            FittedGame(game, COARSE).scores(play._replace(states=np.roll(play.states, shift))).sum()
        )
    return misaligned(totals)


def mere_chance(play: Play, maximum: Maximum) -> Finding | None:
    """Actions that are all drawn alike say nothing, although a model can be fitted to them."""
    outcome, actions = FittedGame(maximum.game, maximum.problem.effort), play.actions[play.updates]
    if outcome.game.response.policy.is_discrete:
        counts = np.unique(actions, return_counts=True)[1]
        by_chance = counts @ np.log(counts / len(actions))
    else:
        by_chance = -actions.size * np.log(2 * np.pi * np.e * actions.var(axis=0).mean() + TINY) / 2
    if (
        outcome.scores(play)[play.updates].sum() - by_chance
        > len(maximum.point.roots) / 2 + EVIDENCE
    ):
        return None
    return Finding("mere_chance")


def other_model(task: GameTask, play: Play, maximum: Maximum) -> Finding | None:
    """The model that was given may not be the agent's."""
    (n_states, n_symbols), play = maximum.game.sensor.shape, play.head(TRIAL_UPDATES)
    if task.believed is None or n_states > MAX_STATES or n_symbols > MAX_SYMBOLS:
        return None
    free = task._replace(believed=None).trial(maximum.game, play)
    allowed = 2 * EVIDENCE + len(free.point.roots)
    if _gain(task, play, free.game, maximum) <= allowed + SPARE_GAIN * len(play.states):
        return None
    return Finding("other_model")


def random_choices(task: GameTask, play: Play, maximum: Maximum) -> Finding | None:
    """An agent that was taken to be exact may lapse, or pick by a softmax."""
    game, play = maximum.game, play.head(TRIAL_UPDATES)
    effort, scale = (
        LatticeSize(FINEST - 1, maximum.problem.effort.warm_up),
        game.response.guide.scale,
    )
    merging_error = np.sqrt(FittedGame(game, effort).smooth(play).merged_variance.mean())
    own, cold = (
        game.response.policy.get_params()["temperature"],
        max(MERGING_FACTOR * merging_error, COLD * scale),
    )

    def refitted(policy: NearlyBest, start: NearlyBest) -> Maximum:
        other = task._replace(response=game.response._replace(policy=policy))
        return other.trial(
            game._replace(response=game.response._replace(policy=start)), play, effort
        )

    free = refitted(NearlyBest(rate=None, warmest=3), NearlyBest(max(own, cold), START))
    found = free.game.response.policy.get_params()
    if not ((is_warm := found["temperature"] > cold) or found["rate"] > cold / scale):
        return None
    if refitted(*[NearlyBest(min(own, cold))] * 2).point.loss - free.point.loss <= 2 * EVIDENCE:
        return None
    policy, name = ("Softmax", "temperature") if is_warm else ("Lapse", "rate")
    return Finding("random_policy", policy=policy, parameter=name, value=found[name])


def noisy_actions(task: GameTask, play: Play) -> Finding | None:
    """Actions that no filter explains as they are may be its best ones with noise."""
    play, n_states = play.head(NOISE_UPDATES), len(task.response.guide.corners)
    task = task._replace(n_symbols=task.n_symbols or n_states, n_starts=1)
    policy = rough_fit(task, play).game.response.policy
    assert isinstance(policy, Gaussian)
    if policy.sd >= MAX_NOISE_SHARE * np.sqrt(np.nanvar(play.actions, axis=0).mean()):
        return None
    return Finding("random_policy", policy="Gaussian", parameter="sd", value=policy.sd)


def _gain(task: GameTask, play: Play, game: Game, maximum: Maximum) -> float:
    effort = maximum.problem.effort._replace(fineness=FINEST - 1, n_blocks=COARSE.n_blocks)
    other, own = (
        task.problem(each, play, effort).log_likelihood() for each in (game, maximum.game)
    )
    return other - own
