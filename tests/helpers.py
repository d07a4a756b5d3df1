"""What several test modules share."""

import json
import warnings
from pathlib import Path

import numpy as np

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import load_weather
from hmminv.exceptions import InverseFilterWarning

LOGS = Path(__file__).parent / "logs"


def load_log(name):
    """Return a stored log's beliefs, and its true model and symbols where they are known."""
    weather = load_weather()
    if name == "weather":
        return weather.beliefs, weather.model, weather.symbols
    beliefs = np.loadtxt(LOGS / f"{name}.csv", delimiter=",", skiprows=1)
    if name == "weather_4_decimals":
        return beliefs, weather.model, weather.symbols
    path = LOGS / f"{name}.truth.json"
    if not path.exists():
        return beliefs, None, None
    truth = json.loads(path.read_text())
    return beliefs, HMM(truth["transmat"], truth["emissionprob"]), np.array(truth["symbols"])


def fit_quietly(beliefs, n_symbols=None, **parameters):
    """Fit where the verdict is not known in advance, so that its warning is no error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        return InverseHMMFilter(n_symbols, random_state=0, **parameters).fit(beliefs)
