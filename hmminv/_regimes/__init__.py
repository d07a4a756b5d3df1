"""P from the beliefs of any sensor: by the fixed point of EM, or by a flat where there is one."""

from .durations import expected_stays
from .estimator import STARTS, InverseRegimeFilter, as_regime_estimator
from .evidence import deficit, log_likelihoods
from .innovations import shows_dynamics
from .likelihood import log_densities
from .pipeline import Regimes, estimate_regimes
from .posteriors import Posteriors, Runs
from .readings import Readings, log_odds, starts_stationary
from .replay import ReplayMixin
from .sides.conclusion import conclude, invert_with_sides, with_findings
from .sides.findings import Findings, examine
from .sides.model import recover_model
from .sides.words import SEEN_MOMENTS
from .verdict import assumed_kind

__all__ = [
    "SEEN_MOMENTS",
    "STARTS",
    "Findings",
    "InverseRegimeFilter",
    "Posteriors",
    "Readings",
    "Regimes",
    "ReplayMixin",
    "Runs",
    "as_regime_estimator",
    "assumed_kind",
    "conclude",
    "deficit",
    "estimate_regimes",
    "examine",
    "expected_stays",
    "invert_with_sides",
    "log_densities",
    "log_likelihoods",
    "log_odds",
    "recover_model",
    "shows_dynamics",
    "starts_stationary",
    "with_findings",
]
