"""The E-step of Baum-Welch without a sensor, and its derivatives in P.

With the filtered belief f at the start of a step and the smoothed belief g at its end, the joint
posterior of its two states is ``f[i] * P[i, j] * g[j] / (f @ P)[j]``. Every kind of log gives f.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ..._filtering import normalize
from ..._typing import Array
from ..kinds import Kind
from ..model import TINY
from ..rows.log import CHUNK_ENTRIES, Log, Steps
from .stationary import log_stationary_curvature, log_stationary_slopes


class Runs(NamedTuple):
    """All steps of a log, with no entry zero.

    ``follows`` says that a step starts where the one before it ended, and ``from_stationary`` that
    its first state was drawn from the stationary distribution.
    """

    steps: Steps
    follows: Array
    from_stationary: Array

    @classmethod
    def of(cls, log: Log, *, stationary: bool) -> "Runs":
        """Collect the steps. Only a sequence can have a ``stationary`` start, and a gap cannot."""
        rows = np.flatnonzero(log.linked)
        steps, follows = log.steps(rows), log.linked[rows - 1]
        before, after = (
            normalize(np.maximum(log.noise.lifted(each), TINY).T).T for each in steps[:2]
        )
        is_first = np.diff(np.searchsorted(log.ends, rows), prepend=-1) > 0
        return cls(steps._replace(before=before, after=after), follows, is_first & stationary)


class Posteriors:
    """What the log says of the states, were its filter's matrix ``transmat``.

    ``gradient`` is that of the series' log-likelihood in the entries of P, under the likelihoods
    that the rows imply. Beliefs have the shape (n_states, n_steps).
    """

    def __init__(self, kind: Kind, runs: Runs, transmat: Array, guess: Array | None = None) -> None:
        self.kind, self.runs, self.transmat = kind, runs, transmat
        self.filtered = kind.filtered(runs.steps, transmat, guess)
        self.predicted = transmat.T @ self.filtered
        self.ratios = (runs.steps.after if kind.lookahead else self._smoothed()) / self.predicted
        self.gradient = self.filtered @ self.ratios.T
        self.visits = (transmat * self.gradient).sum(axis=1)
        first = runs.from_stationary
        self.starts = (self.filtered[:, first] * (transmat @ self.ratios[:, first])).sum(axis=1)
        if first.any():
            pull = (self.starts @ log_stationary_slopes(transmat)).reshape(transmat.shape)
            # A constant in a row changes no fixed point, and keeps the counts positive.
            self.gradient += pull - pull.min(axis=1, keepdims=True)

    @property
    def counts(self) -> Array:
        """The expected number of each transition."""
        return self.transmat * np.maximum(self.gradient, 0)

    @property
    def next_filtered(self) -> Array:
        """The filtered belief at the end of each step; at the end of a run, its last row."""
        continues = np.roll(self.runs.follows, -1)
        return np.where(continues, np.roll(self.filtered, -1, axis=1), self.runs.steps.after)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes of ``gradient`` in P, and its covariance if the model is the series'.

        Both follow from ``expected[k, j]``: the gradient that the states up to the end of step k
        would give, expected from the series so far if the last is j (Cappé, 2011). Its mean moves
        by uncorrelated amounts from step to step, and their squares add up to the covariance.
        """
        transmat, runs, n_states = self.transmat, self.runs, len(self.transmat)
        slopes, covariance = np.zeros((2, transmat.size, transmat.size))
        at_start = carried = np.zeros((n_states, transmat.size))
        if runs.from_stationary.any():
            at_start = log_stationary_slopes(transmat)
            slopes += log_stationary_curvature(transmat, self.starts)
        next_filtered, each = self.next_filtered, np.arange(n_states)
        for chunk in self._chunks():
            filtered, predicted, ratios = (
                values[:, chunk].T for values in (self.filtered, self.predicted, self.ratios)
            )
            backward, follows = self._backward(chunk), runs.follows[chunk]
            direct = np.zeros((len(filtered), n_states, transmat.size))
            direct.reshape(-1, *[n_states] * 3)[:, each, :, each] = filtered
            own = direct / predicted[:, :, None]

            before = runs.from_stationary[chunk, None, None] * at_start
            before[0] += follows[0] * carried
            expected = _recur(backward, follows, own + backward.swapaxes(1, 2) @ before, "T")
            before[1:] += follows[1:, None, None] * expected[:-1]
            carried = expected[-1]
            moves = np.einsum("jk,kjp->kp", next_filtered[:, chunk], expected)
            moves -= np.einsum("kj,kjp->kp", follows[:, None] * filtered, before)
            covariance += moves.T @ moves

            steps = runs.steps.take(chunk)
            of_filtered = self.kind.filtered_slopes(steps, transmat, filtered.T)
            lost = ratios[:, :, None] * (transmat.T @ of_filtered + direct)
            slopes += np.tensordot(ratios, of_filtered, (0, 0)).swapaxes(0, 1).reshape(slopes.shape)
            slopes -= np.tensordot(own, lost, ((0, 1), (0, 1)))
            if not self.kind.lookahead:
                # The smoothed beliefs move too, and pass that on to all steps before them.
                of_smoothed = (ratios @ transmat.T)[:, :, None] * of_filtered - backward @ lost
                of_smoothed.reshape(-1, n_states, n_states, n_states)[:, each, each] += (
                    filtered[:, :, None] * ratios[:, None]
                )
                slopes += np.tensordot(before, of_smoothed, ((0, 1), (0, 1)))
        return slopes, covariance

    def _smoothed(self) -> Array:
        """Run the smoother back from the last row of each run."""
        follows = self.runs.follows
        smoothed = np.where(np.roll(follows, -1), 0.0, self.runs.steps.after).T
        for chunk in reversed(self._chunks()):
            backward = self._backward(chunk)
            smoothed[chunk] = _recur(backward, follows[chunk], smoothed[chunk, :, None], "N")[
                ..., 0
            ]
            smoothed[chunk.start - 1] += follows[chunk.start] * backward[0] @ smoothed[chunk.start]
        return smoothed.T

    def _backward(self, chunk: slice) -> Array:
        """Return the probability of a step's first state (rows), given its second."""
        joint = self.filtered[:, chunk].T[:, :, None] * self.transmat
        return joint / self.predicted[:, chunk].T[:, None]

    def _chunks(self) -> list[slice]:
        size = max(4 * CHUNK_ENTRIES // len(self.transmat) ** 3, len(self.transmat))
        return [slice(start, start + size) for start in range(0, len(self.runs.follows), size)]


def _recur(backward: Array, follows: Array, terms: Array, direction: str) -> Array:
    """Solve ``x[k] = terms[k] + backward[k + 1] @ x[k + 1]`` within runs, as one banded system.

    In the ``direction`` "T", it is ``x[k] = terms[k] + backward[k].T @ x[k - 1]`` instead.
    """
    n_steps, n_states, _ = backward.shape
    bands = np.zeros((n_steps, n_states, 2 * n_states))
    first, second = np.indices((n_states, n_states))
    bands[1:, second, n_states - 1 + first - second] = -backward[1:] * follows[1:, None, None]
    bands, targets = bands.reshape(-1, 2 * n_states).T, terms.reshape(n_steps * n_states, -1)
    return dtbtrs(bands, targets, trans=direction, diag="U")[0].reshape(terms.shape)
