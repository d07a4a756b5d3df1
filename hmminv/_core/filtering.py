"""A whole pass of the HMM filter or smoother, vectorised over blocks of time."""

import numpy as np

from .._typing import Array

# Shorter blocks would end before a typical filter has forgotten its start.
MIN_BLOCK = 64
# A block's start has settled when it moves by no more than a few units of round-off.
SETTLED = 1e-15
# Comparing with the previous pass costs as much as a step, so it is done this rarely.
CHECK_EVERY = 16
# As a divisor, it leaves every positive total alone and a row of zeros zero.
SMALLEST = np.finfo(float).smallest_subnormal


def normalize(weights: Array) -> Array:
    """Scale the last axis to a sum of 1. A row of zeros stays zero."""
    total = (weights @ np.ones(weights.shape[-1]))[..., None]
    return weights / np.where(total == 0, 1.0, total)


def forward(prediction: Array, transmat: Array, likelihoods: Array) -> Array:
    """Return the filtered belief for each row of ``likelihoods``, shape (n_rows, n_states).

    ``prediction`` is the distribution of the first state. From an impossible observation on,
    the rows are zero.

    All blocks run side by side from guessed starts, then again from their predecessors' ends,
    until no start moves. A filter forgets, so two or three passes are the rule; one that never
    forgets settles one block a pass and is still exact.
    """
    n_rows, n_states = likelihoods.shape
    length = max(min(n_rows, MIN_BLOCK), int(np.sqrt(n_rows) / 2), 1)
    n_blocks = -(-n_rows // length)
    padded = np.ones((n_blocks * length, n_states))
    padded[:n_rows] = likelihoods
    # With the blocks on the last axis, every operation runs along contiguous memory.
    steps = padded.reshape(n_blocks, length, n_states).transpose(1, 2, 0).copy()
    beliefs = np.full_like(steps, np.nan)
    starts = np.full((n_states, n_blocks), 1 / n_states)
    starts[:, :1] = np.asarray(prediction)[:, None]
    transposed = np.ascontiguousarray(transmat.T)
    first = 0
    while first < n_blocks:
        _run_blocks(starts[:, first:], transposed, steps[..., first:], beliefs[..., first:])
        ends = transposed @ beliefs[-1, :, first:-1]
        moved = _moved(ends, starts[:, first + 1 :]).any(axis=0)
        starts[:, first + 1 :] = ends
        first = first + 1 + int(moved.argmax()) if moved.any() else n_blocks
    return beliefs.transpose(2, 0, 1).reshape(-1, n_states)[:n_rows]


def smooth(filtered: Array, transmat: Array, likelihoods: Array) -> tuple[Array, Array]:
    """Return the smoothed belief at each row, and the expected count of each transition.

    The backward pass is the filter of the reversed sequence under the transposed matrix.
    """
    # States that the past rules out could otherwise swamp the others in that pass.
    backward = (likelihoods * (filtered > 0))[::-1]
    ahead = forward(np.ones(len(transmat)), transmat.T, backward)[:-1]
    smoothed = filtered * np.vstack([np.ones(len(transmat)), ahead @ transmat.T])[::-1]
    overlaps = np.maximum(smoothed @ np.ones(len(transmat)), np.finfo(float).tiny)[:, None]
    return normalize(smoothed), transmat * (filtered[:-1].T @ (ahead[::-1] / overlaps[:-1]))


def _run_blocks(predicted: Array, transposed: Array, steps: Array, beliefs: Array) -> None:
    """Overwrite ``beliefs``, up to the step at which every block rejoins its previous pass."""
    ones = np.ones(len(transposed))
    for step, likelihoods in enumerate(steps):
        weights = predicted * likelihoods
        weights /= np.maximum(ones @ weights, SMALLEST)
        if step % CHECK_EVERY == 0 and not _moved(weights, beliefs[step]).any():
            return
        beliefs[step] = weights
        predicted = transposed @ weights


def _moved(new: Array, old: Array) -> Array:
    return ~(np.abs(new - old) <= SETTLED * new)


def unbroken(
    start: Array, transmat: Array, likelihoods: Array, breaks: Array
) -> tuple[Array, Array, Array, Array | slice]:
    """Return the start, P and likelihoods of one chain without breaks, and where the rows went.

    Before each of the ``breaks`` the chain passes through an extra state, whose row of P is the
    ``start``. So many sequences take one pass.
    """
    if not breaks.size:
        return start, transmat, likelihoods, slice(None)
    start, n_states = np.append(start, 0.0), len(start)
    transmat = np.vstack([np.column_stack([transmat, np.ones(n_states)]), start])
    padded = np.pad(likelihoods, [(0, 0), (0, 1)])
    padded = np.insert(padded, breaks, np.eye(n_states + 1)[-1], axis=0)
    return start, transmat, padded, np.flatnonzero(padded[:, -1] == 0)
