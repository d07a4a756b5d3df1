"""The estimator that calibrates an agent's sensor from its actions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._base import check_nested
from .._core.hmm import HMM
from .._core.progress import stages
from .._core.threads import numerics
from .._core.validation import check_number, check_transmat
from .._input.file_order import errors_in_terms_of
from .._input.names import Names
from .._inversion import InverseHMMFilter, as_estimator, check_template
from .._result import Contents, Result
from .._typing import Array
from .._verdict import ESTIMATED, UNKNOWN, CalibrationVerdict, found_no_filter, word_calibration
from ..costs import BaseCost, TableCost
from ..exceptions import CalibrationWarning
from ..policies import BasePolicy, Gaussian
from .believed import Fitter
from .em import MAX_ROUNDS, TOLERANCE
from .inverted import calibrate_by_inversion
from .likelihood.agents import check_policy, response_of
from .likelihood.blocks import Play
from .likelihood.calibrate import calibrate, certain_labels, size_objection
from .likelihood.rivals import noisy_actions
from .likelihood.search import GameTask
from .minimiser import check_cost
from .predictions import CalibratedAgent
from .reconstructor import BeliefReconstructor
from .sensor import Sensor, SensorSettings
from .states import check_order, name_states, number_states, warn_if_sorted


class RemoteSensorCalibrator(CalibratedAgent):
    """Estimate an agent's real sensor from its actions, whatever model the agent believes.

    Actions give beliefs, beliefs give the believed model and the symbols, and the symbols give
    the sensor: by counting where our states are known, and by EM otherwise. Noisy actions, and
    choices among a few, do not show the beliefs. They are fitted by their likelihood instead.

    Parameters
    ----------
    cost : hmminv.costs.BaseCost, default=None
        The agent's cost. With None, ``X`` holds its beliefs.
    constraints : Bounds, LinearConstraint or a list of them, default=None
        The agent's feasible actions. Bounds may also be one ``(min, max)`` pair per entry of an
        action, with None for no limit.
    inverse_filter : InverseHMMFilter, default=None
        Cloned and fitted to the beliefs. None is ``InverseHMMFilter(random_state=0)``. If its
        ``noise`` is None and the actions are noisy, it is told the error that this leaves.
    transmat : array-like of shape (n_states, n_states), default=None
        Our real P, which EM then holds fixed. None estimates it.
    noise : float, default=None
        The standard deviation of the entries of an action; see :class:`BeliefReconstructor`.
        Where it is too large for an inversion, it stands for ``policy=Gaussian(noise)``.
    state_names : array-like of shape (n_states,), default=None
        The labels in ``y``, in the agent's order. None reads numbers as the states from 0.
        Other labels take the order of the beliefs' columns, or of their categories. Failing
        that they are sorted, with a warning.
    confidence_level : float, default=0.95
        Of each interval.
    max_iter : int, default=2000
        The most rounds of EM from one start, or steps up the likelihood of the actions.
    tol : float, default=1e-6
        EM has converged when a round adds less to the total log-likelihood.
    believed : HMM, default=None
        The agent's model, where it is known. Its symbols then keep their numbers, and nothing is
        inverted. The likelihood can do without it for up to 4 states and 6 symbols, whose number
        is ``inverse_filter__n_symbols`` or else inferred.
    policy : hmminv.policies.BasePolicy, default=None
        How the agent picks its action. None is for one that minimises its cost exactly.
    verbose : bool or "auto", default="auto"
        Show the progress of a fit by the likelihood. "auto" shows it on a terminal, after a second.

    Attributes
    ----------
    emissionprob_ : ndarray of shape (n_states, n_symbols)
        The real sensor. Rows follow ``states_``, and columns the symbols of ``inverse_filter_``.
    emissionprob_interval_ : ndarray of shape (2, n_states, n_symbols)
        The lower and the upper confidence limits.
    emissionprob_stderr_ : ndarray of shape (n_states, n_symbols)
        The standard errors; 0.5 where the log says nothing.
    transmat_ : ndarray of shape (n_states, n_states)
        Our P, given or estimated.
    inverse_filter_ : InverseHMMFilter
        Fitted: its ``transmat_`` and ``emissionprob_`` are what the agent believes.
    policy_ : hmminv.policies.BasePolicy or None
        The policy, with the parameters that were estimated.
    reconstructor_ : BeliefReconstructor, or None without a cost or after a fit by the likelihood
    labels_ : ndarray of shape (n_rows,)
        Each row's symbol, those recovered behind constraints included; -1 where unknown.
    label_probabilities_ : ndarray of shape (n_rows, n_symbols)
        After a fit by the likelihood: each symbol's probability; zeros at a sequence's first row.
    states_ : ndarray of shape (n_states,)
        The labels of the states.
    converged_ : bool
        Whether EM converged; True after counting.
    n_iter_ : int
        The rounds of EM; counting is one.
    status_ : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        The inverse filter's verdict on the believed model.
    report_ : CalibrationReport
        Whether the sensor can be trusted, any bias, and the states never visited.
    result_ : Result
        The real sensor and our P, labelled by ``states_``, with a summary in print.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of shape (n_features,)
        If ``X`` had string column names.

    See Also
    --------
    BeliefReconstructor : The first step, from actions to beliefs.
    InverseHMMFilter : The second step, from beliefs to the believed model and the symbols.

    References
    ----------
    Section IV of Mattila, Rojas, Krishnamurthy and Wahlberg (2020), IEEE Transactions on
    Signal Processing, :doi:`10.1109/TSP.2020.3019177`.
    """

    def __init__(
        self,
        cost: BaseCost | None = None,
        *,
        constraints: Any = None,
        inverse_filter: InverseHMMFilter | None = None,
        transmat: ArrayLike | None = None,
        noise: float | None = None,
        state_names: ArrayLike | None = None,
        confidence_level: float = 0.95,
        max_iter: int = MAX_ROUNDS,
        tol: float = TOLERANCE,
        believed: HMM | None = None,
        policy: BasePolicy | None = None,
        verbose: bool | str = "auto",
    ) -> None:
        self.cost = cost
        self.constraints = constraints
        self.inverse_filter = inverse_filter
        self.transmat = transmat
        self.noise = noise
        self.state_names = state_names
        self.confidence_level = confidence_level
        self.max_iter = max_iter
        self.tol = tol
        self.believed = believed
        self.policy = policy
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Self:
        """Calibrate the sensor.

        Parameters
        ----------
        X : array-like of shape (n_rows, action_size), or a list or 3-D batch of them
            One action per row, in time order. A row of NaN is a step that was not logged. Scalar
            actions may have the shape (n_rows,), and those of a ``TableCost`` may be its names.
        y : array-like of shape (n_rows,), default=None
            Our state at each row; -1, None or NaN where it is unknown.
        time : array-like of shape (n_rows,), default=None
            An integer per row; any step other than +1 is a break, and restarts the chain. Evenly
            spaced datetimes will do.
        lengths : array-like of shape (n_sequences,), default=None
            In place of ``time``: the rows of each stacked sequence, as in hmmlearn.

        Returns
        -------
        self : RemoteSensorCalibrator
        """
        with self._fitting():
            self._check_parameters()
            self.__dict__.pop("label_probabilities_", None)
            rows, restarts, y = self._validate(X, y, time, lengths, reset=True)
            n_states = rows.shape[1] if self.cost is None else check_cost(self.cost).shape[0]
            columns = getattr(self, "feature_names_in_", None) if self.cost is None else None
            self.states_, order_is_assumed = name_states(y, n_states, self.state_names, columns)
            self._names = Names.of(X, self.states_)
            play = Play(rows, number_states(y, self.states_, len(rows)), restarts)
            transmat = None if self.transmat is None else check_transmat(self.transmat, n_states)
            if order_is_assumed and transmat is not None:
                check_order(play.record, transmat, self.states_)
            fitter = Fitter(check_template(self.inverse_filter), self.believed)
            if self.policy is not None or isinstance(self.cost, TableCost):
                self._fit_likelihood(fitter, play, self.policy, transmat)
            elif not self._fit_inversion(X, fitter, play, transmat):
                self._fit_likelihood(fitter, play, Gaussian(self.noise), transmat)
        if order_is_assumed:
            warn_if_sorted(self.states_, CalibrationWarning, stacklevel=2)
        return self

    def _fit_inversion(self, X: Any, fitter: Fitter, play: Play, transmat: Array | None) -> bool:
        """Take the four steps, and return False if the stated noise is too large for them."""
        step, has_likelihood = None, not size_objection(len(self.states_), fitter)
        if self.cost is not None:
            step = BeliefReconstructor(self.cost, constraints=self.constraints, noise=self.noise)
            step.fit(play.actions)
        settings = SensorSettings(transmat, self.confidence_level, self.max_iter, self.tol)
        may_give_up = bool(self.noise) and has_likelihood
        with errors_in_terms_of(X):
            found = calibrate_by_inversion(step, fitter, play, settings, may_give_up=may_give_up)
        if not found:
            return False
        if step and has_likelihood and found_no_filter(found.verdict.believed):
            # A cost may be too curved for its number of states.
            with suppress(ValueError), numerics():
                task = self._task(play, Gaussian(), transmat, lambda stage: None)
                found.verdict.problems.extend(filter(None, [noisy_actions(task, play)]))
        self._agent, self._outcome, self.policy_ = found.agent, None, None
        self.reconstructor_, self.inverse_filter_ = (
            found.agent.reconstructor,
            found.agent.inverse_filter,
        )
        self._store(found.sensor, found.labels, found.verdict)
        return True

    def _fit_likelihood(
        self, fitter: Fitter, play: Play, policy: BasePolicy | None, transmat: Array | None
    ) -> None:
        if objection := size_objection(len(self.states_), fitter):
            raise ValueError(objection)
        if len(play.updates) < 2:
            raise ValueError("X has fewer than two actions that follow another. Pass a longer log.")
        with stages(self.verbose) as progress, numerics():
            task = self._task(play, policy, transmat, progress)
            found = calibrate(task, play, policy, self.confidence_level)
        self._outcome, self.reconstructor_, self.policy_ = found.outcome, None, found.policy
        self.inverse_filter_ = as_estimator(
            InverseHMMFilter(found.symbols.shape[1]), found.believed
        )
        self.label_probabilities_ = self._names.in_table_order(found.symbols)
        self._store(found.sensor, certain_labels(found.symbols), found.verdict)

    def _task(
        self,
        play: Play,
        policy: BasePolicy | None,
        transmat: Array | None,
        progress: Callable[[str], object],
    ) -> GameTask:
        if self.believed is not None and self.believed.n_states != len(self.states_):
            raise ValueError(
                f"believed has {self.believed.n_states} states, but the agent's beliefs have "
                f"{len(self.states_)}. Make them agree."
            )
        response = response_of(policy, self.cost, self.constraints, play.actions)
        n_symbols = check_template(self.inverse_filter).n_symbols
        return GameTask(response, self.believed, n_symbols, transmat, self.max_iter, progress)

    def _store(self, sensor: Sensor, labels: Array, verdict: CalibrationVerdict) -> None:
        self.transmat_, self.emissionprob_ = sensor.transmat, sensor.emissionprob
        self.emissionprob_stderr_, self.emissionprob_interval_ = sensor.uncertainty
        self.converged_, self.n_iter_ = sensor.converged, max(sensor.n_rounds, 1)
        self.labels_, self._counts = self._names.in_table_order(labels), sensor.counts
        self.status_, self.report_ = verdict.believed.status, word_calibration(verdict, self._names)

    @property
    def result_(self) -> Result:
        """The calibration as a :class:`~hmminv.Result`."""
        parts = self._parts()
        parts.pop("symbol_probabilities", None)
        sensor = ESTIMATED if self.report_.trusted else UNKNOWN
        ours = ESTIMATED if self.transmat is None else "given"
        parts["basis"] = parts["basis"] | {"transmat": ours, "emissionprob": sensor}
        return Result(Contents(parts, self.report_, self._names))

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``inverse_filter__<name>`` works on the default filter too."""
        check_nested(self, params, "cost", "a cost from hmminv.costs")
        check_nested(self, params, "policy", "a policy from hmminv.policies")
        return super().set_params(**params)

    def _check_parameters(self) -> None:
        check_template(self.inverse_filter)
        if self.cost is None and (self.constraints is not None or self.noise is not None):
            raise ValueError(
                "constraints and noise describe actions, but without a cost X holds beliefs. "
                "Pass cost=, or state the noise of beliefs in inverse_filter."
            )
        if not (self.believed is None or isinstance(self.believed, HMM)):
            raise ValueError(f"believed is {self.believed!r}. Pass an hmminv.HMM, or None.")
        if isinstance(self.cost, TableCost):
            self.cost._check_agent(self.believed, self.constraints, self.noise)
        if self.policy is not None:
            check_policy(self.policy, self.cost)
            if self.noise is not None:
                raise ValueError(
                    "Pass noise or policy, not both. Gaussian(sd=...) states the noise."
                )
        check_number(self.confidence_level, "confidence_level", Real, 1e-6, 0.999999)
        check_number(self.max_iter, "max_iter", Integral, 1, np.inf)
        check_number(self.tol, "tol", Real, 0, np.inf)

    def _warnings(self) -> Iterator[tuple[str, type[Warning]]]:
        yield from super()._warnings()
        if self.report_.problems:
            yield " ".join(self.report_.problems), CalibrationWarning
        if not self.converged_:
            yield (
                f"The fit did not converge in {self.n_iter_} rounds. Raise max_iter.",
                ConvergenceWarning,
            )
