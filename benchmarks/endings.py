"""Is a smoothed log that was cut short told from a whole one? ``python -m benchmarks.endings``."""

import logging
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.ordinary import timed_fit
from benchmarks.ordinary_logs import LEAST_SHARE, converge
from benchmarks.sweep import FAR_DEVIATIONS, MAX_DEVIATIONS, NEGLIGIBLE
from hmminv import AutoInverseFilter, InverseHMMFilter
from hmminv.datasets import make_random_model

TRAININGS = ("converged", "ten rounds", "matching")
ESTIMATORS = {
    "InverseHMMFilter": InverseHMMFilter(kind="smoothed", random_state=0),
    "AutoInverseFilter": AutoInverseFilter(random_state=0),
}
# A whole log keeps its sharp numbers if P is this close.
SHARP = 1e-6


class Outcome(NamedTuple):
    """How one fit stands to the model's own P."""

    training: str
    is_proven: bool
    is_wrong: bool
    is_covered: bool
    error: float


def draw(seed: int) -> tuple[str, np.ndarray, np.ndarray]:
    """Return how a model of 2 to 4 states was trained, its P, and hmmlearn's smoothed rows.

    Three in five have as many symbols as states, and the others one more or one fewer. No model
    starts from the uniform distribution, which would give its ending away.
    """
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rng, training = np.random.default_rng(seed), TRAININGS[seed % len(TRAININGS)]
    while True:
        n_states = int(rng.integers(2, 5))
        n_symbols = max(n_states + rng.choice([-1, 0, 0, 0, 1]), 2)
        shape = {"stickiness": rng.uniform(0.4, 0.9), "sharpness": rng.uniform(0.3, 0.7)}
        source = make_random_model(n_states, n_symbols, random_state=rng, **shape)
        series = source.sample(rng.integers(300, 1500), rng).symbols[:, None]
        peer = CategoricalHMM(n_states, n_features=n_symbols, init_params="")
        peer.startprob_ = rng.dirichlet(np.ones(n_states))
        peer.transmat_, peer.emissionprob_ = source.transmat.copy(), source.emissionprob.copy()
        if training == "ten rounds":
            peer.fit(series)
        is_ready = training != "converged" or converge(peer, series)
        if is_ready and (rows := peer.predict_proba(series)).mean(axis=0).min() > LEAST_SHARE:
            return training, peer.transmat_, rows


def trial(seed: int) -> dict[tuple[str, bool, int | None], Outcome]:
    """Fit a log whole and cut, with each estimator. Every other one is rounded."""
    training, transmat, rows = draw(seed)
    decimals, kept = (None, 4)[seed % 2], np.random.default_rng(seed).uniform(0.5, 0.9)
    rows, outcomes = rows.round(decimals) if decimals else rows, {}
    for (name, estimator), is_cut in product(ESTIMATORS.items(), (True, False)):
        fitted = timed_fit(estimator, rows[: int(kept * len(rows))] if is_cut else rows)[0]
        errors, stderr = np.abs(fitted.transmat_ - transmat), fitted.transmat_stderr_
        is_proven = fitted.report_.basis["transmat"] == "proven"
        is_off = (errors > np.maximum(MAX_DEVIATIONS * stderr, NEGLIGIBLE)).any()
        is_covered = (errors <= np.maximum(FAR_DEVIATIONS * stderr, NEGLIGIBLE)).all()
        outcome = Outcome(training, is_proven, is_proven and is_off, is_covered, errors.max())
        outcomes[name, is_cut, decimals] = outcome
    return outcomes


def summary(trials: list[dict[tuple[str, bool, int | None], Outcome]]) -> Iterator[str]:
    """Count the proofs, the wrong ones, and the errors that hold."""
    for key in product(ESTIMATORS, (True, False), (None, 4)):
        some, (name, is_cut, decimals) = [each[key] for each in trials if key in each], key
        converged = [each.is_proven for each in some if each.training == "converged"]
        yield (
            f"{name}, {'cut' if is_cut else 'whole'}, {decimals or 'all'} decimals: "
            f"{sum(each.is_proven for each in some)} of {len(some)} proven "
            f"({sum(converged)} of {len(converged)} converged), "
            f"{sum(each.is_wrong for each in some)} wrongly; "
            f"{np.mean([each.is_covered for each in some]):.0%} within {FAR_DEVIATIONS} errors; "
            f"{np.mean([each.error < SHARP for each in some]):.0%} within {SHARP}; "
            f"median error {np.median([each.error for each in some]):.1g}"
        )


def main() -> None:
    """Print the figures."""
    options = sweep_parser(__doc__, 300).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    for line in summary(Parallel(options.jobs)(map(delayed(trial), seeds))):
        print(line)


if __name__ == "__main__":
    main()
