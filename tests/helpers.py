"""What several test modules share."""

import json
import warnings
from pathlib import Path

import numpy as np

from hmminv import HMM, InverseHMMFilter
from hmminv._core.kinds import KINDS
from hmminv.datasets import load_weather, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.solvers import SharedTransitionSolver

LOGS = Path(__file__).parent / "logs"
REGRESSIONS = Path(__file__).parent / "regressions"
# Where a search is bound to fail, further starts only take time.
BRIEF = InverseHMMFilter(solver=SharedTransitionSolver(2), random_state=0)


def distinct_regimes(n_states, distance, kind, seed):
    """Return P and 2,000 beliefs of regimes whose means are so many standard deviations apart."""
    rng, means = np.random.default_rng(seed), distance * np.arange(n_states)
    model = make_random_model(n_states, 2, stickiness=0.9, random_state=rng)
    series = rng.normal(means[model.sample(2000, rng).states])
    likelihoods = np.exp(-((series[:, None] - means) ** 2) / 2)
    return model.transmat, KINDS[kind].beliefs(model.startprob, model.transmat, likelihoods)


def load_log(name):
    """Return a stored log's beliefs, and its true model and symbols where they are known."""
    weather = load_weather()
    if name == "weather":
        return weather.beliefs, weather.model, weather.symbols
    beliefs = np.loadtxt(LOGS / f"{name}.csv", delimiter=",", skiprows=1)
    if name.startswith("weather"):
        return beliefs, weather.model, weather.symbols[: len(beliefs)]
    path = LOGS / f"{name}.truth.json"
    if not path.exists():
        return beliefs, None, None
    truth = json.loads(path.read_text())
    return beliefs, HMM(truth["transmat"], truth["emissionprob"]), np.array(truth["symbols"])


def load_regression(name):
    """Return the arrays of a case that once went wrong."""
    with np.load(REGRESSIONS / f"{name}.npz") as stored:
        return dict(stored)


def fit_quietly(beliefs, n_symbols=None, *, symbols=None, time=None, **parameters):
    """Fit where the verdict is not known in advance, so that its warning is no error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        estimator = InverseHMMFilter(n_symbols, **{"random_state": 0, **parameters})
        return estimator.fit(beliefs, symbols=symbols, time=time)


def flags_of(report):
    """Spell the parts that a report trusts: P, B, and y for the symbols."""
    flags = report.transmat_trusted, report.emissionprob_trusted, report.symbols_trusted
    return "".join(part for part, flag in zip("PBy", flags, strict=True) if flag)
