"""The parts of a success study: preparing the estimator, and running one trial."""

from .estimators import checked_clone, find_agent, logged_kind, request_symbols
from .trials import RAISED, Outcome, Study, isolation, run_trial

__all__ = [
    "RAISED",
    "Outcome",
    "Study",
    "checked_clone",
    "find_agent",
    "isolation",
    "logged_kind",
    "request_symbols",
    "run_trial",
]
