"""Compare a fitted filter with a nominal one, or with another fit."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import norm

from .._filtering import normalize
from .._hmm import HMM
from .._inverse_filter import InverseHMMFilter, check_template, fit_quietly
from .._inversion.least_squares.standard_errors import MAX_STDERR
from .._inversion.rows.log import Log
from .._inversion.rows.noise import EXACT_NOISE, UNDERFLOW, Noise
from .._inversion.verdict.report import found_no_filter
from .._typing import Array
from .._validation import check_number
from ._fitting import as_filter, check_same_states, failures, read_log, refuse_mismatch

ALPHA = 1e-4
# Differences below this are round-off, whatever their standard errors.
TOLERANCE = 1e-8
# Entries that are spelled out in print.
MAX_LISTED = 8
NAMES = {"transmat": "P", "emissionprob": "B"}


class Difference(NamedTuple):
    """An entry of ``"transmat"`` or ``"emissionprob"`` that differs beyond its standard error."""

    matrix: str
    row: int
    column: int
    reference: float
    fitted: float
    stderr: float


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How a fitted filter differs from a reference. Print it for a few plain lines.

    Attributes
    ----------
    consistent : bool
        Whether the log could have come from the reference filter.
    changed : tuple of str
        Which of ``"transmat"`` and ``"emissionprob"`` differ. It is empty for a consistent log,
        and for one that is too short to tell which.
    differences : tuple of Difference
        The entries that differ beyond their standard errors, the largest first.
    transmat_difference, transmat_stderr : ndarray of shape (n_states, n_states)
        The fitted P minus the reference's, and the standard errors of that.
    emissionprob_difference, emissionprob_stderr : ndarray of shape (n_states, n_symbols)
        The same for B, in the reference's numbering. Surplus symbols come last.
    symbol_order : ndarray of shape (n_symbols,)
        The fit's number for each of the reference's symbols.
    inverse_filter : InverseHMMFilter
        The fit. If it is not trusted, a consistent log may have come from other filters too.
    """

    consistent: bool
    changed: tuple[str, ...]
    differences: tuple[Difference, ...]
    transmat_difference: Array
    transmat_stderr: Array
    emissionprob_difference: Array
    emissionprob_stderr: Array
    symbol_order: Array
    inverse_filter: InverseHMMFilter

    def __repr__(self) -> str:
        which = " and ".join(NAMES[name] for name in self.changed)
        lines = [f"The filter differs from the reference in {which}."]
        if self.consistent:
            lines = ["The log is consistent with the reference filter."]
        elif not which:
            lines = ["The filter differs from the reference, but the log does not show where."]
        lines += [
            f"  {NAMES[matrix]}[{row}, {column}]: {reference:.6g} -> {fitted:.6g} "
            f"({fitted - reference:+.2g}, standard error {stderr:.1g})"
            for matrix, row, column, reference, fitted, stderr in self.differences[:MAX_LISTED]
        ]
        if len(self.differences) > MAX_LISTED:
            lines.append(f"  and {len(self.differences) - MAX_LISTED} more entries")
        if which and not self.differences:
            lines.append("  No single entry differs beyond its standard error.")
        report = self.inverse_filter.report_
        return "\n".join(
            lines + [f"The fit is {report.status}: {report.reason}"] * (not report.trusted)
        )


def compare_to_nominal(
    X: ArrayLike,
    nominal: HMM,
    *,
    time: ArrayLike | None = None,
    inverse_filter: InverseHMMFilter | None = None,
    alpha: float = ALPHA,
    tol: float = TOLERANCE,
) -> Comparison:
    """Test whether a log comes from a nominal filter, and if not, say what differs.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
        The beliefs.
    nominal : HMM
        The model that the filter should be using. Its symbols may be in any order.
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

    Examples
    --------
    >>> from hmminv.datasets import make_beliefs, make_dense_model
    >>> from hmminv.monitoring import compare_to_nominal
    >>> beliefs = make_beliefs(make_dense_model(), 100, random_state=0).beliefs
    >>> compare_to_nominal(beliefs, make_dense_model())
    The log is consistent with the reference filter.
    """
    if not isinstance(nominal, HMM):
        raise ValueError(
            f"nominal is a {type(nominal).__name__}. Pass the log first and then an HMM, such as "
            "the model_ of an earlier fit."
        )
    check_number(alpha, "alpha", Real, 1e-100, 0.5)
    check_number(tol, "tol", Real, 0, 0.1)
    log = read_log(X, time)[0]
    check_same_states(log.n_states, nominal.n_states, "nominal")
    fitted = fit_quietly(check_template(inverse_filter), X, time)
    refuse_mismatch(fitted)
    return compare(nominal, fitted, log, alpha, tol)


