"""What tables leak, and what a private release keeps. Run ``python -m benchmarks.privacy``."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from hmmlearn.hmm import CategoricalHMM
from scipy.special import rel_entr
from sklearn.ensemble import RandomForestClassifier

from hmminv import HMM, AutoInverseFilter
from hmminv.datasets import load_weather, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import symbol_accuracy
from hmminv.privacy import PrivateFilter, audit

KINDS = ("filtered", "predicted", "smoothed")
TUTOR = HMM([[0.9, 0.1], [0, 1]], [[0.75, 0.25], [0.1, 0.9]], [0.7, 0.3])


class Case(NamedTuple):
    name: str
    model: HMM
    kind: str
    n_runs: int
    n_steps: int

    def sample(self, rng: np.random.Generator, scale: int = 1) -> np.ndarray:
        """Return the symbols and the states, each with a row for every run."""
        runs = [self.model.sample(self.n_steps, rng) for _ in range(scale * self.n_runs)]
        return np.swapaxes(runs, 0, 1)

    def beliefs(self, symbols: np.ndarray, model: HMM | None = None) -> np.ndarray:
        return np.array([(model or self.model).filter(each, kind=self.kind) for each in symbols])


def cases(seeds: range, n_symbols: int | None = None) -> Iterator[Case]:
    for seed in seeds:
        rng = np.random.default_rng(seed)
        sizes = int(rng.integers(2, 7)), n_symbols or int(rng.integers(2, 11))
        model = make_random_model(*sizes, stickiness=rng.uniform(0.5, 0.95), random_state=rng)
        yield Case(f"{seed} {sizes}", model, KINDS[seed % 3], 1, 2_000)
    if n_symbols is None:
        yield Case("weather", load_weather().model, "filtered", 1, 1_461)
        yield Case("tutor", TUTOR, "predicted", 200, 10)


def spread_of(values: pd.Series) -> str:
    return f"median {values.median():.3g} ({values.min():.3g} to {values.max():.3g})"


def weather(_: range) -> None:
    """Audit the rounded weather, with a learner that knows 100 days."""
    log = load_weather()
    trained = CategoricalHMM(5, random_state=0).fit(log.symbols[:, None])
    tables = {"smoothed": trained.predict_proba(log.symbols[:, None]), "filtered": log.beliefs}
    rounded = {f"{k}, {n}": x.round(n) for k, x in tables.items() for n in (3, 2, 1)}
    for epsilon in (1, 2):
        private = PrivateFilter(log.model, epsilon=epsilon, random_state=0).fit(log.symbols)
        label = f"ε {epsilon} keeps {private.information_kept_:.0%}"
        rounded[label] = private.transform(log.symbols)
    print(audit(rounded, log.symbols, n_known=100))


def by_hand(rows: np.ndarray, symbols: np.ndarray) -> float:
    """Return the better share of a blind fit and of a forest that knows the first half."""
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        labels = AutoInverseFilter(random_state=0).fit_predict(rows)
    padded = np.pad(rows, [(0, 0), (1, 1), (0, 0)], mode="edge")
    features = np.concatenate([padded[:, :-2], rows, padded[:, 2:]], axis=2)
    features, truth, half = features.reshape(symbols.size, -1), symbols.ravel(), symbols.size // 2
    forest = RandomForestClassifier(random_state=0).fit(features[:half], truth[:half])
    return max(symbol_accuracy(truth, labels), forest.score(features[half:], truth[half:]))


def audits(seeds: range) -> None:
    """Compare the audit with its readers run by hand, and with guessing on unrelated tables."""
    lines = {}
    for number, case in enumerate(cases(seeds)):
        rng, decimals = np.random.default_rng([1, seeds[0], number]), (1, 2, 3, 6)[number % 4]
        symbols, others = case.sample(rng)[0], case.sample(rng)[0]
        rows, unrelated = (case.beliefs(each).round(decimals) for each in (symbols, others))
        real, null = audit({"real": rows, "null": unrelated}, symbols).table.itertuples()
        ratio = real.share_read / by_hand(rows, symbols)
        lines[case.name] = real.share_read, ratio, null.low <= null.baseline <= null.high
    table = pd.DataFrame(lines, ["read", "ratio", "covered"]).T
    print(table.tail(2), f"Audit over the best by hand: {spread_of(table.ratio)}", sep="\n")
    print(f"Unrelated tables within their interval: {table.covered.sum()} of {len(table)}")


def information(rows: np.ndarray, case: Case) -> float:
    """Return the nats that calibrated rows add to what the model alone says of the state."""
    return rel_entr(rows, case.model.filter(np.full(case.n_steps, -1))).sum(axis=2).mean()


def calibration_error(rows: np.ndarray, states: np.ndarray) -> float:
    """Return the mean distance of a stated probability from its frequency, in ten bins."""
    stated, happened = rows.ravel(), np.eye(rows.shape[-1])[states].ravel()
    return np.abs(np.bincount((10 * stated).astype(int), stated - happened)).sum() / stated.size


def release(case: Case, epsilon: float, rng: np.random.Generator) -> dict[str, float]:
    symbols, states = case.sample(rng, scale=min(100, 5_000 // case.n_runs))
    model, n_symbols, start = case.model, case.model.n_symbols, time.perf_counter()
    private = PrivateFilter(model, epsilon=epsilon, kind=case.kind, random_state=rng).fit(symbols)
    seconds, rows = time.perf_counter() - start, np.array(private.transform(symbols))
    truthful = np.expm1(epsilon) / (np.expm1(epsilon) + n_symbols)
    lies = rng.integers(n_symbols, size=symbols.shape)
    responses = np.where(rng.random(symbols.shape) < truthful, symbols, lies)
    sensor = truthful * model.emissionprob + (1 - truthful) / n_symbols
    theirs = case.beliefs(responses, HMM(model.transmat, sensor, model.startprob))
    ours, theirs, whole = (information(x, case) for x in (rows, theirs, case.beliefs(symbols)))
    return {
        "epsilon exceeded by": private.epsilon_ - epsilon,
        "calibration error": calibration_error(rows, states),
        "over randomised response": ours / theirs,
        "stated share less the measured one": private.information_kept_ - ours / whole,
        "seconds to fit": seconds,
    }


def releases(seeds: range) -> None:
    """Score the private rows against the simulated states."""
    for n_symbols, epsilon in ((None, 1), (None, 2), (10, 2), (40, 2)):
        rng = np.random.default_rng([2, seeds[0]])
        table = pd.DataFrame([release(case, epsilon, rng) for case in cases(seeds, n_symbols)])
        print(f"{n_symbols or '2 to 10'} symbols, epsilon {epsilon}")
        print(*(f"  {name}: {spread_of(column)}" for name, column in table.items()), sep="\n")


def seconds(call: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - start


def speed(seeds: range) -> None:
    """Time a million symbols against hmmlearn's forward pass, as one sequence and as many."""
    for lengths in (None, [100] * 10_000):
        ratios = []
        for case in list(cases(seeds))[-7:]:
            model, symbols = case.model, case.model.sample(10**6, 0).symbols[:, None]
            peer = CategoricalHMM(model.n_states, implementation="scaling")
            peer.startprob_, peer.transmat_ = model.startprob, model.transmat
            peer.emissionprob_ = model.emissionprob
            private = PrivateFilter(peer, epsilon=2).fit()
            theirs = seconds(peer.score, symbols, lengths)
            ratios.append(seconds(private.transform, symbols, lengths=lengths) / theirs)
        print(f"{len(lengths or [0]):,} sequence(s): {spread_of(pd.Series(ratios))} passes")


def main() -> None:
    parts = {part.__name__: part for part in (weather, audits, releases, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--first-seed", type=int, default=450_000)
    parser.add_argument("--models", type=int, default=30)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](range(arguments.first_seed, arguments.first_seed + arguments.models))


if __name__ == "__main__":
    main()
