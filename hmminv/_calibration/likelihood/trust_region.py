"""Maximise a likelihood that is computed with a small error, by Newton steps in a trust region."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..intervals import MIN_INFORMATION
from .lattice import Game
from .problem import GameProblem, Point

# A step that promises fewer nats than this, and fails, is lost in that error and ends the search.
SETTLED = 0.5
# The most that shifting cells changes the log-likelihood of a row.
LOSS_ERROR = 0.05
# The steps whose change in the slopes corrects the curvature, and the most that one lowers it.
MAX_SECANTS, MAX_SOFTENING = 4, 20
# The greatest length of a step, in roots.
MAX_RADIUS = 0.4


class Maximum(NamedTuple):
    """Where the maximisation has ended."""

    problem: GameProblem
    point: Point
    n_steps: int
    converged: bool

    @property
    def game(self) -> Game:
        """The likeliest game."""
        return self.problem.game_at(self.point.roots)

    @property
    def covariance(self) -> Array:
        """That of the roots."""
        values, vectors = np.linalg.eigh(self.point.information)
        return vectors / np.maximum(values, MIN_INFORMATION) @ vectors.T


def maximise(
    problem: GameProblem, gain: float, max_steps: int, tick: Callable[[], object]
) -> Maximum:
    """Take Newton's steps within a trusted radius, until one adds less than ``gain``."""
    here, radius = problem.evaluate(problem.point), MAX_RADIUS / 2
    error, secants = LOSS_ERROR * np.sqrt(len(problem.play.states)), list[tuple[Array, Array]]()
    for n_steps in range(1, max_steps + 1):
        tick()
        step, promised = _step(here.gradient, _corrected(here.information, secants), radius)
        if promised < gain:
            return Maximum(problem, here._replace(roots=here.roots + step), n_steps, True)
        there = problem.evaluate(here.roots + step)
        # The cells shift with the game, which perturbs the loss. Slopes then judge a step better.
        by_slopes = -step @ (here.gradient + there.gradient) / 2
        gained = here.loss - there.loss
        ratio = (by_slopes if abs(gained - by_slopes) < error else gained) / promised
        if ratio <= 0 and promised < SETTLED:
            return Maximum(problem, here, n_steps, True)
        # Near the maximum the scatter is right, and the change in the slopes is mostly error.
        is_far = promised > error and ratio > 0
        secants = (
            [*secants[-MAX_SECANTS:], (step, there.gradient - here.gradient)] if is_far else []
        )
        here = there if ratio > 0 else here
        size = np.linalg.norm(step)
        radius = min(2 * radius, MAX_RADIUS) if ratio > 0.6 else radius if ratio > 0.2 else size / 3
    return Maximum(problem, here, max_steps, False)


def _corrected(information: Array, secants: list[tuple[Array, Array]]) -> Array:
    """Far from the maximum the slopes scatter too much. Correct that by how they have changed."""
    for index, (step, change) in enumerate(secants[-1:] + secants):
        pull = information @ step
        bend = max(step @ change, step @ pull / MAX_SOFTENING)
        if index == 0:
            information = information * min(bend / (step @ pull), 1)
        elif bend == step @ change:
            information = (
                information + np.outer(change, change) / bend - np.outer(pull, pull) / (step @ pull)
            )
    return information


def _step(gradient: Array, information: Array, radius: float) -> tuple[Array, float]:
    """Return the best step within the radius, and what it promises."""
    values, vectors = np.linalg.eigh(information)
    along, damping = gradient @ vectors, MIN_INFORMATION
    values = np.maximum(values, 0)
    while np.linalg.norm(moves := -along / (values + damping)) > radius:
        damping *= 1.5
    return vectors @ moves, float(-moves @ (along + values * moves / 2))
