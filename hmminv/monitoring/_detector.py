"""The estimator that finds where a filter changed."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.utils.validation import check_is_fitted

from .._auto import AutoInverseFilter
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.rows.log import Log
from .._core.scoring import outlier_log_likelihood
from .._input.joining import time_from_lengths
from .._input.names import list_rows
from .._input.reading import weights_of_steps
from .._inversion import FilterWrapper, InverseHMMFilter, as_estimator, check_template
from .._typing import Array
from .._verdict import found_no_filter, word
from ..exceptions import InverseFilterWarning, MismatchWarning, UnidentifiableWarning
from ._comparison import Comparison, match, name_all, name_doubt
from ._fitting import read_in_order
from ._reference import NOTHING_TO_CHECK
from ._segments import Division, LogPart, compare_segments, divide, usable_fit

# The statuses that the segments of a log without symbols can get.
NO_FILTER = {"mismatch", "unidentifiable", "too_short"}


class Segment(NamedTuple):
    """The rows from ``start`` up to ``stop``, which one filter produced, or which share a fault.

    Attributes
    ----------
    start, stop : int
    inverse_filter : InverseHMMFilter or None
        Fitted to these rows and the one before. It is None for fewer than two updates, and for a
        segment that is frozen or drifting.
    status : str
        ``"frozen"`` where the output stands still, ``"drifting"`` where the filter changes
        gradually, ``"too_short"`` for a segment that is too short to identify, ``"many_strays"``
        where too many rows pass for faults, ``"unchecked"`` for a log without symbols, or
        else the fit's status.
    same_as : int or None
        The index of the first earlier segment with the same filter.
    """

    start: int
    stop: int
    inverse_filter: InverseHMMFilter | None
    status: str
    same_as: int | None = None


class FilterChangeDetector(FilterWrapper):
    """Find the rows of a log at which its filter changed, and what changed.

    A lone bad row or a break is not a change: it takes four failing updates close together, or
    new symbols that replace old ones. A freeze, a gradual drift and a stretch that no filter
    explains are each one segment, and come with a warning.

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
    drifted_ : list of tuple of str
        For each segment, which of ``"transmat"`` and ``"emissionprob"`` are seen to drift in it.
    malformed_rows_ : ndarray
        The rows that are no beliefs, and were taken for gaps.
    report_ : str
        One line per segment.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        If ``X`` had string column names.

    See Also
    --------
    compare_to_nominal : Tests a log against a known model.
    sensor_drift_test : Tests for a change of the sensor under an unchanged filter.
    """

    def __init__(self, inverse_filter: InverseHMMFilter | None = None) -> None:
        self.inverse_filter = inverse_filter

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Self:
        """Find the changes.

        Parameters
        ----------
        X, y, time, lengths
            As in :meth:`hmminv.InverseHMMFilter.fit`.

        Returns
        -------
        self : FilterChangeDetector
        """
        with self._fitting():
            self._fit(X, time_from_lengths(X, time, lengths, y))
        return self

    def _warnings(self) -> Iterator[tuple[str, type[Warning]]]:
        statuses = {segment.status for segment in self.segments_}
        if statuses == {"unchecked"}:
            yield self.report_, UnidentifiableWarning
        elif statuses == {"mismatch"}:
            yield f"There is no filter to monitor.\n{self.report_}", MismatchWarning
        elif "many_strays" in statuses or self.malformed_rows_.size:
            yield f"Some rows are not the filter's.\n{self.report_}", MismatchWarning
        elif not all(fitted and fitted.report_.trusted for fitted in self.filters_):
            yield f"Not every segment could be identified.\n{self.report_}", UnidentifiableWarning

    def _fit(self, X: Any, time: Any) -> None:
        template = check_template(self.inverse_filter)
        log, _, self.malformed_rows_ = read_in_order(X, time, self)
        if np.count_nonzero(log.linked) < 2:
            raise ValueError("X has too few rows. Pass a log with more updates than states.")
        division = divide(template, log)
        if (
            {each.status for each in division.segments} <= NO_FILTER
            and not any(map(usable_fit, division.segments))
            and _saw_numbers(log)
        ):
            division = Division([LogPart(0, len(log.rows), None, "unchecked")], [()], log)
        parts, self.drifted_, log = division
        self.change_points_ = np.array([part.start for part in parts[1:]], dtype=int)
        self.filters_ = [as_estimator(template, part.fit) if part.fit else None for part in parts]
        self.changes_ = [compare_segments(template, *pair, log) for pair in pairwise(parts)]
        self.segments_ = [
            Segment(part.start, part.stop, fitted, part.status, part.same_as)
            for part, fitted in zip(parts, self.filters_, strict=True)
        ]
        self.report_ = _report(template, division, self.changes_)
        if self.malformed_rows_.size:
            self.report_ += f"\nNo beliefs at all: {list_rows(self.malformed_rows_)}."
        fits = [part.fit for part in parts if part.fit]
        self._identified = [fit for fit in fits if fit.verdict.symbols_trusted] or fits

    def predict(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return each row's symbol under whichever of the filters explains it; -1 if none does.

        The symbols are those of the first identified segment, matched across the changes.
        """
        log = self._read(X, time_from_lengths(X, time, lengths))
        labels = np.full(len(log.rows), -1)
        for fit in self._identified:
            names = np.append(np.argsort(match(self._identified[0].model, fit)), -1)
            labels = np.where(labels < 0, names[fit.predict(log)], labels)
        return labels

    def residuals(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return each row's distance to the nearest update under any of the filters."""
        log = self._read(X, time_from_lengths(X, time, lengths))
        if not self._identified:
            raise ValueError(
                "No segment has a filter to measure residuals from, as report_ shows. Use those of "
                "an InverseHMMFilter that was fitted to a sound log."
            )
        return reduce(np.minimum, (fit.residuals(log) for fit in self._identified))

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> float:
        """Return :meth:`hmminv.InverseHMMFilter.score` for an even mixture of the filters."""
        log = self._read(X, time_from_lengths(X, time, lengths))
        rows, weights = np.flatnonzero(log.linked), weights_of_steps(X, sample_weight, log)
        if not self._identified:
            return outlier_log_likelihood(log.n_states)
        scores = [fit.log_likelihoods(log, rows) for fit in self._identified]
        return float(np.average(logsumexp(scores, axis=0, b=1 / len(scores)), weights=weights))

    def _read(self, X: Any, time: Any) -> Log:
        check_is_fitted(self, "segments_")
        return read_in_order(X, time, self, reset=False)[0]


def _saw_numbers(log: Log) -> bool:
    """Say whether the rows are the sound output of a model without symbols."""
    if log.n_states > MAX_DENSE_STATES:
        return False
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        fitted = AutoInverseFilter(random_state=0).fit(log.rows, time=log.clock())
    return fitted.sensor_ == "any" and fitted.report_.trusted


def _report(
    template: InverseHMMFilter, division: Division, changes: list[Comparison | None]
) -> str:
    lines, latest = [], None
    for segment, drifted, change in zip(
        division.segments, division.drifted, [None, *changes], strict=True
    ):
        if latest and not change:
            # Across a freeze, a drift or a burst, the filter is compared with the last one known.
            change = compare_segments(template, latest, segment, division.log)
        lines.append(_describe(segment, drifted, change))
        latest = segment if usable_fit(segment) else latest
    fits = [each.fit for each in division.segments if each.fit]
    if len(fits) == len(lines) and all(found_no_filter(fitted.verdict) for fitted in fits):
        lines.append(word(fits[0].verdict).reason)
    return "\n".join(lines)


def _describe(segment: LogPart, drifted: tuple[str, ...], change: Comparison | None) -> str:
    finding = {
        "too_short": "too short to identify",
        "frozen": "the output is frozen",
        "unchecked": NOTHING_TO_CHECK,
        "drifting": f"gradual drift of {name_all(drifted) or 'P or B'}",
    }.get(segment.status, segment.status)
    fitted = segment.fit
    if fitted and segment.status == "many_strays":
        n_failing, n_updates = len(fitted.verdict.unexplained_rows), fitted.verdict.n_updates
        finding = f"{n_failing:,} of {n_updates:,} updates fail, too many to be faults of the log"
    elif fitted and segment.status != "too_short" and not fitted.verdict.trusted:
        finding += f" ({fitted.verdict.cause})"
    parts = [f"Rows {segment.start} to {segment.stop - 1}: {finding}"]
    if len(drifted) == 1:
        parts.append(
            f"a smaller one of {'B' if drifted == ('transmat',) else 'P'} is not ruled out"
        )
    if change and not change.consistent:
        parts += [f"{name_all(change.changed) or 'P or B'} changed", name_doubt(change)]
    if segment.same_as is not None:
        parts.append(f"the filter of segment {segment.same_as} again")
    return "; ".join(filter(None, parts)) + "."
