"""Logs of many states, timed beside hmmlearn's training: ``python -m benchmarks.states``."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from hmmlearn.hmm import GaussianHMM
from scipy.sparse import csr_array

from benchmarks.logs import draw_gaussian_log, draw_grid_model
from benchmarks.ratios import Line, baum_welch, peak_bytes, print_lines, seconds
from hmminv import HMM, InverseHMMFilter, InverseRegimeFilter
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning

N_UPDATES, N_ROUNDS = 2_000, 100
# Above this many states, two rounds of training are timed and stand for all.
MAX_TRAINED_STATES = 100


def measure(
    model: HMM,
    seed: int,
    bars: tuple[float, float],
    decimals: int | None = None,
    n_updates: int = N_UPDATES,
    **options: object,
) -> tuple[str, bool]:
    """Fit a log, and say whether it is trusted within a ratio of time and so many gigabytes."""
    fitted = InverseHMMFilter(random_state=0, **options)
    log = make_beliefs(model, n_updates, decimals=decimals, random_state=seed, kind=fitted.kind)
    n_rounds = N_ROUNDS if model.n_states <= MAX_TRAINED_STATES else 2
    peer = baum_welch(model.n_states, model.n_symbols, n_rounds, seed)
    slow = seconds(lambda: peer.fit(log.symbols[1:, None]), 2) * N_ROUNDS / n_rounds
    fast = seconds(lambda: fitted.fit(log.beliefs), 1)
    memory = peak_bytes(lambda: fitted.fit(log.beliefs)) / 1e9
    errors = np.abs(fitted.transmat_ - model.transmat)
    figure = f"{fast / slow:.2g} ({fast:.1f} s), {memory:.2f} GB, error {errors.max():.1e}"
    if decimals is not None:
        figure += f", coverage {np.mean(errors <= 1.96 * fitted.transmat_stderr_):.1%}"
    is_right = fitted.report_.trusted and (errors <= 6 * fitted.transmat_stderr_ + 1e-9).all()
    return figure, is_right and fast / slow <= bars[0] and memory <= bars[1]


def rounded(seed: int) -> Iterator[Line]:
    """Measure filtered logs of a grid, whose map the fit is not told, and of dense models."""
    grid = draw_grid_model(7, 7, 4, np.random.default_rng(seed))
    yield "grid of 49, 6 decimals", *measure(grid, seed, (10, 0.4), 6)
    for n_states, n_symbols, bar in ((30, 3, 10), (40, 10, 4)):
        model = make_random_model(n_states, n_symbols, stickiness=0.5, random_state=seed)
        yield f"{n_states} states, {n_symbols} symbols", *measure(model, seed, (bar, 0.4), 4)


def smoothed(seed: int) -> Iterator[Line]:
    """Measure smoothed logs of 5 symbols at 6 decimals."""
    for n_states in (10, 20):
        model = make_random_model(n_states, 5, stickiness=0.5, random_state=seed)
        yield f"{n_states} states, smoothed", *measure(model, seed, (6, 0.4), 6, kind="smoothed")


def regimes(seed: int) -> Iterator[Line]:
    """Measure the estimate for any sensor, on smoothed logs of 30 Gaussian regimes."""
    log = draw_gaussian_log(30, N_UPDATES, np.random.default_rng(seed), "smoothed")
    peer = GaussianHMM(30, n_iter=N_ROUNDS, tol=-np.inf, implementation="scaling", random_state=0)
    slow = seconds(lambda: peer.fit(log.series), 1)
    for name, rows in (("unrounded", log.beliefs), ("6 decimals", log.beliefs.round(6))):
        fitted = InverseRegimeFilter("smoothed")
        with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
            fast = seconds(partial(fitted.fit, rows), 1)
        errors = np.abs(fitted.transmat_ - log.transmat)
        coverage = np.mean(errors <= 1.96 * fitted.transmat_stderr_)
        figure = f"{fast / slow:.2g} ({fast:.1f} s), {fitted.status_}, coverage {coverage:.1%}"
        yield f"30 regimes, {name}", figure, fast <= 10 * slow and coverage > 0.9


def mapped(seed: int) -> Iterator[Line]:
    """Measure unrounded logs of a grid of 1,000 cells, with its map or with P known."""
    model = draw_grid_model(25, 40, 8, np.random.default_rng(seed))
    transmat = csr_array(model.transmat)
    yield "1,000 states, map", *measure(model, seed, (0.1, 2), transmat_pattern=transmat > 0)
    yield "1,000 states, P", *measure(model, seed, (0.1, 2), transmat=transmat)


def large(seed: int) -> Iterator[Line]:
    """Measure dense models of 100 and 200 states and 20 symbols. They take minutes."""
    for n_states, n_updates, bars in ((100, 1200, (0.5, 1)), (200, 2500, (np.inf, 4))):
        model = make_random_model(n_states, 20, random_state=seed)
        yield f"{n_states} states, unrounded", *measure(model, seed, bars, None, n_updates)
    model = make_random_model(100, 20, stickiness=0.5, random_state=seed)
    yield "100 states, 5 decimals", *measure(model, seed, (np.inf, 1), 5, 6000)


if __name__ == "__main__":
    print_lines(__doc__, rounded, smoothed, regimes, mapped, large)
