"""Solvers: they decide which updates of a log saw the same symbol."""

from .._inversion.solvers.base import BaseSolver, Labelling, Problem
from .._inversion.solvers.lp import LPSolver
from .._inversion.solvers.shared import SharedTransitionSolver

__all__ = ["BaseSolver", "LPSolver", "Labelling", "Problem", "SharedTransitionSolver"]
