"""Follow all that the agent may have seen, jointly with our state, and differentiate the result.

A *node* stands for the agent's last few symbols, and holds the mean of the beliefs that end in
them. At each row, every node opens a *branch* for each symbol, which is weighed by the action.
Branches that differ only in their oldest symbol then merge. This is the generalised
pseudo-Bayesian filter (Bar-Shalom, Li and Kirubarajan, 2001, section 11.6).

Blocks of rows run side by side. Arrays have the axes (state, node, block), or (state, node,
symbol, block) for branches.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._typing import Array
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

    def __init__(self, game: Game, before: Nodes, rows: Rows) -> None:
        self.game, self.before, self.rows = game, before, rows
        self.branches = masses, beliefs = branch(game, before)
        if rows.restarts.any():
            self._restart()
        self.logs = game.response.log_weights(beliefs, rows.actions)
        logs = self.logs * rows.is_logged
        top = logs.max(axis=(0, 1))
        masses *= np.exp(logs - top)
        masses *= rows.allowed[:, None, None]
        totals = masses.sum(axis=(0, 1, 2)) + LEAST_MASS
        masses /= totals
        self.log_totals, self.shares = (
            top + np.log(totals),
            _by_node(masses).sum(axis=0) + LEAST_MASS,
        )
        self.weights = self.shares.sum(axis=0)
        self.shares /= self.weights
        merged = np.einsum("iakb,akb->ikb", _by_node(beliefs), self.shares)
        self.nodes = Nodes(_by_node(masses).sum(axis=1), merged)

    def _restart(self) -> None:
        """The first node gets the prior, and the others are scattered over all beliefs."""
        game, which = self.game, self.rows.restarts
        n_states, n_nodes, n_symbols, _ = self.branches.masses.shape
        beliefs = np.column_stack([game.prior, _scattered(n_states, n_nodes)[:, 1:]])
        chances = np.append(game.cut[0], np.full(n_nodes - 1, game.cut[1] / (n_nodes - 1)))
        _by_node(self.branches.beliefs)[..., which] = beliefs[:, None, :, None]
        masses = np.outer(game.start, chances) / n_symbols
        _by_node(self.branches.masses)[..., which] = masses[:, None, :, None]

    def posterior(self, ahead: Array, counted: Array | float = 1.0) -> Array:
        """Return the branches' probabilities given all rows, or the slopes in their logarithms.

        ``ahead`` has the slopes of the later rows' log-likelihood in the masses of the nodes.
        """
        ahead = ahead + (counted - np.einsum("ikb,ikb->b", ahead, self.nodes.masses))
        masses = self.branches.masses
        return (_by_node(masses) * ahead[:, None]).reshape(masses.shape)

    def behind(self, flows: Array) -> tuple[Array, Array]:
        """Return ``ahead`` for the row before, and the expected moves of our chain."""
        flows = flows.sum(axis=2) * ~self.rows.restarts
        return _back(self.game.transmat, self.before.masses, flows)

    def reverse(self, ahead: Nodes, counted: Array, slopes: "Slopes", free: list[str]) -> Nodes:
        """Add this row's part to the ``slopes``, and pass those in the nodes back by a row."""
        game, rows, (masses, beliefs) = self.game, self.rows, self.branches
        # A heavier branch pulls its node's belief towards its own.
        pulls = np.einsum("iakb,ikb->akb", _by_node(beliefs), ahead.beliefs)
        pulls -= np.einsum("ikb,ikb->kb", self.nodes.beliefs, ahead.beliefs)
        flows = self.posterior(ahead.masses, counted)
        flows += masses * (pulls / self.weights).reshape(masses.shape[1:])
        of_logs = flows.sum(axis=0) * rows.is_logged
        for name in free:
            moves = game.response.slope_in(name, beliefs, rows.actions, self.logs)
            slopes[name] += np.einsum("kyb,kyb->b", of_logs, moves)
        own = game.response.slopes(beliefs, rows.actions, self.logs) * of_logs
        own += (self.shares * ahead.beliefs[:, None]).reshape(own.shape)
        own = beliefs * (own - np.einsum("ikyb,ikyb->kyb", own, beliefs))
        if rows.restarts.any():
            first, chances = _by_node(own)[:, :, 0], _by_node(flows).sum(axis=1) * rows.restarts
            slopes["start"] += chances.sum(axis=1)
            slopes["cut"] += np.array([chances[:, 0].sum(axis=0), chances[:, 1:].sum(axis=(0, 1))])
            slopes["prior"] += first.sum(axis=1) * rows.restarts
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


def _by_node(branches: Array) -> Array:
    """View branches by their oldest symbol, and by the node into which they merge."""
    n_states, n_nodes, n_symbols, n_blocks = branches.shape
    return branches.reshape(n_states, n_symbols, n_nodes, n_blocks)


def _times(matrix: Array, vectors: Array) -> Array:
    return (matrix @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)


def _back(transmat: Array, before: Array, flows: Array) -> tuple[Array, Array]:
    """Take slopes in the logarithms of a prediction to ``before``, and to the logarithms of P."""
    ratios = flows / (_times(transmat.T, before) + LEAST_MASS)
    return _times(transmat, ratios), transmat[..., None] * np.einsum("ikb,jkb->ijb", before, ratios)
