"""Test whether a log comes from a nominal filter."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.hmm import HMM
from .._core.model import Filter
from .._core.rows.log import Log, spread
from .._core.rows.noise import Noise
from .._core.statistics import MAX_DEVIATIONS
from .._core.validation import check_number
from .._input.joining import state_names
from .._inversion import InverseHMMFilter, Inversion, check_template
from .._typing import Array
from ._audit import audit, hidden_noise
from ._comparison import ALPHA, TOLERANCE, Comparison, allowance, compare
from ._fitting import (
    assumes_noise,
    check_same_states,
    fit_all,
    fit_rows,
    keeping,
    marked,
    read_in_order,
    window_size,
)
from ._freezes import without
from ._reference import Nominal
from ._refits import follow, is_steady, moved_matrices

# Windows of failing updates that are refitted, to learn which matrix differs.
MAX_PIECES = 16


def compare_to_nominal(
    X: ArrayLike,
    nominal: Any,
    *,
    time: ArrayLike | None = None,
    inverse_filter: InverseHMMFilter | None = None,
    alpha: float = ALPHA,
    tol: float = TOLERANCE,
) -> Comparison:
    """Test whether a log comes from a nominal filter, and if not, say where and how it differs.

    Every update is judged against the nominal filter. A log that no filter explains is
    inconsistent, and no error.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
        The beliefs.
    nominal : HMM, fitted inverse filter or Result
        The model that the filter should be using. Its symbols may be in any order. A fit needs a
        proven P, and its standard errors are allowed for.
    time : array-like of shape (n_rows,), default=None
        An integer per row; any step other than +1 is a break.
    inverse_filter : InverseHMMFilter, default=None
        Cloned and fitted to ``X``. None is ``InverseHMMFilter(random_state=0)``.
    alpha : float, default=1e-4
        The chance that any entry of an unchanged filter is called different.
    tol : float, default=1e-8
        Smaller differences are ignored. Raise it for a nominal model that was rounded.

    Returns
    -------
    comparison : Comparison

    See Also
    --------
    FilterChangeDetector : Finds changes without a nominal model.
    sensor_drift_test : Tests for a change of the sensor under an unchanged filter.

    Examples
    --------
    >>> from hmminv.datasets import make_beliefs, make_dense_model
    >>> from hmminv.monitoring import compare_to_nominal
    >>> beliefs = make_beliefs(make_dense_model(), 100, random_state=0).beliefs
    >>> compare_to_nominal(beliefs, make_dense_model())
    The log is consistent with the reference filter.
    """
    reference = Nominal.of(nominal)
    check_number(alpha, "alpha", Real, 1e-100, 0.5)
    check_number(tol, "tol", Real, 0, 0.1)
    log, _, malformed = read_in_order(X, time)
    check_same_states(log.n_states, len(reference.parts["transmat"]), "nominal")
    allowed, names = allowance(max(tol, reference.error)), state_names(X)
    if not isinstance(nominal, HMM):
        nominal, errors = reference.model(names), reference.parts["emissionprob_stderr"]
        tol = max(tol, MAX_DEVIATIONS * max(reference.error, errors.max()))
    template = check_template(inverse_filter)
    fitted = fit_all(template, log.rows, log.clock())
    log = log.with_noise(log.noise.at_least(allowed).at_least(Noise(template.noise or 0)))
    found = audit(nominal, log)
    if found.frozen:
        fitted = _fit_part(template, without(log, found.frozen)) or fitted
    noise = hidden_noise(nominal, fitted, without(log, found.frozen))
    if noise != log.noise:
        log = log.with_noise(noise)
        found = audit(nominal, log)

    part = without(log, found.frozen)
    moved: tuple[str, ...] = ()
    if found.wrong.size:
        moved = _blame(nominal, log, found.wrong)
        part = keeping(part, marked(found.failed, len(log.rows)))
        fitted = _fit_part(template, part) or fitted
    is_sound = not assumes_noise(fitted, log) or is_steady(fitted, part)
    findings: dict[str, Any] = {
        "refuted": bool(found.wrong.size),
        "moved": moved,
        "is_sound": is_sound,
    }
    comparison = compare(template, nominal, fitted, **findings, alpha=alpha, tol=tol, names=names)
    has_faults = found.failed or found.has_many_strays or malformed.size
    n_checked = np.count_nonzero(log.linked) - len(found.strays)
    return replace(
        comparison,
        consistent=comparison.consistent and not has_faults,
        malformed_rows=malformed,
        share_checked=n_checked / (len(log.rows) - len(log.ends)),
        failed_stretches=tuple(found.failed),
        frozen_stretches=tuple(found.frozen),
        stray_rows=found.strays,
    )


def _fit_part(template: InverseHMMFilter, log: Log) -> Inversion | None:
    return fit_rows(template, log, 1, len(log.rows))


def _blame(nominal: HMM, log: Log, rows: Array) -> tuple[str, ...]:
    """Return the matrices that the failing updates behind ``rows`` show to differ."""
    # The filter may have changed more than once, or gradually, so each piece has its own refit.
    groups = np.array_split(rows, max(len(rows) // window_size(log), 1))
    model = Filter.of(nominal)
    pieces = [follow(model, log, groups[k]) for k in spread(np.arange(len(groups)), MAX_PIECES)]
    return moved_matrices(model, pieces, log)
