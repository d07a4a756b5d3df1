"""P from the beliefs of any sensor: by the fixed point of EM, or by a flat where there is one."""

from .estimator import STARTS, BaseSeriesFilter, InverseRegimeFilter, as_regime_estimator
from .innovations import shows_dynamics
from .likelihood import log_densities
from .pipeline import Regimes, estimate_regimes
from .ranking import Ranking
from .readings import Readings, starts_stationary
from .sides.conclusion import conclude, invert_with_sides, with_findings, with_name
from .sides.findings import Findings, examine
from .sides.model import recover_model
