"""InverseHMMFilter, one dimension at a time. The error is the larger of P's and B's."""

from typing import Any

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_ring_model
from hmminv.metrics import reconstruction_error, symbol_accuracy

from .common import FitBenchmark, random_model


def case(model: HMM, n_updates: int, noise: float | None = None, **settings: Any) -> Any:
    """Return the estimator, its log and the truth."""
    beliefs = make_beliefs(model, n_updates, noise=noise, random_state=0).beliefs
    return InverseHMMFilter(random_state=0, **settings), (beliefs,), model


class FilterBenchmark(FitBenchmark):
    def error(self, fitted: InverseHMMFilter) -> float:
        return reconstruction_error(self.truth, fitted)


class Length(FilterBenchmark):
    params, param_names = ([100, 10_000, 1_000_000],), ("n_updates",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_updates: int) -> Any:
        return case(random_model(5, 3), n_updates)


class States(FilterBenchmark):
    params, param_names = ([3, 10, 30],), ("n_states",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_states: int) -> Any:
        return case(random_model(n_states, 3), 1000)


class Symbols(FilterBenchmark):
    params, param_names = ([2, 6, 12],), ("n_symbols",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, n_symbols: int) -> Any:
        return case(random_model(12, n_symbols), 1000)


class Noise(FilterBenchmark):
    params, param_names = ([1e-6, 1e-4, 1e-3],), ("noise",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, noise: float) -> Any:
        return case(random_model(5, 3), 2000, noise)


class Kind(FilterBenchmark):
    params = (["filtered", "predicted", "smoothed"], [None, 5])
    param_names = ("kind", "decimals")

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, kind: str, decimals: int | None) -> Any:
        model = random_model(4, 3)
        log = make_beliefs(model, 2000, kind=kind, decimals=decimals, random_state=0)
        return InverseHMMFilter(kind=kind, random_state=0), (log.beliefs,), model


class Predict(FitBenchmark):
    """The error is the share of the symbols that are wrong."""

    params, param_names = (["filtered", "smoothed"],), ("kind",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, kind: str) -> Any:
        old, new = (
            make_beliefs(random_model(5, 3), n, kind=kind, random_state=n) for n in (500, 50_000)
        )
        return (
            InverseHMMFilter(kind=kind, random_state=0).fit(old.beliefs),
            (new.beliefs,),
            new.symbols,
        )

    def run(self) -> Any:
        return self.estimator.predict(*self.arguments)

    def error(self, labels: Any) -> float:
        return 1 - symbol_accuracy(self.truth, labels)


class Solver(FilterBenchmark):
    params, param_names = (["ring", "dense"], ["auto", "lp"]), ("model", "solver")

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, name: str, solver: str) -> Any:
        model = make_ring_model() if name == "ring" else make_dense_model()
        return case(model, 35, n_symbols=3, solver=solver)
