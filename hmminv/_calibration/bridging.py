"""Recover the symbols that constraints hide, by running the agent's filter through each gap.

From the last known belief, every symbol is tried. A path survives while its beliefs make the
observed actions optimal, and must end at the next known belief.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.kinds import FILTERED
from .._core.model import Filter
from .._typing import Array
from .kkt import DEVIATIONS, Conditions

# At a corner of the constraints, paths multiply. Beyond a number per gap that this much work
# allows, within these limits, the closest are merged.
WORK, MIN_PATHS, MAX_PATHS = 1e8, 16, 512
# The first grid on which too many paths are merged.
CROWDED_WIDTH = 1e-6


class Trail(NamedTuple):
    """What a log shows of the beliefs, per row.

    ``beliefs`` is NaN where unknown, and ``errors`` is the standard error of an entry. The rows
    that are ``hidden`` have an action that several beliefs explain; ``conditions`` has one
    entry for each of them. ``linked[k]``: row k follows from row k - 1, and both have an
    action that some belief explains.
    """

    beliefs: Array
    errors: Array
    hidden: Array
    conditions: Conditions | None
    linked: Array

    def can_start(self) -> Array:
        """Mark the rows that follow from a known belief."""
        return self.linked & ~np.isnan(np.roll(self.beliefs[:, 0], 1))

    def shows_step(self) -> Array:
        """Mark the rows that follow from a known belief, and whose action shows their own."""
        return self.can_start() & ~self.hidden


class Level(NamedTuple):
    """One step into all gaps. Edge e leads from node ``parents[e]`` of the level before.

    It carries ``symbols[e]`` and ends at node ``children[e]``. Nodes have ``rows`` and
    ``beliefs``, and are ``final`` in the last row of their gap.
    """

    parents: Array
    symbols: Array
    children: Array
    rows: Array
    beliefs: Array
    final: Array


def possible_symbols(model: Filter, trail: Trail, starts: Array, limit: int = MAX_PATHS) -> Array:
    """Mark the symbols on a path through the gaps at ``starts``: shape (n_rows, n_symbols)."""
    levels = list(walk(model, trail, starts, limit))
    possible = np.zeros((len(trail.hidden), len(model.columns)), dtype=bool)
    continued = np.empty(0, dtype=int)
    for level in reversed(levels):
        alive = level.final.copy()
        alive[continued] = True
        edges = alive[level.children]
        possible[level.rows[level.children[edges]], level.symbols[edges]] = True
        continued = level.parents[edges]
    return possible


def walk(model: Filter, trail: Trail, starts: Array, limit: int = MAX_PATHS) -> Iterator[Level]:
    """Follow the gaps whose first rows are ``starts``, with up to ``limit`` paths each."""
    n_symbols, n_states = model.columns.shape
    places = np.cumsum(trail.hidden) - 1
    goes_on = trail.hidden & np.append(trail.linked[1:], False)
    work = max(trail.hidden.sum(), 1) * n_symbols * n_states**2
    max_paths = int(np.clip(WORK / work, MIN_PATHS, limit))
    nodes, rows, beliefs = np.arange(len(starts)), starts, trail.beliefs[starts - 1]
    covariances = trail.errors[starts - 1, None, None] ** 2 * np.eye(n_states)
    while len(nodes):
        parents, symbols, beliefs, covariances = _branch(model, beliefs, covariances)
        rows = rows[parents]
        errors = np.sqrt(np.abs(np.einsum("kii->ki", covariances)) + trail.errors[rows, None] ** 2)
        fits = (np.abs(beliefs - trail.beliefs[rows]) <= DEVIATIONS * errors).all(axis=1)
        if trail.conditions is not None:
            hidden = trail.hidden[rows]
            fits[hidden] = trail.conditions.allow(
                places[rows[hidden]], beliefs[hidden], errors[hidden].max(axis=1)
            )
        if not fits.any():
            return
        rows, beliefs, covariances = rows[fits], beliefs[fits], covariances[fits]
        children = _cells(rows, beliefs, trail.errors[rows], max_paths)
        rows, beliefs, covariances = _merge(children, rows, beliefs, covariances)
        yield Level(nodes[parents[fits]], symbols[fits], children, rows, beliefs, ~goes_on[rows])
        nodes = np.flatnonzero(goes_on[rows])
        rows, beliefs, covariances = rows[nodes] + 1, beliefs[nodes], covariances[nodes]


def _branch(model: Filter, beliefs: Array, covariances: Array) -> tuple[Array, Array, Array, Array]:
    """Update each belief with each symbol that it allows, and carry its errors along."""
    weights = FILTERED.update(np.maximum(beliefs, 0)[:, None], model.transmat, model.columns)
    totals = weights.sum(axis=2)
    parents, symbols = np.nonzero(totals > 0)
    totals = totals[parents, symbols, None]
    after = weights[parents, symbols] / totals
    linear = FILTERED.matrices(model)[symbols].swapaxes(1, 2) / totals[..., None]
    jacobians = linear - after[..., None] * linear.sum(axis=1, keepdims=True)
    return parents, symbols, after, jacobians @ covariances[parents] @ jacobians.transpose(0, 2, 1)


def _cells(rows: Array, beliefs: Array, widths: Array, max_paths: int) -> Array:
    """Group each row's beliefs on the finest grid, down to ``widths``, that leaves few enough."""
    gaps = np.unique(rows, return_inverse=True)[1]
    cells = np.zeros(len(rows), dtype=np.int64)
    crowded = np.arange(len(rows))
    # A crowded gap would only climb through the finest grids in vain.
    widths = np.where(
        np.bincount(gaps)[gaps] > max_paths, np.maximum(widths, CROWDED_WIDTH), widths
    )
    while crowded.size:
        keys = np.vstack([np.round(beliefs[crowded].T / widths[crowded]), gaps[crowded]])
        order = np.lexsort(keys)
        fresh = np.append(True, np.diff(keys[:, order]).any(axis=0))
        crowded = crowded[order]
        cells[crowded] = cells.max() + np.cumsum(fresh)
        crowded = crowded[np.bincount(gaps[crowded], fresh)[gaps[crowded]] > max_paths]
        widths = widths * 8
    return np.unique(cells, return_inverse=True)[1]


def _merge(cells: Array, rows: Array, beliefs: Array, covariances: Array) -> tuple[Array, ...]:
    """Replace each cell by its mean, with an error that covers every member."""
    order = np.argsort(cells, kind="stable")
    sizes = np.bincount(cells)
    firsts = np.cumsum(sizes) - sizes
    means = np.add.reduceat(beliefs[order], firsts) / sizes[:, None]
    offsets = beliefs - means[cells]
    reach = np.maximum.reduceat((offsets**2).sum(axis=1)[order], firsts)
    merged = np.add.reduceat(covariances[order], firsts) / sizes[:, None, None]
    # The farthest member then lies at half of the distance that the tests allow.
    merged += reach[:, None, None] * np.eye(beliefs.shape[1]) * (2 / DEVIATIONS) ** 2
    return rows[order[firsts]], means, merged
