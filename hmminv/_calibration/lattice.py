"""The beliefs that an agent with a known model may have held, given its choices among actions.

Every symbol opens a branch. A branch that would have led to another action is dropped, and beliefs
that nearly coincide are merged. None of this depends on the real sensor, so it is built once.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.kinds import FILTERED
from .._core.rows.log import fingerprints
from .._core.rows.noise import UNDERFLOW
from .._core.statistics import SIGNIFICANT
from .._typing import Array

# Beliefs merge within cells of this width in their logarithms, or wider ones to keep to the bound.
CELL, MAX_NODES = 0.03, 100
# A belief that few sequences lead to must still count, for a sensor that favours just those.
LEAST_MASS = 1e-6
# Costs that differ by less than this share of their range are tied.
TIE = 1e-9
# Steps from the prior that reach the beliefs with which a log may begin if it was cut.
DEPTH = 8
# The chance of such a start, where every sequence begins with the action of the prior.
CUT = 1e-4


class Level(NamedTuple):
    """The beliefs at one row.

    ``masses`` are their shares of the sequences of symbols that are left, and ``variances`` those
    of the logarithms of the beliefs that were merged into them.
    """

    beliefs: Array
    masses: Array
    variances: Array

    def only(self, weights: Array) -> "Level":
        """Return the beliefs that have a weight, with their masses multiplied by it."""
        kept = np.flatnonzero(weights)
        masses = np.maximum(normalize((self.masses * weights)[kept]), LEAST_MASS)
        return Level(self.beliefs[kept], masses, self.variances[kept])


class Lattice(NamedTuple):
    """Nodes, numbered through all rows, and the edges between those of successive rows.

    Row k has the nodes from ``offsets[k]`` up to the next offset. An edge's weight is the chance
    that its belief led to the action seen, which is 1 unless merging left a doubt. ``fresh``
    is the same for the nodes with which a sequence starts, and 0 for all others.
    """

    offsets: Array
    fresh: Array
    parents: Array
    symbols: Array
    children: Array
    weights: Array
    last_beliefs: Array
    unexplained_rows: Array
    bounded_rows: Array


def best_choices(table: Array, beliefs: Array) -> Array:
    """Return the action with the least expected cost; of several, the first."""
    return (beliefs @ table).argmin(axis=-1)


def build_lattice(believed: HMM, table: Array, actions: Array, restarts: Array) -> Lattice:
    """Follow the agent through ``actions``, which are -1 where they were not logged.

    An action that no branch leads to is listed, and then treated like one that was not logged.
    """
    pool = _starts(believed, table, actions[restarts])
    level, offsets, fresh, edges, unexplained, bounded = pool, [0], [], [], [], []
    for row, action in enumerate(actions.tolist()):
        branches = pool if restarts[row] else _branch(believed, level)
        possible = branches.beliefs.any(axis=1)
        weights = possible * _chances(table, branches, action)
        if not weights.any():
            unexplained.append(row)
            weights = possible.astype(float)
        kept = np.flatnonzero(weights)
        level, nodes, is_bounded = _merge(branches.only(weights))
        bounded += [row] * is_bounded
        if restarts[row]:
            fresh.append((offsets[-1] + nodes, (weights * pool.masses)[kept]))
        else:
            parents, symbols = np.divmod(kept, believed.n_symbols)
            edges.append((offsets[-2] + parents, symbols, offsets[-1] + nodes, weights[kept]))
        offsets.append(offsets[-1] + len(level.masses))
    none = np.empty(0, dtype=int)
    parents, symbols, children, weights = map(np.concatenate, zip((none,) * 4, *edges, strict=True))
    nodes, masses = map(np.concatenate, zip(*fresh, strict=True))
    starts = np.array(offsets), np.bincount(nodes, masses, offsets[-1])
    rows = np.array(unexplained, dtype=int), np.array(bounded, dtype=int)
    return Lattice(*starts, parents, symbols, children, weights, level.beliefs, *rows)


def _starts(believed: HMM, table: Array, first_actions: Array) -> Level:
    """Return the beliefs with which a sequence may begin, the prior first, and their chances."""
    prior = later = Level(believed.startprob[None], np.ones(1), np.zeros(1))
    for _ in range(DEPTH):
        branches = _branch(believed, later)
        later = _merge(branches.only(branches.beliefs.sum(axis=1).round()))[0]
    is_whole = all(_chances(table, prior, action).all() for action in set(first_actions.tolist()))
    cut = CUT if is_whole else 1 / 2
    pool = Level(*map(np.concatenate, zip(prior, later, strict=True)))
    return pool._replace(masses=np.append(1 - cut, cut * later.masses))


def _branch(believed: HMM, level: Level) -> Level:
    """Update each belief by each symbol. One that the agent rules out leaves zeros."""
    beliefs, transmat = level.beliefs, believed.transmat
    after = normalize(FILTERED.update(beliefs[:, None], transmat, believed.emissionprob.T))
    # A prediction passes on the errors of the logarithms by the chances of the way back.
    back = normalize(beliefs[:, None] * transmat.T)
    shrinkage = ((back - back.mean(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2)) / (
        len(back.T) - 1
    )
    masses, variances = np.repeat([level.masses, level.variances * shrinkage], after.shape[1], 1)
    return Level(after.reshape(-1, len(transmat)), masses, variances)


def _chances(table: Array, level: Level, action: int) -> Array:
    """Return the share of the beliefs in each node that lead to the action."""
    if action < 0:
        return np.ones(len(level.masses))
    savings = table[:, None] - table[:, :, None]
    margins = np.tensordot(level.beliefs, savings, 1)
    slopes = np.linalg.norm(level.beliefs[:, :, None, None] * (savings - margins[:, None]), axis=1)
    spreads = np.sqrt(level.variances)[:, None, None] * slopes + TIE * np.ptp(table) + UNDERFLOW
    wins = np.where(margins > -SIGNIFICANT * spreads, ndtr(margins / spreads), 0)
    wins += np.eye(table.shape[1])
    return normalize(wins.min(axis=2))[:, action]


def _merge(level: Level) -> tuple[Level, Array, bool]:
    """Return the nodes, the node of each belief, and whether the bound forced wider cells."""
    logs = np.log(np.maximum(level.beliefs, UNDERFLOW))
    logs -= logs.max(axis=1, keepdims=True)
    width = CELL
    while True:
        cells, nodes = np.unique(fingerprints(np.round(logs / width).T), return_inverse=True)
        if len(cells) <= MAX_NODES:
            break
        width *= np.sqrt(2)
    if len(cells) == len(logs):
        return level, np.arange(len(logs)), False
    masses = np.bincount(nodes, level.masses)
    shares = level.masses / masses[nodes]
    centres = np.column_stack([np.bincount(nodes, shares * each) for each in logs.T])
    variances = level.variances + (logs - centres[nodes]).var(axis=1, ddof=1)
    beliefs = normalize(np.where(centres > np.log(UNDERFLOW) / 2, np.exp(centres), 0))
    return Level(beliefs, masses, np.bincount(nodes, shares * variances)), nodes, bool(width > CELL)
