"""Recovery of the observations, once P and B are known."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.kinds import FILTERED, Kind
from .._core.model import Filter
from .._typing import Array
from ._checks import check_updates


def recover_symbols(
    before: ArrayLike, after: ArrayLike, transmat: ArrayLike, emissionprob: ArrayLike
) -> Array:
    """Find the symbol whose update from ``before[k]`` lands nearest to ``after[k]``.

    Parameters
    ----------
    before, after : array-like of shape (n_updates, n_states)
        The beliefs at the two ends of each update.
    transmat : array-like of shape (n_states, n_states)
        The filter's P.
    emissionprob : array-like of shape (n_states, n_symbols)
        The filter's B.

    Returns
    -------
    symbols : ndarray of shape (n_updates,)
        The nearest symbol, however far it is.
    """
    before, after = check_updates(before, after)
    model = HMM(transmat, emissionprob)
    if model.n_states != before.shape[1]:
        raise ValueError(
            f"The beliefs have {before.shape[1]} columns, but the model has {model.n_states} "
            "states. Pass one column per state."
        )
    return update_distances(FILTERED, Filter.of(model), before, after).argmin(axis=0)


def update_distances(kind: Kind, model: Filter, before: Array, after: Array) -> Array:
    """Return how far each symbol's update lands from ``after``, shape (n_symbols, n_updates)."""
    distances = []
    for likelihoods in model.columns:
        landed = normalize(kind.update(before, model.transmat, likelihoods))
        # An impossible symbol lands on zero, which can be nearer than any belief.
        possible = landed.any(axis=1)
        distances.append(np.where(possible, np.linalg.norm(landed - after, axis=1), np.inf))
    return np.array(distances)
