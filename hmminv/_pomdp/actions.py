"""From the caller's labels of actions to the steps that each action took."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.rows.log import Log
from .._core.validation import check_per_row
from .._input.table import BeliefTable
from .._typing import Array


def as_labels(actions: Any, X: Any) -> Any:
    """Return the ``actions``, or those of the tables in ``X``, in a form that NumPy keeps whole."""
    tables = X if isinstance(X, list | tuple) else [X]
    if actions is None and all(
        isinstance(t, BeliefTable) and t.actions is not None for t in tables
    ):
        return np.concatenate([table.actions for table in tables])
    if actions is None:
        raise ValueError(
            "Pass actions=, with the action that was taken before each row. In cross-validation, "
            "that takes sklearn.set_config(enable_metadata_routing=True)."
        )
    # It would read tuples as rows, and turn the numbers among strings into strings.
    if isinstance(actions, list | tuple) and not any(map(_is_sequence, actions)):
        return np.fromiter(actions, object, len(actions))
    return actions


def _is_sequence(entry: Any) -> bool:
    return isinstance(entry, list) or getattr(entry, "ndim", 0) > 0


def find_actions(log: Log, actions: Any) -> Array:
    """Return the labels that have a step: sorted, or else in the order of their first ones."""
    taken = check_per_row(actions, "actions", len(log.rows))[log.linked].tolist()
    labels: Iterable[Any] = [label for label in dict.fromkeys(taken) if not pd.isna(label)]
    try:
        labels = sorted(labels)
    except TypeError:
        return np.fromiter(labels, object)
    is_plain = {type(label) for label in labels} in ({str}, {int}, {float}, {bool})
    return np.array(labels) if is_plain else np.fromiter(labels, object)


def split_by_action(log: Log, actions: Any, known: Array) -> list[Log]:
    """Return, for each ``known`` action, the log in which all other steps are breaks."""
    places = {label: place for place, label in enumerate(known.tolist())}
    taken = check_per_row(actions, "actions", len(log.rows)).tolist()
    codes = np.array([places.get(label, -1) for label in taken])
    return [replace(log, linked=log.linked & (codes == place)) for place in range(len(known))]
