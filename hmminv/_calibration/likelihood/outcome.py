"""What a fitted game says of any log: its symbols, the agent's beliefs and its next actions."""

from typing import NamedTuple

import numpy as np

from ..._core.filtering import normalize
from ..._core.hmm import HMM
from ..._typing import Array
from ...policies import Gaussian
from ..chain import filter_record
from .blocks import BlockBatch, LatticeSize, Play, cut_up, log_totals
from .lattice import Game, Nodes, Step, branch
from .response import TAIL, Response
from .search import game_of

# The rows of a block. It is fixed, so that a row's result does not depend on the log's length.
LENGTH = 128
# An action is unexplained if it is this many nats less likely than it could be.
UNEXPLAINED = TAIL + 4
# Nodes that are less likely than this are left out of a forecast.
NEGLIGIBLE = 1e-12
# Exact actions are followed as if they had this noise, as a share of their range.
LEAST_NOISE = 1e-4
# A score counts the probability of an action of numbers to within this share of their range.
RESOLUTION = 1e-5


class RowPosteriors(NamedTuple):
    """Each row's probabilities of the symbols and of our states, given the whole log.

    ``beliefs`` is the agent's mean belief, and ``spread`` its standard deviation. ``guessed`` is
    the chance of another action under that belief. ``merged_variance`` is the variance that
    merging took from the guide.
    """

    symbols: Array
    states: Array
    beliefs: Array
    spread: Array
    guessed: Array
    merged_variance: Array


class FittedGame(NamedTuple):
    """A game, and the effort that its lattice needs."""

    game: Game
    effort: LatticeSize

    def with_sensor(self, sensor: Array) -> "FittedGame":
        """Return it with another real sensor."""
        return self._replace(game=self.game._replace(sensor=sensor))

    @property
    def log_resolution(self) -> float:
        """What turns the log-density of an action into its log-probability."""
        policy, guide = self.game.response.policy, self.game.response.guide
        return (
            0.0 if policy.is_discrete else guide.corners.shape[1] * np.log(RESOLUTION * guide.scale)
        )

    def scores(self, play: Play) -> Array:
        """Return each action's log-likelihood, given the earlier ones and our states up to it."""
        chain = HMM(self.game.transmat, self.game.sensor, self.game.start)
        of_states = filter_record(chain, play.record)[1]
        return log_totals(self.game, self._groups(play)) - of_states

    def unexplained(self, play: Play) -> Array:
        """Return the rows whose action no symbols make likely."""
        depths = self.game.response.peaks(np.nan_to_num(play.actions)) - self.scores(play)
        return np.flatnonzero(play.is_logged & (depths > UNEXPLAINED))

    def smooth(self, play: Play) -> RowPosteriors:
        """Go forward, and back again."""
        n_states, n_symbols = self.game.sensor.shape
        widths = n_symbols, n_states, n_states, n_states, 1, 1
        results = RowPosteriors(*(np.zeros((len(play.states), width)) for width in widths))
        for group in self._groups(play, look_ahead=self.effort.warm_up):
            ahead, steps = np.zeros(group.first.masses.shape), list(group.steps(self.game))
            for step, numbers, is_own in reversed(
                list(zip(steps, group.numbers, group.is_own, strict=True))
            ):
                flows = step.posterior(ahead)
                ahead = step.behind(flows)[0]
                for result, values in zip(
                    results, _summary(step, flows) if is_own.any() else (), strict=False
                ):
                    result[numbers[is_own]] = np.atleast_2d(values).T[is_own]
        results.symbols[play.restarts] = 0
        return results

    def next_actions(self, play: Play) -> Array:
        """Return, after each row, the probabilities of the next choice or the mean next action."""
        results = np.zeros((len(play.states), self.game.response.guide.corners.shape[1]))
        for group in self._groups(play):
            for step, numbers, is_own in zip(
                group.steps(self.game), group.numbers, group.is_own, strict=True
            ):
                masses, beliefs = branch(self.game, step.nodes)
                expected = self.game.response.expected(beliefs)
                results[numbers[is_own]] = np.einsum("ikyb,akyb->ba", masses, expected)[is_own]
        return normalize(results) if self.game.response.policy.is_discrete else results

    def present(self, play: Play) -> Nodes:
        """Return the likely nodes at the last row, with the shape (n_nodes, n_states)."""
        group = self._groups(play)[-1]
        steps = zip(group.steps(self.game), group.is_own[:, -1], strict=True)
        masses, beliefs = [step.nodes for step, is_own in steps if is_own][-1]
        is_likely = masses[..., -1].sum(axis=0) > NEGLIGIBLE
        return Nodes(masses[:, is_likely, -1].T, beliefs[:, is_likely, -1].T)

    def _groups(self, play: Play, look_ahead: int = 0) -> list[BlockBatch]:
        effort = self.effort._replace(warm_up=2 * self.effort.warm_up)
        return list(cut_up(play, self.game.sensor.shape, effort, LENGTH, look_ahead))


def outcome_of(real: HMM, own: HMM, response: Response, noise: float) -> FittedGame:
    """Return that of an agent whose actions have been inverted, and have so much ``noise``."""
    policy = Gaussian(max(noise, LEAST_NOISE * response.guide.scale))
    game = game_of(real, own, response._replace(policy=policy))
    return FittedGame(game, LatticeSize(0, LENGTH // 2))


def _summary(step: Step, flows: Array) -> RowPosteriors:
    chances, beliefs, guide = flows.sum(axis=0), step.branches.beliefs, step.game.response.guide
    mean = np.einsum("kyb,ikyb->ib", chances, beliefs)
    variances = np.einsum("kyb,ikyb->ib", chances, (beliefs - mean[:, None, None]) ** 2)
    guessed = np.einsum("kyb,kyb->b", chances, -np.expm1(np.minimum(step.logs, 0)))
    moves = guide(beliefs) - guide(step.at_branches(step.nodes.beliefs))
    merged_variance = np.einsum("kyb,akyb->b", step.chances, moves**2) / len(moves)
    return RowPosteriors(
        chances.sum(axis=0),
        flows.sum(axis=(1, 2)),
        mean,
        np.sqrt(variances),
        guessed,
        merged_variance,
    )
