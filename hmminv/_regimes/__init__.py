"""P from the beliefs of any sensor: by the fixed point of EM, or by a flat where there is one."""

from .durations import expected_stays
from .estimator import STARTS, InverseRegimeFilter, as_regime_estimator
from .evidence import deficit, log_likelihoods
from .innovations import shows_dynamics
from .likelihood import log_densities
from .pipeline import Regimes, estimate_regimes, invert_any_kind, invert_regimes
from .posteriors import Posteriors, Runs
from .readings import Readings, log_odds, starts_stationary
from .verdict import assumed_kind

__all__ = [
    "STARTS",
    "InverseRegimeFilter",
    "Posteriors",
    "Readings",
    "Regimes",
    "Runs",
    "as_regime_estimator",
    "assumed_kind",
    "deficit",
    "estimate_regimes",
    "expected_stays",
    "invert_any_kind",
    "invert_regimes",
    "log_densities",
    "log_likelihoods",
    "log_odds",
    "shows_dynamics",
    "starts_stationary",
]
