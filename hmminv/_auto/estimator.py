"""The estimator that works out the sensor and the kind of a log for itself."""

import warnings
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import afresh
from .._core.hmm import HMM
from .._core.kinds import KINDS
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.progress import stages
from .._core.report import WARNINGS
from .._core.rows.log import Log
from .._core.threads import numerics
from .._core.validation import check_choice, check_weights
from .._input.file_order import (
    errors_in_terms_of,
    in_file_order,
    in_time_order,
    report_in_file_order,
)
from .._input.joining import time_from_lengths
from .._input.reading import named_kind, read_with_symbols, stated_noise
from .._input.sides import read_sides, with_table_sides
from .._input.table import BeliefTable
from .._input.validation import size_error
from .._inversion import (
    InverseHMMFilter,
    Inversion,
    as_estimator,
    check_settings,
    make_task,
    measured,
    usable_kinds,
)
from .._regimes import (
    STARTS,
    InverseRegimeFilter,
    Posteriors,
    Readings,
    ReplayMixin,
    Runs,
    as_regime_estimator,
    expected_stays,
    log_densities,
    recover_model,
    starts_stationary,
)
from .._typing import Array, Seed
from .guesses import Guesses
from .pipeline import Answer, Question, best_answer

SENSORS = ("auto", "discrete", "any")


