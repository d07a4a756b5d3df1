"""What the names of further columns say: which state is which, and if they are a prediction."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._typing import Array
from .kind_names import BELIEF_WORDS, STATE_WORDS, words

# Words for the filter's own prediction, of which filterpy's is cbar, and for one of any horizon.
PREDICTION_WORDS = {"predicted", "predictive", "prediction", "pred", "prior", "cbar", "ante"}
FORECAST_WORDS = {"forecast", "forecasted", "next", "ahead"}
# These add neither a subject nor a longer horizon to such a name.
FILLERS = {"1", "one", "step", "t", "ex", "marginal", "mode", "of", "not"}
FILLERS |= BELIEF_WORDS | STATE_WORDS | PREDICTION_WORDS | FORECAST_WORDS


class Claim(IntEnum):
    """How firmly some columns are said to be the prediction, one step ahead, of some others."""

    NONE = 0
    HORIZON_OPEN = 1
    ONE_STEP = 2


def match_states(states: Sequence[str], others: Sequence[str]) -> Array | None:
    """Return the place of each state among the ``others``; None unless the names show them all.

    A single name is that of the second of two states.
    """
    own, other = _marks(states), _marks(others)
    if not own or len(own) != len(other):
        return None
    shared = np.array([[len(first & second) for second in other] for first in own])
    places = linear_sum_assignment(shared + np.eye(len(own)) / (2 * len(own)), maximize=True)[1]
    n_unnamed = 1 in (len(states), len(others))
    return places if np.count_nonzero(shared[range(len(own)), places] == 0) <= n_unnamed else None


def in_order_of(
    states: Sequence[str], rows: Array, names: Sequence[str]
) -> tuple[Array, tuple[str, ...]]:
    """Put some beliefs and their ``names`` in the order of the ``states``, if the names show it."""
    if (places := match_states(states, names)) is None:
        return rows, tuple(names)
    return rows[:, places], tuple(names if len(names) == 1 else (names[k] for k in places))


def prediction_claim(
    names: Sequence[str], states: Sequence[str], *, has_kind: bool, is_given: bool
) -> Claim:
    """Read the ``names`` of columns that are linear in those of the ``states``.

    ``has_kind`` says that the table or the caller takes them for predicted beliefs, and
    ``is_given`` that the caller passed both sets as beliefs of one run.
    """
    stem, of_states = _stem(names), {word for name in states for word in words(name)}
    further = stem - FILLERS - (_stem(states) if len(names) > 1 else of_states)
    if is_given:
        return Claim.HORIZON_OPEN if any(map(str.isdigit, further)) else Claim.ONE_STEP
    subjects = {word for name in names for word in words(name) if not word.isdigit()}
    if further or not subjects <= FILLERS | of_states:
        return Claim.NONE
    if stem & FORECAST_WORDS and not stem & {"1", "one"}:
        return Claim.HORIZON_OPEN
    return Claim.ONE_STEP if has_kind or stem & (PREDICTION_WORDS | FORECAST_WORDS) else Claim.NONE


def _stem(names: Sequence[str]) -> set[str]:
    """Return the words that all the names share."""
    return set.intersection(*({*words(name)} for name in names)) if names else set()


def _marks(names: Sequence[str]) -> list[set[str]]:
    """Return the words that tell each state from the others."""
    if len(names) == 1:
        return [set(), {*words(names[0])}]
    return [{*words(name)} - _stem(names) for name in names]
