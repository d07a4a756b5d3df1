"""A filter that randomises each symbol before it looks at it."""

from __future__ import annotations

import os
from copy import deepcopy
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import afresh
from .._core.hmm import HMM, emitted
from .._core.kinds import check_kind
from .._core.rows.log import MAX_SYMBOLS
from .._core.threads import numerics
from .._core.validation import check_lengths, check_number, check_rng, check_symbols
from .._input.joining import are_sequences, time_from_lengths
from .._typing import Array, Seed
from ._channel import GRID, best_channel, privacy_loss, randomised_response
from ._order import own_order
from ._simulation import MAX_STEPS, Simulation, behind

# Outside these limits the promise is too fine for the random draws, or it is empty.
MIN_EPSILON, MAX_EPSILON = 1e-3, 20
# Each round finds the best channel for some predictions that the filter makes under the last one.
N_ROUNDS = 3


class PrivateFilter(TransformerMixin, BaseEstimator):
    """Turn symbols into beliefs that are exact, and yet locally private for each observation.

    Each symbol passes through a random channel, and the filter sees only its output. Whatever one
    observation was, any table is then at most ``exp(epsilon)`` times as likely as it would be for
    another. That adds up over a person's observations and over repeated releases, and it assumes
    that the model, the gaps and the lengths are public: see :doc:`/privacy`.

    Parameters
    ----------
    model : HMM, or a fitted CategoricalHMM of hmmlearn
        It may have up to 200 symbols. With more than 12, only likely channels are compared.
    epsilon : float
        From 0.001 to 20. A smaller one protects more, and keeps less.
    kind : {"filtered", "predicted", "smoothed"}, default="filtered"
        The beliefs to publish.
    random_state : int, Generator or RandomState, default=None
        None takes the noise from the operating system. A seed is for experiments. Whoever knows
        it, or sees two releases that share it, can undo the noise.

    Attributes
    ----------
    channel_ : ndarray of shape (n_symbols, n_outputs)
        The probability of each output, given the row's symbol.
    epsilon_ : float
        The logarithm of the largest ratio within a column of ``channel_``; at most ``epsilon``.
    model_ : HMM
        The model of the outputs, whose beliefs are published.
    information_kept_ : float
        The share that the rows keep of what the model's own rows would tell about the state. It
        is measured on simulated runs.

    Examples
    --------
    >>> from hmminv.datasets import load_weather
    >>> from hmminv.privacy import PrivateFilter
    >>> weather = load_weather()
    >>> PrivateFilter(weather.model, epsilon=2).fit_transform(weather.symbols).shape
    (1461, 5)
    """

    def __init__(
        self, model: Any, *, epsilon: float, kind: str = "filtered", random_state: Seed = None
    ) -> None:
        self.model = model
        self.epsilon = epsilon
        self.kind = kind
        self.random_state = random_state

    def fit(self, X: Any = None, y: Any = None, *, lengths: Any = None) -> Self:
        """Find the channel that suits sequences as long as those of ``X``, or else long ones.

        The arguments are those of :meth:`transform`. The symbols themselves have no influence.
        """
        with afresh(self), numerics():
            check_number(self.epsilon, "epsilon", Real, MIN_EPSILON, MAX_EPSILON)
            check_rng(self.random_state)
            model, epsilon = _check_model(self.model), float(self.epsilon)
            if X is not None and lengths is None:
                time_from_lengths(X, None, None, y)
            self._n_stacked = 0 if lengths is None or np.size(lengths) == 1 else len(X)
            counts = [MAX_STEPS] if X is None else _stacked(X, lengths, model.n_symbols).counts
            runs = Simulation(model, check_kind(self.kind), np.asarray(counts))
            channels = [randomised_response(model.n_symbols, epsilon)]
            for _ in range(N_ROUNDS):
                priors = runs.predictions(channels[-1])
                channels.append(best_channel(model.emissionprob, priors, epsilon))
            shares = list(map(runs.kept_by_channel, channels))
            self.channel_, self.information_kept_ = channels[np.argmax(shares)], max(shares)
            self.model_ = behind(model, self.channel_)
            self.epsilon_ = privacy_loss(self.channel_)
        return self

    def transform(self, X: Any, *, lengths: ArrayLike | None = None) -> Any:
        """Return the rows to publish. Each call draws new noise, and is one more release.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1), or a list of sequences
            The symbols, numbered from 0. At -1 or NaN nothing was observed, and the filter only
            predicts. The index of a Series may give the order and the sequences, by dates or ids.
        lengths : array-like of shape (n_sequences,), default=None
            The rows of each sequence, if several are stacked, as in hmmlearn.

        Returns
        -------
        beliefs : ndarray of shape (n_rows, n_states), or a list with one for each sequence
        """
        check_is_fitted(self)
        check_number(self.epsilon, "epsilon", Real, MIN_EPSILON, MAX_EPSILON)
        if not privacy_loss(self.channel_) <= self.epsilon:
            raise ValueError(f"channel_ does not meet epsilon={self.epsilon}. Call fit again.")
        symbols, counts, order = _stacked(X, lengths, len(self.channel_))
        if lengths is None and counts.tolist() == [self._n_stacked]:
            raise ValueError("The fit had several sequences. Pass their lengths= to transform too.")
        outputs = np.where(
            symbols < 0, -1, emitted(self.channel_, symbols, self._draws(counts.sum()))
        )
        with numerics():
            beliefs = self.model_._filter_runs(outputs, counts, check_kind(self.kind))
        return _unstacked(X, beliefs, counts, order)

    def fit_transform(self, X: Any, y: Any = None, *, lengths: ArrayLike | None = None) -> Any:
        """Call :meth:`fit` and :meth:`transform`."""
        return self.fit(X, y, lengths=lengths).transform(X, lengths=lengths)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns: ``state_0``, ``state_1``, and so on."""
        check_is_fitted(self)
        return np.array([f"state_{k}" for k in range(self.model_.n_states)], dtype=object)

    def _rounded(self, X: Any, lengths: Any, decimals: int) -> tuple[Array, float]:
        """Return the model's own rows, rounded, and the share of the information that they keep."""
        model, kind = _check_model(self.model), check_kind(self.kind)
        symbols, counts, order = _stacked(X, lengths, model.n_symbols)
        kept = Simulation(model, kind, counts).kept_by_rounding(decimals)
        rows = model._filter_runs(symbols, counts, kind).round(decimals)
        return _unstacked(X, rows, counts, order), kept

    def _draws(self, count: int) -> Array:
        if self.random_state is not None:
            return check_rng(self.random_state).random(count)
        # Unlike NumPy's generators, these bytes cannot be predicted from one another.
        return (np.frombuffer(os.urandom(8 * count), np.uint64) >> np.uint64(11)) * GRID

    def __sklearn_clone__(self) -> Self:
        # scikit-learn's own clone would strip hmmlearn's model of what it has learnt.
        return super().__sklearn_clone__().set_params(model=deepcopy(self.model))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.one_d_array = tags.non_deterministic = True
        return tags


