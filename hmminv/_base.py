"""The shell that the estimators share, so that each of them holds only its own mathematics."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._core.durations import expected_stays
from ._core.evidence import deficit, log_likelihoods
from ._core.kinds import KINDS, Kind
from ._core.rows.log import Log
from ._core.stationary import stationary
from ._core.threads import numerics
from ._input.file_order import in_file_order
from ._input.joining import time_from_lengths
from ._input.names import Names
from ._input.reading import read_with_symbols
from ._result import Contents, Result
from ._typing import Array
from ._verdict import WARNINGS, Verdict, word

# The keys of a result and of its JSON, and the attributes that they come from where there are such.
RESULT_KEYS = {
    "kind": "kind_",
    "kind_basis": "kind_basis_",
    "sensor": "sensor_",
    "start": "_start",
    "noise": "noise_",
    "transmat": "transmat_",
    "transmat_stderr": "transmat_stderr_",
    "emissionprob": "emissionprob_",
    "emissionprob_stderr": "emissionprob_stderr_",
    "expected_durations": "expected_durations_",
    "duration_intervals": "duration_intervals_",
    "stationary_distribution": "stationary_distribution_",
    "stretches": "_stretches",
    "symbols": "labels_",
    "symbol_probabilities": "label_probabilities_",
}


@contextmanager
def afresh(estimator: object) -> Iterator[None]:
    """Leave the estimator unfitted if its fit fails, so that no old result stands by new ones."""
    try:
        yield
    except BaseException:
        for name in [name for name in vars(estimator) if name.endswith("_") and name[0] != "_"]:
            delattr(estimator, name)
        raise


def check_nested(estimator: object, params: dict[str, Any], name: str, example: str) -> None:
    """Refuse to set a parameter of the part ``name`` where there is no such part."""
    nested = [key for key in params if key.startswith(f"{name}__")]
    part = params.get(name, getattr(estimator, name))
    if nested and not hasattr(part, "set_params"):
        raise ValueError(
            f"{nested[0]} cannot be set, because {name} is {part!r}. Pass {example} as {name}."
        )


class LogEstimator(BaseEstimator):
    """An estimator whose rows are the steps of sequences, and whose fit ends in a ``report_``."""

    report_: Any

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Wrap the body of ``fit``, and warn its caller of a result that cannot be trusted."""
        with afresh(self):
            yield
        for message, category in self._warnings():
            warnings.warn(message, category, stacklevel=4)

    def _warnings(self) -> Iterator[tuple[str, type[Warning]]]:
        if self.report_.status in WARNINGS:
            yield str(self.report_), WARNINGS[self.report_.status]

    def _names_of(self, X: Any) -> Names:
        return Names.of(X, getattr(self, "feature_names_in_", None))

    def _parts(self) -> dict[str, Any]:
        check_is_fitted(self)
        parts = {
            key: getattr(self, name) for key, name in RESULT_KEYS.items() if hasattr(self, name)
        }
        return parts | {"basis": self.report_.basis}

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "report_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags


class BaseInverseFilter(OneToOneFeatureMixin, TransformerMixin, LogEstimator):
    """What follows from P, for the filters that recover one."""

    noise: float | None
    transmat_: Array
    transmat_stderr_: Array

    @property
    def result_(self) -> Result:
        """The fit as a :class:`~hmminv.Result`, with the table's own names on everything."""
        parts = self._parts() | {"step": self._names.step}
        if self._log is not None:
            # A predicted row is a belief about its own step too, only without its observation.
            last = self._log.beliefs(self._log.ends[-1]).clip(0)
            parts["last_belief"] = last / last.sum()
        return Result(Contents(parts, self.report_, self._names, self._log))

    @property
    def expected_durations_(self) -> Array:
        """The mean number of steps that a stay in each state lasts."""
        return expected_stays(self.transmat_, self.transmat_stderr_)[0]

    @property
    def duration_intervals_(self) -> Array:
        """Their 95% intervals. The upper end is infinite for a state that may never be left."""
        return expected_stays(self.transmat_, self.transmat_stderr_)[1]

    @property
    def stationary_distribution_(self) -> Array:
        """The share of the time that the chain spends in each state, in the long run."""
        return stationary(self.transmat_)

    def transform(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the log-likelihood that the observation at each row's time had in each state.

        Each row is centred, since a log shows only their differences. It is zero where the log
        lacks a neighbour that it needs: at the first row of a sequence, or in a predicted log the
        last, and beside a gap. Where a belief reads 0, the value is only a bound. The arguments
        are those of ``fit``.
        """
        log, kind = self._read(X, time, lengths), KINDS[self.kind_]
        with numerics():
            slack = deficit(kind, self.transmat_, self._log or log)
            return in_file_order(X, log_likelihoods(kind, self.transmat_, log, slack))

    def fit_transform(self, X: ArrayLike, y: Any = None, **params: Any) -> Array:
        """Call ``fit`` and ``transform``, with the same breaks."""
        breaks = {name: params.get(name) for name in ("time", "lengths")}
        return self.fit(X, y, **params).transform(X, **breaks)

    def _read(
        self,
        X: Any,
        time: Any,
        lengths: Any,
        *,
        y: Any = None,
        symbols: Any = None,
        reset: bool = False,
    ) -> Log:
        """Validate the input of any method. With ``reset``, that of ``fit``."""
        if not reset:
            check_is_fitted(self)
        time = time_from_lengths(X, time, lengths, y)
        return read_with_symbols(self, X, time, symbols, reset=reset)

    def _store_chain(
        self,
        kind: Kind,
        transmat: Array,
        stderr: Array,
        verdict: Verdict,
        log: Log | None,
        names: Names,
    ) -> None:
        self.kind_, self.transmat_, self.transmat_stderr_ = kind.name, transmat, stderr
        self.status_, self.report_ = verdict.status, word(verdict, names)
        self.kind_basis_, self._log, self._names = verdict.kind_basis, log, names

    def _fitted_like(self, n_states: int, names: Names) -> Self:
        """Return a clone, ready to store a result that another estimator has found."""
        fitted = clone(self)
        fitted.n_features_in_ = n_states
        if names.states:
            fitted.feature_names_in_ = np.array(names.states, dtype=object)
        return fitted
