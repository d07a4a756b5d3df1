"""The Jacobian of a replay and its normal matrix, from a recursion for each pass.

The slopes S of a pass in the model obey ``S[t] = carry[t] @ S[t - 1] + D[t]``, where D are those of
the update alone. They move the residuals by ``weighing[t] @ S[t]``. Multiplying that Jacobian by
itself costs n_states**5 a step. But all that a change at place t does from there on is summed up in

    M[t] = weighing[t].T @ weighing[t] + carry[t + 1].T @ M[t + 1] @ carry[t + 1],

and the normal matrix is H + H.T, with H the sum of ``D[t].T @ M[t] @ (S[t] - D[t] / 2)``. Since D
is sparse, that costs n_states**4.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from ..._typing import Array
from .update_slopes import UpdateSlopes

# Steps whose products are summed at once: enough for a fast product, and few enough for memory.
STEPS_AT_ONCE = 64


class Chain(NamedTuple):
    """One pass over some windows. Arrays are indexed by window and by the pass's own places.

    ``carry[:, 0]`` takes a change of the boundary to the first place, and ``updates`` are the
    slopes of the steps that lead to the others. A pass that ``is_backward`` has its places in
    reverse order, and P transposed.
    """

    carry: Array
    updates: UpdateSlopes
    weighing: Array
    n_symbols: int
    is_backward: bool = False

    @property
    def n_entries(self) -> int:
        """The number of entries in P and B."""
        return self.carry.shape[2] * (self.carry.shape[2] + self.n_symbols)

    def in_time_order(self, values: Array) -> Array:
        """Put the pass's places in the order of the rows, or the reverse."""
        return values[:, ::-1] if self.is_backward else values

    def slopes(self, share: float = 1.0) -> Iterator[Array]:
        """Yield S for each place but the first, with only a ``share`` of that place's own D."""
        n_windows, n_places, n_states, _ = self.carry.shape
        shape = n_windows, n_states, n_states, n_states + self.n_symbols
        grids, windows = np.zeros((2, *shape)), np.arange(n_windows)
        flat = grids.reshape(2, n_windows, n_states, -1)
        own = np.einsum("bwjij->bwji" if self.is_backward else "bwjji->bwji", grids[..., :n_states])
        columns = n_states + np.maximum(self.updates.labels, 0)
        in_transmat, in_column = self.updates.in_transmat(), self.updates.in_column()

        def add(step: int, share: float) -> None:
            own[step % 2] += share * in_transmat[:, step]
            grids[step % 2, windows, :, :, columns[:, step]] += share * in_column[:, step]

        for step in range(n_places - 1):
            np.matmul(self.carry[:, step + 1], flat[1 - step % 2], out=flat[step % 2])
            add(step, share)
            yield flat[step % 2]
            if share < 1:
                add(step, 1 - share)

    def of_boundary(self) -> Array:
        """Return the slopes of the residuals in the pass's boundary, in the order of the rows."""
        slopes = self.carry.copy()
        for place in range(1, slopes.shape[1]):
            slopes[:, place] = self.carry[:, place] @ slopes[:, place - 1]
        return self.in_time_order(self.weighing @ slopes)

    def of_model(self) -> Array:
        """Return the slopes of the residuals in the model, in the order of the rows."""
        slopes = np.zeros((*self.carry.shape[:3], self.n_entries))
        for place, each in enumerate(self.slopes(), 1):
            np.matmul(self.weighing[:, place], each, out=slopes[:, place])
        return self.in_time_order(slopes)

    def add_gradients(self, residuals: Array, totals: Array) -> None:
        """Add to each window's ``totals`` the gradients that several sets of residuals give."""
        pulls = self.weighing.swapaxes(2, 3) @ self.in_time_order(residuals)
        for place in reversed(range(2, pulls.shape[1])):
            pulls[:, place - 1] += self.carry[:, place].swapaxes(1, 2) @ pulls[:, place]
        self.updates.add_gradients(pulls[:, 1:], *self._parts(totals))

    def add_half_square(self, total: Array) -> None:
        """Add H to ``total``."""
        ahead = self.weighing.swapaxes(2, 3) @ self.weighing
        for place in reversed(range(2, ahead.shape[1])):
            carry = self.carry[:, place]
            ahead[:, place - 1] += carry.swapaxes(1, 2) @ ahead[:, place] @ carry
        pulls = self._summing(self.updates, total)
        for place, slopes in enumerate(self.slopes(1 / 2), 1):
            np.matmul(ahead[:, place], slopes, out=next(pulls))
        next(pulls, None)

    def add_product(self, other: "Chain", total: Array) -> None:
        """Add this pass's transposed Jacobian times that of the ``other``, which runs against it.

        The adjoint of this pass then runs along with the other, so no slopes need be kept.
        """
        shared = self.weighing[:, ::-1].swapaxes(2, 3) @ other.weighing
        carry = self.carry[:, ::-1].swapaxes(2, 3)
        pulls = self._summing(self.updates.reversed(), total)
        pull = next(pulls)
        pull[:] = 0
        for place, slopes in zip(range(1, shared.shape[1] - 1), other.slopes(), strict=False):
            carried = carry[:, place - 1] @ pull
            pull = np.matmul(shared[:, place], slopes, out=next(pulls))
            pull += carried
        next(pulls, None)

    def _summing(self, updates: UpdateSlopes, total: Array) -> Iterator[Array]:
        """Yield room for the weights of each update, and add their gradients to ``total``."""
        n_windows, n_steps, n_states = updates.gains.shape
        size = min(max(STEPS_AT_ONCE // n_windows, 1), n_steps)
        room = np.empty((size, n_windows, n_states, self.n_entries))
        for steps in gen_batches(n_steps, size):
            yield from (weights := room[: steps.stop - steps.start])
            flat = weights.reshape(-1, n_states, self.n_entries)
            updates.take(steps).add_gradients(flat, *self._parts(total))

    def _parts(self, gradients: Array) -> tuple[Array, Array]:
        """Return views of the rows that belong to the pass's own P, and to B."""
        n_states = self.carry.shape[2]
        grid = gradients.reshape(*gradients.shape[:-2], n_states, -1, gradients.shape[-1])
        in_transmat, in_columns = np.split(grid, [n_states], axis=-2)
        return in_transmat.swapaxes(-2, -3) if self.is_backward else in_transmat, in_columns
