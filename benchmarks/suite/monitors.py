"""The monitors, on a log whose filter or whose real sensor has changed."""

from typing import Any

import numpy as np

from hmminv import HMM
from hmminv.datasets import make_beliefs
from hmminv.monitoring import FilterChangeDetector, compare_to_nominal, sensor_drift_test

from .common import FitBenchmark, random_model

N_UPDATES = 2000
NOMINAL = random_model(3, 3)
CHANGED = HMM(NOMINAL.transmat, 0.8 * NOMINAL.emissionprob + 0.2 / 3)


class ChangeDetector(FitBenchmark):
    """The error is the number of rows by which the change is missed."""

    params, param_names = ([None, 5],), ("decimals",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, decimals: int | None) -> Any:
        beliefs, symbols, _ = make_beliefs(NOMINAL, N_UPDATES, random_state=0)
        for row in range(N_UPDATES // 2, len(beliefs)):
            beliefs[row] = CHANGED.update(beliefs[row - 1], symbols[row])
        rows = beliefs.round(decimals) if decimals else beliefs
        return FilterChangeDetector(), (rows,), N_UPDATES // 2

    def error(self, fitted: FilterChangeDetector) -> float:
        return float(np.abs(fitted.change_points_ - self.truth).min(initial=N_UPDATES))


class Sensor(FitBenchmark):
    """The error is that in the size of the change of B."""

    params, param_names = (["compare_to_nominal", "sensor_drift_test"],), ("monitor",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, monitor: str) -> Any:
        is_drift = monitor == "sensor_drift_test"
        log = make_beliefs(
            CHANGED, N_UPDATES, filter_model=NOMINAL if is_drift else CHANGED, random_state=0
        )
        change = np.linalg.norm(CHANGED.emissionprob - NOMINAL.emissionprob)
        return sensor_drift_test if is_drift else compare_to_nominal, (log.beliefs, NOMINAL), change

    def run(self) -> Any:
        return self.estimator(*self.arguments)

    def error(self, result: Any) -> float:
        return float(abs(np.linalg.norm(result.emissionprob_difference) - self.truth))
