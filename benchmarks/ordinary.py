"""What does the first call get right on ordinary logs? ``python -m benchmarks.ordinary``."""

import time
import tracemalloc
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import draw_gaussian_log
from benchmarks.ordinary_logs import Ordinary, draw_ordinary_log
from benchmarks.sweep import MAX_DEVIATIONS, NEGLIGIBLE
from hmminv import AutoInverseFilter, InverseHMMFilter
from hmminv._auto.beam import weigh_symbols
from hmminv._core.filtering import normalize
from hmminv._core.kinds import KINDS
from hmminv._core.model import Filter
from hmminv._core.statistics import INTERVAL
from hmminv._input.validation import make_log
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning

# P is right if no entry is off by more than this, and the symbols if this share of them is.
CLOSE, MOST = 0.02, 0.99
# The edges of the bins in which the labels' probabilities are compared with how often they hold.
BINS = (0, 0.5, 0.7, 0.9, 0.99, 1.01)


class Outcome(NamedTuple):
    """One log, its fits by AutoInverseFilter and InverseHMMFilter, and their seconds."""

    log: Ordinary
    fitted: AutoInverseFilter
    seconds: float
    before: InverseHMMFilter
    seconds_before: float


def timed_fit(estimator: Any, rows: np.ndarray) -> tuple[Any, float]:
    """Fit without the verdict's warning."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        return estimator.fit(rows), time.perf_counter() - start


def trial(seed: int) -> Outcome:
    """Draw a log, and fit it in both ways."""
    log = draw_ordinary_log(seed)
    estimators = AutoInverseFilter(random_state=0), InverseHMMFilter(kind="auto", random_state=0)
    return Outcome(log, *timed_fit(estimators[0], log.rows), *timed_fit(estimators[1], log.rows))


def error(log: Ordinary, transmat: np.ndarray) -> float:
    """Return the largest error in P."""
    return np.abs(transmat - log.transmat).max()


def counted(log: Ordinary) -> np.ndarray:
    """Return the P that counts the moves between the likeliest states."""
    states = np.eye(log.rows.shape[1])[log.rows.argmax(axis=1)]
    return normalize(states[:-1].T @ states[1:])


def told_apart(log: Ordinary) -> np.ndarray:
    """Return the symbols, with one number for those whose likelihoods agree to the log's digits."""
    columns, unit = normalize(log.emissionprob.T), 10.0 ** -(log.decimals or 9)
    return fclusterdata(columns, unit, "distance", "chebyshev")[log.symbols]


def hits(truth: np.ndarray, labels: np.ndarray | None) -> np.ndarray:
    """Say, for each row but the first, whether its label is right under the best renaming."""
    truth, is_right = truth[1:], np.zeros(len(truth) - 1, dtype=bool)
    if labels is not None and (has_label := labels[1:] >= 0).any():
        truth, labels = (
            np.unique(x[has_label], return_inverse=True)[1] for x in (truth, labels[1:])
        )
        names = np.full(labels.max() + 1, -1)
        rows, columns = linear_sum_assignment(-contingency_matrix(truth, labels))
        names[columns] = rows
        is_right[has_label] = names[labels] == truth
    return is_right


def true_models_labels(log: Ordinary) -> np.ndarray:
    """Return the best guesses that the model's own P and B allow."""
    rows, model = np.arange(1, len(log.rows)), Filter(log.transmat, log.emissionprob.T)
    with np.errstate(all="ignore"):
        chances = weigh_symbols(KINDS[log.kind], model, make_log(log.rows), rows, rows > 0).chances
    return np.append(-1, chances.argmax(axis=1))


def wrong_proofs(log: Ordinary, fitted: Any) -> list[str]:
    """Name the parts that are called proven, and are wrong.

    Labels are wrong if they split a symbol, or merge two that the log's digits tell apart.
    """
    proven, wrong = [k for k, basis in fitted.report_.basis.items() if basis == "proven"], []

    def is_off(found: np.ndarray, stderr: np.ndarray, truth: np.ndarray) -> bool:
        return (np.abs(found - truth) > np.maximum(MAX_DEVIATIONS * stderr, NEGLIGIBLE)).any()

    if "transmat" in proven and is_off(fitted.transmat_, fitted.transmat_stderr_, log.transmat):
        wrong.append("P")
    if log.symbols is None or not {"emissionprob", "symbols"} & set(proven):
        return wrong
    labelled = fitted.labels_ >= 0
    pairs, merged = (
        contingency_matrix(truth[labelled], fitted.labels_[labelled]) > 0
        for truth in (log.symbols, told_apart(log))
    )
    if "symbols" in proven and max(pairs.sum(axis=1).max(), merged.sum(axis=0).max()) > 1:
        wrong.append("symbols")
    if "emissionprob" in proven:
        truth = log.emissionprob[:, np.unique(log.symbols[labelled])] @ pairs
        if is_off(fitted.emissionprob_, fitted.emissionprob_stderr_, truth):
            wrong.append("B")
    return wrong


def _share(outcomes: list[Outcome], holds: Callable[[Outcome], object]) -> str:
    count = sum(bool(holds(each)) for each in outcomes)
    return f"{count} of {len(outcomes)} ({count / max(len(outcomes), 1):.0%})"


