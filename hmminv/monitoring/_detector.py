"""The estimator that finds where a filter changed."""

import warnings
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from .._inverse_filter import InverseHMMFilter, check_template, nest_default_filter
from .._inversion.rows.log import Log
from .._inversion.verdict.report import found_no_filter
from .._joining import join_sequences
from .._typing import Array
from ..exceptions import UnidentifiableWarning
from ..solvers import SharedTransitionSolver
from ._comparison import NAMES, Comparison, compare, match
from ._fitting import read_log
from ._segmentation import boundaries, failing_rows, first_change, fit_rows, stretches

# A return is looked for among this many segments before, which keeps the time linear.
MAX_REMEMBERED = 20
# A window that this many starts do not fit is taken to hold a change.
EXPLORING_STARTS = 10
# The causes that a longer segment would remove.
TOO_SHORT = ("too_few_updates", "unseen_symbol", "rare_or_outlier")


class Segment(NamedTuple):
    """The rows from ``start`` up to ``stop``, which one filter produced.

    Attributes
    ----------
    start, stop : int
    inverse_filter : InverseHMMFilter or None
        Fitted to these rows and the one before; None for fewer than two updates.
    status : str
        ``"too_short"`` for a segment that is too short to identify, or else the fit's status.
    same_as : int or None
        The index of the first earlier segment with the same filter.
    """

    start: int
    stop: int
    inverse_filter: InverseHMMFilter | None
    status: str
    same_as: int | None = None


