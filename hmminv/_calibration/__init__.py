"""From an agent's actions to its beliefs and its real sensor. Start with ``estimator.py``."""

from .chain import Record, filter_record, known_counts
from .constraints import make_polyhedron
from .em import lift_zeros, run_em
from .estimator import RemoteSensorCalibrator
from .forecast import Forecast, possible
from .likelihood.agents import check_policy
from .minimiser import best_actions, best_choices, check_cost, find_action_size
from .reconstructor import BeliefReconstructor
from .states import name_states, number_states, warn_if_sorted
