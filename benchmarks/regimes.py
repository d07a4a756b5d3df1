"""How well is P recovered for any sensor? ``python -m benchmarks.regimes [PART ...]``."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from hmmlearn.hmm import GaussianHMM
from sklearn.decomposition import PCA

from benchmarks._options import sweep_parser
from benchmarks.logs import KINDS, draw_gaussian_log
from benchmarks.ordinary_logs import real_series
from benchmarks.ratios import seconds
from hmminv import InverseRegimeFilter
from hmminv._core.filtering import normalize
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning


class Peer(NamedTuple):
    """A model that another library trained, with its rows of each kind."""

    name: str
    transmat: np.ndarray
    start: str
    rows: dict[str, np.ndarray]


def fit(rows: np.ndarray, kind: str, start: str = "free") -> InverseRegimeFilter:
    """Fit without the verdict's warning."""
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        return InverseRegimeFilter(kind, start=start).fit(rows)


def train_hmmlearn(series: np.ndarray, n_states: int, seed: int) -> Peer | None:
    """Return a GaussianHMM, unless a round of training still moves its P by 1e-9."""
    options = {"tol": -np.inf, "implementation": "scaling", "random_state": seed}
    peer = GaussianHMM(n_states, n_iter=200, **options).fit(series[:, None])
    for _ in range(15):
        before = peer.set_params(init_params="").transmat_.copy()
        if np.abs(peer.fit(series[:, None]).transmat_ - before).max() < 1e-9 * peer.n_iter:
            filtered = [peer.predict_proba(series[: k + 1, None])[-1] for k in range(len(series))]
            rows = {"filtered": np.array(filtered), "smoothed": peer.predict_proba(series[:, None])}
            return Peer("GaussianHMM", peer.transmat_, "free", rows)
    return None


def train_statsmodels(series: np.ndarray, n_states: int, seed: int) -> Peer | None:
    """Return a MarkovRegression, unless its optimiser leaves a gradient above 1e-6."""
    model = sm.tsa.MarkovRegression(series, n_states, switching_variance=n_states < 4)
    try:
        result = model.fit(em_iter=100, maxiter=2000, gtol=1e-9, cov_type="none")
    except np.linalg.LinAlgError:
        return None
    if not np.abs(result.mle_retvals["gopt"]).max() < 1e-6:
        return None
    rows = {
        "filtered": result.filtered_marginal_probabilities,
        "smoothed": result.smoothed_marginal_probabilities,
    }
    return Peer("MarkovRegression", result.regime_transition[:, :, 0].T, "stationary", rows)


