"""Is the first call faster than training was? ``python -m benchmarks.first_call``.

A *training* is 100 rounds of hmmlearn's faster implementation on the same series, in the same run.
"""

import logging
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from hmmlearn.hmm import GaussianHMM
from scipy.stats import gmean
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import draw_gaussian_log, rounded
from benchmarks.ordinary import timed_fit
from benchmarks.ratios import baum_welch
from hmminv import AutoInverseFilter
from hmminv.datasets import make_beliefs, make_random_model

ROUNDS, KINDS, DECIMALS = 100, ("smoothed", "filtered"), (4, 6, None)


class Timed(NamedTuple):
    """The time of a fit in ``trainings``, and its largest error in P."""

    n_states: int
    kind: str
    decimals: int | None
    seconds: float
    trainings: float
    error: float


def draw(sensor: str, n_states: int, n_rows: int, kind: str, seed: int) -> tuple:
    """Return P, the rows, the series, and the training of a model on it."""
    rng = np.random.default_rng(seed)
    if sensor == "numbers":
        log = draw_gaussian_log(n_states, n_rows, rng, kind, one_variance=False)
        logging.getLogger("hmmlearn").setLevel(logging.ERROR)
        options = {"n_iter": ROUNDS, "tol": -np.inf, "implementation": "scaling"}
        peer = GaussianHMM(n_states, random_state=seed, **options)
        return log.transmat, log.beliefs, log.series, peer
    n_symbols = int(rng.integers(2, n_states + 4))
    model = make_random_model(n_states, n_symbols, stickiness=0.8, random_state=rng)
    log = make_beliefs(model, n_rows, kind=kind, random_state=rng)
    peer = baum_welch(n_states, n_symbols, ROUNDS, seed)
    return model.transmat, log.beliefs, log.symbols[1:, None], peer


def timed(
    sensor: str, n_states: int, n_rows: int, kind: str, decimals: int | None, seed: int
) -> Timed:
    """Train a model once, and invert a log once."""
    transmat, rows, series, peer = draw(sensor, n_states, n_rows, kind, seed)
    start = time.perf_counter()
    peer.fit(series)
    training = time.perf_counter() - start
    fitted, seconds = timed_fit(AutoInverseFilter(random_state=0), rounded(rows, decimals))
    error = np.abs(fitted.transmat_ - transmat).max()
    return Timed(n_states, kind, decimals, seconds, seconds / training, error)


def settings(seed: int) -> tuple:
    """Return 3 to 15 states, 2,000 to 5,000 rows, a kind and the decimals."""
    rng = np.random.default_rng(seed)
    sizes = int(rng.integers(3, 16)), int(rng.integers(2000, 5001))
    return *sizes, KINDS[seed % len(KINDS)], DECIMALS[seed % len(DECIMALS)], seed


def summary(name: str, fits: list[Timed]) -> str:
    """Give the middle and the range of the ratios."""
    ratios = [each.trainings for each in fits]
    return (
        f"{name}: geometric mean {gmean(ratios):.2g} trainings, median {np.median(ratios):.2g}, "
        f"from {min(ratios):.2g} to {max(ratios):.3g}"
    )


def lines(seeds: range, n_jobs: int) -> Iterator[str]:
    """Time logs of the usual sizes, and then long ones."""
    jobs = Parallel(n_jobs)
    for sensor in ("numbers", "symbols"):
        fits = jobs(delayed(timed)(sensor, *settings(seed)) for seed in seeds)
        yield summary(sensor, fits)
        for kind in KINDS:
            yield summary(f"  {kind}", [each for each in fits if each.kind == kind])
    long = (delayed(timed)("numbers", 3, 100_000, KINDS[seed % 2], 4, seed) for seed in seeds[:6])
    yield summary("100,000 rows of numbers at 4 decimals", jobs(long))


def main() -> None:
    """Print the figures."""
    options = sweep_parser(__doc__, 30).parse_args()
    for line in lines(range(options.first_seed, options.first_seed + options.logs), options.jobs):
        print(line, flush=True)


if __name__ == "__main__":
    main()
