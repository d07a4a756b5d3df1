"""Speed and memory against baselines measured in the same run: ``python -m benchmarks.ratios``."""

import argparse
import logging
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from hmmlearn.hmm import CategoricalHMM

from benchmarks.logs import KINDS
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import BeliefLog, make_beliefs, make_random_model, make_ring_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy
from hmminv.model_selection import success_curve
from hmminv.nullspace import coefficient_matrices, fuse_nullspaces

Line = tuple[str, str, bool]


def seconds(work: Callable[[], object], repeats: int) -> float:
    """Return the median of several wall times."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def fit(beliefs: np.ndarray, kind: str = "filtered") -> InverseHMMFilter:
    """Fit with the defaults, the number of symbols not given."""
    return InverseHMMFilter(random_state=0, kind=kind).fit(beliefs)


def peak_bytes(work: Callable[[], object]) -> int:
    """Return the most bytes that are allocated at one time."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def baum_welch(n_states: int, n_symbols: int, n_rounds: int, seed: int) -> CategoricalHMM:
    """Return hmmlearn's training, in its faster implementation and without early stopping."""
    # hmmlearn remarks where the symbols are too few for the states.
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    options = {"n_iter": n_rounds, "tol": -np.inf, "implementation": "scaling"}
    return CategoricalHMM(n_states, n_features=n_symbols, random_state=seed, **options)


def recovered(model: HMM, log: BeliefLog, tolerance: float, kind: str = "filtered") -> bool:
    """Say whether the fit is trusted, close to the model and right on every row."""
    fitted = fit(log.beliefs, kind)
    close = reconstruction_error(model, fitted) < tolerance
    return fitted.report_.trusted and close and symbol_accuracy(log.symbols, fitted.labels_) == 1


def forward_passes(model: HMM, log: BeliefLog, kind: str = "filtered") -> float:
    """Return the time of a fit, in hmmlearn forward passes over the log's symbols."""
    peer = CategoricalHMM(model.n_states, n_features=model.n_symbols, implementation="scaling")
    peer.startprob_, peer.transmat_ = model.startprob, model.transmat
    peer.emissionprob_ = model.emissionprob
    symbols = log.symbols[log.symbols >= 0, None]
    return seconds(lambda: fit(log.beliefs, kind), 5) / seconds(lambda: peer.score(symbols), 5)


def ring(seed: int) -> Iterator[Line]:
    """Compare a whole fit with the paper's LP alone, on five logs."""
    logs = [make_beliefs(make_ring_model(), 50, random_state=seed + i) for i in range(5)]
    ratios = []
    for log in logs:
        matrices = coefficient_matrices(log.beliefs[:-1], log.beliefs[1:])
        slow = seconds(lambda matrices=matrices: fuse_nullspaces(matrices, method="ipm"), 1)
        ratios.append(slow / seconds(lambda log=log: fit(log.beliefs), 200))
    right = all(recovered(make_ring_model(), log, 1e-9) for log in logs)
    figure = f"{np.median(ratios):.0f} times faster, from {min(ratios):.0f} to {max(ratios):.0f}"
    yield "ring, N = 50, against the LP", figure, right and np.median(ratios) >= 500