class AutoInverseFilter(ReplayMixin, BaseEstimator):
    """Recover what a table of state probabilities gives away, whatever model wrote it.

    It works out whether the model saw a few symbols or anything at all, and which kind of belief
    the rows are. Each part of the result comes from the reading that supports it best, and
    ``report_.basis`` says whether it is proven or estimated.

    Parameters
    ----------
    kind : {"auto", "filtered", "predicted", "smoothed"}, default="auto"
        Which observations row k was given: those up to k, those before k, or all of its sequence.
        "auto" takes the kind that a proof shows, or that the columns' names give, or the likeliest.
    sensor : {"auto", "discrete", "any"}, default="auto"
        Whether the model saw a few symbols. "auto" looks for them where the rows hint at some,
        "discrete" always does, and "any" never.
    n_symbols : int, default=None
        The number of symbols, which implies a discrete sensor unless ``sensor`` is "any". None
        infers it.
    start : {"auto", "free", "stationary"}, default="auto"
        How the model chose its first state, as for :class:`InverseRegimeFilter`. "auto" takes the
        stationary distribution for a single sequence whose first row is not certain of its state.
    noise : float, default=None
        The standard deviation of the logged entries. None infers it.
    random_state : int, Generator or RandomState, default=None
        Seeds the restarts of the search for symbols.
    verbose : bool or "auto", default=False
        Show the progress of ``fit``. "auto" shows it on a terminal, once a fit has taken a second.

    Attributes
    ----------
    transmat_, transmat_stderr_ : ndarray of shape (n_states, n_states)
        P and its standard errors. Those of an estimate hold if the model matches its series.
    emissionprob_, emissionprob_stderr_ : ndarray of shape (n_states, n_symbols), or None
        B and its standard errors; None where no symbols were found, as are the next three.
    model_ : HMM or None
        P and B as one model, with a uniform ``startprob``.
    labels_ : ndarray of shape (n_rows,), or None
        The likeliest symbol at each row's time; -1 for a row without a step.
    label_probabilities_ : ndarray of shape (n_rows,), or None
        The probability of each label, given the fitted model; 0 for a row without a step.
    expected_durations_ : ndarray of shape (n_states,)
        The mean number of steps that a stay in each state lasts.
    duration_intervals_ : ndarray of shape (n_states, 2)
        Their 95% intervals. The upper end is infinite for a state that may never be left.
    observed_columns_, means_, covars_, moments_basis_
        What the model saw, as for :class:`InverseRegimeFilter`.
    kind_ : {"filtered", "predicted", "smoothed"}
        The kind that the rows were taken for.
    sensor_ : {"discrete", "any"}
        Whether symbols were found.
    status_ : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        The first two mean that the log proves the model, and "estimated" that P or B is an
        estimate. Under the last two P is unknown, and they come with a warning.
    report_ : Report
        The basis of each part, and what the estimated ones assume.
    split_by_ : str or None
        For a :class:`~hmminv.io.BeliefTable` that holds several models, the column to split it by.
    estimator_ : InverseHMMFilter or InverseRegimeFilter
        The fit for that sensor alone, with its own matrices and verdict.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        Their names, if ``X`` had string column names.

    See Also
    --------
    InverseHMMFilter : Fits a discrete sensor, and trusts only what the log proves.
    InverseRegimeFilter : Fits P alone, for any sensor.

    Examples
    --------
    >>> from hmminv import AutoInverseFilter
    >>> from hmminv.datasets import make_beliefs, make_random_model
    >>> model = make_random_model(2, 4, stickiness=0.8, random_state=0)
    >>> beliefs = make_beliefs(model, 500, decimals=6, random_state=0).beliefs
    >>> inverse = AutoInverseFilter(random_state=0).fit(beliefs)
    >>> inverse.kind_, inverse.sensor_
    ('filtered', 'discrete')
    >>> inverse.report_.basis
    {'transmat': 'proven', 'emissionprob': 'estimated', 'symbols': 'proven'}
    """

    # These are arrays whenever ``sensor_`` is "discrete", which a type cannot say.
    emissionprob_: Any
    emissionprob_stderr_: Any
    labels_: Any
    label_probabilities_: Any

    def __init__(
        self,
        *,
        kind: str = "auto",
        sensor: str = "auto",
        n_symbols: int | None = None,
        start: str = "auto",
        noise: float | None = None,
        random_state: Seed = None,
        verbose: bool | str = False,
    ) -> None:
        self.kind = kind
        self.sensor = sensor
        self.n_symbols = n_symbols
        self.start = start
        self.noise = noise
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        symbols: ArrayLike | None = None,
        companion: ArrayLike | None = None,
        observations: ArrayLike | None = None,
    ) -> Self:
        """Recover P, and B and the symbols if there are any.

        Parameters
        ----------
        X, y, time, lengths, symbols
            As in :meth:`InverseHMMFilter.fit`.
        companion, observations
            As in :meth:`InverseRegimeFilter.fit`. For a :class:`~hmminv.io.BeliefTable`, None
            tries the table's other columns.

        Returns
        -------
        self : AutoInverseFilter
        """
        with afresh(self):
            self._fit(X, time_from_lengths(X, time, lengths, y), symbols, companion, observations)
        if self.status_ in WARNINGS:
            warnings.warn(str(self.report_), WARNINGS[self.status_], stacklevel=2)
        return self

    def _fit(self, X: Any, time: Any, symbols: Any, companion: Any, observations: Any) -> None:
        check_choice(self.sensor, "sensor", SENSORS)
        check_choice(self.start, "start", ("auto", *STARTS))
        options: dict[str, Any] = {"kind": self.kind, "noise": self.noise, "verbose": self.verbose}
        discrete = InverseHMMFilter(self.n_symbols, random_state=self.random_state, **options)
        check_settings(discrete)
        log = self._read(X, time, symbols, reset=True)
        question = self._question(X, log, discrete, companion, observations)
        self._start = STARTS[starts_stationary(log)] if self.start == "auto" else self.start
        with stages(self.verbose) as progress, numerics():
            runs = Runs.of(log, stationary=self._start == "stationary")
            readings = Readings(runs, partial(progress, ""))
            task = make_task(discrete, question.kinds[0], log, progress)
            answer = best_answer(log, readings, question, task)
            observed, estimate = question.sides.observed, (answer.transmat, answer.stderr)
            model = recover_model(answer.found, log, readings, observed, estimate)
        names = getattr(self, "feature_names_in_", None)
        self.estimator_: InverseHMMFilter | InverseRegimeFilter
        if isinstance(answer.reading, Inversion):
            with errors_in_terms_of(X):
                result = measured(answer.reading, log, noise_is_given=self.noise is not None)
            self.estimator_ = as_estimator(discrete, result, X, names)
        else:
            regimes = InverseRegimeFilter(start=self._start, **options)
            self.estimator_ = as_regime_estimator(regimes, answer.reading, model, log, X, names)
        self._store(answer, X)
        self._store_model(model)

    def _question(
        self, X: Any, log: Log, discrete: InverseHMMFilter, companion: Any, observations: Any
    ) -> Question:
        sensor = self.sensor
        if sensor == "auto" and (self.n_symbols is not None or log.known is not None):
            sensor = "discrete"
        noise = stated_noise(self.noise)
        sides = read_sides(X, log, noise, companion, observations)
        error = size_error(log, log.linked, MAX_DENSE_STATES, "regimes")
        if error and (sensor == "any" or not sides.are_empty):
            raise error
        kinds, sides = usable_kinds(discrete, log), with_table_sides(sides, X, log, noise)
        groups = X.groups if isinstance(X, BeliefTable) else {}
        groupings = {
            name: np.unique(in_time_order(X, labels, name).astype(str), return_inverse=True)[1]
            for name, labels in groups.items()
        }
        return Question(kinds, named_kind(self, X), sensor, groupings, sides)

    def _store(self, answer: Answer, X: Any) -> None:
        self.transmat_, self.transmat_stderr_ = answer.transmat, answer.stderr
        self.expected_durations_, self.duration_intervals_ = expected_stays(
            answer.transmat, answer.stderr
        )
        self.kind_, self.sensor_ = answer.kind.name, "discrete" if answer.symbols else "any"
        self.status_, self.report_ = answer.report.status, report_in_file_order(X, answer.report)
        self.split_by_, self._guesser = answer.split_by, None
        self.model_ = self.emissionprob_ = self.emissionprob_stderr_ = None
        self.labels_ = self.label_probabilities_ = None
        if answer.symbols:
            emissionprob, self._guesser, guesses = answer.symbols
            self.emissionprob_, self.emissionprob_stderr_ = emissionprob.value, emissionprob.stderr
            self.model_ = HMM(self.transmat_, self.emissionprob_)
            self.labels_ = in_file_order(X, guesses.labels)
            self.label_probabilities_ = in_file_order(X, guesses.probabilities)

    def predict(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the likeliest symbol at each row's time.

        Parameters
        ----------
        X, time, lengths
            As in :meth:`fit`.

        Returns
        -------
        symbols : ndarray of shape (n_rows,)
            -1 for a row without a step, and for all rows if the sensor has no symbols.
        """
        return in_file_order(X, self._guess(X, time, lengths).labels)

    def predict_proba(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the probability of each symbol at each row's time.

        Parameters
        ----------
        X, time, lengths
            As in :meth:`fit`.

        Returns
        -------
        probabilities : ndarray of shape (n_rows, n_symbols)
            A row without a step gets the symbols' shares in the fitted log. There are no columns
            if the sensor has no symbols.
        """
        guesses = self._guess(X, time, lengths)
        return in_file_order(
            X, guesses.table(self._guesser.shares if self._guesser else np.empty(0))
        )

    def _guess(self, X: Any, time: Any, lengths: Any) -> Guesses:
        log = self._read(X, time_from_lengths(X, time, lengths))
        if self._guesser is None:
            return Guesses(np.full(len(log.rows), -1), log.ends[:0], np.empty((0, 0)))
        with numerics():
            return self._guesser.guess(log)

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-density of a row, given the rows before it; higher is better.

        With symbols it is :meth:`InverseHMMFilter.score`. For any sensor it is the likelihood by
        which the kind is chosen, on some hundreds of the steps.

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
        if isinstance(self.estimator_, InverseHMMFilter):
            return self.estimator_.score(X, time=time, lengths=lengths, sample_weight=sample_weight)
        rows = np.flatnonzero(log.linked)
        check_weights(None, rows, len(log.rows))
        with numerics():
            runs = Runs.of(log, stationary=self._start == "stationary")
            steps, densities = log_densities(Posteriors(KINDS[self.kind_], runs, self.transmat_))
        if not steps.size:
            return 0.0
        sample_weight = in_time_order(X, sample_weight, "sample_weight")
        weights = check_weights(sample_weight, rows[steps], len(log.rows))
        return float(np.average(densities, weights=weights))

    def _read(self, X: Any, time: Any, symbols: Any = None, *, reset: bool = False) -> Log:
        if not reset:
            check_is_fitted(self)
        return read_with_symbols(self, X, time, symbols, reset=reset)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "transmat_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags
