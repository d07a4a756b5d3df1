"""Change detection and the drift test: ``python -m benchmarks.monitoring``."""

import warnings
from functools import partial

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.ratios import seconds
from hmminv import HMM
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.monitoring import FilterChangeDetector, sensor_drift_test

MATRICES = ("transmat", "emissionprob")


def perturb(model: HMM, matrix: str, size: float, rng: np.random.Generator) -> HMM:
    """Move every row of one matrix by the share ``size`` towards a random distribution."""
    parts = {name: getattr(model, name) for name in MATRICES}
    target = rng.dirichlet(np.ones(parts[matrix].shape[1]), model.n_states)
    parts[matrix] = (1 - size) * parts[matrix] + size * target
    return HMM(**parts)


def spliced_log(models: list[HMM], lengths: list[int], rng: np.random.Generator) -> np.ndarray:
    """Run one belief through several filters in turn, all watching the first model."""
    symbols = models[0].sample(sum(lengths), rng).symbols
    parts, start = [], models[0].startprob
    for model, seen in zip(models, np.split(symbols, np.cumsum(lengths)[:-1]), strict=True):
        first = parts[-1][-1] @ model.transmat if parts else start
        parts.append(HMM(model.transmat, model.emissionprob, first).filter(seen))
    return np.vstack(parts)


def change_trial(seed: int, matrix: str | None, decimals: int | None) -> bool:
    """Say whether a 3% change, or its absence, is found exactly, on a model of 2 to 6 states."""
    rng = np.random.default_rng(seed)
    n_states = int(rng.integers(2, 7))
    n_symbols, stickiness = int(rng.integers(2, n_states + 1)), rng.uniform(0, 0.8)
    model = make_random_model(n_states, n_symbols, stickiness=stickiness, random_state=rng)
    row = int(rng.integers(150, 450))
    second = perturb(model, matrix, 0.03, rng) if matrix else model
    beliefs = spliced_log([model, second], [row, 600 - row], rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        found = FilterChangeDetector().fit(beliefs if decimals is None else beliefs.round(decimals))
    if matrix is None:
        return not found.change_points_.size
    named = [change and change.changed for change in found.changes_]
    return found.change_points_.tolist() == [row] and named == [(matrix,)]


def drift_trial(seed: int, size: float, n_updates: int, nominal: bool, states: bool) -> float:
    """Return the p-value for a sensor that drifted by ``size`` under the dense model's filter."""
    rng, model = np.random.default_rng(seed), make_dense_model()
    drifted = perturb(model, "emissionprob", size, rng)
    log = make_beliefs(drifted, n_updates, filter_model=model, random_state=rng)
    known = {"states": log.states} if states else {}
    if nominal:
        return sensor_drift_test(log.beliefs, model, **known).pvalue
    earlier = make_beliefs(model, n_updates, random_state=rng)
    known |= {"reference_states": earlier.states} if states else {}
    return sensor_drift_test(log.beliefs, earlier.beliefs, **known).pvalue


def _run(trial: partial, seeds: range, n_jobs: int) -> np.ndarray:
    return np.array(Parallel(n_jobs)(delayed(trial)(seed) for seed in seeds))


def changes(first: int, n_jobs: int) -> None:
    """Print how often changes are located and attributed, and how often none is invented."""
    for decimals in (None, 5):
        for matrix in (*MATRICES, None):
            seeds = range(first, first + (100 if matrix else 200))
            right = _run(partial(change_trial, matrix=matrix, decimals=decimals), seeds, n_jobs)
            case = f"{matrix or 'no'} change, decimals={decimals}"
            print(f"{case}: {right.sum()} of {len(seeds)} right", flush=True)


def drift(first: int, n_jobs: int) -> None:
    """Print the share of runs rejected at level 0.05: 1,000 unchanged, 100 per drift size."""
    for nominal in (True, False):
        for states in (True, False):
            print(f"against {'nominal' if nominal else 'a batch'}, states={states}")
            for n_updates in (300, 1000, 3000):
                rates = []
                for size in (0, 0.03, 0.1, 0.2):
                    trial = partial(
                        drift_trial, size=size, n_updates=n_updates, nominal=nominal, states=states
                    )
                    pvalues = _run(trial, range(first, first + (100 if size else 1000)), n_jobs)
                    rates.append(f"drift {size}: {np.mean(pvalues < 0.05):.1%}")
                print(f"  N = {n_updates}: {', '.join(rates)}", flush=True)


def growth(first: int, n_jobs: int) -> None:
    """Print the detector's time on logs with a change every 2,500 rows, and with two in all."""
    rng, model = np.random.default_rng(first), make_dense_model()
    other = perturb(model, "transmat", 0.03, rng)

    def time(beliefs: np.ndarray) -> float:
        return seconds(lambda: FilterChangeDetector().fit(beliefs), 2)

    for n_rows in (10_000, 100_000, 1_000_000):
        few = spliced_log([model, other, model], [n_rows // 3] * 3, rng)
        line = f"{n_rows} rows, 2 changes: {time(few):.2f} s"
        if n_rows < 1_000_000:
            many = spliced_log([model, other] * (n_rows // 5000), [2500] * (n_rows // 2500), rng)
            line += f"; one per 2,500 rows: {time(many):.2f} s"
        print(line, flush=True)


def main() -> None:
    """Run the chosen parts."""
    parts = {part.__name__: part for part in (changes, drift, growth)}
    parser = sweep_parser(__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    options = parser.parse_args()
    for name in options.only:
        parts[name](options.first_seed, options.jobs)


if __name__ == "__main__":
    main()
