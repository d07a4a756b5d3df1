"""A discrete sensor: search, labelling, refinement and verdict. Start with ``pipeline.py``."""

from .description.symbols import seed_columns
from .estimator import FilterWrapper, InverseHMMFilter, as_estimator, check_template
from .fitting import fit_log, measured
from .numbering import Decoder
from .other_kinds import choose_kind, invert_any, invert_as_given, with_rivals
from .pipeline import invert
from .refinement.estimate import Estimate
from .result import Inversion
from .search.collapse import gather
from .settings import check_settings, make_task, usable_kinds
from .solvers.base import BaseSolver, Labelling, Problem
from .solvers.lp import LPSolver
from .solvers.shared import SharedTransitionSolver
from .symbol_order import canonical_keys, in_canonical_order
from .task import Task
