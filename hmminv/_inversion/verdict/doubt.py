"""What a rule of the verdict answers."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from ..._verdict import Basis


class Doubt(NamedTuple):
    """A cause, the best level that it leaves each part, and facts for its wording."""

    cause: str
    basis: Basis
    facts: Mapping[str, Any] = MappingProxyType({})
