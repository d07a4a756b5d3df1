"""Tables that models of real series write: filters of every kind, mixtures and classifiers.

The thresholds on the kind were set on ``tuning_series``. The figures are from ``fresh_series``.
The market data are those that the package arch ships, from Yahoo, FRED and Kenneth French.
"""

import logging
import warnings
from functools import cache, partial
from importlib import import_module
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.naive_bayes import GaussianNB

from benchmarks.logs import rounded
from benchmarks.ordinary_logs import DECIMALS, real_series, train_on

JUDGES = ("mixture", "logistic", "naive Bayes", "quadratic", "forest", "overlapping")
# The rows that an overlapping feature averages.
OVERLAP = 10
# Nobody publishes a model whose training stalled with regimes that are all alike.
LEAST_SPREAD = 0.05


class RealLog(NamedTuple):
    """A model's unrounded ``tables`` by kind, and how one of them was published."""

    seed: int
    series: str
    kind: str
    decimals: int | None
    converged: bool
    tables: dict[str, np.ndarray]
    transmat: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """The published table."""
        return rounded(self.tables[self.kind], self.decimals)


def _market(name: str, column: str) -> np.ndarray:
    return import_module(f"arch.data.{name}").load()[column].dropna().to_numpy(float)


def _with_changes(levels: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return levels | {f"changes of {name}": np.diff(values) for name, values in levels.items()}


@cache
def tuning_series() -> dict[str, np.ndarray]:
    """Return levels and changes."""
    levels = {
        "S&P 500": np.log(_market("sp500", "Close")),
        "daily WTI": np.log(_market("wti", "DCOILWTICO")),
        "AAA yield": _market("default", "AAA"),
        "core inflation": np.diff(np.log(_market("core_cpi", "CPILFESL"))),
        "S&P 500 volume": np.log(_market("sp500", "Volume")),
    }
    return real_series() | _with_changes(levels) | {"market": _market("frenchdata", "Mkt-RF")}


@cache
def fresh_series() -> dict[str, np.ndarray]:
    """Return other levels and changes."""
    macro = sm.datasets.macrodata.load_pandas().data
    levels = {
        "VIX": _market("vix", "vix"),
        "Nasdaq": np.log(_market("nasdaq", "Close")),
        "Nasdaq range": np.log(_market("nasdaq", "High") / _market("nasdaq", "Low")),
        "Brent": np.log(_market("crude", "Brent")),
        "credit spread": _market("default", "BAA") - _market("default", "AAA"),
        "risk-free rate": _market("frenchdata", "RF"),
        "government's share": (macro.realgovt / macro.realgdp).to_numpy(),
        "velocity of money": (macro.realgdp * macro.cpi / macro.m1).to_numpy(),
    }
    factors = {f"factor {name}": _market("frenchdata", name) for name in ("SMB", "HML")}
    return _with_changes(levels) | factors


def _window(rng: np.random.Generator, series: dict[str, np.ndarray]) -> tuple[str, np.ndarray]:
    """Return a name, and up to 1,500 values with a variance of 1."""
    values = series[name := str(rng.choice(list(series)))]
    length = min(len(values), rng.choice([250, 500, 1000, 1500]))
    values = values[rng.integers(len(values) - length + 1) :][:length]
    return name, values / values.std()


def draw_real_log(seed: int, series: dict[str, np.ndarray]) -> RealLog:
    """Train a model of 2 to 4 states. Every second seed publishes the smoothed table."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rng = np.random.default_rng(seed)
    kind = "smoothed" if seed % 2 else str(rng.choice(["filtered", "predicted"], p=[0.85, 0.15]))
    family, converged = rng.choice(["Gaussian", "statsmodels"]), bool(rng.random() < 2 / 3)
    while True:
        name, _, trained = train_on(partial(_window, series=series), family, converged, rng)
        transmat, _, tables = trained
        if tables["filtered"].std(axis=0).min() > LEAST_SPREAD:
            break
    tables = {key: np.asarray(rows) for key, rows in tables.items()}
    tables["predicted"] = tables["filtered"][:-1] @ transmat
    return RealLog(seed, name, kind, DECIMALS[rng.integers(4)], converged, tables, transmat)


def draw_judged_table(seed: int, series: dict[str, np.ndarray]) -> tuple[str, np.ndarray]:
    """Return one of the JUDGES, and its probabilities. A classifier learns noisy quantiles."""
    rng, judge = np.random.default_rng(seed), JUDGES[seed % len(JUDGES)]
    values, n_states = _window(rng, series)[1], int(rng.choice([2, 2, 3, 4]))
    if judge == "overlapping":
        values = np.convolve(values, np.ones(OVERLAP) / OVERLAP, "valid")
    noisy = values + rng.normal(0, rng.uniform(0.3, 1) * values.std(), len(values))
    labels = np.digitize(noisy, np.quantile(noisy, np.arange(1, n_states) / n_states))
    model = {
        "logistic": LogisticRegression(),
        "naive Bayes": GaussianNB(),
        "quadratic": QuadraticDiscriminantAnalysis(),
        "forest": RandomForestClassifier(min_samples_leaf=5, random_state=seed),
    }.get(judge, GaussianMixture(n_states, random_state=seed))
    with warnings.catch_warnings(action="ignore"):
        rows = model.fit(values[:, None], labels).predict_proba(values[:, None])
    return judge, rounded(rows, DECIMALS[rng.integers(4)])
