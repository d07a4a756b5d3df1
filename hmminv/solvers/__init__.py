"""Solvers: they decide which updates of a log saw the same symbol."""

from ._base import BaseSolver, Labelling, Problem
from ._lp import LPSolver
from ._shared import SharedTransitionSolver

__all__ = ["BaseSolver", "LPSolver", "Labelling", "Problem", "SharedTransitionSolver"]
