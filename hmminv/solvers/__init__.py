"""Solvers: they decide which updates of a log saw the same symbol."""

from ._base import BaseSolver, Labelling, Problem

__all__ = ["BaseSolver", "Labelling", "Problem"]
