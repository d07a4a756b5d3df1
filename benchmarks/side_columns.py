"""What do a second kind of belief and the series prove? ``python -m benchmarks.side_columns``."""

import logging
import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import statsmodels.api as sm
from filterpy.kalman import IMMEstimator, KalmanFilter
from hmmlearn.hmm import GaussianHMM, PoissonHMM
from scipy.stats import norm, poisson
from sklearn.utils.parallel import Parallel, delayed
from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import current_path

from benchmarks._options import sweep_parser
from benchmarks.logs import draw_gaussian_log
from benchmarks.ordinary_logs import LEAST_SHARE, draw_counts, draw_numbers
from benchmarks.sweep import MAX_DEVIATIONS, NEGLIGIBLE
from hmminv import InverseRegimeFilter
from hmminv._core.kinds import KINDS
from hmminv._core.statistics import INTERVAL
from hmminv.datasets import make_random_model
from hmminv.exceptions import InverseFilterWarning

# P and a replay are right if no entry is off by more than this.
CLOSE = 1e-4
# The share of a series on which the peer is trained, and that of a log which a cut keeps.
TRAINED, KEPT = 0.8, 0.7
# The kind of the rows, and what stands beside them.
LAYOUTS = [(kind, "series") for kind in KINDS]
LAYOUTS += [("smoothed", "filtered"), ("filtered", "predicted"), ("smoothed", "predicted")]


class Peer(NamedTuple):
    """P, the columns of a file, and the same for held-out data. The series is under "series"."""

    transmat: np.ndarray
    columns: dict[str, np.ndarray]
    held_out: dict[str, np.ndarray]


class Outcome(NamedTuple):
    """The errors of a fit, of its replay, and of the fit to the rows alone."""

    errors: np.ndarray
    stderr: np.ndarray
    is_proven: bool
    of_replay: float
    alone: float


def train_hmmlearn(seed: int) -> Peer:
    """Train a model of 2 to 4 regimes with the default settings. One in four is of counts."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rng, has_counts = np.random.default_rng(seed), seed % 4 == 3
    while True:
        series = (draw_counts if has_counts else draw_numbers)(rng)[1][:, None]
        parts = np.split(series, [int(TRAINED * len(series))])
        make = PoissonHMM if has_counts else GaussianHMM
        peer = make(rng.choice([2, 2, 3, 3, 4]), random_state=rng.integers(2**31)).fit(parts[0])
        if peer.predict_proba(parts[0]).mean(axis=0).min() > LEAST_SHARE:
            return Peer(peer.transmat_, *(_published(peer, part) for part in parts))


def _published(peer: Any, series: np.ndarray) -> dict[str, np.ndarray]:
    """Take the smoothed rows from hmmlearn. It has no public filter, so the rest are from ours."""
    if isinstance(peer, PoissonHMM):
        likelihoods = poisson.pmf(series, peer.lambdas_.T)
    else:
        likelihoods = norm.pdf(series, peer.means_.T, np.sqrt(peer.covars_[:, 0, 0]))
    rows = {
        k: kind.beliefs(peer.startprob_, peer.transmat_, likelihoods) for k, kind in KINDS.items()
    }
    return rows | {"smoothed": peer.predict_proba(series), "series": series}


def run_imm(seed: int) -> Peer:
    """Track a target that manoeuvres, with a hand-set P and 2 or 3 levels of process noise."""
    rng, n_modes = np.random.default_rng(seed), 2 + seed % 2
    transmat = make_random_model(n_modes, 1, stickiness=0.9, random_state=rng).transmat
    filters = [KalmanFilter(2, 1) for _ in range(n_modes)]
    for mode, each in enumerate(filters):
        each.F, each.H = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, 0]])
        each.Q = np.diag([0, 1e-3 * 30**mode])
    tracker, log = IMMEstimator(filters, np.full(n_modes, 1 / n_modes), transmat), []
    pushes = rng.normal(size=300) * np.repeat(rng.choice([0.01, 0.2, 1], 15), 20)
    for position in pushes.cumsum().cumsum() + rng.normal(size=300):
        tracker.predict()
        tracker.update(position)
        log.append((tracker.mu.copy(), tracker.cbar.copy()))
    return Peer(
        transmat, dict(zip(("filtered", "predicted"), np.swapaxes(log, 0, 1), strict=True)), {}
    )


def fit(rows: np.ndarray, **sides: Any) -> InverseRegimeFilter:
    """Fit without the kind, and without the verdict's warning."""
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        return InverseRegimeFilter("auto").fit(rows, **sides)


