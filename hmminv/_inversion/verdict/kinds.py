"""Question 4 again: does a fit of another kind describe the log about as briefly?"""

import numpy as np

from ..._core.rows.noise import EXACT_NOISE
from ..._core.statistics import EVIDENCE, MAX_DEVIATIONS
from ..._verdict import ESTIMATED, UNKNOWN, Basis, Finding
from ...metrics import match_symbols
from ..result import Inversion
from .doubt import Doubt


def other_kind_is_as_brief(
    fit: Inversion, other: Inversion, is_given: bool
) -> Doubt | Finding | None:
    """The kind with the shorter description is the likelier. A tie gets a note, if it is harmless.

    It is harmless if the caller gave the kind, or if both kinds give the same model.
    """
    facts = {"kind": fit.kind.name, "rival": other.kind.name}
    if other.length > fit.length + EVIDENCE:
        return None
    if is_given and other.length < fit.length - EVIDENCE:
        return Doubt("other_kind", Basis.all(UNKNOWN), facts)
    if is_given:
        return Finding("kind_as_good", **facts)
    if not _agree(fit, other):
        return Doubt("ambiguous_kind", Basis.all(ESTIMATED), facts)
    shift = other.kind.lag - fit.kind.lag
    return Finding("kind_agrees", is_above=shift > 0, is_below=shift < 0, **facts)


def _agree(first: Inversion, second: Inversion) -> bool:
    """Say whether the second model lies within the errors of the first."""
    model, other = first.estimate.model, second.estimate.model
    if model.n_symbols != other.n_symbols:
        return False
    other = other.only(match_symbols(model.columns.T, other.columns.T))
    tolerance = np.sqrt(EXACT_NOISE) + MAX_DEVIATIONS / 2 * first.estimate.stderr.entries
    return bool((np.abs(model.entries - other.entries) <= tolerance).all())
