"""Do the actions have a clearly better explanation than the one that was fitted?

Each check lifts one assumption on the first rows, and returns a problem or nothing.
"""

import numpy as np

from ..._core.model import TINY
from ..._core.statistics import EVIDENCE
from ...policies import Gaussian
from ..report import misaligned
from .blocks import Effort, Play
from .cells import FINEST
from .climb import Summit
from .lattice import Game
from .outcome import Outcome
from .response import START, NearlyBest
from .search import (
    CHOICE_UPDATES,
    COARSE,
    MAX_STATES,
    MAX_SYMBOLS,
    SPARE_GAIN,
    TRIAL_UPDATES,
    Task,
    rough_fit,
)

# An exact agent seems no warmer than this many times what merging does to its expected costs, or
# than this share of their range.
BLUR_FACTOR, COLD = 2.0, 0.01
# Noise explains actions if it is less than this share of their own spread.
MAX_NOISE_SHARE = 0.9
# The updates that show whether noise would explain actions that could not be inverted.
NOISE_UPDATES = 1_000

RANDOM = "A random policy explains the actions clearly better than an exact one."


def other_alignment(play: Play, game: Game) -> str:
    """Our states may have been logged a row early or late."""
    play, totals = play.head(CHOICE_UPDATES), {}
    for shift in (0, -1, 1) if play.states.max() >= 0 else ():
        totals[shift] = (
            Outcome(game, COARSE).scores(play._replace(states=np.roll(play.states, shift))).sum()
        )
    return misaligned(totals)


def mere_chance(play: Play, summit: Summit) -> str:
    """Actions that are all drawn alike say nothing, although a model can be fitted to them."""
    outcome, actions = Outcome(summit.game, summit.problem.effort), play.actions[play.updates]
    if outcome.game.response.policy.is_discrete:
        counts = np.unique(actions, return_counts=True)[1]
        by_chance = counts @ np.log(counts / len(actions))
    else:
        by_chance = -actions.size * np.log(2 * np.pi * np.e * actions.var(axis=0).mean() + TINY) / 2
    if (
        outcome.scores(play)[play.updates].sum() - by_chance
        > len(summit.point.roots) / 2 + EVIDENCE
    ):
        return ""
    return (
        "Chance explains the actions about as well as the agent's filter does, so they may not "
        "show its sensor at all. Check the cost and the policy, or record a longer log."
    )


def other_model(task: Task, play: Play, summit: Summit) -> str:
    """The model that was given may not be the agent's."""
    (n_states, n_symbols), play = summit.game.sensor.shape, play.head(TRIAL_UPDATES)
    if task.believed is None or n_states > MAX_STATES or n_symbols > MAX_SYMBOLS:
        return ""
    free = task._replace(believed=None).trial(summit.game, play)
    allowed = 2 * EVIDENCE + len(free.point.roots)
    if _gain(task, play, free.game, summit) <= allowed + SPARE_GAIN * len(play.states):
        return ""
    return (
        "Another believed model explains the actions clearly better than the one that was given. "
        "Check it and the cost, or leave believed out to estimate it."
    )


def random_choices(task: Task, play: Play, summit: Summit) -> str:
    """An agent that was taken to be exact may lapse, or pick by a softmax."""
    game, play = summit.game, play.head(TRIAL_UPDATES)
    effort, scale = Effort(FINEST - 1, summit.problem.effort.warm_up), game.response.guide.scale
    blur = np.sqrt(Outcome(game, effort).smooth(play).blur.mean())
    own, cold = (
        game.response.policy.get_params()["temperature"],
        max(BLUR_FACTOR * blur, COLD * scale),
    )

    def refitted(policy: NearlyBest, start: NearlyBest) -> Summit:
        other = task._replace(response=game.response._replace(policy=policy))
        return other.trial(
            game._replace(response=game.response._replace(policy=start)), play, effort
        )

    free = refitted(NearlyBest(rate=None, warmest=3), NearlyBest(max(own, cold), START))
    found = free.game.response.policy.get_params()
    if not ((is_warm := found["temperature"] > cold) or found["rate"] > cold / scale):
        return ""
    if refitted(*[NearlyBest(min(own, cold))] * 2).point.loss - free.point.loss <= 2 * EVIDENCE:
        return ""
    hint = f"Softmax(), for a temperature near {found['temperature']:.2g}"
    hint = hint if is_warm else f"Lapse(), for a rate near {found['rate']:.2g}"
    return f"{RANDOM} Pass policy={hint}."


def noisy_actions(task: Task, play: Play) -> str:
    """Actions that no filter explains as they are may be its best ones with noise."""
    play, n_states = play.head(NOISE_UPDATES), len(task.response.guide.corners)
    task = task._replace(n_symbols=task.n_symbols or n_states, n_starts=1)
    policy = rough_fit(task, play).game.response.policy
    assert isinstance(policy, Gaussian)
    if policy.sd >= MAX_NOISE_SHARE * np.sqrt(np.nanvar(play.actions, axis=0).mean()):
        return ""
    return f"{RANDOM} If the cost is right, pass policy=Gaussian(), for noise near {policy.sd:.2g}."


def _gain(task: Task, play: Play, game: Game, summit: Summit) -> float:
    effort = summit.problem.effort._replace(fineness=FINEST - 1, n_blocks=COARSE.n_blocks)
    other, own = (task.problem(each, play, effort).log_likelihood() for each in (game, summit.game))
    return other - own
