"""Is a trusted fit ever wrong? Sweep random unrounded logs: ``python -m benchmarks.verdicts``."""

import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import BeliefLog, make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy

KINDS = (
    "plain",
    "sticky",
    "sparse",
    "very short",
    "singular P",
    "more symbols",
    "uninformative",
    "mismatched filter",
)
TOLERANCE = 1e-3


class Outcome(NamedTuple):
    """One fit. It is *wrong* if anything that its report trusts is off."""

    cause: str
    trusted: bool
    recovered: bool
    wrong: bool
    all_symbols_occur: bool


def draw(kind: str, seed: int) -> tuple[HMM, BeliefLog]:
    """Return a filter of 2 to 10 states, and a log of it."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n_states = int(rng.integers(2, 11))
    n_symbols = int(rng.integers(2, n_states + 1))
    n_updates = int(rng.integers(50, 400))
    if kind == "more symbols":
        n_symbols = n_states + int(rng.integers(1, 5))
    if kind == "very short":
        n_updates = int(rng.integers(3, n_states + n_symbols + 6))
    model = make_random_model(
        n_states,
        n_symbols,
        stickiness=rng.choice([0.8, 0.95, 0.99]) * (kind == "sticky"),
        sparsity=rng.choice([0.5, 0.8]) * (kind == "sparse"),
        random_state=rng,
    )
    transmat, emissionprob = model.transmat.copy(), model.emissionprob.copy()
    if kind == "singular P":
        rank = int(rng.integers(1, n_states))
        transmat[rank:] = rng.dirichlet(np.ones(rank), n_states - rank) @ transmat[:rank]
    if kind == "uninformative":
        emissionprob[1:] = emissionprob[0]
    believed = truth = HMM(transmat, emissionprob, rng.dirichlet(np.ones(n_states)))
    if kind == "mismatched filter":
        truth = make_random_model(n_states, n_symbols, stickiness=0.5, random_state=rng)
    return believed, make_beliefs(truth, n_updates, filter_model=believed, random_state=rng)


def trial(kind: str, seed: int, count_given: bool = True) -> Outcome:
    """Fit one log, and compare the verdict with the truth."""
    model, log = draw(kind, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        n_symbols = model.n_symbols if count_given else None
        fitted = InverseHMMFilter(n_symbols, random_state=seed).fit(log.beliefs)
    report, labelled = fitted.report_, fitted.labels_ >= 0
    recovered = reconstruction_error(model, fitted) < TOLERANCE
    wrong = report.trusted and not recovered
    wrong |= report.transmat_trusted and np.abs(fitted.transmat_ - model.transmat).max() > TOLERANCE
    if report.symbols_trusted:
        wrong |= symbol_accuracy(log.symbols[labelled], fitted.labels_[labelled]) < 1
    all_occur = len(set(log.symbols[1:])) == model.n_symbols
    return Outcome(report.cause, report.trusted, recovered, bool(wrong), all_occur)


def main() -> None:
    """Print one line per kind of log."""
    parser = sweep_parser(__doc__, 300)
    parser.add_argument("--infer-count", action="store_true", help="leave n_symbols=None")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    for kind in KINDS:
        outcomes = Parallel(options.jobs)(
            delayed(trial)(kind, seed, not options.infer_count) for seed in seeds
        )
        complete = [each.trusted and each.recovered for each in outcomes if each.all_symbols_occur]
        wrong = [seed for seed, each in zip(seeds, outcomes, strict=True) if each.wrong]
        print(
            f"{kind}: {sum(complete)} of the {len(complete)} logs with every symbol recovered and "
            f"trusted; wrong in silence: {wrong or 'none'}\n"
            f"    {dict(Counter(each.cause for each in outcomes).most_common())}",
            flush=True,
        )


if __name__ == "__main__":
    main()
