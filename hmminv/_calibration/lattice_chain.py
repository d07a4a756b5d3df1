"""Forward-backward over a lattice of the agent's beliefs, jointly with our state.

The rows are cut into blocks that run side by side, each from what its neighbour left in the pass
before, until nothing moves. A lattice forgets, so that takes two or three passes.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._core.filtering import MIN_BLOCK, SMALLEST
from .._core.hmm import HMM
from .._typing import Array
from .chain import Counts
from .lattice import Lattice

# The messages between blocks have settled when they move by no more than this share.
SETTLED = 1e-13


class Place(NamedTuple):
    """The nodes at one place of every block, and the edges into them.

    ``edges`` has a column for each symbol from each of the ``parents``, and ``blocks`` numbers the
    nodes' rows from 0.
    """

    nodes: Array
    blocks: Array
    parents: Array
    edges: csr_array


class Smoothed(NamedTuple):
    """``symbols`` has the probability of each, per row, and ``last`` that of each node and state.

    ``guessed`` is the expected number of steps whose action a merged belief could only guess.
    """

    counts: Counts
    log_probabilities: Array
    symbols: Array
    last: Array
    guessed: float


class LatticeChain:
    """A lattice with what is known of our ``states``, which are -1 where nothing is."""

    def __init__(self, lattice: Lattice, states: Array, believed: HMM) -> None:
        self.lattice, sizes = lattice, np.diff(lattice.offsets)
        n_states, n_symbols = believed.emissionprob.shape
        self.rows = np.repeat(np.arange(len(sizes)), sizes)
        self.allowed = np.vstack([np.eye(n_states), np.ones(n_states)])[states[self.rows]]
        length = max(MIN_BLOCK, int(np.sqrt(len(sizes))))
        shape = len(self.rows), len(self.rows) * n_symbols
        targets = lattice.children, lattice.parents * n_symbols + lattice.symbols
        edges, self.places = csr_array((lattice.weights, targets), shape), []
        order = np.argsort(self.rows % length, kind="stable")
        for nodes in np.split(order, np.bincount(self.rows % length).cumsum()[:-1]):
            into = edges[nodes].tocoo()
            parents, which = np.unique(into.col // n_symbols, return_inverse=True)
            targets = into.row, which * n_symbols + into.col % n_symbols
            into = csr_array((into.data, targets), (len(nodes), len(parents) * n_symbols))
            self.places.append(Place(nodes, self.rows[nodes] // length, parents, into))
        # The messages of the last call are the first guess of the next.
        self.forward, self.backward = self.allowed.copy(), np.ones(self.allowed.shape)
        goes_on = np.isin(self.rows, self.rows[lattice.parents])
        self.backward[goes_on & ~np.isin(np.arange(len(self.rows)), lattice.parents)] = 0
        self.totals = np.ones(len(sizes))

    def expected_counts(self, model: HMM) -> tuple[Counts, float]:
        """Return the counts expected given the actions, and their log-likelihood: the E-step."""
        smoothed = self.smooth(model)
        return smoothed.counts, float(smoothed.log_probabilities.sum())

    def smooth(self, model: HMM) -> Smoothed:
        """Return all that the actions and the states say under the real ``model``."""
        for run, messages, seam in (
            (self._run_forward, self.forward, self.places[-1].nodes),
            (self._run_backward, self.backward, self.places[0].nodes),
        ):
            # Each pass is exact for one more block, even if nothing is ever forgotten.
            for _ in range(self.places[0].blocks[-1] + 1):
                before = messages[seam]
                run(model)
                if (np.abs(messages[seam] - before) <= SETTLED * before + SMALLEST).all():
                    break
        return self._summary(model)

    def _run_forward(self, model: HMM) -> None:
        for nodes, blocks, parents, edges in self.places:
            sent = (self.forward[parents] @ model.transmat)[:, None] * model.emissionprob.T
            masses = edges @ sent.reshape(-1, model.n_states)
            masses += self.lattice.fresh[nodes, None] * model.startprob
            masses *= self.allowed[nodes]
            totals = np.bincount(blocks, masses.sum(axis=1))[blocks]
            self.forward[nodes] = masses / np.maximum(totals, SMALLEST)[:, None]
            self.totals[self.rows[nodes]] = totals

    def _run_backward(self, model: HMM) -> None:
        """A node's message is the chance of all that follows. At the end of a sequence it is 1."""
        for nodes, _, parents, edges in reversed(self.places):
            pulled = edges.T @ (self.backward[nodes] * self.allowed[nodes])
            pulled = pulled.reshape(len(parents), *model.emissionprob.T.shape)
            masses = np.einsum("pyj,jy->pj", pulled, model.emissionprob) @ model.transmat.T
            rows = self.rows[parents] // len(self.places)
            totals = np.bincount(rows, masses.sum(axis=1))[rows]
            self.backward[parents] = masses / np.maximum(totals, SMALLEST)[:, None]

    def _summary(self, model: HMM) -> Smoothed:
        lattice, n_rows, n_symbols = self.lattice, len(self.totals), model.n_symbols
        before, rows = self.forward[lattice.parents], self.rows[lattice.children]
        ahead = (self.backward * self.allowed)[lattice.children]
        ahead *= lattice.weights[:, None] * model.emissionprob.T[lattice.symbols]
        predicted = before @ model.transmat
        flows = (predicted * ahead).sum(axis=1)
        totals = np.maximum(np.bincount(rows, flows, n_rows), SMALLEST)[rows]
        ahead /= totals[:, None]
        flows /= totals
        emissions = [
            np.bincount(lattice.symbols, each, n_symbols) for each in (predicted * ahead).T
        ]
        first = np.flatnonzero(lattice.fresh)
        starts = self.forward[first] * self.backward[first]
        sums = np.bincount(self.rows[first], starts.sum(axis=1))[self.rows[first], None]
        starts = (starts / np.maximum(sums, SMALLEST)).sum(axis=0)
        counts = Counts(starts, model.transmat * (before.T @ ahead), np.array(emissions))
        symbols = np.bincount(rows * n_symbols + lattice.symbols, flows, n_rows * n_symbols)
        with np.errstate(divide="ignore"):
            logs = np.log(self.totals)
        last, guessed = self.forward[lattice.offsets[-2] :], float(flows @ (1 - lattice.weights))
        return Smoothed(counts, logs, symbols.reshape(n_rows, -1), last.copy(), guessed)
