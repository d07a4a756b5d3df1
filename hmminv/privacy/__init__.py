"""Measure what a table gives away of its observations, and publish one that gives away little."""

from ._audit import Audit, audit
from ._filter import PrivateFilter, stacked_symbols as stacked_symbols

# The plot also uses the name that is imported with "as". It is not public.
__all__ = ["Audit", "PrivateFilter", "audit"]
