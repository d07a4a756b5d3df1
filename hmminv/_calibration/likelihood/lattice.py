"""Follow all that the agent may have seen, jointly with our state, and differentiate the result.

A *node* is a belief that the agent may hold. At each row, every node opens a *branch* for each
symbol, which is weighed by the action. The branches that fall in one cell then merge into a node,
at their mean.

Blocks of rows run side by side. Arrays have the axes (state, node, block), or (state, node,
symbol, block) for branches.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .cells import Cells
from .response import Response

# This keeps the mean of a node that nothing leads to defined.
LEAST_MASS = 1e-200


class Game(NamedTuple):
    """Our chain and the real sensor, and the agent's own model and its response.

    ``cut`` has the chances that a sequence begins with the agent's ``prior``, and that it begins
    with any belief because it was cut from a longer one.
    """

    sensor: Array
    transmat: Array
    start: Array
    own_sensor: Array
    own_transmat: Array
    prior: Array
    cut: Array
    response: Response


class Rows(NamedTuple):
    """What the log has at some rows. ``allowed`` marks the states, on the first axis."""

    actions: Array
    is_logged: Array
    allowed: Array
    restarts: Array


class Nodes(NamedTuple):
    """The probability of each node with each of our states, and the node's belief."""

    masses: Array
    beliefs: Array

    @classmethod
    def anywhere(cls, n_states: int, n_nodes: int, n_blocks: int) -> "Nodes":
        """Return nodes that know nothing yet."""
        beliefs = np.repeat(_scattered(n_states, n_nodes)[..., None], n_blocks, axis=2)
        return cls(np.full(beliefs.shape, 1 / n_states / n_nodes), beliefs)


@cache
def _scattered(n_states: int, n_nodes: int) -> Array:
    return np.random.default_rng(0).dirichlet(np.ones(n_states), n_nodes).T


def branch(game: Game, nodes: Nodes) -> Nodes:
    """Return the branches of the next row, before anything is seen of it."""
    masses = _times(game.transmat.T, nodes.masses)[:, :, None] * game.sensor[:, None, :, None]
    beliefs = (
        _times(game.own_transmat.T, nodes.beliefs)[:, :, None] * game.own_sensor[:, None, :, None]
    )
    beliefs /= beliefs.sum(axis=0)
    return Nodes(masses, beliefs)


