"""The filters for any sensor, for any table and for actions. The error is that of P."""

from typing import Any

import numpy as np

from hmminv import HMM, AutoInverseFilter, InversePOMDPFilter, InverseRegimeFilter
from hmminv.datasets import make_beliefs

from .common import FitBenchmark, random_model

# A sensor with this many symbols stands for a continuous one.
MANY_SYMBOLS = 500


class TransmatBenchmark(FitBenchmark):
    def error(self, fitted: Any) -> float:
        return float(np.linalg.norm(fitted.transmat_ - self.truth.transmat))


class Regimes(TransmatBenchmark):
    params, param_names = (["filtered", "predicted", "smoothed", "two kinds"],), ("kind",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, kind: str) -> Any:
        model, kinds = (
            random_model(3, MANY_SYMBOLS),
            ["smoothed", "filtered"] if " " in kind else [kind],
        )
        logs = [
            make_beliefs(model, 5000, kind=k, decimals=4, random_state=0).beliefs for k in kinds
        ]
        return InverseRegimeFilter(kinds[0]), tuple(logs), model

    def run(self) -> Any:
        rows, *others = self.arguments
        return self.estimator.fit(rows, companion=others[0] if others else None)


class Auto(TransmatBenchmark):
    params, param_names = ([4, MANY_SYMBOLS],), ("n_symbols",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_symbols: int) -> Any:
        model = random_model(3, n_symbols)
        log = make_beliefs(model, 1000, kind="smoothed", decimals=5, random_state=0)
        return AutoInverseFilter(random_state=0), (log.beliefs,), model


class FirstCall(TransmatBenchmark):
    params = (["numbers", "symbols"], [3, 15], ["smoothed", "filtered"])
    param_names = ("sensor", "n_states", "kind")

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, sensor: str, n_states: int, kind: str) -> Any:
        truth = random_model(n_states, 4)
        if sensor == "numbers":
            # Gaussians that lie 1.5 deviations apart, on a grid too fine to show.
            grid = np.linspace(-4, 1.5 * n_states + 3, 20_000)
            densities = np.exp(-((grid - 1.5 * np.arange(n_states)[:, None]) ** 2) / 2)
            truth = HMM(truth.transmat, densities / densities.sum(axis=1, keepdims=True))
        log = make_beliefs(truth, 3000, kind=kind, random_state=0)
        return AutoInverseFilter(random_state=0), (log.beliefs.round(6),), truth


class POMDP(FitBenchmark):
    params, param_names = ([False, True],), ("shared_sensor",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, shared_sensor: bool) -> Any:
        # Every action has one model, which the fit is not told.
        model = random_model(4, 3)
        beliefs = make_beliefs(model, 2000, random_state=0).beliefs
        actions = np.random.default_rng(0).integers(4, size=len(beliefs))
        return InversePOMDPFilter(shared_sensor=shared_sensor), (beliefs, actions), model

    def run(self) -> Any:
        return self.estimator.fit(self.arguments[0], actions=self.arguments[1])

    def error(self, fitted: InversePOMDPFilter) -> float:
        return max(np.linalg.norm(each.transmat_ - self.truth.transmat) for each in fitted.filters_)
