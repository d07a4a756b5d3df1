"""The estimator that recovers the transitions behind the beliefs of any sensor."""

from __future__ import annotations

from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from .._base import BaseInverseFilter
from .._core.kinds import FILTERED, KINDS
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.posteriors import Posteriors, Runs
from .._core.progress import stages
from .._core.rows.log import Log
from .._core.threads import numerics
from .._core.validation import check_choice
from .._input.names import Names
from .._input.reading import named_kind, stated_noise, weights_of_steps
from .._input.sides import read_sides
from .._input.validation import size_error
from .._result import SeriesModel, replayed
from .._typing import Array
from .._verdict import PROVEN, UNKNOWN, Finding, Verdict
from .best_paths import are_named_as_paths, as_filtered, find_best_paths
from .innovations import shortfall
from .pipeline import Regimes
from .readings import Readings
from .sides.conclusion import invert_with_sides
from .sides.findings import examine
from .sides.model import recover_model
from .sides.moments import Moments

STARTS = ("free", "stationary")

Recovered = tuple[SeriesModel, Moments] | None


class BaseSeriesFilter(BaseInverseFilter):
    """What the filters offer once the observed series has given the model away."""

    kind: str
    _series_model: SeriesModel | None
    # The P with which Viterbi's table is turned into filtered beliefs, if the rows are one.
    _paths_transmat: Array | None = None
    means_: Any
    covars_: Any

    def replay(
        self,
        observations: ArrayLike,
        *,
        kind: str | None = None,
        lengths: ArrayLike | None = None,
        resume: bool = False,
    ) -> Array:
        """Return the probabilities that the model would publish for a series.

        It needs a fit whose ``observations`` explained the rows, and is as sure as that fit's P.
        If they did so only roughly, as a revised series does, its report says how closely.

        Parameters
        ----------
        observations : array-like of shape (n_rows,) or (n_rows, n_columns)
            The columns that the fit was given, or only the ``observed_columns_``. A row with a NaN
            tells the model nothing.
        kind : {"filtered", "predicted", "smoothed"}, default=None
            The kind of belief to return. None takes that of the fitted rows.
        lengths : array-like of shape (n_sequences,), default=None
            The rows of each sequence, if several are stacked.
        resume : bool, default=False
            Whether the series goes on from the last fitted row. Otherwise it starts afresh, from
            the distribution with which the model started.

        Returns
        -------
        beliefs : ndarray of shape (n_rows, n_states)
        """
        return replayed(self._parts(), observations, kind, lengths, resume)

    def _read(self, X: Any, time: Any, lengths: Any, **options: Any) -> Log:
        log = super()._read(X, time, lengths, **options)
        if options.get("reset"):
            self._paths_transmat = None
            if self._takes_paths(X, log):
                with numerics():
                    self._paths_transmat = find_best_paths(log)
        return log if self._paths_transmat is None else as_filtered(log, self._paths_transmat)

    def _takes_paths(self, X: Any, log: Log) -> bool:
        is_named = are_named_as_paths(self._names_of(X).states or ())
        may_be = is_named and self.kind in ("auto", FILTERED.name)
        return may_be and not size_error(log, log.linked, MAX_DENSE_STATES, "regimes")

    def _store_series(self, recovered: Recovered, verdict: Verdict) -> Verdict:
        """Keep what the model saw, and return the verdict with what its moments assume."""
        if self._paths_transmat is not None:
            verdict = verdict.noting(Finding("best_paths"))
        self._series_model, moments = recovered or (None, (None, None, UNKNOWN))
        self.means_, self.covars_, self.moments_basis_ = moments
        model = self._series_model
        self.observed_columns_ = (model.names or model.columns) if model else None
        if model and model.error:
            if verdict.lead.code == "unexplained_by_series":
                verdict = verdict.led_by(Finding("estimated"))
            return verdict.noting(Finding("rough_replay", error=model.error))
        are_shown = model and self.moments_basis_ != PROVEN and verdict.basis.symbols == UNKNOWN
        return verdict.noting(Finding("seen_moments")) if are_shown else verdict

    def _parts(self) -> dict[str, Any]:
        parts = super()._parts()
        if self._series_model:
            keys = "observed_columns", "means", "covars", "moments_basis"
            parts |= {key: getattr(self, f"{key}_") for key in keys}
            parts["series_model"] = self._series_model
        return parts


class InverseRegimeFilter(BaseSeriesFilter):
    """Recover the transition matrix behind regime probabilities, whatever the model observed.

    Parameters
    ----------
    kind : {"filtered", "predicted", "smoothed", "auto"}, default="filtered"
        Which observations row k was given: those up to k, those before k, or all of its sequence.
        hmmlearn's ``predict_proba`` is smoothed. "auto" takes the kind that the rows show, or else
        the one that the columns' names give, or else the likeliest.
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
    result_ : Result
        All of this with the table's own names, and a summary in print.
    kind_ : str
        The kind of log that was fitted.
    kind_basis_ : {"proven", "estimated", "unknown"}
        How sure it is that the rows :doc:`use the future </look_ahead>`, or that they do not.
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
        with self._fitting():
            check_choice(self.kind, "kind", (*KINDS, "auto"))
            check_choice(self.start, "start", STARTS)
            log = self._read(X, time, lengths, y=y, reset=True)
            if error := size_error(log, log.linked, MAX_DENSE_STATES, "regimes"):
                raise error
            sides = read_sides(X, log, stated_noise(self.noise), companion, observations)
            stated, named = KINDS.get(self.kind), named_kind(self, X)
            with stages(self.verbose) as progress, numerics():
                readings = Readings(self._runs(log), partial(progress, ""))
                found = examine(log, readings, sides, stated, named)
                result = invert_with_sides(log, readings, found, stated, named, progress)
                recovered = recover_model(found, log, readings, sides.observed, result)
            self._store(result, recovered, log, self._names_of(X))
        return self

    def _store(self, result: Regimes, recovered: Recovered, log: Log, names: Names) -> None:
        verdict = self._store_series(recovered, result.verdict)
        self._store_chain(result.kind, result.transmat, result.stderr, verdict, log, names)
        self.sensor_, self.noise_, self._start = "any", float(log.noise.level), self.start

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
        P on them, and from predicting each move of the filter by the one before. The arguments are
        those of :meth:`InverseHMMFilter.score`.
        """
        log = self._read(X, time, lengths)
        weights = weights_of_steps(X, sample_weight, log)
        with numerics():
            return -shortfall(
                Posteriors(KINDS[self.kind_], self._runs(log), self.transmat_), weights
            )

    def _runs(self, log: Log) -> Runs:
        return Runs.of(log, stationary=self.start == "stationary")


def as_regime_estimator(
    template: InverseRegimeFilter, result: Regimes, recovered: Recovered, log: Log, names: Names
) -> InverseRegimeFilter:
    """Hand the result for ``log`` to the user, as a clone of the ``template``."""
    fitted = template._fitted_like(log.n_states, names)
    fitted._store(result, recovered, log, names)
    return fitted
