"""Climb a likelihood whose value is a little blurred, by Newton's steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..intervals import MIN_INFORMATION
from .lattice import Game
from .problem import Point, Problem

# A step that promises fewer nats than this, and fails, has met the blur and ends the climb.
SETTLED = 0.5
# The most that shifting cells changes the log-likelihood of a row.
BLUR = 0.05
# The steps whose change in the slopes corrects the curvature, and the most that one lowers it.
MAX_SECANTS, MAX_SOFTENING = 4, 20
# The greatest length of a step, in roots.
MAX_RADIUS = 0.4


class Summit(NamedTuple):
    """Where a climb has ended."""

    problem: Problem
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


def climb(problem: Problem, gain: float, max_steps: int, tick: Callable[[], object]) -> Summit:
    """Take Newton's steps within a trusted radius, until one adds less than ``gain``."""
    here, radius = problem.evaluate(problem.point), MAX_RADIUS / 2
    blur, secants = BLUR * np.sqrt(len(problem.play.states)), list[tuple[Array, Array]]()
    for n_steps in range(1, max_steps + 1):
        tick()
        step, promised = _step(here.gradient, _corrected(here.information, secants), radius)
        if promised < gain:
            return Summit(problem, here._replace(roots=here.roots + step), n_steps, True)
        there = problem.evaluate(here.roots + step)
        # The cells shift with the game, which blurs the loss. Then the slopes judge a step better.
        by_slopes = -step @ (here.gradient + there.gradient) / 2
        gained = here.loss - there.loss
        ratio = (by_slopes if abs(gained - by_slopes) < blur else gained) / promised
        if ratio <= 0 and promised < SETTLED:
            return Summit(problem, here, n_steps, True)
        # Near the summit the scatter is right, and the change in the slopes is mostly blur.
        is_far = promised > blur and ratio > 0
        secants = (
            [*secants[-MAX_SECANTS:], (step, there.gradient - here.gradient)] if is_far else []
        )
        here = there if ratio > 0 else here
        size = np.linalg.norm(step)
        radius = min(2 * radius, MAX_RADIUS) if ratio > 0.6 else radius if ratio > 0.2 else size / 3
    return Summit(problem, here, max_steps, False)


def _corrected(information: Array, secants: list[tuple[Array, Array]]) -> Array:
    """Far from the summit the slopes scatter too much. Correct that by how they have changed."""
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
