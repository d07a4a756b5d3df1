"""Is the first call faster than training was? ``python -m benchmarks.first_call``.

A *training* is 100 rounds of hmmlearn's faster implementation on the same series, in the same run.
"""

import logging
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from scipy.stats import gmean
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import draw_gaussian_log, rounded
from benchmarks.ordinary import MOST, hits, timed_fit
from benchmarks.ratios import baum_welch, peak_bytes, seconds
from hmminv import AutoInverseFilter, invert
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
    fitted, elapsed = timed_fit(AutoInverseFilter(random_state=0), rounded(rows, decimals))
    error = np.abs(fitted.transmat_ - transmat).max()
    return Timed(n_states, kind, decimals, elapsed, elapsed / training, error)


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


def many_symbols(seed: int) -> tuple[bool, float]:
    """Return whether an unrounded log of 60 to 200 symbols gives them and P, and the seconds."""
    rng = np.random.default_rng(seed)
    n_states, n_symbols, n_rows = rng.integers([2, 60, 2000], [11, 201, 5001])
    model = make_random_model(n_states, n_symbols, stickiness=0.8, random_state=rng)
    log = make_beliefs(model, n_rows, kind=KINDS[seed % len(KINDS)], random_state=rng)
    fitted, elapsed = timed_fit(AutoInverseFilter(random_state=0), log.beliefs)
    is_right = np.abs(fitted.transmat_ - model.transmat).max() < 1e-6
    return is_right and hits(log.symbols, fitted.labels_).mean() >= MOST, elapsed


def ticker_seconds(n_tickers: int, seed: int) -> tuple[float, int]:
    """Return the seconds of a table of tickers with 500 smoothed rows each, and its peak bytes."""
    tables = {
        f"T{k}": pd.DataFrame(draw("numbers", 2, 500, "smoothed", seed + k)[1].round(4))
        for k in range(n_tickers)
    }
    frame = pd.concat(tables, names=["ticker", "step"]).add_prefix("p").reset_index()
    with warnings.catch_warnings(action="ignore"):
        work = partial(invert, frame, n_jobs=1)
        return seconds(work, 1), peak_bytes(work)


def lines(seeds: range, n_jobs: int) -> Iterator[str]:
    """Time logs of the usual sizes, and then long ones."""
    jobs = Parallel(n_jobs)
    for sensor in ("numbers", "symbols"):
        fits = jobs(delayed(timed)(sensor, *settings(seed)) for seed in seeds)
        yield summary(sensor, fits)
        for kind in KINDS:
            yield summary(f"  {kind}", [each for each in fits if each.kind == kind])
    found, elapsed = np.transpose(jobs(map(delayed(many_symbols), seeds)))
    yield (
        f"60 to 200 symbols: found in {found.sum():.0f} of {len(seeds)}, in a median of "
        f"{np.median(elapsed):.2g} s, from {elapsed.min():.2g} to {elapsed.max():.2g}"
    )
    long = (delayed(timed)("numbers", 3, 100_000, KINDS[seed % 2], 4, seed) for seed in seeds[:6])
    yield summary("100,000 rows of numbers at 4 decimals", jobs(long))
    few, many = (ticker_seconds(count, seeds[0]) for count in (30, 300))
    yield (
        f"300 tickers on one core: {many[0]:.0f} s, {many[0] / few[0]:.1f} times the time of 30 "
        f"and {many[1] / few[1]:.1f} times the memory"
    )


def main() -> None:
    """Print the figures."""
    options = sweep_parser(__doc__, 30).parse_args()
    for line in lines(range(options.first_seed, options.first_seed + options.logs), options.jobs):
        print(line, flush=True)


if __name__ == "__main__":
    main()
