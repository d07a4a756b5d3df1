"""A numbering of the symbols that depends on B alone, and so is the same in every fit."""

import numpy as np

from .._core.filtering import normalize
from .._core.model import TINY
from .._core.statistics import SIGNIFICANT
from .._typing import Array
from .._verdict import Finding
from .result import Inversion


def _places(n_states: int) -> Array:
    # Sorting entry by entry, or by evenly spaced places, would tie on the equal entries and the
    # symmetries that sensors are given by design, and leave noise to decide.
    return np.arange(1, n_states + 1) ** np.sqrt(2)


def canonical_keys(columns: Array) -> Array:
    """Return, for each symbol's likelihoods, the mean place of the states that it speaks for."""
    return normalize(columns) @ _places(columns.shape[1])


def in_canonical_order(result: Inversion, known: Array | None) -> Inversion:
    """Renumber the symbols by the mean state that each speaks for. The ``known`` ones stay.

    Only a column's direction counts, which a log shows even where it leaves the scales open.
    """
    estimate, verdict = result.estimate, result.verdict
    columns = estimate.model.columns
    keys, places = canonical_keys(columns), _places(columns.shape[1])
    free = np.setdiff1d(np.arange(len(columns)), [] if known is None else known)
    ranked = free[np.argsort(keys[free], kind="stable")]
    sources = np.arange(len(columns))
    sources[free] = ranked
    numbers = np.append(np.argsort(sources), -1)

    # Where the scales are open, the standard errors are theirs, and say nothing of directions.
    if verdict.emissionprob_trusted:
        slopes = (places - keys[:, None]) / (columns.sum(axis=1, keepdims=True) + TINY)
        errors = np.linalg.norm(slopes * estimate.stderr.columns, axis=1)[ranked]
        close = np.diff(keys[ranked]) < SIGNIFICANT * np.hypot(errors[1:], errors[:-1])
        for k in np.flatnonzero(close):
            verdict = verdict.noting(Finding("close_in_order", first=free[k], second=free[k + 1]))
    return result._replace(
        estimate=estimate._replace(
            model=estimate.model.only(sources), stderr=estimate.stderr.only(sources)
        ),
        labels=numbers[result.labels],
        decoder=result.decoder._replace(names=numbers[result.decoder.names]),
        verdict=verdict,
    )
