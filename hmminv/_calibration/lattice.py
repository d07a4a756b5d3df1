"""The beliefs that an agent with a known model may have held, given its choices among actions.

Every symbol opens a branch. A branch that would have led to another action is dropped, and beliefs
that nearly coincide are merged. None of this depends on the real sensor, so it is built once.
"""

from typing import NamedTuple

import numpy as np

from .._filtering import normalize
from .._hmm import HMM
from .._inversion.kinds import FILTERED
from .._inversion.rows.log import fingerprints
from .._inversion.rows.noise import UNDERFLOW
from .._typing import Array

# Beliefs merge within cells of this width in their logarithms, or wider ones to keep to the bound.
CELL, MAX_NODES = 0.02, 100
# Costs that differ by less than this share of their range are tied.
TIE = 1e-9
# Steps from the prior that reach the beliefs with which a log may begin if it was cut.
DEPTH = 8
# The chance of such a start, where every sequence begins with the action of the prior.
CUT = 1e-4


class Level(NamedTuple):
    """The beliefs at one row. ``radii`` bound how far merging has moved their logarithms."""

    beliefs: Array
    radii: Array


class Lattice(NamedTuple):
    """Nodes, numbered through all rows, and the edges between those of successive rows.

    Row k has the nodes from ``offsets[k]`` up to the next offset. An edge's weight is the chance
    that its belief led to the action seen, which is 1 unless merging has blurred that. ``fresh``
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
    pool, shares = _starts(believed, table, actions[restarts])
    level, offsets, fresh, edges, unexplained, bounded = pool, [0], [], [], [], []
    for row, action in enumerate(actions.tolist()):
        branches = pool if restarts[row] else _branch(believed, level)
        possible = branches.beliefs.any(axis=1)
        weights = possible * _chances(table, branches, action)
        if not weights.any():
            unexplained.append(row)
            weights = possible.astype(float)
        kept = np.flatnonzero(weights)
        level, nodes, is_bounded = _merge(Level(branches.beliefs[kept], branches.radii[kept]))
        bounded += [row] * is_bounded
        if restarts[row]:
            fresh.append((offsets[-1] + nodes, (weights * shares)[kept]))
        else:
            parents, symbols = np.divmod(kept, believed.n_symbols)
            edges.append((offsets[-2] + parents, symbols, offsets[-1] + nodes, weights[kept]))
        offsets.append(offsets[-1] + len(level.radii))
    none = np.empty(0, dtype=int)
    parents, symbols, children, weights = map(np.concatenate, zip((none,) * 4, *edges, strict=True))
    nodes, masses = map(np.concatenate, zip(*fresh, strict=True))
    starts = np.array(offsets), np.bincount(nodes, masses, offsets[-1])
    rows = np.array(unexplained, dtype=int), np.array(bounded, dtype=int)
    return Lattice(*starts, parents, symbols, children, weights, level.beliefs, *rows)


def _starts(believed: HMM, table: Array, first_actions: Array) -> tuple[Level, Array]:
    """Return the beliefs with which a sequence may begin, the prior first, and their chances."""
    prior = later = Level(believed.startprob[None], np.zeros(1))
    for _ in range(DEPTH):
        branches = _branch(believed, later)
        possible = branches.beliefs.any(axis=1)
        later = _merge(Level(branches.beliefs[possible], branches.radii[possible]))[0]
    is_whole = all(_chances(table, prior, action).all() for action in set(first_actions.tolist()))
    cut, n_later = CUT if is_whole else 1 / 2, len(later.radii)
    pool = Level(np.vstack([prior.beliefs, later.beliefs]), np.append(0, later.radii))
    return pool, np.append(1 - cut, np.full(n_later, cut / n_later))


def _branch(believed: HMM, level: Level) -> Level:
    """Update each belief by each symbol. One that the agent rules out leaves zeros."""
    beliefs, transmat = level.beliefs, believed.transmat
    after = normalize(FILTERED.update(beliefs[:, None], transmat, believed.emissionprob.T))
    # A prediction shrinks an error of the logarithms by Dobrushin's coefficient of the way back.
    back = normalize(beliefs[:, None] * transmat.T)
    shrinkage = np.abs(back[:, :, None] - back[:, None]).sum(axis=3).max(axis=(1, 2)) / 2
    return Level(after.reshape(-1, len(transmat)), (level.radii * shrinkage).repeat(after.shape[1]))


def _chances(table: Array, level: Level, action: int) -> Array:
    """Return the chance that each belief, moved within its radius, leads to the action."""
    if action < 0:
        return np.ones(len(level.radii))
    savings = np.delete(table, action, axis=1) - table[:, [action]]
    margins = level.beliefs @ savings
    slopes = np.einsum("ni,nia->na", level.beliefs, np.abs(savings - margins[:, None]))
    doubts = slopes * level.radii[:, None] + TIE * np.ptp(table) + UNDERFLOW
    return np.clip((1 + margins / doubts) / 2, 0, 1).min(axis=1)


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
    centres, radii = np.zeros((len(cells), logs.shape[1])), np.zeros(len(cells))
    np.add.at(centres, nodes, logs / np.bincount(nodes)[nodes, None])
    np.maximum.at(radii, nodes, level.radii + np.ptp(logs - centres[nodes], axis=1) / 2)
    beliefs = np.where(centres > np.log(UNDERFLOW) / 2, np.exp(centres), 0)
    return Level(normalize(beliefs), radii), nodes, bool(width > CELL)
