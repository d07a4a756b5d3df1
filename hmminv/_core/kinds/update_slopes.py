"""The slopes of single updates in the model, which are too sparse to be worth writing out."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..model import indicators


class UpdateSlopes(NamedTuple):
    """How updates move with P and B, while the beliefs that they start from stay as they are.

    With a change of P they move by ``(sources @ change) * gains``. With a change of their own
    symbol's likelihoods they move by ``of_column * change``, times ``mixing`` if there is one.
    The arrays have an axis for the steps, after one for the windows if there are several, and
    then one for the states. A step that is labelled -1 does not move.
    """

    labels: Array
    sources: Array
    gains: Array
    of_column: Array
    mixing: Array | None

    def in_transmat(self) -> Array:
        """Return the slope of entry j in ``P[i, j]``, with j and i on the last two axes."""
        return self.gains[..., None] * self.sources[..., None, :]

    def in_column(self) -> Array:
        """Return the slope of entry j in the likelihood of state i, laid out in the same way."""
        mixing = np.eye(self.gains.shape[-1]) if self.mixing is None else self.mixing
        return mixing.T * self.of_column[..., None, :]

    def written_out(self, weighing: Array, n_symbols: int) -> Array:
        """Return those of ``weighing @ update``, shape (n_steps, n_states, n_entries)."""
        n_steps, n_states = self.gains.shape
        slopes = np.zeros((n_steps, n_states, n_states, n_states + n_symbols))
        np.multiply(weighing[..., None], self.in_transmat()[:, None], out=slopes[..., :n_states])
        steps = np.flatnonzero(self.labels >= 0)
        slopes[steps, :, :, n_states + self.labels[steps]] = (weighing @ self.in_column())[steps]
        return slopes.reshape(n_steps, n_states, -1)

    def reversed(self) -> "UpdateSlopes":
        """Return the steps of every window, last first."""
        arrays = self.labels, self.sources, self.gains, self.of_column
        labels, sources, gains, of_column = (each[:, ::-1] for each in arrays)
        return UpdateSlopes(labels, sources, gains, of_column, self.mixing)

    def take(self, steps: slice) -> "UpdateSlopes":
        """Return some steps of every window along one axis, on which the windows take turns."""
        labels, sources, gains, of_column = (
            each[:, steps].swapaxes(0, 1).reshape(-1, *each.shape[2:])
            for each in (self.labels, self.sources, self.gains, self.of_column)
        )
        return UpdateSlopes(labels, sources, gains, of_column, self.mixing)

    def add_gradients(self, weights: Array, in_transmat: Array, in_columns: Array) -> None:
        """Add the gradients of several weighted sums of the updates to the last two arguments.

        ``weights`` has the axes of ``gains``, and then one for the sums. The gradients are laid
        out as the two parts of ``Filter.entries``, between the axes of the windows and the sums.
        """
        members = indicators(self.labels[..., None, :], in_columns.shape[-2])
        sources = self.sources.swapaxes(-1, -2)
        mixed = weights if self.mixing is None else self.mixing @ weights
        for j in range(self.gains.shape[-1]):
            gains, of_column = self.gains[..., None, :, j], self.of_column[..., None, :, j]
            in_transmat[..., j, :, :] += (sources * gains) @ weights[..., j, :]
            in_columns[..., j, :, :] += (members * of_column) @ mixed[..., j, :]
