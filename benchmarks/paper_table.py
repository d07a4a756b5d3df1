"""How often the paper's Algorithm 1 recovers the paper's two models, beside its oracle.

Run ``python -m benchmarks.paper_table``. The default of 20 logs a row takes several minutes.
"""

import argparse
import time
import warnings
from statistics import median

from sklearn.exceptions import ConvergenceWarning

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_ring_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import make_success_scorer
from hmminv.nullspace import oracle
from hmminv.solvers import LPSolver

MODELS = {"ring": make_ring_model(), "dense": make_dense_model()}
ROWS = [
    ("ring", 30, "sum"),
    ("ring", 30, "auto"),
    ("ring", 50, "sum"),
    ("ring", 50, "auto"),
    ("dense", 30, "positive"),
    ("dense", 30, "auto"),
    ("dense", 50, "positive"),
    ("dense", 50, "sum"),
    ("dense", 50, "auto"),
]


def measure(model: HMM, n_updates: int, solver: LPSolver, n_logs: int) -> tuple[int, int, float]:
    """Return the algorithm's successes, the oracle's, and the median seconds of a fit."""
    success = make_success_scorer(model)
    recovered, possible, seconds = 0, 0, []
    for seed in range(n_logs):
        beliefs, symbols, _ = make_beliefs(model, n_updates, random_state=seed)
        estimator = InverseHMMFilter(
            n_symbols=model.n_symbols, solver=solver, refinement="intersect", random_state=seed
        )
        start = time.perf_counter()
        with warnings.catch_warnings():
            # Failures are what is being counted.
            warnings.simplefilter("ignore", InverseFilterWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            estimator.fit(beliefs)
        seconds.append(time.perf_counter() - start)
        recovered += int(success(estimator, beliefs))
        transmat, emissionprob, _ = oracle(beliefs[:-1], beliefs[1:], symbols[1:])
        possible += int(success(HMM(transmat, emissionprob), beliefs))
    return recovered, possible, median(seconds)


def main() -> None:
    """Print the table in Markdown, a row at a time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=20, help="logs per row (default: 20)")
    parser.add_argument("--method", choices=["ipm", "simplex"], default="ipm")
    options = parser.parse_args()
    if options.logs < 1:
        parser.error("--logs must be at least 1")
    print(f"| Model | N | Constraint | Recovered, of {options.logs} | Oracle | Median fit |")
    print("|---|---|---|---|---|---|")
    for name, n_updates, constraint in ROWS:
        solver = LPSolver(constraint, method=options.method, time_limit=None)
        recovered, possible, seconds = measure(MODELS[name], n_updates, solver, options.logs)
        cells = name, n_updates, constraint, recovered, possible, f"{seconds:.2f} s"
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
