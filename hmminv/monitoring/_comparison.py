"""Compare a fitted filter with a nominal one, or with another fit."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import norm

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.least_squares.standard_errors import MAX_STDERR
from .._core.rows.log import Log
from .._core.rows.noise import ARITHMETIC, EXACT_NOISE, Noise
from .._input.names import MAX_LISTED, Names, list_rows
from .._inversion import InverseHMMFilter, Inversion, as_estimator
from .._typing import Array
from .._verdict import found_no_filter
from ._fitting import Span, failures
from ._refits import follow, moved_matrices

ALPHA = 1e-4
# Differences below this are round-off, whatever their standard errors.
TOLERANCE = 1e-8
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
        for a frozen one, and where the log does not show which.
    differences : tuple of Difference
        The entries that differ beyond their standard errors, the largest first.
    transmat_difference, transmat_stderr : ndarray of shape (n_states, n_states)
        The fitted P minus the reference's, and the standard errors of that. The difference is NaN
        where no filter was found.
    emissionprob_difference, emissionprob_stderr : ndarray of shape (n_states, n_symbols)
        The same for B, in the reference's numbering. Surplus symbols come last.
    symbol_order : ndarray of shape (n_symbols,)
        The fit's number for each of the reference's symbols.
    inverse_filter : InverseHMMFilter
        The fit: of the stretches that fail and are not frozen, or else of the whole log. If it is
        not trusted, a consistent log may have come from other filters too.
    margin : float
        Where ``changed`` names one matrix, the largest change of an entry of the other that the
        log cannot rule out. Otherwise NaN.
    failed_stretches : tuple of (start, stop)
        The rows from ``start`` up to ``stop`` that the nominal filter did not produce.
    frozen_stretches : tuple of (start, stop)
        Those among them in which the output stood still.
    stray_rows : ndarray
        Other rows that the nominal filter does not explain. They were taken for faults of the
        log: repeated, dropped or corrupted rows, restarts and lone breaks. Over 12% of such
        faults, or 3% of restarts, make the log inconsistent.
    malformed_rows : ndarray
        Rows that are no beliefs. Any of them makes the log inconsistent.
    share_checked : float
        The share of the updates that were judged, as opposed to strays and those beside gaps.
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
    margin: float = np.nan
    failed_stretches: tuple[Span, ...] = ()
    frozen_stretches: tuple[Span, ...] = ()
    stray_rows: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    malformed_rows: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    share_checked: float = 1.0

    def __repr__(self) -> str:
        others = [span for span in self.failed_stretches if span not in self.frozen_stretches]
        if self.consistent:
            lines = ["The log is consistent with the reference filter."]
        elif self.changed:
            lines = [f"The filter differs from the reference in {name_all(self.changed)}."]
        elif not others and (self.frozen_stretches or self.share_checked < 1):
            lines = ["The log is not consistent with the reference filter."]
        else:
            lines = ["The filter differs from the reference, but the log does not show in what."]
        if others:
            lines.append(f"  The reference does not explain {list_spans(others)}.")
        if self.frozen_stretches:
            lines.append(f"  The output is frozen in {list_spans(list(self.frozen_stretches))}.")
        lines += list_differences(self.differences)
        if self.changed and not self.differences:
            lines.append("  The log does not show which entries differ.")
        if doubt := name_doubt(self):
            lines.append(f"  {doubt}.")
        lines += self._left_out(has_failed=bool(self.failed_stretches or self.changed))
        report = self.inverse_filter.report_
        # Where every row fails, the log may simply be of another kind, which the fit's reason says.
        if found_no_filter(report) and others not in ([], [(1, len(self.inverse_filter.labels_))]):
            lines.append(
                "No one filter explains those rows. Split them with FilterChangeDetector, or if "
                "the log is noisy, state its noise in inverse_filter."
            )
        elif not report.trusted:
            lines.append(f"The fit is {report.status}: {report.reason}")
        return "\n".join(lines)

    def _left_out(self, *, has_failed: bool) -> list[str]:
        """Return the lines on the rows that were not judged."""
        lines = []
        if self.malformed_rows.size:
            lines.append(f"  No beliefs at all: {list_rows(self.malformed_rows)}.")
        if self.stray_rows.size:
            is_excused = self.consistent or has_failed or self.malformed_rows.size
            verdict = "Taken for" if is_excused else "Too many to be"
            lines.append(f"  {verdict} faults of the log: {list_rows(self.stray_rows)}.")
        if self.share_checked < 1:
            lines.append(
                f"  Only {min(self.share_checked, 0.999):.1%} of the updates were checked."
            )
        return lines


def name_all(matrices: tuple[str, ...]) -> str:
    """Return the letters of some matrices, as words of a sentence."""
    return " and ".join(NAMES[name] for name in matrices)


def name_doubt(comparison: Comparison) -> str:
    """Say how much the matrix that is not named may have changed, unless that is round-off."""
    if not comparison.margin > ARITHMETIC:
        return ""
    other = name_all(tuple(name for name in NAMES if name not in comparison.changed))
    size = f", by up to {comparison.margin:.1g}" if comparison.margin < MAX_STDERR else ""
    return f"{other} may have changed too{size}"


def largest_first(differences: list[Difference]) -> tuple[Difference, ...]:
    """Sort entries by the size of their change."""
    return tuple(sorted(differences, key=lambda each: -abs(each.fitted - each.reference)))


def list_differences(differences: tuple[Difference, ...]) -> list[str]:
    """Return a line for each of the first few entries."""
    lines = [
        f"  {NAMES[matrix]}[{row}, {column}]: {reference:.6g} -> {fitted:.6g} "
        f"({fitted - reference:+.2g}, standard error {stderr:.1g})"
        for matrix, row, column, reference, fitted, stderr in differences[:MAX_LISTED]
    ]
    n_more = len(differences) - MAX_LISTED
    return lines + ([f"  and {n_more} more entries"] if n_more > 0 else [])


def list_spans(spans: list[Span]) -> str:
    """Spell out the first few stretches."""
    if len(spans) == 1 and spans[0][1] == spans[0][0] + 1:
        return f"row {spans[0][0]}"
    listed = [f"{start}" + (f" to {stop - 1}" if stop > start + 1 else "") for start, stop in spans]
    n_more = len(spans) - MAX_LISTED
    return f"rows {', '.join(listed[:MAX_LISTED])}" + (
        f" and {n_more} more stretches" if n_more > 0 else ""
    )


def allowance(tol: float) -> Noise:
    """Return the error in a row that differences of ``tol`` between two models may cause."""
    # An error of tol in a probability is a relative one of far more in a small probability.
    return Noise(tol) if tol > TOLERANCE else Noise(relative=tol)


def compare_fits(
    template: InverseHMMFilter, old: Inversion, new: Inversion, log: Log
) -> Comparison:
    """Compare ``new``, the fit of ``log``, with the fit of another log."""
    log = log.with_noise(new.decoder.noise.at_least(allowance(TOLERANCE)))
    wrong = failures(old.estimate.model, log, log.noise)[1]
    if new.verdict.symbols_trusted:
        # What the log's own filter cannot explain either is a fault of the log.
        wrong = np.setdiff1d(wrong, new.verdict.unexplained_rows, assume_unique=True)
    comparison = compare(template, old, new, refuted=bool(wrong.size))
    if wrong.size and new.verdict.symbols_trusted and not comparison.changed:
        model = old.estimate.model
        moved = moved_matrices(model, [follow(model, log, wrong)], log)
        return compare(template, old, new, refuted=True, moved=moved)
    return comparison


def compare(
    template: InverseHMMFilter,
    reference: HMM | Inversion,
    fitted: Inversion,
    *,
    refuted: bool,
    moved: tuple[str, ...] = (),
    is_sound: bool = True,
    alpha: float = ALPHA,
    tol: float = TOLERANCE,
    names: list[str] | None = None,
) -> Comparison:
    """Compare a fit with a model, or with another fit, entry by entry.

    ``refuted`` says that the reference fails on some updates, and ``moved`` names the matrices
    that those updates blame. The errors of a fit that is not ``is_sound`` mean nothing.
    The user gets the fit as a clone of the ``template``, with the states' ``names``.
    """
    model: HMM = reference if isinstance(reference, HMM) else reference.model
    order = match(model, fitted)
    width = len(order)

    def side_by_side(chain: Array, sensor: Array, columns: Array | slice, fill: float = 0) -> Array:
        padded = np.pad(sensor, [(0, 0), (0, width - sensor.shape[1])], constant_values=fill)
        return np.hstack([chain, padded[:, columns]])

    def errors(fit: Inversion, columns: Array | slice) -> Array:
        """Return the standard errors, widened where the verdict doubts their premise."""
        report = fit.verdict
        doubt = MAX_STDERR * (not (report.trusted or report.cause == "too_noisy"))
        of_chain = fit.estimate.stderr.transmat + doubt * (not report.transmat_trusted)
        return side_by_side(of_chain, fit.estimate.stderr.columns.T + doubt, columns, doubt)

    old = side_by_side(model.transmat, model.emissionprob, slice(None))
    new = side_by_side(fitted.estimate.model.transmat, fitted.estimate.emissionprob, order)
    stderr = errors(fitted, order)
    if not is_sound or found_no_filter(fitted.verdict):
        new, stderr = np.full_like(new, np.nan), np.full_like(new, MAX_STDERR)
    if not isinstance(reference, HMM):
        stderr = np.hypot(stderr, errors(reference, slice(None)))

    # Rows that the reference explains cannot speak against the scales that they leave open.
    n_states, exact = model.n_states, fitted.noise < EXACT_NOISE
    limits = norm.isf(alpha / 2 / old.size) * stderr
    significant = np.abs(new - old) > np.maximum(limits, tol)
    if not refuted and (exact or fitted.estimate.model.n_symbols != model.n_symbols):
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
    named = {*moved, *(each.matrix for each in differences)}
    changed = tuple(name for name in NAMES if name in named)
    chain, sensor = np.s_[:, :n_states], np.s_[:, n_states:]
    margin = np.nan
    if len(changed) == 1:
        reach = np.fmin(np.abs(new - old) + limits, 1)
        margin = float(reach[sensor if changed == ("transmat",) else chain].max())
    return Comparison(
        not (refuted or changed),
        changed,
        largest_first(differences),
        (new - old)[chain],
        stderr[chain],
        (new - old)[sensor],
        stderr[sensor],
        order,
        as_estimator(template, fitted, names=Names(tuple(names or ()))),
        margin,
    )


def match(model: HMM, fitted: Inversion) -> Array:
    """Pair the symbols; by their direction alone where the log leaves B's scales open."""
    old, new = model.emissionprob.T, fitted.estimate.emissionprob.T
    if not fitted.verdict.emissionprob_trusted:
        old, new = normalize(old), normalize(new)
    costs = np.zeros((max(len(old), len(new)),) * 2)
    costs[: len(old), : len(new)] = cdist(old, new) * np.isin(np.arange(len(new)), fitted.labels)
    return linear_sum_assignment(costs)[1]