def long_logs(seed: int) -> Iterator[Line]:
    """Measure fits of up to a million rows of five states."""
    model = make_random_model(5, 5, stickiness=0.5, sharpness=0.5, random_state=seed)
    log = make_beliefs(model, 10**6, random_state=seed)
    passes = forward_passes(model, log)
    yield (
        "1,000,000 rows",
        f"{passes:.2f} forward passes",
        recovered(model, log, 1e-9) and passes <= 3,
    )

    symbols = np.where(log.symbols == 4, 0, log.symbols)
    symbols[np.random.default_rng(seed).choice(10**6, 3, replace=False) + 1] = 4
    rare = BeliefLog(model.filter(symbols), symbols, log.states)
    passes = forward_passes(model, rare)
    right = recovered(model, rare, 1e-9)
    yield "the same, one symbol 3 times", f"{passes:.2f} forward passes", right and passes <= 5

    for n_rows, bar in ((10**5, 25), (10**6, 15)):
        rounded = make_beliefs(model, n_rows, decimals=4, random_state=seed)
        passes = forward_passes(model, rounded)
        error = reconstruction_error(model, fit(rounded.beliefs))
        figure = f"{passes:.0f} forward passes, error {error:.0e}"
        yield (
            f"{n_rows:,} rows, 4 decimals",
            figure,
            recovered(model, rounded, 1e-3) and passes <= bar,
        )

    noisy = make_beliefs(model, 10**6, noise=1e-3, random_state=seed).beliefs
    fewer, more = (fit(noisy[:n_rows]).transmat_stderr_ for n_rows in (10**5, None))
    share = (more / fewer).max()
    yield "ten times the noisy rows", f"{share:.2f} of the standard errors", share < 0.4

    growth = seconds(lambda: fit(log.beliefs), 5) / seconds(lambda: fit(log.beliefs[: 10**5]), 5)
    memory = peak_bytes(lambda: fit(log.beliefs)) / log.beliefs.nbytes
    figure = f"{growth:.1f} times the time, extra memory {memory:.2f} of the input"
    yield "ten times the rows", figure, growth <= 12 and memory <= 2


def other_kinds(seed: int) -> Iterator[Line]:
    """Measure fits of 100,000 predicted and smoothed rows of five states."""
    model = make_random_model(5, 5, stickiness=0.5, sharpness=0.5, random_state=seed)
    for kind in ("predicted", "smoothed"):
        log = make_beliefs(model, 10**5, random_state=seed, kind=kind)
        passes, right = forward_passes(model, log, kind), recovered(model, log, 1e-9, kind)
        yield f"100,000 {kind} rows", f"{passes:.0f} forward passes", right and passes <= 100


def hard_logs(seed: int) -> Iterator[Line]:
    """Measure the time to a verdict on 2,000 rows that are slow to fit or to reject."""

    def log(n_states: int, n_symbols: int, **options: object) -> np.ndarray:
        model = make_random_model(n_states, n_symbols, stickiness=0.8, random_state=seed)
        return make_beliefs(model, 2000, random_state=seed, **options).beliefs

    rng = np.random.default_rng(seed)
    logs = {
        "random rows": rng.dirichlet(np.ones(20), 2000),
        "1,024 symbols": log(10, 1024, decimals=4),
        "filtered": log(20, 10, decimals=4),
        "40 symbols": log(20, 40, decimals=6),
        "predicted": log(20, 10, decimals=6, kind="predicted"),
        "smoothed": log(20, 20, noise=1e-3, kind="smoothed"),
    }
    symbols = rng.integers(0, 10, (2000, 1))
    slow = seconds(lambda: baum_welch(20, 10, 1000, seed).fit(symbols), 1)
    warnings.simplefilter("ignore", InverseFilterWarning)
    for name, beliefs in logs.items():
        for kind in KINDS:
            fast = seconds(lambda beliefs=beliefs, kind=kind: fit(beliefs, kind), 1)
            figure = f"{fast / slow:.2f} of 1,000 Baum-Welch rounds ({fast:.1f} s)"
            yield f"{name}, as {kind}", figure, fast <= 2 * slow


def two_jobs(seed: int) -> Iterator[Line]:
    """Compare a success curve on two workers, already started, with one on a single core."""

    def run(n_jobs: int) -> object:
        settings = {"n_trials": 300, "n_jobs": n_jobs, "random_state": seed}
        return success_curve(InverseHMMFilter(), make_ring_model(), [20, 50, 100], **settings)

    gain = seconds(lambda: run(1), 2) / seconds(lambda: run(2), 3)
    yield "success_curve, n_jobs=2", f"{gain:.2f} times faster", gain >= 1.6


def print_lines(description: str | None, *parts: Callable[[int], Iterator[Line]]) -> None:
    """Print each ratio, and whether it meets its bar with the right result."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=by_name, nargs="+", default=by_name)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.only:
        for work, figure, met in by_name[name](options.seed):
            print(f"{work:32} {figure:60} {'met' if met else 'MISSED'}", flush=True)


if __name__ == "__main__":
    print_lines(__doc__, ring, long_logs, other_kinds, hard_logs, two_jobs)