class FilterChangeDetector(BaseEstimator):
    """Find the rows of a log at which its filter changed, and what changed.

    A lone bad row or a break is not a change: it takes four failing updates close together, or
    new symbols that replace old ones.

    Parameters
    ----------
    inverse_filter : InverseHMMFilter, default=None
        Cloned and fitted to each segment. None is ``InverseHMMFilter(random_state=0)``.

    Attributes
    ----------
    change_points_ : ndarray of shape (n_changes,)
        The first row that each new filter produced, and that the old one would not have.
    segments_ : list of Segment
        One more than there are changes.
    filters_ : list of InverseHMMFilter
        The fit of each segment.
    changes_ : list of Comparison
        At each change, the new filter against the old; None if either could not be identified.
    report_ : str
        One line per segment.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        If ``X`` had string column names.
    """

    def __init__(self, inverse_filter: InverseHMMFilter | None = None) -> None:
        self.inverse_filter = inverse_filter

    def fit(self, X: ArrayLike, y: Any = None, *, time: ArrayLike | None = None) -> Self:
        """Find the changes.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
            The beliefs, as for :meth:`hmminv.InverseHMMFilter.fit`.
        y : Ignored
        time : array-like of shape (n_rows,), default=None
            An integer per row; any step other than +1 is a break.

        Returns
        -------
        self : FilterChangeDetector
        """
        template = check_template(self.inverse_filter)
        log = self._read(X, time, reset=True)
        found = list(stretches(_explorer(template), log))
        edges = [0, *(boundaries(found, log) if found else []), len(log.rows)]
        segments: list[Segment] = []
        for start, stop in pairwise(edges):
            segment = _segment(template, log, start, stop)
            while segments and (joined := _join(template, log, segments[-1], segment)):
                segments.pop()
                segment = joined
            segments.append(segment)
        _check_usable(segments)
        self.segments_ = [_with_twin(segments, index, log) for index in range(len(segments))]
        self.change_points_ = np.array([segment.start for segment in segments[1:]], dtype=int)
        self.filters_ = [segment.inverse_filter for segment in segments]
        self.changes_ = [_compare(old, new, log) for old, new in pairwise(segments)]
        self.report_ = "\n".join(map(_describe, self.segments_, [None, *self.changes_]))
        if not all(fitted and fitted.report_.trusted for fitted in self.filters_):
            message = f"Not every segment could be identified.\n{self.report_}"
            warnings.warn(message, UnidentifiableWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike, *, time: ArrayLike | None = None) -> Array:
        """Return each row's symbol under whichever of the filters explains it; -1 if none does.

        The symbols are those of the first identified segment, matched across the changes.
        """
        log = self._read(X, time)
        filters = self._identified()
        labels = np.full(len(log.rows), -1)
        for fitted in filters:
            names = np.append(np.argsort(match(filters[0].model_, fitted)), -1)
            labels = np.where(labels < 0, names[fitted.predict(log.rows, time=log.clock())], labels)
        return labels

    def residuals(self, X: ArrayLike, *, time: ArrayLike | None = None) -> Array:
        """Return each row's distance to the nearest update under any of the filters."""
        log = self._read(X, time)
        each = (fitted.residuals(log.rows, time=log.clock()) for fitted in self._identified())
        return reduce(np.minimum, each)

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``inverse_filter__<name>`` works on the default filter too."""
        return super().set_params(**nest_default_filter(params, self.inverse_filter))

    def _read(self, X: Any, time: Any, *, reset: bool = False) -> Log:
        if not reset:
            check_is_fitted(self, "segments_")
        joined = join_sequences(X)
        with joined.naming(self, reset) as estimator:
            validate_data(estimator, joined.table, reset=reset, ensure_all_finite=False)
        return read_log(X, time)[0]

    def _identified(self) -> list[InverseHMMFilter]:
        fits = [fitted for fitted in self.filters_ if fitted]
        return [fitted for fitted in fits if fitted.report_.symbols_trusted] or fits


def _explorer(template: InverseHMMFilter) -> InverseHMMFilter:
    """Return the estimator for windows that may hold a change, and so are allowed to fail."""
    solver = (
        SharedTransitionSolver(EXPLORING_STARTS) if template.solver == "auto" else template.solver
    )
    # Across a change of B, a fit must be free to show the symbols of both sides.
    return clone(template).set_params(n_symbols=None, solver=solver)


def _segment(template: InverseHMMFilter, log: Log, start: int, stop: int) -> Segment:
    fitted = fit_rows(template, log, max(start, 1), stop)
    if fitted is None or fitted.report_.cause in TOO_SHORT:
        return Segment(start, stop, fitted, "too_short")
    return Segment(start, stop, fitted, fitted.status_)


def _join(template: InverseHMMFilter, log: Log, old: Segment, new: Segment) -> Segment | None:
    """Return the two segments as one, if a fit of both shows that the cut was needless."""
    change = _compare(old, new, log)
    if change and not (change.consistent or _covers(new, old, log)):
        return None
    joined = _segment(template, log, old.start, new.stop)
    fitted = joined.inverse_filter
    if change or not fitted:
        return joined
    sound = (
        fitted.report_.symbols_trusted
        and first_change(fitted, log, max(old.start, 1), new.stop) is None
    )
    # Columns of B that only a short segment needs are that segment's own filter.
    known = [len(each.inverse_filter._decoder.names) for each in (old, new) if each.inverse_filter]
    plain = fitted.report_.trusted or len(fitted._decoder.names) <= max(known, default=0)
    return joined if sound and plain else None


def _covers(whole: Segment, part: Segment, log: Log) -> bool:
    """Say whether a trusted filter explains a segment that may just lack some of its symbols."""
    fitted = whole.inverse_filter
    if not (fitted and fitted.report_.trusted and part.status == "unidentifiable"):
        return False
    return not failing_rows(fitted, log, max(part.start, 1), part.stop).size


def _compare(old: Segment, new: Segment, log: Log) -> Comparison | None:
    first, second = old.inverse_filter, new.inverse_filter
    if not (first and second and _is_usable(first) and _is_usable(second)):
        return None
    return compare(first, second, log.part(max(new.start, 1), new.stop))


def _is_usable(fitted: InverseHMMFilter) -> bool:
    return not found_no_filter(fitted.report_) and fitted.report_.cause != "too_few_updates"


def _with_twin(segments: list[Segment], index: int, log: Log) -> Segment:
    for earlier in range(max(index - 1 - MAX_REMEMBERED, 0), index - 1):
        change = _compare(segments[earlier], segments[index], log)
        if change and change.consistent:
            return segments[index]._replace(same_as=earlier)
    return segments[index]


def _check_usable(segments: list[Segment]) -> None:
    fits = [segment.inverse_filter for segment in segments if segment.inverse_filter]
    if not fits:
        raise ValueError("X has too few rows. Pass a log with more updates than states.")
    if all(found_no_filter(fitted.report_) for fitted in fits):
        raise ValueError(f"There is no filter to monitor: the fit is a {fits[0].report_}")


def _describe(segment: Segment, change: Comparison | None) -> str:
    parts = [f"Rows {segment.start} to {segment.stop - 1}: {segment.status}"]
    if segment.status == "too_short":
        parts = [f"Rows {segment.start} to {segment.stop - 1}: too short to identify"]
    elif segment.inverse_filter and not segment.inverse_filter.report_.trusted:
        parts[0] += f" ({segment.inverse_filter.report_.cause})"
    if change and change.changed:
        parts.append(" and ".join(NAMES[name] for name in change.changed) + " changed")
    if segment.same_as is not None:
        parts.append(f"the filter of segment {segment.same_as} again")
    return "; ".join(parts) + "."
