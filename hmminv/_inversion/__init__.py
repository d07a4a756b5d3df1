"""A discrete sensor: search, labelling, refinement and verdict. Start with ``pipeline.py``."""

from .description.symbols import seed_columns
from .estimator import WARNINGS, InverseHMMFilter, check_template, fit_quietly, nest_default_filter
from .numbering import Decoder
from .pipeline import Inversion, invert
from .refinement.estimate import Estimate
from .rivals import choose_kind, invert_any, invert_as_given, is_close, with_rivals
from .search.collapse import could_be_points
from .settings import make_task, usable_kinds
from .solvers.base import BaseSolver, Labelling, Problem
from .solvers.lp import LPSolver
from .solvers.shared import SharedTransitionSolver
from .task import Task
from .verdict.causes import MATCHED_SCALES, Cause, wording

__all__ = [
    "MATCHED_SCALES",
    "WARNINGS",
    "BaseSolver",
    "Cause",
    "Decoder",
    "Estimate",
    "InverseHMMFilter",
    "Inversion",
    "LPSolver",
    "Labelling",
    "Problem",
    "SharedTransitionSolver",
    "Task",
    "check_template",
    "choose_kind",
    "could_be_points",
    "fit_quietly",
    "invert",
    "invert_any",
    "invert_as_given",
    "is_close",
    "make_task",
    "nest_default_filter",
    "seed_columns",
    "usable_kinds",
    "with_rivals",
    "wording",
]
