"""The E-step of Baum-Welch without a sensor.

With the filtered belief f at the start of a step and the smoothed belief g at its end, the joint
posterior of its two states is ``f[i] * P[i, j] * g[j] / (f @ P)[j]``. Every kind of log gives f.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .._typing import Array
from .filtering import normalize
from .kinds import Kind
from .model import TINY
from .rows.log import CHUNK_ENTRIES, Log, Steps
from .rows.noise import ARITHMETIC, Noise
from .stationary import log_stationary_slopes

# A stretch of this many steps loses little by being cut from its future.
STRETCH = 500
# A recursion is solved as one banded system, unless a step is large enough to be worth a call.
MAX_BANDED = 200


class Runs(NamedTuple):
    """All steps of a log, with no entry zero.

    ``rows`` are those that the steps produced. ``follows`` says that a step starts where the one
    before it ended, and ``from_stationary`` that its first state was drawn from the stationary
    distribution.
    """

    steps: Steps
    rows: Array
    follows: Array
    from_stationary: Array

    @classmethod
    def of(cls, log: Log, *, stationary: bool) -> "Runs":
        """Collect the steps. Only a sequence can have a ``stationary`` start, and a gap cannot."""
        rows = np.flatnonzero(log.linked)
        steps, follows = log.steps(rows), log.linked[rows - 1]
        before, after = (
            normalize(np.maximum(log.noise.lifted(each), TINY).T).T
            for each in (steps.before, steps.after)
        )
        # Finer digits would slow the scaling of smoothed rows, and P has no use for them.
        steps = steps._replace(noise=log.noise.at_least(Noise(relative=ARITHMETIC)))
        is_first = np.diff(np.searchsorted(log.ends, rows), prepend=-1) > 0
        return cls(steps._replace(before=before, after=after), rows, follows, is_first & stationary)

    def take(self, is_kept: Array) -> "Runs":
        """Return some of the steps. One whose predecessor is left out starts a run."""
        kept, follows = np.flatnonzero(is_kept), self.follows & np.roll(is_kept, 1)
        return Runs(
            self.steps.take(kept), self.rows[kept], follows[kept], self.from_stationary[kept]
        )

    def thinned(self, factor: int) -> "Runs":
        """Return one in ``factor`` of the stretches of STRETCH steps."""
        return self.take(np.arange(len(self.follows)) % (factor * STRETCH) < STRETCH)


class Posteriors:
    """What the log says of the states, were its filter's matrix ``transmat``.

    ``gradient`` is that of the series' log-likelihood in the entries of P, under the likelihoods
    that the rows imply. Beliefs have the shape (n_states, n_steps).
    """

    def __init__(self, kind: Kind, runs: Runs, transmat: Array, guess: Array | None = None) -> None:
        self.kind, self.runs, self.transmat = kind, runs, transmat
        self.filtered = np.hstack(
            [
                kind.filtered(runs.steps.take(k), transmat, None if guess is None else guess[:, k])
                for k in self.chunks(rank=1)
            ]
        )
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

    def states(self, log: Log) -> Array:
        """Return the smoothed belief at each row of the ``log``; zeros for a row in no step."""
        states, rows = np.zeros(log.rows.shape), np.flatnonzero(log.linked)
        # The last row of a predicted log comes before its own observation.
        states[rows] = (self.ratios * self.predicted).T * (not self.kind.lag)
        states[rows - 1] = (self.filtered * (self.transmat @ self.ratios)).T
        return states.clip(0)

    def _smoothed(self) -> Array:
        """Run the smoother back from the last row of each run."""
        follows = self.runs.follows
        smoothed = np.where(np.roll(follows, -1), 0.0, self.runs.steps.after).T
        for chunk in reversed(self.chunks(rank=2)):
            backward = self.backward(chunk)
            smoothed[chunk] = recur(backward, follows[chunk], smoothed[chunk, :, None], "N")[..., 0]
            smoothed[chunk.start - 1] += follows[chunk.start] * backward[0] @ smoothed[chunk.start]
        return smoothed.T

    def backward(self, chunk: slice) -> Array:
        """Return the probability of a step's first state (rows), given its second."""
        joint = self.filtered[:, chunk].T[:, :, None] * self.transmat
        return joint / self.predicted[:, chunk].T[:, None]

    def chunks(self, rank: int) -> list[slice]:
        """Cut the steps so that arrays with ``rank`` axes of states per step stay in cache."""
        n_states = len(self.transmat)
        # Sums over fewer steps would spend their time on writing the result.
        size = max(CHUNK_ENTRIES // n_states**rank, 4 * n_states if rank > 2 else n_states**2 // 2)
        return [slice(start, start + size) for start in range(0, len(self.runs.follows), size)]


def recur(backward: Array, follows: Array, terms: Array, direction: str) -> Array:
    """Solve ``x[k] = terms[k] + backward[k + 1] @ x[k + 1]`` within runs, overwriting the terms.

    In the ``direction`` "T", it is ``x[k] = terms[k] + backward[k].T @ x[k - 1]`` instead.
    """
    n_steps, n_states, _ = backward.shape
    if direction == "T" and terms[0].size > MAX_BANDED:
        for k in np.flatnonzero(follows[1:]) + 1:
            terms[k] += backward[k].T @ terms[k - 1]
        return terms
    bands = np.zeros((n_steps, n_states, 2 * n_states))
    first, second = np.indices((n_states, n_states))
    bands[1:, second, n_states - 1 + first - second] = -backward[1:] * follows[1:, None, None]
    bands, targets = bands.reshape(-1, 2 * n_states).T, terms.reshape(n_steps * n_states, -1)
    return dtbtrs(bands, targets, trans=direction, diag="U")[0].reshape(terms.shape)
