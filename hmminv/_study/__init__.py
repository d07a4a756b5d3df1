"""The parts of a success study: preparing the estimator, and running one trial."""

from .estimators import checked_clone, find_agent, fit_keys, given_model, logged_kind, scores_sensor
from .logs import Truth
from .trials import RAISED, Study, TrialOutcome, isolation, run_trial
