"""What every benchmark measures, and how it gets its log."""

import pickle
import warnings
from abc import ABC, abstractmethod
from itertools import product
from pathlib import Path
from typing import Any

from hmminv import HMM
from hmminv.datasets import make_random_model
from hmminv.exceptions import InverseFilterWarning


def random_model(n_states: int, n_symbols: int, seed: int = 0) -> HMM:
    """Return a model with a well-conditioned P and an informative sensor."""
    return make_random_model(n_states, n_symbols, stickiness=0.5, sharpness=0.3, random_state=seed)


class FitBenchmark(ABC):
    """The time, the peak memory and the error of one fit, for each combination of ``params``.

    A subclass may ``run`` something else in place of the fit.
    """

    params: tuple[list[Any], ...]
    param_names: tuple[str, ...]
    timeout = 180

    @abstractmethod
    def simulate(self, *params: Any) -> tuple[Any, tuple[Any, ...], Any]:
        """Return an unfitted estimator, the arguments of its ``fit``, and the truth."""

    @abstractmethod
    def error(self, fitted: Any) -> float:
        """Return the distance of a fit from ``self.truth``."""

    def run(self) -> Any:
        """Do the work that is measured."""
        return self.estimator.fit(*self.arguments)

    def write_cases(self) -> None:
        """Simulate into asv's temporary folder, so that peak memory does not count simulating.

        asv tells ``setup_cache`` methods apart by their line, so each class needs its own.
        """
        for params in product(*self.params):
            self._path(params).write_bytes(pickle.dumps(self.simulate(*params)))

    def setup(self, *params: Any) -> None:
        # A poor fit shows in the tracked error.
        warnings.simplefilter("ignore", InverseFilterWarning)
        with self._path(params).open("rb") as file:
            self.estimator, self.arguments, self.truth = pickle.load(file)

    def time_fit(self, *params: Any) -> None:
        self.run()

    def peakmem_fit(self, *params: Any) -> None:
        self.run()

    def track_error(self, *params: Any) -> float:
        return self.error(self.run())

    track_error.unit = "error"  # type: ignore[attr-defined]

    def _path(self, params: tuple[Any, ...]) -> Path:
        return Path("-".join(map(str, params)) + ".pickle")
