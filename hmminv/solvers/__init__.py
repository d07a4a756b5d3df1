"""Solvers: they decide which updates of a log saw the same symbol."""

from .._inversion import BaseSolver, Labelling, LPSolver, Problem, SharedTransitionSolver

__all__ = ["BaseSolver", "LPSolver", "Labelling", "Problem", "SharedTransitionSolver"]
