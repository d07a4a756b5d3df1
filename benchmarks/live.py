"""How soon does a live monitor ring, and how often for nothing? ``python -m benchmarks.live``."""

import warnings
from collections.abc import Iterator

import numpy as np
from hmmlearn.hmm import GaussianHMM
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import draw_gaussian_log, rounded
from benchmarks.ordinary_logs import converge
from benchmarks.ratios import peak_bytes, seconds
from hmminv import HMM, AutoInverseFilter, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.monitoring import FilterChangeDetector, FilterMonitor, compare_to_nominal

SOUND_ROWS, DROPPED, CHANGE, REVISION = 2_500, 0.01, 0.03, 0.02


def draw_model(rng: np.random.Generator) -> HMM:
    """Return one of 2 to 6 states."""
    n_states = int(rng.integers(2, 7))
    shape = {"stickiness": rng.uniform(0.3, 0.9), "sharpness": rng.uniform(0, 0.7)}
    return make_random_model(
        n_states, int(rng.integers(2, n_states + 1)), random_state=rng, **shape
    )


def alarms(model: HMM, rows: np.ndarray, **options: float) -> list:
    """Feed the rows to a new monitor."""
    return list(filter(None, map(FilterMonitor(model, **options).update, rows)))


def changed(matrix: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move some mass from the largest entry of one row to another entry."""
    matrix, row = matrix.copy(), rng.integers(len(matrix))
    largest = matrix[row].argmax()
    matrix[row, [largest, largest - 1]] += -CHANGE, CHANGE
    return matrix


def forgeries(model: HMM, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield logs with every fourth or fifth row overwritten, and one that is reset now and then."""
    for period in (4, 5):
        rows = make_beliefs(model, 400, random_state=rng).beliefs
        rows[period::period] = rows[0] if period == 4 else rng.dirichlet(np.ones(model.n_states))
        yield rows
    yield np.vstack([make_beliefs(model, 24, random_state=rng).beliefs for _ in range(16)])


def trial(seed: int, decimals: int | None) -> dict[str, float]:
    """Watch one model: sound, with dropped rows, changed and forged."""
    rng = np.random.default_rng(seed)
    model = draw_model(rng)
    symbols = model.sample(SOUND_ROWS, rng).symbols
    rows = rounded(exact := model.filter(symbols), decimals)
    kept = rows[rng.random(len(rows)) > DROPPED]
    found = {"false": len(alarms(model, rows) + alarms(model, kept, dropped_rate=DROPPED))}
    others = {
        "P": HMM(changed(model.transmat, rng), model.emissionprob),
        "B": HMM(model.transmat, changed(model.emissionprob, rng)),
    }
    for name, other in others.items():
        later = list(exact[:100])
        for symbol in symbols[100:400]:
            later.append(other.update(later[-1], symbol))
        later = rounded(np.array(later), decimals)
        first, rung = (later != rows[:400]).any(axis=1).argmax(), alarms(model, later)
        found[name] = rung[0].row - first if rung else np.inf
    forged = [rounded(each, decimals) for each in forgeries(model, rng)]
    found["live"] = all(alarms(model, each) for each in forged)
    with warnings.catch_warnings(action="ignore"):
        # The batch monitors are slow, so each model has one of the forgeries in turn.
        found["batch"] = not compare_to_nominal(forged[seed % 3], model).consistent
        segments = FilterChangeDetector().fit(forged[seed % 3]).segments_
        found["detector"] = not {each.status for each in segments} <= {"exact", "approximate"}
    return found


def replay_error(seed: int) -> float | None:
    """Train a model, revise its series, and replay rows that it has not seen."""
    rng = np.random.default_rng(seed)
    n_states = int(rng.integers(2, 4))
    series = draw_gaussian_log(n_states, 800, rng, one_variance=False).series
    if not converge(peer := GaussianHMM(n_states, random_state=seed), series[:600]):
        return None
    revised = series + rng.normal(0, REVISION * series.std(), series.shape)
    with warnings.catch_warnings(action="ignore"):
        fitted = AutoInverseFilter().fit(
            peer.predict_proba(series[:600]), observations=revised[:600]
        )
    if fitted.observed_columns_ is None:
        return np.inf
    replayed = fitted.replay(revised[600:], kind="smoothed", resume=True)
    return np.abs(replayed - peer.predict_proba(series)[600:]).mean()


def costs(seed: int) -> Iterator[str]:
    """Compare an update with ``predict`` on two rows, and the memory of many rows with few."""
    model = make_random_model(3, 3, stickiness=0.7, random_state=seed)
    rows = make_beliefs(model, 20_000, decimals=4, random_state=seed).beliefs
    fitted = InverseHMMFilter(random_state=0).fit(rows[:500])
    ratio = seconds(lambda: alarms(model, rows[:5000]), 3) / 5000
    ratio /= seconds(lambda: fitted.predict(rows[:2]), 500)
    few, many = (peak_bytes(lambda n=n: alarms(model, rows[:n])) for n in (2_000, None))
    yield f"An update takes {ratio:.2f} of the time of predict"
    yield f"Ten times the rows take {many / few:.2f} times the memory"


def main() -> None:
    """Print the figures."""
    options = sweep_parser(__doc__, 100).parse_args()
    seeds, jobs = (
        range(options.first_seed, options.first_seed + options.logs),
        Parallel(options.jobs),
    )
    print(*costs(options.first_seed), sep="\n", flush=True)
    for decimals in (None, 4):
        trials = jobs(delayed(trial)(seed, decimals) for seed in seeds)
        of = {key: [each[key] for each in trials] for key in trials[0]}
        print(
            f"{decimals or 'All'} decimals: {sum(of['false'])} false alarms in "
            f"{2 * SOUND_ROWS * len(seeds):,} rows; median delay {np.median(of['P'])} for P and "
            f"{np.median(of['B'])} for B; forgeries caught for {sum(of['live'])} models live, "
            f"{sum(of['batch'])} in batch and {sum(of['detector'])} by the detector",
            flush=True,
        )
    errors = [each for each in jobs(map(delayed(replay_error), seeds)) if each is not None]
    print(f"Replays of a revised series within 0.02: {sum(np.less(errors, 0.02))} of {len(errors)}")


if __name__ == "__main__":
    main()