def peers(n_logs: int, seed: int) -> Iterator[str]:
    """Compare with trained peers of 2 to 5 regimes, beside two simpler methods."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    first_five = list(real_series().values())[:5]
    for train in (train_hmmlearn, train_statsmodels):
        with warnings.catch_warnings(action="ignore"):
            tried = [train(each, n, seed) for each in first_five for n in range(2, 6)]
        trained = [peer for peer in tried if peer]
        yield f"{trained[0].name}: {len(trained)} of {len(tried)} models converged"
        for kind, decimals in ((k, d) for k in ("filtered", "smoothed") for d in (None, 3)):
            errors, causes = [], Counter()
            for peer in trained:
                rows = peer.rows[kind] if decimals is None else peer.rows[kind].round(decimals)
                fitted, likeliest = fit(rows, kind, peer.start), np.eye(len(rows.T))[rows.argmax(1)]
                regressed = np.linalg.lstsq(rows[:-1], rows[1:], rcond=None)[0]
                found = fitted.transmat_, regressed, normalize(likeliest[:-1].T @ likeliest[1:])
                errors.append(np.abs(found - peer.transmat).max(axis=(1, 2)))
                causes[fitted.report_.cause] += 1
            figures = zip(("ours", "regression", "counting"), np.transpose(errors), strict=True)
            words = "; ".join(f"{a} {np.median(b):.1g}, at most {b.max():.1g}" for a, b in figures)
            n_close = sum(error[0] < 1e-4 for error in errors)
            yield f"  {kind}, decimals {decimals}: {n_close} within 1e-4; {words}; {dict(causes)}"


def coverage(n_logs: int, seed: int) -> Iterator[str]:
    """Count the 95% intervals that hold the truth, for models that match but were not trained."""
    for kind, decimals in ((k, d) for k in KINDS for d in (None, 3)):
        held, statuses = [], Counter()
        for index in range(n_logs):
            rng = np.random.default_rng(seed + index)
            log = draw_gaussian_log(2 + index % 4, 2000, rng, kind, n_dimensions=4)
            fitted = fit(log.beliefs if decimals is None else log.beliefs.round(decimals), kind)
            statuses[fitted.status_] += 1
            if fitted.report_.trusted:
                errors = np.abs(fitted.transmat_ - log.transmat)
                held += list((errors < 1.96 * fitted.transmat_stderr_).flat)
        yield f"{kind}, decimals {decimals}: {np.mean(held):.1%} covered; {dict(statuses)}"


def proofs(n_logs: int, seed: int) -> Iterator[str]:
    """Count the Gaussian logs that prove their P, and recover their series."""
    for kind, decimals in (("filtered", None), ("filtered", 4), ("predicted", None)):
        for one_variance, sizes in ((True, (3, 4, 5, 6)), (False, (4, 5, 6))):
            errors, deviations, correlations = [0.0], [0.0], []
            for index in range(n_logs):
                rng, size = np.random.default_rng(seed + index), sizes[index % len(sizes)]
                log = draw_gaussian_log(size, 500, rng, kind, one_variance=one_variance)
                rows = log.beliefs if decimals is None else log.beliefs.round(decimals)
                if (fitted := fit(rows, kind)).status_ in ("exact", "approximate"):
                    errors.append(np.abs(fitted.transmat_ - log.transmat).max())
                    off = np.abs(fitted.transmat_ - log.transmat) / fitted.transmat_stderr_
                    deviations.append(off.max())
                    series = PCA(1).fit_transform(fitted.transform(rows))
                    correlations.append(np.corrcoef(series[1:-1, 0], log.series[1:-1, 0])[0, 1])
            yield (
                f"{kind}, decimals {decimals}, {'one variance' if one_variance else 'several'}: "
                f"{len(correlations)} of {n_logs} proven, off by at most {max(errors):.1g} and "
                f"{max(deviations):.1f} standard errors"
                + f"; least correlation {np.abs(correlations).min():.9f}"
                * one_variance
            )


def _broken_log(flaw: str, rng: np.random.Generator, n_rows: int) -> tuple[np.ndarray, str, list]:
    """Return rows, the kind to declare, and the matrices that would each be a fair answer."""
    n_states = int(rng.integers(2, 5))
    if " as " in flaw:
        kind, declared = flaw.split(" as ")
        log = draw_gaussian_log(n_states, n_rows, rng, kind, n_dimensions=3)
        return log.beliefs, declared, [log.transmat]
    kind = ("filtered", "smoothed")[rng.integers(2)]
    if flaw == "P changes halfway":
        logs = [draw_gaussian_log(n_states, n_rows // 2, rng, kind, n_dimensions=3) for _ in "ab"]
        return np.vstack([log.beliefs for log in logs]), kind, [log.transmat for log in logs]
    chain = make_random_model(2, 1, stickiness=rng.uniform(0.6, 0.95), random_state=rng)
    states, (mean, slope) = chain.sample(n_rows, rng).states, rng.uniform([1, 0.2], [3, 0.8])
    series = rng.normal(size=n_rows)
    for k in range(1, n_rows):
        series[k] += slope * series[k - 1]
    peer = sm.tsa.MarkovAutoregression(series + mean * states, 2, order=1, switching_ar=False)
    result = peer.smooth(np.array([*chain.transmat[:, 0], 0, mean, 1, slope]), cov_type="none")
    return getattr(result, f"{kind}_marginal_probabilities"), kind, [chain.transmat]


def broken(n_logs: int, seed: int) -> Iterator[str]:
    """Count the trusted fits that are over four standard errors off, where an assumption fails."""
    flaws = [f"{a} as {b}" for a in KINDS for b in KINDS if a != b]
    for flaw in (*flaws, "P changes halfway", "switching autoregression"):
        words = []
        for n_rows in (200, 2000):
            trusted = wrong = 0
            for index in range(n_logs):
                rows, kind, truths = _broken_log(flaw, np.random.default_rng(seed + index), n_rows)
                if (fitted := fit(rows, kind)).report_.trusted:
                    off = np.abs(fitted.transmat_ - truths) / fitted.transmat_stderr_
                    trusted, wrong = trusted + 1, wrong + (off.max(axis=(1, 2)).min() > 4)
            words.append(f"{n_rows} rows: {trusted} trusted, {wrong} of them off")
        yield f"{flaw}, of {n_logs} logs. {'; '.join(words)}"


def sizes(n_logs: int, seed: int) -> Iterator[str]:
    """Time a long log against training, and fit a sensor of many symbols."""
    log = draw_gaussian_log(4, 100_000, np.random.default_rng(seed), "smoothed")
    peer = GaussianHMM(4, n_iter=100, tol=-np.inf, implementation="scaling", random_state=seed)
    ours = seconds(lambda: fit(log.beliefs, "smoothed"), 1)
    theirs = seconds(lambda: peer.fit(log.series), 1)
    yield f"100,000 smoothed rows: {ours / theirs:.2f} of 100 rounds of training ({ours:.1f} s)"
    model = make_random_model(10, 1024, stickiness=0.7, sharpness=0.7, random_state=seed)
    for kind in KINDS:
        rows = make_beliefs(model, 2000, random_state=seed, kind=kind).beliefs.round(4)
        fitted, time = fit(rows, kind), seconds(lambda a=rows, b=kind: fit(a, b), 1)
        errors = np.abs(fitted.transmat_ - model.transmat)
        yield (
            f"10 states, 1,024 symbols, {kind}: {fitted.status_} in {time:.1f} s, off by "
            f"{errors.max():.2g} and {(errors / fitted.transmat_stderr_).max():.1f} standard errors"
        )


def main() -> None:
    """Print the figures of the parts asked for."""
    parts = {part.__name__: part for part in (peers, coverage, proofs, broken, sizes)}
    parser = sweep_parser(__doc__, 200)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    options = parser.parse_args()
    for name in options.parts or parts:
        for line in parts[name](options.logs, options.first_seed):
            print(line, flush=True)


if __name__ == "__main__":
    main()
