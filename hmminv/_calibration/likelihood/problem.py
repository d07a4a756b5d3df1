"""The likelihood of a log, in the square roots of a game's probabilities.

The scatter of the blocks' slopes estimates the curvature, as in the method of Berndt, Hall, Hall
and Hausman (1974). So one pass gives a Newton step, and at the end the standard errors.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._core.filtering import normalize
from ..._typing import Array
from ..roots import LEAST_ROOT
from .blocks import LatticeSize, Play, cut_up, differentiate, log_totals
from .lattice import Game

# The unknowns that the fewest blocks suffice for, and the greatest length of a block.
FEW_UNKNOWNS, MAX_LENGTH = 32, 64
# The count that keeps an entry off zero, where a ridge of the likelihood would not show. The parts
# that are reported have none.
PRIOR_COUNT, WITHOUT_PRIOR = 0.5, ("sensor", "transmat")


class Point(NamedTuple):
    """Some roots, with minus their log-likelihood, its gradient and its curvature."""

    roots: Array
    loss: float
    gradient: Array
    information: Array


class GameProblem:
    """The likelihood of a ``play`` in some ``parts`` of a game, the first of which is the sensor.

    A parameter of the policy counts as two probabilities, which say where it is in its range.
    """

    def __init__(
        self,
        game: Game,
        play: Play,
        parts: list[str],
        ranges: dict[str, tuple[float, float]],
        effort: LatticeSize,
    ) -> None:
        self.game, self.play, self.effort = game, play, effort
        self.parts, self.ranges = parts, ranges
        rows = {name: np.atleast_2d(getattr(game, name)) for name in parts}
        for name, (low, high) in ranges.items():
            share = np.clip((getattr(game.response.policy, name) - low) / (high - low), 1e-6, 0.99)
            rows[name] = np.array([[share, 1 - share]])
        self.shapes = {name: each.shape for name, each in rows.items()}
        self.point = np.maximum(np.sqrt(np.concatenate(list(rows.values()), axis=None)), LEAST_ROOT)
        n_blocks = effort.n_blocks * max(len(self.point) / FEW_UNKNOWNS, 1)
        length = int(np.clip(len(play.states) // n_blocks, 1, MAX_LENGTH))
        self.groups = list(cut_up(play, game.sensor.shape, effort, length))

    def split(self, roots: Array) -> dict[str, Array]:
        """Return the entries of each part."""
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()])
        pieces = zip(self.shapes.items(), np.split(roots, ends[:-1]), strict=True)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}

    def _probabilities(self, roots: Array) -> dict[str, Array]:
        squares = np.maximum(roots**2, LEAST_ROOT**2)
        return {name: normalize(rows) for name, rows in self.split(squares).items()}

    def game_at(self, roots: Array) -> Game:
        """Return the game that has these roots."""
        rows = self._probabilities(roots)
        policy = copy(self.game.response.policy)
        for name, (low, high) in self.ranges.items():
            setattr(policy, name, float(low + (high - low) * rows[name][0, 0]))
        parts = {name: rows[name].reshape(getattr(self.game, name).shape) for name in self.parts}
        return self.game._replace(response=self.game.response._replace(policy=policy), **parts)

    def sensor_at(self, roots: Array) -> Array:
        """Return its real sensor."""
        return self.game_at(roots).sensor

    def log_likelihood(self) -> float:
        """Return that of the game itself, without the prior counts."""
        return float(log_totals(self.game, self.groups).sum())

    def loss(self, roots: Array) -> tuple[float, Array]:
        """Return the loss and its gradient."""
        return self.evaluate(roots)[1:3]

    def evaluate(self, roots: Array) -> Point:
        """Take one pass forward and one back."""
        parts = {name: np.sqrt(rows) for name, rows in self._probabilities(roots).items()}
        game = self.game_at(roots)
        total, slopes = differentiate(game, self.groups, list(self.ranges))
        for name, (low, _) in self.ranges.items():
            of_share = slopes[name] * (1 - low / getattr(game.response.policy, name))
            slopes[name] = np.array([of_share, 0 * of_share])
        scores, gradient, bends = [], [], []
        for name, part in parts.items():
            counts, shares = slopes[name].reshape(*part.shape, -1), part**2
            counts = counts - counts.sum(axis=1, keepdims=True) * shares[..., None]
            prior = 0.0 if name in WITHOUT_PRIOR else PRIOR_COUNT
            total += prior * np.log(shares).sum()
            excess = counts.sum(axis=2) + prior * (1 - part.shape[1] * shares)
            scores.append((2 * counts / part[..., None]).reshape(part.size, -1))
            gradient.append(-2 * excess / part)
            # An entry that is pressed against zero has a curvature in its root, and no scatter.
            bends.append((np.maximum(-2 * excess, 0) + 4 * prior) / shares)
        stacked = np.vstack(scores)
        stacked -= stacked.mean(axis=1, keepdims=True)
        # Scaling a row of roots changes nothing, so only the directions across it count.
        across = block_diag(
            *(np.eye(len(r)) - np.outer(r, r) for part in parts.values() for r in part)
        )
        curvature = stacked @ stacked.T + across * np.concatenate(bends, axis=None) @ across
        roots, slope = (np.concatenate(each, axis=None) for each in ([*parts.values()], gradient))
        return Point(roots, -total, slope, curvature + (np.eye(len(roots)) - across) / LEAST_ROOT)