def transitions(outcomes: list[Outcome]) -> Iterator[str]:
    """Count the right answers for P. One that is called unknown is none."""

    def is_right(log: Ordinary, fitted: Any) -> bool:
        return fitted.report_.transmat_trusted and error(log, fitted.transmat_) < CLOSE

    for converged in (True, False):
        some = [each for each in outcomes if each.log.converged == converged]
        yield (
            f"P within {CLOSE}, {'converged' if converged else 'default training'}: "
            f"{_share(some, lambda o: is_right(o.log, o.fitted))}; "
            f"InverseHMMFilter {_share(some, lambda o: is_right(o.log, o.before))}; "
            f"counting {_share(some, lambda o: error(o.log, counted(o.log)) < CLOSE)}"
        )
    yield f"Basis of P: {dict(Counter(o.fitted.report_.basis['transmat'] for o in outcomes))}"
    held = [
        np.mean(np.abs(o.fitted.transmat_ - o.log.transmat) < INTERVAL * o.fitted.transmat_stderr_)
        for o in outcomes
        if o.fitted.report_.basis["transmat"] == "estimated"
    ]
    yield f"95% intervals of an estimated P that hold: {np.mean(held):.1%}"
    wrong = {o.log.seed: parts for o in outcomes if (parts := wrong_proofs(o.log, o.fitted))}
    yield f"Logs with a proven part that is wrong: {len(wrong)} {wrong}"


def symbols(outcomes: list[Outcome]) -> Iterator[str]:
    """Count the categorical logs whose symbols are right, and check the labels' probabilities."""
    some = [each for each in outcomes if each.log.symbols is not None]
    for name, truth in (("all", lambda log: log.symbols), ("told apart", told_apart)):
        labels = {
            "ours": lambda o: o.fitted.labels_,
            "InverseHMMFilter": lambda o: o.before.labels_,
        }
        shares = [
            f"{who} {_share(some, lambda o, f=f, t=truth: hits(t(o.log), f(o)).mean() >= MOST)}"
            for who, f in labels.items()
        ]
        yield f"{MOST:.0%} of the symbols right ({name}): {'; '.join(shares)}"
    ceiling = _share(some, lambda o: hits(o.log.symbols, true_models_labels(o.log)).mean() >= MOST)
    yield f"The same for all symbols, were P and B known: {ceiling}"
    some = [each for each in some if each.fitted.labels_ is not None]
    stated = np.concatenate([o.fitted.label_probabilities_[1:] for o in some])
    right = np.concatenate([hits(told_apart(o.log), o.fitted.labels_) for o in some])
    for low, high in pairwise(BINS):
        if (inside := (stated > low) & (stated <= high)).any():
            yield (
                f"  {inside.sum():,} labels above {low}: {stated[inside].mean():.3f} stated, "
                f"{right[inside].mean():.3f} right"
            )


def kinds(outcomes: list[Outcome]) -> Iterator[str]:
    """Count the right kinds among the logs of numbers, and compare the times."""
    for name, families in (("numbers", ("Gaussian", "statsmodels")), ("counts", ("Poisson",))):
        some = [each for each in outcomes if each.log.family in families]
        ours, theirs = np.median([(each.seconds, each.seconds_before) for each in some], axis=0)
        right = _share(some, lambda o: o.fitted.kind_ == o.log.kind)
        yield (
            f"Logs of {name}: kind right in {right}; "
            f"median time {ours / theirs:.2f} of InverseHMMFilter's ({ours:.2f} s)"
        )


def growth(seed: int) -> Iterator[str]:
    """Compare the time and the memory of a fit with those of a tenth as many rows."""
    dice = make_random_model(3, 6, stickiness=0.8, random_state=seed)
    draws = {
        "Gaussian": lambda n, kind: draw_gaussian_log(3, n, np.random.default_rng(seed), kind),
        "6 symbols": lambda n, kind: make_beliefs(dice, n, kind=kind, random_state=seed),
    }
    for (name, draw), kind in (
        (each, k) for each in draws.items() for k in ("filtered", "smoothed")
    ):
        rows, costs = draw(1_000_000, kind).beliefs.round(4), []
        for n_rows in (10_000, 100_000, 1_000_000):
            seconds = timed_fit(AutoInverseFilter(random_state=0), rows[:n_rows])[1]
            tracemalloc.start()
            timed_fit(AutoInverseFilter(random_state=0), rows[:n_rows])
            costs.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        (time_1, memory_1), (time_2, memory_2) = np.divide(costs[1:], costs[:-1])
        yield (
            f"{name}, {kind}: ten times the rows take {time_1:.1f} and {time_2:.1f} times the "
            f"time, and {memory_1:.1f} and {memory_2:.1f} times the memory "
            f"({costs[-1][0]:.0f} s, {costs[-1][1] / 1e9:.2f} GB)"
        )


def main() -> None:
    """Print the figures."""
    parser = sweep_parser(__doc__, 250)
    parser.add_argument("--growth", action="store_true", help="measure long logs instead")
    options = parser.parse_args()
    lines = growth(options.first_seed)
    if not options.growth:
        seeds = range(options.first_seed, options.first_seed + options.logs)
        outcomes = Parallel(options.jobs)(delayed(trial)(seed) for seed in seeds)
        lines = (line for part in (transitions, symbols, kinds) for line in part(outcomes))
    for line in lines:
        print(line, flush=True)


if __name__ == "__main__":
    main()
