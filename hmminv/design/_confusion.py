"""The agent's mean loss at our true state, while it goes on believing its own model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .._calibration import best_actions, best_choices, find_action_size, make_polyhedron
from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.stationary import stationary
from .._typing import Array
from ..costs import BaseCost, TableCost
from ._budget import Goal

# The steps after which a simulated agent has forgotten its start, and the runs side by side.
WARM_UP, N_RUNS = 200, 4_000
# The beliefs from each run that give the mean loss; fewer where each needs a minimisation.
DRAWS, COSTLY_DRAWS = 100, 10
# The beliefs that stand for all in the search, and the share of the runs that move at random there.
N_NODES, RANDOM_SHARE = 1_000, 0.2
# The change in the nodes' probabilities at which the agent has forgotten its start.
SETTLED = 1e-4


class Opponent(NamedTuple):
    """The real sensor, the believed model, and each state's loss under any rows of beliefs."""

    sensor: Array
    believed: HMM
    losses: Callable[[Array], Array]
    n_draws: int = DRAWS

    @classmethod
    def of(
        cls, sensor: Array, believed: HMM, cost: BaseCost | None, constraints: Any
    ) -> "Opponent":
        """Take the log-loss, or the cost of the agent's best action."""
        if cost is None:
            return cls(sensor, believed, lambda beliefs: -np.log(beliefs))
        if isinstance(cost, TableCost):
            table = cost._checked()
            return cls(sensor, believed, lambda beliefs: table.T[best_choices(table, beliefs)])
        region = make_polyhedron(constraints, find_action_size(cost, constraints))
        anchors = cost._free_actions()
        if anchors is None:
            anchors = best_actions(cost, region, np.eye(len(sensor)))

        def losses(beliefs: Array) -> Array:
            return _costs(cost, anchors, best_actions(cost, region, beliefs))

        return cls(sensor, believed, losses, COSTLY_DRAWS)

    def mean_loss(self, transmat: Array) -> float:
        """Simulate it, always from one seed."""
        states, beliefs = self._simulate(transmat, N_RUNS, self.n_draws)
        losses = self.losses(beliefs)[np.arange(len(states)), states]
        # The share of each state is known, and only the loss within it has to be drawn.
        counts = np.bincount(states, minlength=len(transmat))
        return float(np.average(losses, weights=stationary(transmat)[states] / counts[states]))

    def goal_near(self, transmat: Array) -> Goal:
        """Return the loss on a chain of our state and the nearest of some typical beliefs."""
        (n_states, n_symbols), own = self.sensor.shape, self.believed
        moves = (1 - RANDOM_SHARE) * transmat + RANDOM_SHARE / n_states
        beliefs = np.vstack(
            [self._simulate(each, N_NODES // 2, 1)[1] for each in (transmat, moves)]
        )
        nodes = np.unique(beliefs @ own.transmat, axis=0)
        after = normalize(nodes[:, None] * own.emissionprob.T).reshape(-1, n_states)
        targets = KDTree(np.log(nodes)).query(np.log(after @ own.transmat))[1]
        arrivals = csr_array(
            (np.ones(len(after)), (targets, np.arange(len(after)))), (len(nodes), len(after))
        )
        sensed = self.sensor.T

        def by_sensor(values: Array) -> Array:
            return (values.reshape(-1, n_symbols, n_states) * sensed).sum(axis=1)

        losses = by_sensor(self.losses(after))

        def goal(transmat: Array) -> tuple[float, Array]:
            shares, change, n_steps = stationary(transmat), np.inf, 0
            joint = np.tile(shares / len(nodes), (len(nodes), 1))
            while change > SETTLED and (n_steps := n_steps + 1) < WARM_UP:
                sent = ((joint @ transmat)[:, None] * sensed).reshape(-1, n_states)
                before, joint = joint, arrivals @ sent
                change = np.abs(joint - before).sum()
            # What a move into each state from each node adds, until the agent has forgotten it.
            term = total = losses
            for _ in range(n_steps):
                term = by_sensor((term @ transmat.T)[targets])
                total = total + term
            # What comes later depends on our state alone.
            later = (joint * (term @ transmat.T)).sum(axis=0) / shares
            later = np.linalg.solve(np.eye(n_states) - transmat + shares, later)
            values = joint.T @ total / shares[:, None] + later
            advantages = values - (transmat * values).sum(axis=1, keepdims=True)
            return float(((joint @ transmat) * losses).sum()), advantages

        return goal

    def _simulate(self, transmat: Array, n_runs: int, n_draws: int) -> tuple[Array, Array]:
        """Return our states and the agent's beliefs at the last steps of some runs."""
        rng, own = np.random.default_rng(0), self.believed
        moves, emissions = (each.cumsum(axis=1)[:, :-1] for each in (transmat, self.sensor))
        states = rng.choice(len(transmat), n_runs, p=stationary(transmat))
        beliefs, kept = np.tile(own.startprob, (n_runs, 1)), []
        for step in range(WARM_UP + 2 * n_draws):
            states = (rng.random((n_runs, 1)) >= moves[states]).sum(axis=1)
            symbols = (rng.random((n_runs, 1)) >= emissions[states]).sum(axis=1)
            beliefs = normalize(beliefs @ own.transmat * own.emissionprob.T[symbols])
            if step >= WARM_UP and step % 2:
                kept.append((states, beliefs))
        all_states, all_beliefs = map(np.concatenate, zip(*kept, strict=True))
        return all_states, all_beliefs


def _costs(cost: BaseCost, anchors: Array, actions: Array) -> Array:
    """Integrate each state's gradient, from the action that is taken to cost it nothing."""
    points, weights = np.polynomial.legendre.leggauss(3)
    costs = np.zeros((len(actions), len(anchors)))
    for state, anchor in enumerate(anchors):
        for point, weight in zip((points + 1) / 2, weights / 2, strict=True):
            slopes = cost.gradients(anchor + point * (actions - anchor))[:, state]
            costs[:, state] += weight * (slopes * (actions - anchor)).sum(axis=1)
    return costs
