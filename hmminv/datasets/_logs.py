"""Logs of beliefs, with the truth behind them."""

import json
from importlib.resources import files
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from sklearn.utils import Bunch, check_scalar

from .._core.hmm import HMM
from .._core.kinds import check_kind
from .._core.validation import check_rng
from .._typing import Array, Seed


class BeliefLog(NamedTuple):
    """A simulated log. Entry k of each field is about time k.

    Attributes
    ----------
    beliefs : ndarray of shape (n_updates + 1, n_states)
        The logged rows. Filtered and predicted logs begin with the prior.
    symbols : ndarray of shape (n_updates + 1,)
        What the filter observed; -1 at the first row, or in a predicted log at the last.
    states : ndarray of shape (n_updates + 1,)
        The true states.
    """

    beliefs: Array
    symbols: Array
    states: Array


def make_beliefs(
    model: HMM,
    n_updates: int,
    *,
    filter_model: HMM | None = None,
    noise: float | None = None,
    decimals: int | None = None,
    random_state: Seed = None,
    kind: str = "filtered",
) -> BeliefLog:
    """Simulate a model and log the beliefs of a filter that watches it.

    Parameters
    ----------
    model : HMM
        The true chain and sensor.
    n_updates : int
        The paper's N. The log has one more row, the prior.
    filter_model : HMM, default=None
        The model that the filter believes, where it differs from the truth.
    noise : float, default=None
        The standard deviation of Gaussian noise added to each logged entry.
    decimals : int, default=None
        Round the logged entries to this many decimals.
    random_state : int, Generator or RandomState, default=None
        The source of randomness.
    kind : {"filtered", "predicted", "smoothed"}, default="filtered"
        Which symbols each row is given: see :meth:`hmminv.HMM.filter`.

    Returns
    -------
    beliefs, symbols, states : BeliefLog
    """
    check_scalar(n_updates, "n_updates", Integral, min_val=1)
    believed = model if filter_model is None else filter_model
    if not (isinstance(model, HMM) and isinstance(believed, HMM)):
        raise ValueError("model and filter_model must be HMMs: pass HMM(transmat, emissionprob).")
    if believed.emissionprob.shape != model.emissionprob.shape:
        raise ValueError(
            f"filter_model has (states, symbols) = {believed.emissionprob.shape}, but model has "
            f"{model.emissionprob.shape}. Pass models of one size."
        )
    rng = check_rng(random_state)
    symbols, states = model.sample(n_updates + 1, rng)
    # The one symbol that would leave no trace in the updates is not observed.
    symbols[-check_kind(kind).lag] = -1
    beliefs = believed.filter(symbols, kind=kind)
    if noise is not None:
        beliefs += rng.normal(0, check_scalar(noise, "noise", Real, min_val=0), beliefs.shape)
    if decimals is not None:
        beliefs = beliefs.round(check_scalar(decimals, "decimals", Integral, min_val=0))
    return BeliefLog(beliefs, symbols, states)


def load_weather() -> Bunch:
    """Load the beliefs of a filter that watched Seattle's weather from 2012 to 2015.

    The daily weather types are public-domain NOAA records, as prepared by the Vega datasets
    project. The model was trained on them, and the beliefs computed, with hmmlearn.

    Returns
    -------
    weather : Bunch
        ``beliefs`` of shape (1461, 5), the true ``symbols`` of shape (1461,), their
        ``symbol_names``, and the filter's ``model``.
    """
    folder = files(__package__)
    truth = json.loads((folder / "weather.truth.json").read_text())
    with (folder / "weather.csv").open() as table:
        beliefs = np.loadtxt(table, delimiter=",", skiprows=1)
    return Bunch(
        beliefs=beliefs,
        symbols=np.array(truth["symbols"]),
        symbol_names=["drizzle", "fog", "rain", "snow", "sun"],
        model=HMM(truth["transmat"], truth["emissionprob"]),
    )
