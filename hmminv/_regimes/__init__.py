"""P from the beliefs of any sensor: by the fixed point of EM, or by a flat where there is one."""

from .causes import assumed_kind
from .durations import durations
from .estimator import STARTS, InverseRegimeFilter
from .evidence import deficit, log_likelihoods
from .fixed_point import MAX_STDERR_ESTIMATED
from .innovations import shows_dynamics
from .likelihood import log_densities
from .pipeline import Regimes, estimate_regimes, invert_any_kind, invert_regimes
from .posteriors import Posteriors, Runs
from .readings import Readings, log_odds, starts_stationary

__all__ = [
    "MAX_STDERR_ESTIMATED",
    "STARTS",
    "InverseRegimeFilter",
    "Posteriors",
    "Readings",
    "Regimes",
    "Runs",
    "assumed_kind",
    "deficit",
    "durations",
    "estimate_regimes",
    "invert_any_kind",
    "invert_regimes",
    "log_densities",
    "log_likelihoods",
    "log_odds",
    "shows_dynamics",
    "starts_stationary",
]
