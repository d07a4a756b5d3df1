"""The likelihood and the expected counts of a record of symbols: forward-backward."""

from typing import NamedTuple

import numpy as np

from .._core.filtering import forward, normalize, smooth, unbroken
from .._core.hmm import HMM
from .._typing import Array


class Record(NamedTuple):
    """What is known of a run of the chain, one entry per row.

    ``symbols`` and ``states`` hold -1 where nothing is known. The chain starts afresh at row 0
    and wherever ``restarts`` is true. The symbol ``n_symbols + j`` stands for "one of those
    marked in row j of ``choices``", which has shape (n_choices, n_symbols).
    """

    symbols: Array
    states: Array | None = None
    restarts: Array | None = None
    choices: Array | None = None

    def meanings(self, n_symbols: int) -> Array:
        """Return a table whose row ``symbols[k]`` marks the symbols that row k may have."""
        choices = np.empty((0, n_symbols)) if self.choices is None else self.choices
        return np.vstack([np.eye(n_symbols), choices, np.ones(n_symbols)])

    def breaks(self) -> Array:
        """Return the rows after the first at which the chain starts afresh."""
        if self.restarts is None:
            return np.empty(0, dtype=int)
        return np.flatnonzero(self.restarts[1:]) + 1


class Counts(NamedTuple):
    """Expected numbers of first states, of moves i to j, and of symbols y seen in state i."""

    starts: Array
    transitions: Array
    emissions: Array


def count_pairs(first: Array, second: Array, shape: tuple[int, int]) -> Array:
    """Count each pair of values, leaving out those with an entry outside ``shape``."""
    known = (first >= 0) & (second >= 0) & (first < shape[0]) & (second < shape[1])
    pairs = first[known] * shape[1] + second[known]
    return np.bincount(pairs, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def known_counts(record: Record, n_states: int, n_symbols: int) -> Counts:
    """Count what the record states outright. The emissions are the paper's step 4."""
    states = np.full(len(record.symbols), -1) if record.states is None else record.states
    before = np.concatenate([[n_states], states[:-1]])
    before[record.breaks()] = n_states
    moves = count_pairs(before, states, (n_states + 1, n_states))
    return Counts(moves[-1], moves[:-1], count_pairs(states, record.symbols, (n_states, n_symbols)))


def filter_record(model: HMM, record: Record) -> tuple[Array, Array]:
    """Return each row's filtered state distribution, and its log-probability given the past.

    The probability is that of the row's symbol together with its state, as far as known.
    """
    start, transmat, likelihoods, real = _unbroken(model, record)
    filtered = forward(start, transmat, likelihoods)
    log_probabilities = _log_probabilities(start, transmat, likelihoods, filtered)
    return filtered[real, : model.n_states], log_probabilities[real]


def log_likelihood(model: HMM, record: Record) -> float:
    """Return the log-probability of the record; minus infinity if the model rules it out."""
    return float(filter_record(model, record)[1].sum())


def expected_counts(model: HMM, record: Record) -> tuple[Counts, float]:
    """Return the counts expected given the record, and its log-likelihood: the E-step."""
    n_states = model.n_states
    start, transmat, likelihoods, real = _unbroken(model, record)
    filtered = forward(start, transmat, likelihoods)
    total = float(_log_probabilities(start, transmat, likelihoods, filtered).sum())
    smoothed, moves = smooth(filtered, transmat, likelihoods)
    starts = smoothed[0, :n_states] + moves[n_states:, :n_states].sum(axis=0)

    # Rows without any symbol would only give back the model's own B, and slow EM down.
    meanings = record.meanings(model.n_symbols)[:-1]
    codes = record.symbols + 1
    visits = np.array(
        [np.bincount(codes, mass, len(meanings) + 1)[1:] for mass in smoothed[real, :n_states].T]
    )
    shares = normalize(model.emissionprob[:, None, :] * meanings)
    emissions = np.einsum("ic,icy->iy", visits, shares)
    return Counts(starts, moves[:n_states, :n_states], emissions), total


def _unbroken(model: HMM, record: Record) -> tuple[Array, Array, Array, Array | slice]:
    n_states = model.n_states
    table = record.meanings(model.n_symbols) @ model.emissionprob.T
    likelihoods = table.take(record.symbols, axis=0)
    if record.states is not None:
        likelihoods *= np.vstack([np.eye(n_states), np.ones(n_states)]).take(record.states, axis=0)
    return unbroken(model.startprob, model.transmat, likelihoods, record.breaks())


def _log_probabilities(start: Array, transmat: Array, likelihoods: Array, filtered: Array) -> Array:
    probabilities = np.empty(len(filtered))
    probabilities[0] = start @ likelihoods[0]
    probabilities[1:] = ((filtered[:-1] @ transmat) * likelihoods[1:]) @ np.ones(len(start))
    with np.errstate(divide="ignore"):
        return np.log(probabilities)
