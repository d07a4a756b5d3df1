"""Cut a log into blocks that run side by side through the lattice.

Each block first warms up on the rows before it, since a filter forgets how it started.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.rows.log import CHUNK_ENTRIES
from ..._typing import Array
from ..chain import Record
from .cells import Cells, cell_shape
from .lattice import Game, Nodes, Rows, Slopes, Step


class Play(NamedTuple):
    """A log: the actions with NaN for none, our states with -1, and where sequences start."""

    actions: Array
    states: Array
    restarts: Array

    @property
    def is_logged(self) -> Array:
        """Whether each row has an action."""
        return ~np.isnan(self.actions.sum(axis=1))

    @property
    def updates(self) -> Array:
        """The rows whose action was logged, and follows an update."""
        return np.flatnonzero(self.is_logged & ~self.restarts)

    @property
    def record(self) -> Record:
        """Our states, as a record without symbols."""
        return Record(np.full(len(self.states), -1), self.states, self.restarts)

    def head(self, n_updates: int) -> "Play":
        """Return the rows up to that many updates."""
        stop = self.updates[:n_updates][-1] + 1
        return Play(*(each[:stop] for each in self))


class LatticeSize(NamedTuple):
    """How fine the cells are, from 0, the rows on which a block warms up, and the fewest blocks.

    Standard errors take many blocks, and few are faster.
    """

    fineness: int
    warm_up: int
    n_blocks: int = 64


class BlockBatch(NamedTuple):
    """Blocks that run together. ``numbers`` are those of their rows, shape (n_steps, n_blocks).

    A block's own rows are those that it neither warms up on nor looks ahead to.
    """

    numbers: Array
    is_own: Array
    rows: list[Rows]
    first: Nodes
    cells: tuple[int, ...]

    def steps(self, game: Game) -> Iterator[Step]:
        """Run the blocks forward."""
        nodes, cells = self.first, Cells.of(game.own_transmat, self.cells)
        for rows in self.rows:
            yield (step := Step(game, nodes, rows, cells))
            nodes = step.nodes


def cut_up(
    play: Play, shape: tuple[int, ...], effort: LatticeSize, length: int, look_ahead: int = 0
) -> Iterator[BlockBatch]:
    """Yield blocks of this ``length``, in groups whose branches stay in cache."""
    (n_states, n_symbols), n_rows = shape, len(play.states)
    cells, firsts = cell_shape(n_states, effort.fineness), np.arange(0, n_rows, length)
    n_nodes = int(np.prod(cells))
    places = np.arange(-effort.warm_up * (len(firsts) > 1), min(length + look_ahead, n_rows))[
        :, None
    ]
    n_groups = -(-len(firsts) * n_nodes * n_symbols * n_states // CHUNK_ENTRIES)
    allowed = np.hstack([np.eye(n_states), np.ones((n_states, 1))])
    actions = np.nan_to_num(play.actions)
    for some in np.array_split(firsts, min(n_groups, len(firsts))):
        numbers = some + places
        is_inside, numbers = (numbers >= 0) & (numbers < n_rows), numbers.clip(0, n_rows - 1)
        states = np.where(is_inside, play.states[numbers], -1)
        marks = (each[numbers] & is_inside for each in (play.is_logged, play.restarts))
        rows = [
            Rows(actions[k], is_logged, allowed[:, own], restarts)
            for k, own, is_logged, restarts in zip(numbers, states, *marks, strict=True)
        ]
        is_own = is_inside & (places >= 0) & (places < length)
        yield BlockBatch(numbers, is_own, rows, Nodes.anywhere(n_states, n_nodes, len(some)), cells)


def log_totals(game: Game, groups: list[BlockBatch]) -> Array:
    """Return each row's log-probability of its action and state, given the rows before."""
    totals = np.zeros(groups[-1].numbers.max() + 1)
    for group in groups:
        logs = np.array([step.log_totals for step in group.steps(game)])
        totals[group.numbers[group.is_own]] = logs[group.is_own]
    return totals


def differentiate(
    game: Game, groups: list[BlockBatch], free: list[str]
) -> tuple[float, dict[str, Array]]:
    """Return the log-likelihood and its ``Slopes``, also in the policy's ``free`` parameters."""
    total, parts = 0.0, defaultdict(list)
    for group in groups:
        steps, slopes = list(group.steps(game)), Slopes(float)
        ahead = Nodes(*np.zeros((2, *group.first.masses.shape)))
        for step, is_own in zip(steps[::-1], group.is_own[::-1], strict=True):
            total += step.log_totals @ is_own
            ahead = step.reverse(ahead, is_own, slopes, free)
        for name in {*Game._fields[:-1], *free}:
            shape = (*np.shape(getattr(game, name, 0)), group.is_own.shape[1])
            parts[name].append(np.broadcast_to(slopes[name], shape))
    return total, {name: np.concatenate(each, axis=-1) for name, each in parts.items()}
