"""Error under Gaussian noise against the Cramér-Rao bound: ``python -m benchmarks.noise``."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import KINDS
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import match_symbols

N_UPDATES = 500
MODELS = {
    "dense": make_dense_model(),
    "2 x 2": make_random_model(2, 2, stickiness=0.6, sharpness=0.6, random_state=0),
    "4 x 4": make_random_model(4, 4, stickiness=0.6, sharpness=0.6, random_state=0),
    "6 x 3": make_random_model(6, 3, stickiness=0.6, sharpness=0.6, random_state=0),
}


class Summary(NamedTuple):
    """Root-mean-square error over the bound, coverage of 95% intervals, and the share trusted."""

    efficiency: float
    coverage: float
    trusted: float


def cramer_rao(model: HMM, symbols: np.ndarray, noise: float, kind: str) -> float:
    """Return the least summed variance of P and B, given the symbols.

    It uses finite differences of the filter, and so shares no code with the fit.
    """
    parts = (model.transmat, model.emissionprob, model.startprob[None])
    columns = []
    for index, part in enumerate(parts):
        for row in np.eye(len(part)):
            for direction in null_space(np.ones((1, part.shape[1]))).T:
                moved = list(parts)
                moved[index] = part + 1e-7 * np.outer(row, direction)
                beliefs = HMM(moved[0], moved[1], moved[2][0]).filter(symbols, kind=kind)
                columns.append(beliefs.ravel())
    jacobian = (np.array(columns) - model.filter(symbols, kind=kind).ravel()) / 1e-7
    variances = np.linalg.inv(jacobian @ jacobian.T).diagonal()
    return noise**2 * variances[: 1 - model.n_states].sum()


def trial(model: HMM, noise: float, seed: int, kind: str) -> tuple[float, float, float, bool]:
    """Return one fit's squared error, the bound on it, its coverage, and its verdict."""
    log = make_beliefs(model, N_UPDATES, noise=noise, random_state=seed, kind=kind)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        fitted = InverseHMMFilter(random_state=seed, kind=kind).fit(log.beliefs)
    bound = cramer_rao(model, log.symbols, noise, kind)
    if fitted.report_.cause == "rival_endings":
        return np.nan, np.nan, np.nan, False
    if fitted.n_symbols_ != model.n_symbols:
        return 1.0, bound, 0.0, fitted.report_.trusted
    order = match_symbols(model.emissionprob, fitted.emissionprob_)
    errors = np.hstack(
        [fitted.transmat_ - model.transmat, fitted.emissionprob_[:, order] - model.emissionprob]
    )
    stderr = np.hstack([fitted.transmat_stderr_, fitted.emissionprob_stderr_[:, order]])
    covered = np.mean(np.abs(errors) <= 1.96 * stderr)
    return (errors**2).sum(), bound, covered, fitted.report_.trusted


def study(
    model: HMM, noise: float, seeds: range, n_jobs: int | None = None, kind: str = "filtered"
) -> Summary:
    """Summarise one fit per seed. A wrong count of symbols counts as a squared error of 1.

    A smoothed log with rival endings has no estimate to speak of, and counts only as untrusted.
    """
    trials = Parallel(n_jobs)(delayed(trial)(model, noise, seed, kind) for seed in seeds)
    squares, bound, coverage, trusted = np.nanmean(trials, axis=0)
    return Summary(np.sqrt(squares / bound), coverage, trusted)


def main() -> None:
    """Print one line per model and noise level."""
    parser = sweep_parser(__doc__, 100)
    parser.add_argument("--kind", choices=KINDS, default="filtered")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    print("model  noise   error/bound  coverage  trusted")
    for name, model in MODELS.items():
        for noise in (1e-4, 1e-3, 1e-2):
            row = study(model, noise, seeds, options.jobs, options.kind)
            figures = f"{row.efficiency:12.2f} {row.coverage:9.1%} {row.trusted:8.0%}"
            print(f"{name:6} {noise:.0e} {figures}", flush=True)


if __name__ == "__main__":
    main()
