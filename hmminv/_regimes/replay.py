"""What the estimators offer once the observed series has given the model away."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._core.kinds import KINDS
from .._core.report import PROVEN, Report, noted
from .._core.threads import numerics
from .._core.validation import check_choice, check_integers
from .._input.sides import as_columns, check_observed
from .._typing import Array
from .sides.model import SeriesModel
from .sides.words import SEEN_MOMENTS


class ReplayMixin:
    """Gives an estimator ``replay``, and the attributes that describe the sensor."""

    kind_: str
    report_: Report

    def _store_model(self, model: SeriesModel | None) -> None:
        self._series_model = model
        self.observed_columns_: Any = model and model.seen
        moments: tuple[Any, Any, str] = model.moments if model else (None, None, "unknown")
        self.means_, self.covars_, self.moments_basis_ = moments
        if model and self.moments_basis_ != PROVEN:
            self.report_ = noted(self.report_, SEEN_MOMENTS)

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
        check_is_fitted(self)
        if not (model := self._series_model):
            raise ValueError(
                "The model's sensor is not known, so it cannot be replayed. Fit with the "
                "observations= that the model saw. If you did, report_ says why they did not help."
            )
        kind = self.kind_ if kind is None else kind
        check_choice(kind, "kind", tuple(KINDS))
        observed = check_observed(as_columns(observations, "observations"))
        n_rows = len(observed.values)
        counts = check_integers([n_rows] if lengths is None else lengths, "lengths")
        if (counts < 1).any() or counts.sum() != n_rows:
            raise ValueError(
                f"lengths sum to {counts.sum()}, and observations has {n_rows} rows. Pass the "
                "positive number of rows of each sequence."
            )
        start = model.sequel if resume else model.start
        with numerics():
            parts = np.split(model.likelihoods(observed), counts.cumsum()[:-1])
            return np.vstack([KINDS[kind].beliefs(start, model.transmat, each) for each in parts])
