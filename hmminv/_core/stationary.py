"""The stationary distribution of a chain, and how its logarithm moves with the entries of P."""

import numpy as np

from .._typing import Array
from .filtering import normalize
from .model import TINY


def stationary(transmat: Array) -> Array:
    """Return the stationary distribution; of several, the one nearest to uniform."""
    n_states = len(transmat)
    equations = np.vstack([transmat.T - np.eye(n_states), np.ones(n_states)])
    solution = np.linalg.lstsq(equations, np.eye(n_states + 1)[-1], rcond=None)[0]
    return normalize(np.maximum(solution, TINY))


def log_stationary_slopes(transmat: Array) -> Array:
    """Return its logarithm's slopes, shape (n_states, n_states**2), as the rows keep their sums."""
    shares, fundamental = _fundamental(transmat)
    return np.einsum("p,qi,i->ipq", shares, fundamental, 1 / shares).reshape(len(shares), -1)


def log_stationary_curvature(transmat: Array, weights: Array) -> Array:
    """Return the second derivatives of ``weights @ log(stationary)``, likewise."""
    (shares, fundamental), slopes = _fundamental(transmat), log_stationary_slopes(transmat)
    half = np.einsum("p,qr,s->pqrs", shares, fundamental, fundamental @ (weights / shares))
    half = half.reshape(transmat.size, -1)
    return half + half.T - (slopes.T * weights) @ slopes


def _fundamental(transmat: Array) -> tuple[Array, Array]:
    """Return the stationary distribution, and Kemeny and Snell's fundamental matrix."""
    shares = stationary(transmat)
    return shares, np.linalg.pinv(np.eye(len(shares)) - transmat + shares)
