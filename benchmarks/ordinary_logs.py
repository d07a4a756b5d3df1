"""Ordinary logs: what hmmlearn and statsmodels write for real series, saved as people save them.

The series are those that statsmodels ships, Seattle's weather, and the English of Python's manual.
"""

import logging
import re
import warnings
from functools import cache, partial
from pydoc_data.topics import topics
from typing import NamedTuple

import numpy as np
from hmmlearn.base import BaseHMM
from hmmlearn.hmm import CategoricalHMM, GaussianHMM, PoissonHMM

from benchmarks.logs import rounded
from hmminv._core.filtering import forward
from hmminv.datasets import load_weather

FAMILIES = ("categorical", "Gaussian", "categorical", "Poisson", "statsmodels")
KINDS, DECIMALS = ("filtered", "smoothed"), (3, 4, 6, None)
# Two models in three are trained to convergence, and the third with its library's defaults.
CONVERGED_SHARE = 2 / 3
# A model has converged when a further round of training moves no entry of P by this much.
SETTLED = 1e-7
# Nobody publishes a model with a regime that takes less than this share of the series.
LEAST_SHARE = 0.02


class Ordinary(NamedTuple):
    """A log, and the truth about it. ``emissionprob`` and ``symbols`` are None for numbers."""

    seed: int
    family: str
    series: str
    kind: str
    decimals: int | None
    converged: bool
    rows: np.ndarray
    transmat: np.ndarray
    emissionprob: np.ndarray | None
    symbols: np.ndarray | None


@cache
def real_series() -> dict[str, np.ndarray]:
    """Return series of numbers."""
    # Imported late, because the tests draw logs of symbols without it.
    import statsmodels.api as sm

    macro = sm.datasets.macrodata.load_pandas().data
    series = {
        "GDP growth": 400 * np.diff(np.log(macro.realgdp)),
        "investment growth": 100 * np.diff(np.log(macro.realinv)),
        "inflation": macro.infl[1:],
        "treasury bills": macro.tbilrate,
        "sunspots": np.sqrt(sm.datasets.sunspots.load_pandas().data.SUNACTIVITY),
        "consumption growth": 400 * np.diff(np.log(macro.realcons)),
        "real interest": macro.realint[1:],
        "unemployment": macro.unemp,
        "Nile": sm.datasets.nile.load_pandas().data.volume / 100,
        "sea temperature": sm.datasets.elnino.load_pandas().data.to_numpy()[:, 1:].ravel(),
        "weekly CO2": np.diff(sm.datasets.co2.load_pandas().data.co2.dropna()),
    }
    return {name: np.asarray(values) for name, values in series.items()}


@cache
def _english() -> str:
    return re.sub("[^a-z]+", " ", " ".join(topics[name] for name in sorted(topics)).lower())


def _passage(rng: np.random.Generator, length: int) -> str:
    start = rng.integers(len(_english()) - length)
    return _english()[start : start + length]


def draw_numbers(rng: np.random.Generator) -> tuple[str, np.ndarray]:
    """Return one of the real series, and its name."""
    name = str(rng.choice(list(real_series())))
    return name, real_series()[name]


def _symbols(rng: np.random.Generator) -> tuple[str, np.ndarray]:
    """Return 2 to 27 symbols: the weather, letters, or numbers that were sorted into bins."""
    source, length = rng.integers(4), int(rng.choice([300, 1000, 1461]))
    if source == 0:
        name, values = "weather", load_weather().symbols[:length]
    elif source == 1:
        name, values = "letters", np.array(list(_passage(rng, length)))
    else:
        (name, numbers), n_bins = draw_numbers(rng), rng.choice([2, 3, 4, 6, 10])
        values = np.digitize(numbers, np.quantile(numbers, np.arange(1, n_bins) / n_bins))
    return name, np.unique(values, return_inverse=True)[1]


def draw_counts(rng: np.random.Generator) -> tuple[str, np.ndarray]:
    """Return a series of counts, and its name."""
    series = {
        "sunspots": real_series()["sunspots"] ** 2 / rng.choice([2, 10]),
        "wet days a week": (load_weather().symbols[:1456].reshape(-1, 7) < 4).sum(axis=1),
        "lengths of words": list(map(len, _passage(rng, 3000).split())),
        "inflation": real_series()["inflation"].clip(0),
    }
    name = str(rng.choice(list(series)))
    return name, np.round(series[name]).astype(int)


