"""From the caller's labels for our states to their numbers."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy
from scipy.stats import chi2

from .._core.filtering import normalize
from .._core.validation import check_per_row
from .._typing import Array
from .chain import Record, known_counts

# The chance that states drawn from a transition matrix are said to contradict it.
FALSE_REFUSAL = 1e-6


def name_states(
    y: Any, n_states: int, given: Any, columns: Any, name: str = "y"
) -> tuple[Array, bool]:
    """Return the label of each state, and whether their order is merely assumed.

    ``given`` is the caller's list of labels, and ``columns`` the names in a table of beliefs.
    """
    if given is not None:
        names = np.asarray(given)
        if names.shape != (n_states,) or len(set(names.tolist())) != n_states:
            raise ValueError(f"state_names is {given!r}. Pass {n_states} distinct labels.")
        return names.copy(), False
    labels = set() if y is None else {label for label in set(_as_list(y)) if not _is_missing(label)}
    if all(isinstance(label, Real) for label in labels):
        return np.arange(n_states), False
    for order, is_declared in ((columns, True), _categories(y)):
        if order is not None and len(order) == n_states and labels <= set(order):
            return np.array(list(order)), not is_declared
    if len(labels) != n_states or len(set(map(type, labels))) > 1:
        raise ValueError(
            f"{name} holds {len(labels)} distinct labels, {sorted(map(repr, labels))[:10]}, for "
            f"{n_states} states, so it is unclear which is which. Pass state_names= in the "
            "agent's order, and -1 or None where the state is unknown."
        )
    try:
        return np.array(sorted(labels)), True
    except TypeError as error:
        raise ValueError(f"The labels in {name} have no order. Pass state_names=.") from error


def warn_if_sorted(names: Array, category: type[Warning], stacklevel: int) -> None:
    """Warn of an assumed order that nothing but the spelling of the labels gave."""
    if (names[:-1] < names[1:]).all():
        warnings.warn(
            f"The states were put in sorted order, {names.tolist()}, for want of names. If the "
            "filter has them in another order, pass state_names= in that order.",
            category,
            stacklevel=stacklevel + 1,
        )


def _categories(y: Any) -> tuple[list[Any] | None, bool]:
    """Return the categories of a pandas or polars column, and whether they are declared ordered."""
    dtype = getattr(y, "dtype", None)
    # Only a polars Enum lists its own categories. Those of a Categorical are in no set order.
    if type(dtype).__name__ == "Enum":
        return list(y.dtype.categories), True
    if hasattr(dtype, "ordered"):
        return list(y.dtype.categories), bool(y.dtype.ordered)
    return None, False


def number_states(y: Any, names: Array, n_rows: int, name: str = "y") -> Array:
    """Return each row's state, from 0, or -1 where it is unknown."""
    if y is None:
        return np.full(n_rows, -1)
    labels = _as_list(y, n_rows)
    numbers = {label: -1 for label in set(labels) if _is_missing(label)}
    numbers |= {label: number for number, label in enumerate(names.tolist())}
    try:
        return np.array([numbers[label] for label in labels], dtype=np.int64)
    except KeyError as error:
        raise ValueError(
            f"{name} holds {error.args[0]!r}, which is out of range: the states are "
            f"{names.tolist()}. Pass -1 where the state is unknown, or state_names= for other "
            "labels."
        ) from None


def check_order(record: Record, transmat: Array, names: Array) -> None:
    """Refuse an assumed order of the labels under which their moves fail a G-test."""
    moves = known_counts(record, len(names), 1).transitions
    statistic = 2 * (xlogy(moves, normalize(moves)) - xlogy(moves, transmat)).sum()
    if statistic > chi2.isf(FALSE_REFUSAL, transmat.size - len(transmat)):
        raise ValueError(
            f"The moves in y contradict transmat if its rows are {names.tolist()}. Pass "
            "state_names= in the order of its rows."
        )


def _as_list(y: Any, n_rows: int | None = None) -> list[Any]:
    # As objects, the -1 among strings stays a number.
    labels = check_per_row(np.asarray(y, dtype=object), "y", n_rows).tolist()
    return [label.item() if isinstance(label, np.generic) else label for label in labels]


def _is_missing(label: Any) -> bool:
    return pd.isna(label) or label in (-1, "-1")