def compare(
    reference: HMM | InverseHMMFilter,
    fitted: InverseHMMFilter,
    log: Log,
    alpha: float = ALPHA,
    tol: float = TOLERANCE,
) -> Comparison:
    """Compare ``fitted``, the fit of ``log``, with a model or with the fit of another log."""
    model: HMM = reference if isinstance(reference, HMM) else reference.model_
    order = match(model, fitted)
    width = len(order)

    def side_by_side(chain: Array, sensor: Array, columns: Array | slice, fill: float = 0) -> Array:
        padded = np.pad(sensor, [(0, 0), (0, width - sensor.shape[1])], constant_values=fill)
        return np.hstack([chain, padded[:, columns]])

    def errors(fit: InverseHMMFilter, columns: Array | slice) -> Array:
        """Return the standard errors, widened where the verdict doubts their premise."""
        report = fit.report_
        doubt = MAX_STDERR * (not (report.trusted or report.cause == "too_noisy"))
        of_chain = fit.transmat_stderr_ + doubt * (not report.transmat_trusted)
        return side_by_side(of_chain, fit.emissionprob_stderr_ + doubt, columns, doubt)

    old = side_by_side(model.transmat, model.emissionprob, slice(None))
    new = side_by_side(fitted.model_.transmat, fitted.model_.emissionprob, order)
    stderr = errors(fitted, order)
    if not isinstance(reference, HMM):
        stderr = np.hypot(stderr, errors(reference, slice(None)))

    allowed = fitted._decoder.noise
    # An error of tol in a probability is a relative one of far more in a small probability.
    allowed = allowed.at_least(Noise(tol) if tol > TOLERANCE else Noise(relative=tol))
    strays = failures(as_filter(model), log, allowed)[1]
    if fitted.report_.symbols_trusted:
        # What the log's own filter cannot explain either is a fault of the log.
        strays = np.setdiff1d(strays, fitted.report_.unexplained_rows)
    # Rows that the reference explains cannot speak against the scales that they leave open.
    n_states, exact = model.n_states, fitted.noise_ < EXACT_NOISE
    significant = np.abs(new - old) > np.maximum(norm.isf(alpha / 2 / old.size) * stderr, tol)
    if not strays.size and (exact or fitted.n_symbols_ != model.n_symbols):
        significant[:] = False
    differences = [
        Difference(
            "transmat" if column < n_states else "emissionprob",
            int(row),
            int(column if column < n_states else column - n_states),
            *(float(each[row, column]) for each in (old, new, stderr)),
        )
        for row, column in np.argwhere(significant)
    ]
    differences.sort(key=lambda each: -abs(each.fitted - each.reference))
    changed = tuple(name for name in NAMES if any(each.matrix == name for each in differences))
    if strays.size and fitted.report_.symbols_trusted and not changed:
        changed = _attribute(model, log, len(strays), allowed)
    chain, sensor = np.s_[:, :n_states], np.s_[:, n_states:]
    return Comparison(
        not (strays.size or changed),
        changed,
        tuple(differences),
        (new - old)[chain],
        stderr[chain],
        (new - old)[sensor],
        stderr[sensor],
        order,
        fitted,
    )


def match(model: HMM, fitted: InverseHMMFilter) -> Array:
    """Pair the symbols; by their direction alone where the log leaves B's scales open."""
    old, new = model.emissionprob.T, fitted.emissionprob_.T
    if not fitted.report_.emissionprob_trusted:
        old, new = normalize(old), normalize(new)
    costs = np.zeros((max(len(old), len(new)),) * 2)
    costs[: len(old), : len(new)] = cdist(old, new) * np.isin(np.arange(len(new)), fitted.labels_)
    return linear_sum_assignment(costs)[1]


def _attribute(model: HMM, log: Log, n_strays: int, allowed: Noise) -> tuple[str, ...]:
    """Where no entry stands out, ask whether the reference's P still serves with another B."""
    noise = None if allowed.absolute <= UNDERFLOW else allowed.level
    template = InverseHMMFilter(transmat=model.transmat, noise=noise, random_state=0)
    refit = fit_quietly(template, log.rows, log.clock())
    kept = (
        not found_no_filter(refit.report_)
        and len(refit._decoder.names) <= model.n_symbols + (noise is None)
        and len(refit.report_.break_rows) < n_strays / 2
    )
    return ("emissionprob",) if kept else ("transmat",)
