"""RemoteSensorCalibrator on an agent whose model is wrong. The error is that of the sensor."""

from typing import Any

import numpy as np

from hmminv import HMM, InverseHMMFilter, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_game
from hmminv.metrics import match_symbols
from hmminv.policies import Gaussian
from hmminv.solvers import LPSolver

from .common import FitBenchmark, random_model


def case(
    *,
    n_updates: int = 2000,
    n_states: int = 3,
    n_symbols: int = 3,
    noise: float | None = None,
    method: str = "counts",
    solver: Any = "auto",
) -> Any:
    """Return the estimator, its actions and our states (None for EM), and the truth."""
    model, believed = random_model(n_states, n_symbols), random_model(n_states, n_symbols, seed=1)
    cost = QuadraticCost(np.eye(n_states)[:, 1:])
    game = make_game(model, cost, n_updates, filter_model=believed, noise=noise, random_state=0)
    inverse = InverseHMMFilter(n_symbols, solver=solver, random_state=0)
    calibrator = RemoteSensorCalibrator(cost, inverse_filter=inverse, transmat=model.transmat)
    return calibrator, (game.actions, game.states if method == "counts" else None), model


class CalibratorBenchmark(FitBenchmark):
    def error(self, fitted: RemoteSensorCalibrator) -> float:
        truth, sensor = self.truth.emissionprob, fitted.emissionprob_
        return float(np.linalg.norm(truth - sensor[:, match_symbols(truth, sensor)]))


class Length(CalibratorBenchmark):
    params, param_names = ([1000, 10_000], ["counts", "EM"]), ("n_updates", "method")

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_updates: int, method: str) -> Any:
        return case(n_updates=n_updates, method=method)


class States(CalibratorBenchmark):
    params, param_names = ([3, 10, 20],), ("n_states",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_states: int) -> Any:
        return case(n_states=n_states)


class Symbols(CalibratorBenchmark):
    params, param_names = ([2, 6, 10],), ("n_symbols",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_symbols: int) -> Any:
        return case(n_states=6, n_symbols=n_symbols)


class Noise(CalibratorBenchmark):
    params, param_names = ([1e-6, 1e-3],), ("noise",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, noise: float) -> Any:
        return case(noise=noise)


class Policy(CalibratorBenchmark):
    params, param_names = (["known", "unknown"],), ("believed",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, believed: str) -> Any:
        model, cost = random_model(2, 2), QuadraticCost([0, 1])
        own = HMM([[0.85, 0.15], [0.2, 0.8]], [[0.7, 0.3], [0.25, 0.75]])
        game = make_game(model, cost, 1000, filter_model=own, policy=Gaussian(0.05), random_state=0)
        given = (
            {"believed": own} if believed == "known" else {"inverse_filter": InverseHMMFilter(2)}
        )
        return (
            RemoteSensorCalibrator(cost, policy=Gaussian(), **given),
            (game.actions, game.states),
            model,
        )


class Solver(CalibratorBenchmark):
    params, param_names = (["auto", "lp"],), ("solver",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, solver: str) -> Any:
        return case(solver=LPSolver(max_updates=30) if solver == "lp" else solver)
