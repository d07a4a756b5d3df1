"""Scale P to the joint distributions that have given margins, for many pairs of margins at once."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..effort import OVERHEAD, PER_ENTRY
from ..least_squares.normal_equations import MIN_DAMPING
from ..model import TINY
from ..rows.noise import Noise

# Sinkhorn's sweeps crawl where P is sticky, so they go on only until they have cost as much as a
# step of Newton's. That is this many, or for many states about half the entries of P.
MIN_SWEEPS, MAX_NEWTON_STEPS = 60, 30
CHECK_EVERY = 10
# The margins are met to this share of their noise, which for an exact log is round-off.
SETTLED = 4e-4


class Bridge:
    """The joint distributions ``diag(left) P diag(right)`` whose margins are ``first``, ``second``.

    Vectors have the shape (n_states, n_pairs), and matrices (n_pairs, n_states, n_states).
    ``entering`` is ``left @ P``, and ``leaving`` is ``P @ right``.
    """

    work = 0.0

    def __init__(self, transmat: Array, first: Array, second: Array, left: Array) -> None:
        self.transmat, self.first, self.second = transmat, first, second
        self.left = left / left.sum(axis=0)
        self.entering = transmat.T @ self.left
        self.right = second / self.entering
        self.leaving = transmat @ self.right

    @classmethod
    def solve(
        cls, transmat: Array, first: Array, second: Array, noise: Noise, left: Array | None = None
    ) -> "Bridge":
        """Find the scales for margins that have ``noise``, starting from ``left`` if given."""
        transmat = np.maximum(transmat, TINY)
        first, second = (np.maximum(noise.lifted(each), TINY) for each in (first, second))
        first, second = first / first.sum(axis=0), second / second.sum(axis=0)
        left = first.copy() if left is None else left.copy()
        pending, work = np.arange(left.shape[1]), 0.0
        n_checks = max(MIN_SWEEPS, len(transmat) ** 2 // 2) // CHECK_EVERY
        for attempt in range(n_checks + MAX_NEWTON_STEPS):
            # Unlike an index, ``take`` keeps each state's entries together in memory.
            part = cls(transmat, *(each.take(pending, axis=1) for each in (first, second, left)))
            misses = np.abs(part.miss).max(axis=0)
            unsettled = misses > SETTLED * noise.level
            if not unsettled.any():
                break
            sweeping = attempt < n_checks
            moved = part._sweeps() if sweeping else part._newton(misses)
            work += OVERHEAD / 3 + PER_ENTRY * moved.size * (3 if sweeping else len(moved) + 3)
            left[:, pending] = np.maximum(moved / moved.sum(axis=0), TINY**2)
            pending = pending[unsettled]
        bridge = cls(transmat, first, second, left)
        bridge.work = work
        return bridge

    @cached_property
    def miss(self) -> Array:
        """The logarithm of the wanted first margin over the present one."""
        return np.log(self.first / (self.left * self.leaving))

    @cached_property
    def forward(self) -> Array:
        """The probability of the second state, given the first."""
        return self.transmat * self.right.T[:, None] / self.leaving.T[:, :, None]

    @cached_property
    def backward(self) -> Array:
        """The probability of the first state, given the second."""
        return self.transmat.T * self.left.T[:, None] / self.entering.T[:, :, None]

    @cached_property
    def response(self) -> Array:
        """How ``log(left)`` answers a change of ``log(first)``, up to a constant."""
        return np.linalg.inv(self._slope(np.zeros(1)))

    def _slope(self, damping: Array) -> Array:
        diagonal = np.eye(len(self.left)) * (1 + 100 * MIN_DAMPING + damping)[:, None, None]
        # The last term pins the common factor of the scales, which changes nothing.
        return diagonal - self.forward @ self.backward + self.first.T[:, None]

    def _sweeps(self) -> Array:
        left = self.first / self.leaving
        for _ in range(CHECK_EVERY - 1):
            left = self.first / (self.transmat @ (self.second / (self.transmat.T @ left)))
        return left

    def _newton(self, misses: Array) -> Array:
        # Damping by the size of the miss keeps a step within a nat or so, and vanishes with it.
        step = np.linalg.solve(self._slope(np.minimum(misses, 1)), self.miss.T[:, :, None])
        return self.left * np.exp(step[:, :, 0].T)
