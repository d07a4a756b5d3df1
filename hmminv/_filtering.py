"""The HMM filter: one update, and a whole pass vectorised over blocks of time."""

import numpy as np

from ._typing import Array

# Shorter blocks would end before a typical filter has forgotten its start.
MIN_BLOCK = 64
# A block's start has settled when it moves by no more than a few units of round-off.
SETTLED = 1e-15


def normalize(weights: Array) -> Array:
    """Scale the last axis to a sum of 1. A row of zeros stays zero."""
    total = (weights @ np.ones(weights.shape[-1]))[..., None]
    return weights / np.where(total == 0, 1.0, total)


def update(beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
    """Predict with ``transmat``, then condition on ``likelihoods``: the paper's map T."""
    return normalize((beliefs @ transmat) * likelihoods)


def forward(prediction: Array, transmat: Array, likelihoods: Array) -> Array:
    """Return the filtered belief for each row of ``likelihoods``, shape (n_rows, n_states).

    ``prediction`` is the distribution of the first state. From an impossible observation on,
    the rows are zero.

    All blocks run side by side from guessed starts, then again from their predecessors' ends,
    until no start moves. A filter forgets, so two or three passes are the rule; one that never
    forgets settles one block a pass and is still exact.
    """
    n_rows, n_states = likelihoods.shape
    length = max(min(n_rows, MIN_BLOCK), int(np.sqrt(n_rows)), 1)
    n_blocks = -(-n_rows // length)
    padded = np.ones((n_blocks * length, n_states))
    padded[:n_rows] = likelihoods
    steps = padded.reshape(n_blocks, length, n_states).transpose(1, 0, 2).copy()
    beliefs = np.empty_like(steps)
    starts = np.full((n_blocks, n_states), 1 / n_states)
    starts[:1] = prediction
    first = 0
    while first < n_blocks:
        predicted = starts[first:]
        for step in range(length):
            beliefs[step, first:] = normalize(predicted * steps[step, first:])
            predicted = beliefs[step, first:] @ transmat
        ends = predicted[:-1]
        moved = (np.abs(ends - starts[first + 1 :]) > SETTLED * ends).any(axis=1)
        starts[first + 1 :] = ends
        first = first + 1 + int(moved.argmax()) if moved.any() else n_blocks
    return beliefs.transpose(1, 0, 2).reshape(-1, n_states)[:n_rows]
