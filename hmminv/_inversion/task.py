"""What an inversion is asked to do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .updates.log import Updates


@dataclass(frozen=True)
class Task:
    """What the caller knows, and the solver: it returns labels, an order and a guess at Q."""

    solve: Callable[[Updates], tuple[Array, Array | None, Array | None]]
    n_symbols: int | None
    transmat: Array | None
    noise_is_given: bool
    rng: np.random.Generator
    progress: Callable[[str], object]

    @property
    def fixed(self) -> bool:
        """Whether P is known."""
        return self.transmat is not None
