"""The estimator that recovers a filter whose model depends on the action."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._core.rows.log import Log
from .._core.scoring import outlier_log_likelihood
from .._core.threads import numerics
from .._core.validation import InputError
from .._input.file_order import errors_in_terms_of, in_file_order
from .._input.joining import time_from_lengths
from .._input.reading import read_log, weights_of_steps
from .._inversion import (
    FilterWrapper,
    InverseHMMFilter,
    as_estimator,
    check_settings,
    check_template,
    fit_log,
    make_task,
    usable_kinds,
)
from .._result import Contents, Members, Result
from .._typing import Array
from .._verdict import combined
from .actions import as_labels, find_actions, split_by_action
from .sharing import share_sensor
from .verdict import name_the_action

# Labels that are nearly all different are no actions, and would take a fit each.
MAX_ACTIONS = 100


class InversePOMDPFilter(FilterWrapper):
    """Recover a filter that has its own P and B for each action, from beliefs and actions.

    Parameters
    ----------
    inverse_filter : InverseHMMFilter, default=None
        Cloned for each action. None is ``InverseHMMFilter(random_state=0)``.
    shared_sensor : bool, default=False
        Whether one B serves all actions. The symbols then have one numbering, and an action needs
        only one update more than there are states.

    Attributes
    ----------
    actions_ : ndarray of shape (n_actions,)
        The labels of the actions, sorted if they can be.
    filters_ : list of InverseHMMFilter
        One fitted filter per action, in that order, each with its own verdict. The causes
        ``"reset"``, ``"blind_move"`` and ``"rare_action"`` name the actions that show no sensor.
    labels_ : ndarray of shape (n_rows,)
        The symbol that was seen at each row, in the numbering of its action's filter; -1 where it
        is unknown.
    status_ : {"exact", "approximate", "unidentifiable", "mismatch"}
        The worst of the actions' verdicts. The last two come with a warning.
    report_ : Report
        A line for each action. A flag is set only if it is set for all of them.
    result_ : Result
        Its ``groups`` have a result for each action, with the table's own names.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        The states' names, if ``X`` had string column names.

    See Also
    --------
    InverseHMMFilter : For a filter that does not depend on actions.

    References
    ----------
    The belief update of a POMDP is described by Kaelbling, Littman and Cassandra (1998), Artificial
    Intelligence 101, :doi:`10.1016/S0004-3702(98)00023-X`.

    Examples
    --------
    >>> import numpy as np
    >>> from hmminv import HMM, InversePOMDPFilter
    >>> sensor, rng = [[0.8, 0.2], [0.3, 0.7]], np.random.default_rng(0)
    >>> models = {
    ...     "stay": HMM([[0.9, 0.1], [0.2, 0.8]], sensor),
    ...     "swap": HMM([[0.3, 0.7], [0.9, 0.1]], sensor),
    ... }
    >>> actions, beliefs = rng.choice(list(models), 60), [[0.5, 0.5]]
    >>> for action in actions[1:]:
    ...     beliefs.append(models[action].update(beliefs[-1], rng.integers(2)))
    >>> inverse = InversePOMDPFilter().fit(beliefs, actions=actions)
    >>> inverse.status_, inverse.actions_.tolist()
    ('exact', ['stay', 'swap'])
    >>> inverse.filters_[1].transmat_.round(6)
    array([[0.3, 0.7],
           [0.9, 0.1]])
    """

    # No method can do without the actions, so routers pass them on unasked.
    __metadata_request__fit: ClassVar = {"actions": True}
    __metadata_request__predict: ClassVar = {"actions": True}
    __metadata_request__score: ClassVar = {"actions": True}

    def __init__(
        self, inverse_filter: InverseHMMFilter | None = None, *, shared_sensor: bool = False
    ) -> None:
        self.inverse_filter = inverse_filter
        self.shared_sensor = shared_sensor

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        actions: ArrayLike | None = None,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Self:
        """Recover the filter of each action.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
            One filtered belief per row, as for :meth:`InverseHMMFilter.fit`.
        y : Ignored
        actions : array-like of shape (n_rows,)
            ``actions[k]`` is the label of the action that was taken before row k. That of a
            sequence's first row is ignored, and None or NaN leaves a row's update out. Required,
            unless ``X`` is a :class:`~hmminv.io.BeliefTable` that has them.
        time, lengths
            As in :meth:`InverseHMMFilter.fit`.

        Returns
        -------
        self : InversePOMDPFilter
        """
        with self._fitting(), numerics():
            self._fit(X, actions, time_from_lengths(X, time, lengths, y))
        return self

    def _fit(self, X: Any, actions: Any, time: Any) -> None:
        template = check_template(self.inverse_filter)
        check_settings(template)
        if not isinstance(self.shared_sensor, bool | np.bool_):
            raise ValueError(f"shared_sensor is {self.shared_sensor!r}. Pass True or False.")
        log, taken = self._read(X, actions, time, reset=True)
        kinds = usable_kinds(template, log)
        self.actions_ = find_actions(log, taken)
        if not 0 < len(self.actions_) <= MAX_ACTIONS:
            raise InputError(
                f"actions has {len(self.actions_)} different labels on rows that follow another. "
                f"Pass from 1 to {MAX_ACTIONS}, with one label for all rows of an action."
            )
        logs = split_by_action(log, taken, self.actions_)
        with errors_in_terms_of(X):
            results = [name_the_action(fit_log(template, each, kinds), each) for each in logs]
        if self.shared_sensor:
            results = share_sensor(results, logs, make_task(template, kinds[0], logs[0]))
        self._results = results
        self._names = self._names_of(X)
        pairs = zip(results, logs, strict=True)
        self.filters_ = [as_estimator(template, *pair, self._names) for pair in pairs]
        self.labels_ = np.max([fitted.labels_ for fitted in self.filters_], axis=0)
        self.report_ = combined({k: each.report_ for k, each in self._by_action.items()}, "action")
        self.status_ = self.report_.status

    @property
    def _by_action(self) -> dict[Any, InverseHMMFilter]:
        return dict(zip(self.actions_.tolist(), self.filters_, strict=True))

    @property
    def result_(self) -> Result:
        """The fit as a :class:`~hmminv.Result`, whose ``groups`` are the actions."""
        parts = self._parts()
        members = Members("action", {k: x.result_._contents for k, x in self._by_action.items()})
        return Result(Contents(parts, self.report_, self._names, members=members))

    def predict(
        self,
        X: ArrayLike,
        *,
        actions: ArrayLike | None = None,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Array:
        """Return the symbol that was seen at each row.

        It is -1 where no one symbol explains the row, or the fit did not see its action. The
        arguments are those of :meth:`fit`.
        """
        log, taken = self._read(X, actions, time_from_lengths(X, time, lengths))
        pairs = zip(self._results, split_by_action(log, taken, self.actions_), strict=True)
        return in_file_order(X, np.max([result.predict(each) for result, each in pairs], axis=0))

    def fit_predict(self, X: ArrayLike, y: Any = None, **params: Any) -> Array:
        """Call :meth:`fit`, and return ``labels_``."""
        return self.fit(X, y, **params).labels_

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        actions: ArrayLike | None = None,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood per update, as :meth:`InverseHMMFilter.score` does.

        An update whose action the fit did not see counts as an outlier.
        """
        log, taken = self._read(X, actions, time_from_lengths(X, time, lengths))
        rows = np.flatnonzero(log.linked)
        weights = weights_of_steps(X, sample_weight, log)
        scores = np.full(len(log.rows), outlier_log_likelihood(log.n_states))
        logs = split_by_action(log, taken, self.actions_)
        for result, each in zip(self._results, logs, strict=True):
            scores[each.linked] = result.log_likelihoods(each, np.flatnonzero(each.linked))
        return float(np.average(scores[rows], weights=weights))

    def _read(self, X: Any, actions: Any, time: Any, *, reset: bool = False) -> tuple[Log, Any]:
        if not reset:
            check_is_fitted(self, "filters_")
        noise = check_template(self.inverse_filter).noise
        log, per_row = read_log(
            self, X, noise, reset=reset, time=time, actions=as_labels(actions, X)
        )
        return log, per_row["actions"]