def _check_model(model: Any) -> HMM:
    """Return our own model, also for that of hmmlearn."""
    # hmmlearn's MultinomialHMM has the same attributes, but its observations are counts.
    names = ("transmat_", "emissionprob_", "startprob_")
    if all(hasattr(model, name) for name in names) and not hasattr(model, "n_trials"):
        model = HMM(*(getattr(model, name) for name in names))
    if not isinstance(model, HMM):
        raise ValueError(
            f"model is a {type(model).__name__}. Pass an hmminv.HMM, or a CategoricalHMM of "
            "hmmlearn that has been fitted."
        )
    if model.n_symbols > MAX_SYMBOLS:
        raise ValueError(
            f"model has {model.n_symbols} symbols, but the limit is {MAX_SYMBOLS}. Merge some."
        )
    return model


class Stacked(NamedTuple):
    """The symbols in time order, with -1 for a gap, their sequences' lengths, and their rows."""

    symbols: Array
    counts: Array
    order: Array | None


def _stacked(X: Any, lengths: Any, n_symbols: int) -> Stacked:
    order = None
    if are_sequences(X) and lengths is None:
        X, lengths = np.concatenate(X), list(map(len, X))
    elif isinstance(X, pd.Series | pd.DataFrame) and lengths is None and len(X):
        # Only the index may show the order, since the symbols must have no influence on it.
        order, time = own_order(pd.DataFrame({"p": 0.5}, X.index))
        starts = np.flatnonzero(np.diff(time, prepend=np.inf) <= 0)
        X, lengths = X.iloc[order], np.diff(starts, append=len(X))
    symbols = np.asarray(X)
    if symbols.shape[1:] not in ((), (1,)) or not symbols.size:
        raise ValueError(
            f"X has shape {symbols.shape}. Pass one symbol per row, or a list of sequences."
        )
    is_gap = pd.isna(symbols)
    symbols = check_symbols(np.where(is_gap, -1, symbols) if is_gap.any() else symbols, n_symbols)
    counts = check_lengths([len(symbols)] if lengths is None else lengths, len(symbols), "X")
    return Stacked(symbols, counts, order)


def _unstacked(X: Any, rows: Array, counts: Array, order: Array | None) -> Any:
    if order is not None:
        return rows[order.argsort()]
    return np.split(rows, counts.cumsum()[:-1]) if are_sequences(X) else rows
