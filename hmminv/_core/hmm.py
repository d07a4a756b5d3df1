"""The model: a hidden Markov chain, its sensor and its filter."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._typing import Array, Seed
from .filtering import normalize
from .kinds import FILTERED, Kind, check_kind
from .validation import check_rng, check_stochastic, check_symbols, check_transmat


class Sample(NamedTuple):
    """A run of a model: ``symbols[k]`` is drawn from ``emissionprob[states[k]]``."""

    symbols: Array
    states: Array


@dataclass(frozen=True, init=False, eq=False)
class HMM:
    """A validated, immutable hidden Markov model with discrete observations.

    Parameters
    ----------
    transmat : array-like of shape (n_states, n_states)
        P: entry (i, j) is the probability of moving from state i to state j.
    emissionprob : array-like of shape (n_states, n_symbols)
        B: entry (i, y) is the probability of observing symbol y in state i.
    startprob : array-like of shape (n_states,), default=None
        The distribution of the first state, as in hmmlearn. None is uniform.

    Examples
    --------
    >>> from hmminv import HMM
    >>> HMM([[0.9, 0.1], [0.2, 0.8]], [[0.7, 0.3], [0.1, 0.9]]).filter([0, 1]).round(3)
    array([[0.875, 0.125],
           [0.591, 0.409]])
    """

    transmat: Array
    emissionprob: Array
    startprob: Array

    def __init__(
        self, transmat: ArrayLike, emissionprob: ArrayLike, startprob: ArrayLike | None = None
    ) -> None:
        transmat = check_transmat(transmat)
        n_states = len(transmat)
        if startprob is None:
            startprob = np.full(n_states, 1 / n_states)
        arrays = {
            "transmat": transmat,
            "emissionprob": check_stochastic(emissionprob, "emissionprob"),
            "startprob": check_stochastic(startprob, "startprob", ndim=1),
        }
        for name, array in arrays.items():
            if len(array) != n_states:
                raise ValueError(
                    f"{name} has shape {array.shape}, but transmat has {n_states} states. "
                    "Its first axis must run over the states."
                )
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def n_states(self) -> int:
        """The number of states."""
        return self.emissionprob.shape[0]

    @property
    def n_symbols(self) -> int:
        """The number of symbols."""
        return self.emissionprob.shape[1]

    def sample(self, n_samples: int, random_state: Seed = None) -> Sample:
        """Simulate the chain and its sensor.

        Parameters
        ----------
        n_samples : int
            The number of steps.
        random_state : int, Generator or RandomState, default=None
            The source of randomness.

        Returns
        -------
        symbols, states : ndarray of shape (n_samples,)
            A named tuple.
        """
        check_scalar(n_samples, "n_samples", Integral, min_val=1)
        moves, emissions = check_rng(random_state).random((2, n_samples))
        # The last row stands for "before the first step".
        edges = _edges(np.vstack([self.transmat, self.startprob])).tolist()
        state = -1
        states = np.array([state := bisect_right(edges[state], move) for move in moves.tolist()])
        return Sample(emitted(self.emissionprob, states, emissions), states)

    def filter(self, symbols: ArrayLike, *, kind: str = "filtered") -> Array:
        """Run the filter: row k is the distribution of state k, given some of the symbols.

        Parameters
        ----------
        symbols : array-like of shape (n_samples,)
            The observations. At -1 nothing was observed, and the filter only predicts.
        kind : {"filtered", "predicted", "smoothed"}, default="filtered"
            Which symbols row k is given: those up to k, those before k, or all of them.

        Returns
        -------
        beliefs : ndarray of shape (n_samples, n_states)
        """
        symbols = check_symbols(symbols, self.n_symbols)
        return self._filter_runs(symbols, np.array([len(symbols)]), check_kind(kind))

    def update(self, beliefs: ArrayLike, symbols: ArrayLike) -> Array:
        """Take one step of the filter from each belief: the paper's map T.

        Parameters
        ----------
        beliefs : array-like of shape (n_states,) or (n_samples, n_states)
            The beliefs before the step.
        symbols : int or array-like of shape (n_samples,)
            The observation, or one per belief.

        Returns
        -------
        beliefs : ndarray of shape (n_states,) or (n_samples, n_states)
        """
        before = check_stochastic(np.atleast_2d(beliefs), "beliefs")
        if before.shape[1] != self.n_states:
            raise ValueError(
                f"beliefs has {before.shape[1]} columns. Pass one per state, {self.n_states}."
            )
        observed = check_symbols(np.atleast_1d(symbols), self.n_symbols)
        if 1 not in (len(before), len(observed)) and len(before) != len(observed):
            raise ValueError(f"Pass one symbol per belief, not {len(observed)} for {len(before)}.")
        likelihoods = self._likelihoods(observed)
        after = _possible(normalize(FILTERED.update(before, self.transmat, likelihoods)))
        return after[0] if np.ndim(beliefs) == 1 and np.ndim(symbols) == 0 else after

    def _filter_runs(self, symbols: Array, counts: Array, kind: Kind) -> Array:
        """Filter stacked sequences of valid symbols, each of which has one of the ``counts``."""
        likelihoods = self._likelihoods(symbols)
        return _possible(kind.beliefs_of_runs(self.startprob, self.transmat, likelihoods, counts))

    def _likelihoods(self, symbols: Array) -> Array:
        return np.vstack([self.emissionprob.T, np.ones(self.n_states)]).take(symbols, axis=0)

    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.transmat, self.emissionprob, self.startprob

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HMM) and all(map(np.array_equal, self._arrays(), other._arrays()))

    def __hash__(self) -> int:
        return hash(tuple(tuple(array.flat) for array in self._arrays()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Going through the constructor keeps copies read-only.
        return type(self), self._arrays()


def emitted(emissionprob: Array, states: Array, draws: Array) -> Array:
    """Return the symbol that a sensor gives in each state, for a uniform draw each."""
    symbols = np.zeros(len(states), dtype=np.int64)
    for edge in _edges(emissionprob).T:
        symbols += draws >= edge[states]
    return symbols


def _edges(probabilities: Array) -> Array:
    """Return the inner edges of each row's bins on [0, 1)."""
    totals = probabilities.cumsum(axis=1)
    return totals[:, :-1] / totals[:, -1:]


def _possible(beliefs: Array) -> Array:
    impossible = np.flatnonzero(beliefs @ np.ones(beliefs.shape[1]) == 0)
    if impossible.size:
        raise ValueError(
            f"The symbol at row {impossible[0]} has probability 0 under this model. "
            "Check the numbering of the symbols, or the zeros of the model."
        )
    return beliefs
