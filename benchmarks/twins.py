"""How often is the twin of a proof the truth, in ordinary logs? ``python -m benchmarks.twins``."""

import warnings
from collections import Counter
from collections.abc import Iterator
from io import StringIO
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import draw_gaussian_log
from benchmarks.ordinary import timed_fit
from benchmarks.ordinary_logs import FAMILIES, Ordinary, draw_ordinary_log
from benchmarks.sweep import MAX_DEVIATIONS, NEGLIGIBLE
from hmminv import AutoInverseFilter, InverseHMMFilter, InverseRegimeFilter
from hmminv._core.kinds import KINDS
from hmminv.datasets import make_random_model
from hmminv.io import read_beliefs
from hmminv.metrics import match_symbols

STATES = ("calm", "stress", "crash")
OWN_NAMES = ("filtered_{}", "p_{}", "prob_{}_filtered", "{}", "posterior {}")
# Names for the beliefs times a power of P, and times some other matrix.
HORIZONS = ("forecast_{h}m_{}", "pred_h{h}_{}", "predicted_{}_t+{h}", "forecast_{}", "next_year_{}")
MIXTURES = (
    ("stocks", "bonds", "cash"),
    ("p_right", "p_wrong", "p_skipped"),
    ("predicted_up", "predicted_down", "predicted_flat"),
    ("weight_calm", "weight_stress", "weight_crash"),
    ("pred_rating_1", "pred_rating_2", "pred_rating_3"),
)
# The share of a log that a user may hold, and the share of its rows that may be damaged.
STRETCH, DAMAGED = 0.3, 0.005


def is_off(found: np.ndarray, stderr: np.ndarray, truth: np.ndarray) -> bool:
    """Say whether a matrix is wrong beyond its errors."""
    return bool((np.abs(found - truth) > np.maximum(MAX_DEVIATIONS * stderr, NEGLIGIBLE)).any())


