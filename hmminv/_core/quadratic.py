"""Sensors whose log-likelihoods are quadratic in the observation: Gaussian, Poisson, regression."""

import numpy as np

from .._typing import Array
from .rows.noise import UNDERFLOW


def quadratic(values: Array) -> Array:
    """Return the products of every two of 1 and a row's entries. For one entry: 1, y and y * y."""
    padded = np.column_stack([np.ones(len(values)), values])
    first, second = np.triu_indices(padded.shape[1])
    return padded[:, first] * padded[:, second]


def quadratic_likelihoods(values: Array, coefficients: Array) -> Array:
    """Return those of each row in each state. A row with a NaN says nothing."""
    logs = quadratic(values) @ coefficients.T
    logs[np.isnan(values).any(axis=1)] = 0
    return np.maximum(np.exp(logs - logs.max(axis=1, keepdims=True)), UNDERFLOW)