def saved(
    columns: dict[str, np.ndarray], kind: str, side: str, decimals: int | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the rows and the argument for their side. A series keeps its digits."""
    rows = {k: columns[k].round(decimals) if decimals else columns[k] for k in {kind, side}}
    sides = {"observations": columns[side]} if side == "series" else {"companion": rows[side]}
    return rows[kind], sides


def trial(
    peer: Peer, kind: str, side: str, decimals: int | None, share: float, dropped: float
) -> Outcome:
    """Fit the first ``share`` of the rows, of which a share is ``dropped`` without a mark."""
    n_rows = int(share * len(peer.columns[kind]))
    rng = np.random.default_rng(list(peer.transmat.tobytes()))
    lost = rng.choice(np.arange(1, n_rows - 1), round(dropped * n_rows), replace=False)
    columns = {name: np.delete(each[:n_rows], lost, axis=0) for name, each in peer.columns.items()}
    rows, sides = saved(columns, kind, side, decimals)
    fitted = fit(rows, **sides)
    is_proven, of_replay = fitted.report_.basis["transmat"] == "proven", np.nan
    if is_proven and fitted.observed_columns_:
        replays = (fitted.replay(peer.held_out["series"], kind=k) - peer.held_out[k] for k in KINDS)
        of_replay = max(np.abs(each).max() for each in replays)
    alone = np.nan if is_proven else np.abs(fit(rows).transmat_ - peer.transmat).max()
    errors = np.abs(fitted.transmat_ - peer.transmat)
    return Outcome(errors, fitted.transmat_stderr_, is_proven, of_replay, alone)


def summary(outcomes: list[Outcome]) -> str:
    """Count the right answers and the wrong proofs, and compare the rest with the rows alone."""
    errors, replays, alone = np.array([(o.errors.max(), *o[3:]) for o in outcomes]).T
    proven = [o for o in outcomes if o.is_proven]
    wrong = sum(
        (o.errors > np.maximum(MAX_DEVIATIONS * o.stderr, NEGLIGIBLE)).any() for o in proven
    )
    held = np.mean([np.mean(o.errors <= INTERVAL * o.stderr) for o in outcomes])
    line = (
        f"P within {CLOSE} in {np.mean(errors < CLOSE):.0%}; {len(proven)} of {len(outcomes)} "
        f"proven, {wrong} wrongly; intervals hold {held:.0%}"
    )
    if (done := np.isfinite(replays)).any():
        line += f"; replay within {CLOSE} in {np.sum(replays < CLOSE)} of {done.sum()}"
    if (rest := np.isfinite(alone)).any():
        line += (
            f"; the rest are off by {errors[rest].mean():.3f} on average, alone by "
            f"{alone[rest].mean():.3f}, and {np.sum(errors > 2 * alone + 0.02)} are much worse"
        )
    return line


def _title(kind: str, side: str, decimals: int | None) -> str:
    return f"{kind} and {side}, {decimals or 'all'} decimals"


def proofs(seeds: range, n_jobs: int, dropped: float) -> Iterator[str]:
    """Fit every layout of every peer, in full and rounded."""
    with Parallel(n_jobs) as jobs:
        trained, trackers = (jobs(map(delayed(draw), seeds)) for draw in (train_hmmlearn, run_imm))
        cases = [("hmmlearn", trained, *layout, 1) for layout in LAYOUTS]
        cases += [("hmmlearn, cut", trained, "smoothed", "series", KEPT)]
        cases += [("IMM", trackers, "filtered", "predicted", 1)]
        for name, peers, kind, side, share in cases:
            for decimals in (None, 4):
                layout = kind, side, decimals, share, dropped
                outcomes = jobs(delayed(trial)(peer, *layout) for peer in peers)
                yield f"{name}, {_title(kind, side, decimals)}: {summary(outcomes)}"


def filardo() -> Iterator[str]:
    """Fit the model of statsmodels' manual whose P follows a leading indicator (Filardo, 1994)."""
    table = np.genfromtxt(f"{current_path}/results/mar_filardo.csv", delimiter=",", names=True)
    leading = sm.add_constant(table["dmdlleading"][:-1])
    options = {"order": 4, "switching_ar": False, "exog_tvtp": leading}
    with warnings.catch_warnings(action="ignore"):
        result = sm.tsa.MarkovAutoregression(table["dlip"][1:], 2, **options).fit()
    smoothed, filtered = (
        getattr(result, f"{k}_marginal_probabilities") for k in ("smoothed", "filtered")
    )
    yield f"Filardo: {fit(smoothed, companion=filtered).report_.cause}"


def speed(seed: int) -> Iterator[str]:
    """Compare the time for 100,000 rows of 3 regimes with 100 rounds of hmmlearn's training."""
    draw = partial(draw_gaussian_log, 3, 100_000, one_variance=False)
    logs = {kind: draw(rng=np.random.default_rng(seed), kind=kind) for kind in KINDS}
    columns = {kind: log.beliefs for kind, log in logs.items()} | {
        "series": logs["filtered"].series
    }
    start = time.perf_counter()
    GaussianHMM(3, n_iter=100, tol=-np.inf, implementation="scaling").fit(columns["series"])
    baseline = time.perf_counter() - start
    for (kind, side), decimals in product(LAYOUTS, (None, 4)):
        rows, sides = saved(columns, kind, side, decimals)
        start = time.perf_counter()
        status = fit(rows, **sides).status_
        ratio = (time.perf_counter() - start) / baseline
        yield f"{_title(kind, side, decimals)}: {status} in {ratio:.2f} of the time"


def main() -> None:
    """Print the figures."""
    parser = sweep_parser(__doc__, 60)
    parser.add_argument("--dropped", type=float, default=0, help="the share of the rows to lose")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    counts = proofs(seeds, options.jobs, options.dropped)
    for lines in (filardo(), speed(options.first_seed), counts):
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main()
