"""Read logs of beliefs from files, and store what was recovered from them."""

from .._input.table import BeliefTable
from ._beliefs import read_beliefs
from ._results import load_model, save_result

__all__ = ["BeliefTable", "load_model", "read_beliefs", "save_result"]