class Step:
    """One row of every block: its ``branches``, the ``nodes`` after it, and its ``log_totals``.

    Those are the log-probabilities of the row's action and state, given the rows before.
    """

    def __init__(self, game: Game, before: Nodes, rows: Rows, cells: Cells) -> None:
        self.game, self.before, self.rows = game, before, rows
        self.branches = masses, beliefs = branch(game, before)
        if rows.restarts.any():
            self._restart()
        self.logs = game.response.log_likelihoods(beliefs, rows.actions)
        logs, self.steepness = game.response.with_tails(self.logs, rows.actions)
        logs *= rows.is_logged
        top = logs.max(axis=(0, 1))
        masses *= np.exp(logs - top)
        masses *= rows.allowed[:, None, None]
        totals = masses.sum(axis=(0, 1, 2)) + LEAST_MASS
        masses /= totals
        self.log_totals, self.chances = top + np.log(totals), masses.sum(axis=0) + LEAST_MASS
        n_states, _, n_blocks = before.masses.shape
        flat = beliefs.reshape(n_states, -1, n_blocks), self.chances.reshape(-1, n_blocks)
        self.cells = (cells.find(*flat) * n_blocks + np.arange(n_blocks)).reshape(logs.shape)
        self.weights = self.at_branches(self._at_nodes(self.chances[None]))[0]
        merged = self._at_nodes(beliefs * (self.chances / self.weights))
        # A node that no branch has reached has no mass, but still needs a belief.
        self.nodes = Nodes(self._at_nodes(masses), merged + LEAST_MASS**0.5)

    def _at_nodes(self, values: Array) -> Array:
        """Sum values of the branches over each cell."""
        size, cells = self.before.masses[0].size, self.cells.ravel()
        sums = [np.bincount(cells, each.ravel(), size) for each in values]
        return np.reshape(sums, (len(values), *self.before.masses.shape[1:]))

    def at_branches(self, values: Array) -> Array:
        """Give each branch the values of the node into which it merges."""
        return values.reshape(len(values), -1).take(self.cells, axis=1)

    def _restart(self) -> None:
        """The first branch gets the prior, and the others are scattered over all beliefs."""
        game, which, (masses, beliefs) = self.game, self.rows.restarts, self.branches
        n_others, shape = masses[0, ..., 0].size - 1, (*masses.shape[:3], 1)
        others = _scattered(len(masses), n_others)
        chances = np.append(game.cut[0], np.full(n_others, game.cut[1] / n_others))
        beliefs[..., which] = np.column_stack([game.prior, others]).reshape(shape)
        masses[..., which] = np.outer(game.start, chances).reshape(shape)

    def posterior(self, ahead: Array, counted: Array | float = 1.0) -> Array:
        """Return the branches' probabilities given all rows, or the slopes in their logarithms.

        ``ahead`` has the slopes of the later rows' log-likelihood in the masses of the nodes.
        """
        ahead = ahead + (counted - np.einsum("ikb,ikb->b", ahead, self.nodes.masses))
        return self.branches.masses * self.at_branches(ahead)

    def behind(self, flows: Array) -> tuple[Array, Array]:
        """Return ``ahead`` for the row before, and the expected moves of our chain."""
        flows = flows.sum(axis=2) * ~self.rows.restarts
        return _back(self.game.transmat, self.before.masses, flows)

    def reverse(self, ahead: Nodes, counted: Array, slopes: "Slopes", free: list[str]) -> Nodes:
        """Add this row's part to the ``slopes``, and pass those in the nodes back by a row.

        The shares in which branches merge count as fixed. Their slopes are small, but erratic.
        """
        game, rows, beliefs = self.game, self.rows, self.branches.beliefs
        # A heavier branch pulls its node's belief towards its own.
        of_merged = self.at_branches(ahead.beliefs) / self.weights
        flows = self.posterior(ahead.masses, counted)
        of_logs = flows.sum(axis=0) * rows.is_logged * self.steepness
        for name in free:
            moves = game.response.slope_in(name, beliefs, rows.actions, self.logs)
            slopes[name] += np.einsum("kyb,kyb->b", of_logs, moves)
        own = game.response.slopes(beliefs, rows.actions, self.logs) * of_logs
        own += self.chances * of_merged
        own = beliefs * (own - np.einsum("ikyb,ikyb->kyb", own, beliefs))
        if rows.restarts.any():
            starts, whole = (
                each * rows.restarts for each in (flows.sum(axis=(1, 2)), flows[:, 0, 0])
            )
            slopes["start"] += starts
            slopes["cut"] += np.array([whole, starts - whole]).sum(axis=1)
            slopes["prior"] += own[:, 0, 0] * rows.restarts
        slopes["sensor"] += flows.sum(axis=1) * ~rows.restarts
        slopes["own_sensor"] += own.sum(axis=1) * ~rows.restarts
        of_masses, moves = self.behind(flows)
        own = own.sum(axis=2) * ~rows.restarts
        of_beliefs, own_moves = _back(game.own_transmat, self.before.beliefs, own)
        slopes["transmat"] += moves
        slopes["own_transmat"] += own_moves
        return Nodes(of_masses, of_beliefs)


# For each part of a game, the slopes of every block's log-likelihood in its entries' logarithms.
Slopes = defaultdict[str, Array | float]


def _times(matrix: Array, vectors: Array) -> Array:
    return (matrix @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)


def _back(transmat: Array, before: Array, flows: Array) -> tuple[Array, Array]:
    """Take slopes in the logarithms of a prediction to ``before``, and to the logarithms of P."""
    ratios = flows / (_times(transmat.T, before) + LEAST_MASS)
    return _times(transmat, ratios), transmat[..., None] * np.einsum("ikb,jkb->ijb", before, ratios)
