"""Measure what a table gives away of its observations, and publish one that gives away little."""

from ._audit import Audit, audit
from ._filter import PrivateFilter

__all__ = ["Audit", "PrivateFilter", "audit"]
