"""The estimator that recovers the transitions behind the beliefs of any sensor."""

import warnings
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import afresh
from .._core.kinds import KINDS
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.progress import stages
from .._core.report import WARNINGS
from .._core.rows.log import Log
from .._core.stationary import stationary
from .._core.threads import numerics
from .._core.validation import check_choice
from .._input.file_order import in_file_order, report_in_file_order
from .._input.joining import time_from_lengths
from .._input.reading import named_kind, read_log, stated_noise, weights_of_steps
from .._input.sides import read_sides
from .._input.validation import size_error
from .._typing import Array
from .durations import expected_stays
from .evidence import deficit, log_likelihoods
from .innovations import shortfall
from .pipeline import Regimes
from .posteriors import Posteriors, Runs
from .readings import Readings
from .replay import ReplayMixin
from .sides.conclusion import invert_with_sides
from .sides.findings import examine
from .sides.model import SeriesModel, recover_model

STARTS = ("free", "stationary")


class InverseRegimeFilter(ReplayMixin, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Recover the transition matrix behind regime probabilities, whatever the model observed.

    Parameters
    ----------
    kind : {"filtered", "predicted", "smoothed", "auto"}, default="filtered"
        Which observations row k was given: those up to k, those before k, or all of its sequence.
        hmmlearn's ``predict_proba`` is smoothed. "auto" takes the kind that a proof shows, or that
        the columns' names give, or else the one under which the rows are likeliest.
    start : {"free", "stationary"}, default="free"
        How the model chose the first state of a sequence: by a distribution of its own, as in
        hmmlearn, or by the stationary one of P, as in statsmodels and Stata.
    noise : float, default=None
        The standard deviation of the logged entries. None infers it from their digits.
    verbose : bool or "auto", default=False
        Show the progress of ``fit``. "auto" shows it on a terminal, once a fit has taken a second.

    Attributes
    ----------
    transmat_ : ndarray of shape (n_states, n_states)
        The matrix P. Entry (i, j) is the probability of moving from regime i to regime j.
    transmat_stderr_ : ndarray of shape (n_states, n_states)
        Its standard errors. For the status "estimated", they are those of a model that matches the
        series but was not trained on it. They reach 0.5 where the log says nothing.
    expected_durations_ : ndarray of shape (n_states,)
        The mean number of steps that a stay in each regime lasts.
    duration_intervals_ : ndarray of shape (n_states, 2)
        Their 95% intervals. The upper end is infinite for a regime that may never be left.
    stationary_distribution_ : ndarray of shape (n_states,)
        The share of the time that the chain spends in each regime, in the long run.
    observed_columns_ : list of str or int, or None
        The columns of ``observations`` that the model saw; None if they do not explain the rows.
    means_ : ndarray of shape (n_states, n_observed_columns), or None
        The mean of those columns in each regime.
    covars_ : ndarray of shape (n_states, n_observed_columns, n_observed_columns), or None
        Their covariances.
    moments_basis_ : {"proven", "estimated", "unknown"}
        Estimated means and covariances are the model's own only if it was trained to convergence.
    status_ : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        The verdict. The first two mean that the log proves P, and the last two come with a warning.
    report_ : Report
        What the result rests on, and the remedy if it cannot be trusted.
    kind_ : str
        The kind of log that was fitted.
    noise_ : float
        The standard deviation of a logged entry; of one near 1 where precision is relative.
    n_features_in_ : int
        The number of regimes.
    feature_names_in_ : ndarray of shape (n_states,)
        Their names, if ``X`` had string column names.

    See Also
    --------
    InverseHMMFilter : Also recovers the sensor and the observations, if those are a few symbols.

    References
    ----------
    Regime-switching models and their filter are from Hamilton (1989), Econometrica 57(2),
    :doi:`10.2307/1912559`.

    Examples
    --------
    >>> from hmminv import InverseRegimeFilter
    >>> from hmminv.datasets import make_beliefs, make_random_model
    >>> model = make_random_model(2, 500, stickiness=0.9, sharpness=0.9, random_state=0)
    >>> beliefs = make_beliefs(model, 2000, random_state=0, kind="smoothed").beliefs
    >>> inverse = InverseRegimeFilter("smoothed").fit(beliefs)
    >>> inverse.status_
    'estimated'
    >>> bool((abs(inverse.transmat_ - model.transmat) < 2 * inverse.transmat_stderr_).all())
    True
    """

    def __init__(
        self,
        kind: str = "filtered",
        *,
        start: str = "free",
        noise: float | None = None,
        verbose: bool | str = False,
    ) -> None:
        self.kind = kind
        self.start = start
        self.noise = noise
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        companion: ArrayLike | None = None,
        observations: ArrayLike | None = None,
    ) -> Self:
        """Recover P.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
            One belief per row, in time order, as for :meth:`InverseHMMFilter.fit`. A row of NaN
            is a gap.
        y : Ignored
        time : array-like of shape (n_rows,), default=None
            An integer per row. A step above +1 is a gap, and one below starts a new sequence.
        lengths : array-like of shape (n_sequences,), default=None
            In place of ``time``: the rows of each stacked sequence, as in hmmlearn.
        companion : array-like of the shape of ``X``, default=None
            Another kind of belief from the same run, with the states in the same order. The fit
            finds out the kinds, and whether one is logged a row earlier. NaN marks a gap.
        observations : array-like of shape (n_rows,) or (n_rows, n_columns), default=None
            The series that a Gaussian, Poisson or regression sensor saw, with its regressors, in
            up to 16 columns. Some may be unrelated. NaN marks a missing value.

        Returns
        -------
        self : InverseRegimeFilter
        """
        with afresh(self):
            self._fit(X, time_from_lengths(X, time, lengths, y), companion, observations)
        if self.status_ in WARNINGS:
            warnings.warn(str(self.report_), WARNINGS[self.status_], stacklevel=2)
        return self

    def _fit(self, X: Any, time: Any, companion: Any, observations: Any) -> None:
        self._check_parameters()
        log = self._read(X, time, reset=True)
        if error := size_error(log, log.linked, MAX_DENSE_STATES, "regimes"):
            raise error
        sides = read_sides(X, log, stated_noise(self.noise), companion, observations)
        stated, named = KINDS.get(self.kind), named_kind(self, X)
        with stages(self.verbose) as progress, numerics():
            readings = Readings(Runs.of(log, stationary=self._is_stationary), partial(progress, ""))
            found = examine(log, readings, sides, stated, named)
            result = invert_with_sides(log, readings, found, stated, named, progress)
            model = recover_model(found, log, readings, sides.observed, result[:2])
        self._store(result, model, log, X)

    def _store(self, result: Regimes, model: SeriesModel | None, log: Log, X: Any) -> None:
        transmat, stderr, report, kind = result
        with numerics():
            self._slack = deficit(kind, transmat, log)
        self.transmat_, self.transmat_stderr_ = transmat, stderr
        self.expected_durations_, self.duration_intervals_ = expected_stays(transmat, stderr)
        self.stationary_distribution_ = stationary(transmat)
        self.kind_, self.noise_ = kind.name, float(log.noise.level)
        self.status_, self.report_ = report.status, report_in_file_order(X, report)
        self._store_model(model)

    def transform(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the log-likelihood that the observation at each row's time had in each regime.

        Parameters
        ----------
        X, time, lengths
            As in :meth:`fit`.

        Returns
        -------
        log_likelihoods : ndarray of shape (n_rows, n_states)
            Each row is centred, since a log shows only their differences. It is zero where the
            log lacks a neighbour that it needs: at the first row of a sequence, or in a predicted
            log the last, and beside a gap. Where a belief reads 0, the value is only a bound.
        """
        log = self._read(X, time_from_lengths(X, time, lengths))
        with numerics():
            logs = log_likelihoods(KINDS[self.kind_], self.transmat_, log, self._slack)
        return in_file_order(X, logs)

    def fit_transform(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        companion: ArrayLike | None = None,
        observations: ArrayLike | None = None,
    ) -> Array:
        """Call :meth:`fit` and :meth:`transform`, with the same breaks."""
        self.fit(X, y, time=time, lengths=lengths, companion=companion, observations=observations)
        return self.transform(X, time=time, lengths=lengths)

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return how well the rows bear out P and the kind: 0 at best, and higher is better.

        It is minus the log-likelihood per step that the rows would gain from one round of training
        P on them, and from predicting each move of the filter by the one before.

        Parameters
        ----------
        X, y, time, lengths
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_rows,), default=None
            The weight of the update that produced each row.

        Returns
        -------
        score : float
        """
        log = self._read(X, time_from_lengths(X, time, lengths))
        weights = weights_of_steps(X, sample_weight, log)
        with numerics():
            runs = Runs.of(log, stationary=self._is_stationary)
            return -shortfall(Posteriors(KINDS[self.kind_], runs, self.transmat_), weights)

    @property
    def _is_stationary(self) -> bool:
        return self.start == "stationary"

    def _check_parameters(self) -> None:
        check_choice(self.kind, "kind", (*KINDS, "auto"))
        check_choice(self.start, "start", STARTS)

    def _read(self, X: Any, time: Any, *, reset: bool = False) -> Log:
        if not reset:
            check_is_fitted(self)
        return read_log(self, X, self.noise, reset=reset, time=time)[0]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "transmat_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags


def as_regime_estimator(
    template: InverseRegimeFilter,
    result: Regimes,
    model: SeriesModel | None,
    log: Log,
    X: Any,
    names: Any,
) -> InverseRegimeFilter:
    """Hand the result for ``log`` to the user, as a clone of the ``template``."""
    fitted = clone(template)
    fitted._store(result, model, log, X)
    fitted.n_features_in_ = log.n_states
    if names is not None:
        fitted.feature_names_in_ = np.array(names, dtype=object)
    return fitted
