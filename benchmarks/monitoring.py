"""The three monitors: ``python -m benchmarks.monitoring``."""

import warnings
from functools import partial

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.ratios import seconds
from hmminv import HMM
from hmminv._core.filtering import normalize
from hmminv._core.kinds import FILTERED
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.monitoring import FilterChangeDetector, compare_to_nominal, sensor_drift_test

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


def blended_log(
    first: HMM, second: HMM, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Run a filter that is, at each row, the given share of the way from one model to another."""
    rows = [first.startprob]
    for share, symbol in zip(shares[1:], first.sample(len(shares), rng).symbols[1:], strict=True):
        P, B = ((1 - share) * getattr(first, m) + share * getattr(second, m) for m in MATRICES)
        rows.append(normalize(FILTERED.update(rows[-1], P, B[:, symbol])))
    return np.array(rows)


def draw_model(rng: np.random.Generator) -> HMM:
    """Return a random model of 2 to 6 states, with no more symbols than states."""
    n_states = int(rng.integers(2, 7))
    n_symbols, stickiness = int(rng.integers(2, n_states + 1)), rng.uniform(0, 0.8)
    return make_random_model(n_states, n_symbols, stickiness=stickiness, random_state=rng)


def change_trial(seed: int, matrix: str | None, decimals: int | None) -> bool:
    """Say whether a 3% change, or its absence, is found exactly."""
    rng = np.random.default_rng(seed)
    model = draw_model(rng)
    row = int(rng.integers(150, 450))
    second = perturb(model, matrix, 0.03, rng) if matrix else model
    beliefs = spliced_log([model, second], [row, 600 - row], rng)
    found = _detect(_logged(beliefs, decimals))
    if matrix is None:
        return not found.change_points_.size
    named = [change and change.changed for change in found.changes_]
    return found.change_points_.tolist() == [row] and named == [(matrix,)]


def audit_trial(seed: int, matrix: str | None, decimals: int | None) -> tuple[bool, bool, bool]:
    """Compare with the nominal filter a log that has a 3% change for 10 rows or more, or none.

    Say whether the verdict is right, whether the stretch is exact, and whether the matrix is.
    """
    rng = np.random.default_rng(seed)
    model, length = draw_model(rng), int(rng.choice([10, 10, 12, 20, 50, 200, 599]))
    start = int(rng.choice([1, 600 - length, *rng.integers(1, 601 - length, 3)]))
    shares = np.isin(np.arange(600), range(start, start + length)) * bool(matrix)
    beliefs = blended_log(model, perturb(model, matrix or "transmat", 0.03, rng), shares, rng)
    found = compare_to_nominal(_logged(beliefs, decimals), model)
    stretches, changed = (((start, start + length),), (matrix,)) if matrix else ((), ())
    return (
        found.consistent == (not matrix),
        found.failed_stretches == stretches,
        found.changed == changed,
    )


def freeze_trial(seed: int, decimals: int | None) -> bool:
    """Say whether the detector finds a freeze of 50 rows or more, and nothing else."""
    rng = np.random.default_rng(seed)
    beliefs = _logged(spliced_log([draw_model(rng)], [600], rng), decimals)
    start = int(rng.integers(60, 500))
    stop = int(rng.choice([600, start + 50]))
    beliefs[start:stop] = beliefs[start - 1]
    while (beliefs[start - 1] == beliefs[start - 2]).all():
        start -= 1
    segments = _detect(beliefs).segments_
    frozen = [segment[:2] for segment in segments if segment.status == "frozen"]
    return frozen == [(start, stop)] and len(segments) == 2 + (stop < 600)


def gradual_trial(seed: int, matrix: str, decimals: int | None) -> tuple[bool, bool, bool]:
    """Let a matrix drift by 3 to 20%, over the whole log or a part of it.

    Say whether the detector reports one drift, to within 30 rows, and of that matrix alone.
    """
    rng = np.random.default_rng(seed)
    model, size = draw_model(rng), rng.choice([0.03, 0.1, 0.2])
    start, stop = [(0, 600), (200, 400), (300, 600)][rng.integers(3)]
    shares = np.clip((np.arange(600) - start) / (stop - start), 0, 1)
    beliefs = blended_log(model, perturb(model, matrix, size, rng), shares, rng)
    found = _detect(_logged(beliefs, decimals))
    drifts = [segment[:2] for segment in found.segments_ if segment.status == "drifting"]
    is_found = len(drifts) == 1
    is_placed = is_found and np.abs(np.subtract(drifts[0], (start, stop))).max() <= 30
    is_alone = len(found.segments_) == 1 + (start > 0) + (stop < 600)
    return is_found, bool(is_placed and is_alone), [*filter(None, found.drifted_)] == [(matrix,)]


def _logged(beliefs: np.ndarray, decimals: int | None) -> np.ndarray:
    return beliefs if decimals is None else beliefs.round(decimals)


def _detect(beliefs: np.ndarray) -> FilterChangeDetector:
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        return FilterChangeDetector().fit(beliefs)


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


def audits(first: int, n_jobs: int) -> None:
    """Print how often the comparison with a nominal filter is right, on 200 models a line."""
    for decimals in (None, 5):
        for matrix in (*MATRICES, None):
            trial = partial(audit_trial, matrix=matrix, decimals=decimals)
            right = _run(trial, range(first, first + 200), n_jobs).sum(axis=0)
            counts = "verdict {}, stretch {}, matrix {}".format(*right)
            print(f"{matrix or 'no'} change, decimals={decimals}: {counts} of 200", flush=True)


def faults(first: int, n_jobs: int) -> None:
    """Print how often the detector reports a freeze and a gradual drift, on 50 models a line."""
    seeds = range(first, first + 50)
    for decimals in (None, 4):
        right = _run(partial(freeze_trial, decimals=decimals), seeds, n_jobs).sum()
        print(f"freeze, decimals={decimals}: {right} of 50", flush=True)
        for matrix in MATRICES:
            trial = partial(gradual_trial, matrix=matrix, decimals=decimals)
            counts = "found {}, placed {}, named {}".format(*_run(trial, seeds, n_jobs).sum(axis=0))
            print(f"{matrix} drift, decimals={decimals}: {counts} of 50", flush=True)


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
    parts = {part.__name__: part for part in (audits, changes, faults, drift, growth)}
    parser = sweep_parser(__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    options = parser.parse_args()
    for name in options.only:
        parts[name](options.first_seed, options.jobs)


if __name__ == "__main__":
    main()
