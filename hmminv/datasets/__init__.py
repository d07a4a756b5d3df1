"""Models to try, simulated logs, and one real log."""

from ._game import GameLog, make_game
from ._logs import BeliefLog, load_weather, make_beliefs
from ._models import make_dense_model, make_random_model, make_ring_model

__all__ = [
    "BeliefLog",
    "GameLog",
    "load_weather",
    "make_beliefs",
    "make_dense_model",
    "make_game",
    "make_random_model",
    "make_ring_model",
]
