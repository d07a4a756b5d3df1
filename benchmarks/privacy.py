"""How much of the weather does a rounded table give away? ``python -m benchmarks.privacy``."""

import warnings
from itertools import product

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from sklearn.ensemble import RandomForestClassifier

from hmminv import AutoInverseFilter, InverseHMMFilter
from hmminv.datasets import load_weather
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import symbol_accuracy

N_KNOWN, N_DRAWS = 100, 10


def by_fit(estimator: object, rows: np.ndarray, days: np.ndarray) -> str:
    """Return the share of the days that a fit labels rightly, and its status."""
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        labels = estimator.fit(rows).labels_
    share = 0.0 if labels is None else symbol_accuracy(days[1:], labels[1:])
    return f"{share:6.1%} {estimator.status_:15}"


def by_forest(rows: np.ndarray, days: np.ndarray, seed: int) -> float:
    """Return the share of the other days that a forest gets from each row and the one above."""
    features, days = np.hstack([rows[:-1], rows[1:]]), days[1:]
    known, others = np.split(np.random.default_rng(seed).permutation(len(days)), [N_KNOWN])
    forest = RandomForestClassifier(random_state=seed).fit(features[known], days[known])
    return forest.score(features[others], days[others])


def main() -> None:
    """Print a line for each table and number of decimals."""
    weather = load_weather()
    days = weather.symbols
    trained = CategoricalHMM(5, random_state=0).fit(days[:, None])
    tables = {"smoothed": trained.predict_proba(days[:, None]), "filtered": weather.beliefs}
    print(f"Always the commonest weather: {np.bincount(days).max() / len(days):.1%}")
    print(f"{'Table':8} Decimals {'InverseHMMFilter':22} {'AutoInverseFilter':22} Forest")
    for (kind, table), decimals in product(tables.items(), (3, 2, 1)):
        rows = table.round(decimals)
        estimators = InverseHMMFilter(kind=kind, random_state=0), AutoInverseFilter(random_state=0)
        forest = np.mean([by_forest(rows, days, seed) for seed in range(N_DRAWS)])
        fits = [by_fit(each, rows, days) for each in estimators]
        print(f"{kind} {decimals:8}", *fits, f"{forest:.1%}")


if __name__ == "__main__":
    main()