def with_linear_columns(seed: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Return P, and filtered rows beside columns that are linear in them but no prediction."""
    rng = np.random.default_rng(seed)
    n_states = int(rng.integers(2, 4))
    log = draw_gaussian_log(n_states, int(rng.integers(200, 1000)), rng, one_variance=False)
    if seed % 2:
        horizon, pattern = int(rng.integers(2, 13)), rng.choice(HORIZONS)
        matrix = np.linalg.matrix_power(log.transmat, horizon)
        names = [pattern.format(state, h=horizon) for state in STATES[:n_states]]
    else:
        matrix, names = rng.dirichlet(np.ones(n_states), n_states), rng.choice(MIXTURES)[:n_states]
    own = pd.DataFrame(log.beliefs, columns=map(rng.choice(OWN_NAMES).format, STATES[:n_states]))
    other = pd.DataFrame(log.beliefs @ matrix, columns=names).shift(rng.integers(2))
    frame = pd.concat([own, other][:: rng.choice([1, 1, -1])], axis=1)
    return log.transmat, frame.round(rng.choice([4, 6, 17]))


def linear_trial(seed: int) -> list[str]:
    """Read and fit such a file with no options."""
    transmat, frame = with_linear_columns(seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read_beliefs(StringIO(frame.to_csv(index=False)), kind="auto")
            fitted = AutoInverseFilter(random_state=0).fit(table)
    except ValueError:
        return ["refused"]
    basis = fitted.report_.basis["transmat"]
    return [
        f"wrongly {basis}" if is_off(fitted.transmat_, fitted.transmat_stderr_, transmat) else basis
    ]


def flat_trial(seed: int) -> list[str]:
    """Fit three regimes with evenly spaced means, whose flat has a twin, on other dynamics."""
    rng, kind = np.random.default_rng(seed), ("filtered", "predicted")[seed % 2]
    model, watched = (
        make_random_model(3, 1, stickiness=rng.uniform(0.5, 0.95), random_state=rng) for _ in "ab"
    )
    means = np.arange(3) * rng.uniform(0.7, 2.5)
    series = rng.normal(means[watched.sample(rng.integers(100, 1000), rng).states])
    rows = KINDS[kind].beliefs(model.startprob, model.transmat, norm.pdf(series[:, None], means))
    fitted = timed_fit(InverseRegimeFilter("auto"), rows)[0]
    if fitted.report_.basis["transmat"] != "proven":
        return []
    return [
        "wrongly proven"
        if is_off(fitted.transmat_, fitted.transmat_stderr_, model.transmat)
        else "proven"
    ]


def twins_of(log: Ordinary, fitted: AutoInverseFilter | InverseHMMFilter) -> list[str]:
    """Name the twins that make a proven part wrong. Nothing is exempt."""
    proven = {part for part, basis in fitted.report_.basis.items() if basis == "proven"}
    wrong = (
        {"transmat"} if is_off(fitted.transmat_, fitted.transmat_stderr_, log.transmat) else set()
    )
    if fitted.labels_ is None or (fitted.labels_ < 0).all():
        return ["another twin"] if proven & wrong else []
    labelled = (fitted.labels_ >= 0) & (log.symbols >= 0)
    pairs = contingency_matrix(log.symbols[labelled], fitted.labels_[labelled]) > 0
    if max(pairs.sum(axis=0).max(), pairs.sum(axis=1).max()) > 1:
        wrong.add("symbols")
    if fitted.emissionprob_.shape != log.emissionprob.shape:
        wrong.add("emissionprob")
    else:
        order = match_symbols(log.emissionprob, fitted.emissionprob_)
        sensor = fitted.emissionprob_[:, order], fitted.emissionprob_stderr_[:, order]
        wrong |= {"emissionprob"} if is_off(*sensor, log.emissionprob) else set()
    twins = {
        "another kind": fitted.kind_ != log.kind,
        "symbols that act as one": pairs.sum(axis=0).max() > 1,
        "a further symbol": len(pairs) < log.emissionprob.shape[1],
        "another twin": True,
    }
    twin = next(name for name, applies in twins.items() if applies)
    return [f"{twin} ({', '.join(sorted(proven & wrong))})"] if proven & wrong else []


def symbol_trial(seed: int) -> list[str]:
    """Fit a categorical model's log whole, a stretch of it, and that with a few bad rows."""
    log, rng = draw_ordinary_log(len(FAMILIES) * seed), np.random.default_rng(seed)
    length = int(STRETCH * len(log.rows))
    start = rng.integers(len(log.rows) - length)
    part = log._replace(**{k: getattr(log, k)[start : start + length] for k in ("rows", "symbols")})
    is_kept = rng.random(len(log.rows)) > DAMAGED
    symbols = np.where(np.roll(is_kept, 1), log.symbols, -1)
    damaged = log._replace(rows=log.rows[is_kept], symbols=symbols[is_kept])
    found = []
    forms = {"whole": log, "a stretch": part, "dropped rows": damaged}
    estimators = AutoInverseFilter(random_state=0), InverseHMMFilter(kind="auto", random_state=0)
    for (form, each), estimator in product(forms.items(), estimators):
        fitted, name = timed_fit(estimator, each.rows)[0], f"{type(estimator).__name__}, {form}"
        found += [f"{name}: some part is proven"] * ("proven" in fitted.report_.basis.values())
        found += [f"{name}: {twin}" for twin in twins_of(each, fitted)]
    return found


def counts(seeds: range, n_jobs: int) -> Iterator[str]:
    """Count the outcomes of each sort of trial."""
    trials = {"Linear columns": linear_trial, "Flats": flat_trial, "Symbols": symbol_trial}
    for name, trial in trials.items():
        outcomes = Parallel(n_jobs)(map(delayed(trial), seeds))
        yield f"{name}, of {len(seeds)} logs:"
        for outcome, count in sorted(Counter(each for some in outcomes for each in some).items()):
            yield f"  {count:4} {outcome}"


def main() -> None:
    """Print the figures."""
    options = sweep_parser(__doc__, 200).parse_args()
    for line in counts(range(options.first_seed, options.first_seed + options.logs), options.jobs):
        print(line, flush=True)


if __name__ == "__main__":
    main()
