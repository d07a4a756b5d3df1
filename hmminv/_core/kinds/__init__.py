"""The kinds of log. These modules alone know how a row follows from its neighbours."""

from .base import Ending, Kind, View
from .filtered import FILTERED
from .predicted import PREDICTED
from .smoothed import SMOOTHED

KINDS = {kind.name: kind for kind in (FILTERED, PREDICTED, SMOOTHED)}


def check_kind(name: object) -> Kind:
    """Return the kind of that name."""
    if not (isinstance(name, str) and name in KINDS):
        raise ValueError(f"kind is {name!r}. Choose one of {tuple(KINDS)}.")
    return KINDS[name]