def converge(peer: BaseHMM, data: np.ndarray) -> bool:
    """Train a model of hmmlearn until its P settles, and say whether it did."""
    peer.set_params(n_iter=100, tol=-np.inf, implementation="scaling").fit(data)
    for _ in range(15):
        before = peer.set_params(init_params="").transmat_.copy()
        if np.abs(peer.fit(data).transmat_ - before).max() < SETTLED * peer.n_iter:
            return True
    return False


def _hmmlearn(family: str, series: np.ndarray, n_states: int, to_convergence: bool, seed: int):
    """Return P, B or None, and the rows of each kind; or None if training did not converge."""
    make = {"categorical": CategoricalHMM, "Gaussian": GaussianHMM, "Poisson": PoissonHMM}[family]
    data, peer = series[:, None], make(n_states, random_state=seed)
    if not to_convergence:
        peer.fit(data)
    elif not converge(peer, data):
        return None
    # hmmlearn has no public filter, so its sensor's likelihoods go through a plain one.
    if family == "categorical":
        likelihoods = peer.emissionprob_[:, series].T
    elif family == "Gaussian":
        variances = peer.covars_[:, 0, 0]
        likelihoods = np.exp(-((data - peer.means_.T) ** 2) / variances / 2) / np.sqrt(variances)
    else:
        likelihoods = np.exp(data * np.log(peer.lambdas_.T) - peer.lambdas_.T)
    filtered = forward(peer.startprob_, peer.transmat_, likelihoods)
    rows = {"filtered": filtered, "smoothed": peer.predict_proba(data)}
    return peer.transmat_, getattr(peer, "emissionprob_", None), rows


def _statsmodels(series: np.ndarray, n_states: int, to_convergence: bool, seed: int):
    import statsmodels.api as sm

    model = sm.tsa.MarkovRegression(series, n_states, switching_variance=bool(seed % 2))
    options = {"em_iter": 50, "maxiter": 1000, "gtol": 1e-8} if to_convergence else {}
    result = model.fit(cov_type="none", **options)
    if to_convergence and not np.abs(result.mle_retvals["gopt"]).max() < 1e-6:
        return None
    rows = {kind: getattr(result, f"{kind}_marginal_probabilities") for kind in KINDS}
    return result.regime_transition[:, :, 0].T, None, rows


def train_on(source, family: str, to_convergence: bool, rng: np.random.Generator, kind="smoothed"):
    """Draw series until a model is fit to publish. Return a name, the series and the model."""
    train = _statsmodels if family == "statsmodels" else partial(_hmmlearn, family)
    while True:
        name, series = source(rng)
        n_states = int(rng.choice([2, 2, 3] if family == "statsmodels" else [2, 2, 3, 3, 4]))
        try:
            with warnings.catch_warnings(action="ignore"):
                trained = train(series, n_states, to_convergence, int(rng.integers(2**31)))
        except (np.linalg.LinAlgError, RuntimeError, ValueError):
            # Training broke down, as it does where a regime loses all its observations.
            continue
        if trained and trained[2][kind].mean(axis=0).min() > LEAST_SHARE:
            return name, series, trained


def draw_ordinary_log(seed: int) -> Ordinary:
    """Train a model of 2 to 4 states, or for statsmodels 2 or 3, and return one of its logs."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    kind, decimals = KINDS[rng.integers(2)], DECIMALS[rng.integers(4)]
    is_converged = bool(rng.random() < CONVERGED_SHARE)
    source = {"categorical": _symbols, "Poisson": draw_counts}.get(family, draw_numbers)
    name, series, (transmat, emissionprob, rows) = train_on(source, family, is_converged, rng, kind)
    rows = rounded(np.asarray(rows[kind]), decimals)
    symbols = series if family == "categorical" else None
    settings = seed, family, name, kind, decimals, is_converged
    return Ordinary(*settings, rows, transmat, emissionprob, symbols)
