"""Does the fitted filter explain the log, and does the log pin it down?"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from .._filtering import normalize
from .._typing import Array
from .decoding import AMBIGUOUS, UNEXPLAINED
from .discovery import MIN_EXPLAINED, MIN_SPARE_FOR_NOISE, Task
from .faults import Faults, could_restart
from .log import MAX_DEVIATIONS, MAX_NOISE, Log
from .noise import is_predictable
from .precision import ARITHMETIC, CANCELLATION
from .ratios import CENSORED_DEVIATIONS, indicators
from .refinement import Refined
from .report import CAUSES, Report, list_rows
from .statistics import label_entropy

# Up to this noise a fit is exact: double precision, after the digits that a filter loses.
EXACT_NOISE = 1e-9
# The largest trusted standard error. Without known rounding or noise, a trusted fit must meet
# the paper's 1e-3 with room to spare; with it, the errors must stay in the linear range.
MAX_STDERR_EXACT, MAX_STDERR_NOISY = 2e-5, 0.03
# The one-step fit of a large model has a bias that standard errors above this would hide.
MAX_STDERR_ONE_STEP = 1e-3
# Residuals may exceed the stated noise by this factor. Rounding two states gives 1.4.
MAX_EXCESS = 1.75
# Nats by which the fit must beat chance, over all labellings: odds of 1,000 to 1.
MIN_EVIDENCE = 7.0
# Share of the updates that may be breaks in a log that a filter explains.
MAX_BREAKS = 0.25
# A stretch of this many unexplained updates is another filter's, not a burst of bad rows.
MAX_STRETCH = 30
# Unmarked noise must be this many times smaller than what the previous belief explains.
MIN_DYNAMICS = 2.0
# In a log shorter than this, a symbol that occurs once is about as likely as a break.
SHORT_LOG = 30
# With no more updates to spare than this, a failed search says nothing against the log.
MIN_ROOM = 3
# Share of the entries that may read zero, or of the updates that may be ambiguous, before the
# labels are in doubt; and the verdicts under which they hold even so.
FRAGILE = 0.2
FIRM_LABELS = ("exact", "approximate", "too_noisy")
# However coarse the log, a singular value above this is not called zero.
MAX_SINGULAR = 0.005


class Evidence(NamedTuple):
    """All that the verdict rests on. ``stated`` is the log before any noise was measured."""

    stated: Log
    refined: Refined
    faults: Faults
    adopted: Array
    intersected: bool = True


class _Finding(NamedTuple):
    cause: str
    transmat: bool = False
    emissionprob: bool = False
    symbols: bool = False
    details: dict[str, Any] | None = None


def judge(evidence: Evidence, task: Task) -> Report:
    """Return the verdict."""
    case = _Case(evidence, task)
    finding = case.find()
    if case.labels_are_fragile() and not (finding.transmat and finding.cause in FIRM_LABELS):
        finding = finding._replace(
            symbols=finding.symbols and finding.cause == "deterministic_sensor"
        )
    status, reason, remedy = CAUSES[finding.cause]
    facts = {
        "noise": case.noise,
        "stderr": max(case.transmat_stderr, case.emissionprob_stderr),
        "n_distinct": len(case.found.rows),
        "n_states": case.n_states,
        "n_seen": case.n_seen,
        "n_symbols": task.n_symbols or case.n_seen,
        **(finding.details or {}),
    }
    faults = evidence.faults
    return Report(
        status,
        finding.cause,
        reason.format(**facts),
        remedy.format(**facts),
        bool(finding.transmat),
        bool(finding.emissionprob),
        bool(finding.symbols),
        case.n_updates,
        case.unexplained,
        faults.repeated,
        faults.dropped,
        faults.corrupted,
        faults.breaks,
        case.ambiguous,
        tuple(case.notes()) if finding.symbols else (),
    )


def noise_level(refined: Refined, stated: Log, task: Task) -> float:
    """Return the standard deviation of the log's entries, for an entry near 1."""
    precision, scale = refined.found.log.precision, refined.estimate.scale
    if task.noise_is_given or not np.isfinite(scale):
        return float(stated.precision.level)
    measured = scale * precision.level
    if precision.is_arithmetic or measured > MAX_EXCESS * stated.written.level:
        return float(measured)
    return float(stated.written.level)


class _Case:
    """The measurements behind a verdict, and the questions put to them in order."""

    def __init__(self, evidence: Evidence, task: Task) -> None:
        self.evidence, self.task = evidence, task
        self.found, self.estimate, self.windows, open_stderr = evidence.refined
        # Where noise blurs the row sums, they no longer rule out an unseen symbol.
        self.sums_are_blurred = task.n_symbols is None and open_stderr > MAX_STDERR_NOISY / 3
        self.log, labels = self.found.log, self.found.labels
        self.n_seen, self.n_states = self.found.model.columns.shape
        self.n_updates = int(np.count_nonzero(self.log.linked))
        self.unexplained = np.flatnonzero(labels == UNEXPLAINED)
        self.ambiguous = np.flatnonzero(labels == AMBIGUOUS)
        rows = self.found.rows[labels[self.found.rows] >= 0]
        self.updates, self.labels = self.log.updates(rows), labels[rows]
        self.noise = noise_level(evidence.refined, evidence.stated, task)
        self.residual = self.estimate.scale * self.log.precision.level
        self.hidden = self.residual > MAX_EXCESS * evidence.stated.precision.level
        self.floor = MAX_DEVIATIONS * self.log.precision.absolute + EXACT_NOISE
        self.transmat_stderr = float(self.estimate.transmat_stderr.max())
        self.emissionprob_stderr = float(self.estimate.emissionprob_stderr.max())
        self.limit = MAX_STDERR_ONE_STEP if self.windows is None else MAX_STDERR_NOISY
        self.unrounded = self.log.precision.absolute <= CANCELLATION and (
            self.log.written.level < EXACT_NOISE and self.log.precision.relative < ARITHMETIC
        )
        if self.unrounded:
            self.limit = MAX_STDERR_EXACT

    def labels_are_fragile(self) -> bool:
        """Say whether noise hides many entries, or leaves many updates between two symbols.

        The labels then hang on small entries of P, and hold only if all else does.
        """
        precision = self.log.precision
        hidden = self.updates.after <= CENSORED_DEVIATIONS * precision.absolute
        return not precision.zeros_are_exact and (
            hidden.sum() > FRAGILE * hidden.size or len(self.ambiguous) > FRAGILE * self.n_updates
        )

    def find(self) -> _Finding:
        if not self.evidence.intersected and self.unexplained.size:
            return _Finding("too_few_per_symbol")
        return self._mismatch() or self._degenerate() or self._miscount() or self._looseness()

    def _mismatch(self) -> _Finding | None:
        n_breaks = len(self.evidence.faults.breaks)
        explained = (
            self.labels.size > 0
            and len(self.unexplained) <= (1 - MIN_EXPLAINED) * self.n_updates
            and n_breaks <= max(MAX_BREAKS * self.n_updates, 1)
        )
        if not (explained and self._residuals_are_noise()):
            room = len(self.found.rows) - (not self.task.fixed) * self.n_states
            as_stated = explained and self.log.precision == self.evidence.stated.precision
            if room <= (self.task.n_symbols or self.n_states) + MIN_ROOM * (1 + as_stated):
                return _Finding("too_few_updates")
            given = {
                "transmat": self.task.fixed,
                "symbols": self.log.known is not None,
                "noise": self.task.noise_is_given,
                "n_symbols": self.task.n_symbols is not None,
            }
            names = " or ".join(f"{name}=" for name, is_given in given.items() if is_given)
            return _Finding("no_filter", details={"or_given": names and f"; a wrong {names}"})
        if self.hidden and self.task.noise_is_given:
            return _Finding("noise_understated", details={"noise": self.residual})
        rows = self.unexplained
        # Most of a window this long must be unexplained: stray rows do fit by chance.
        dense = np.flatnonzero(rows[MAX_STRETCH:] - rows[:-MAX_STRETCH] < 1.5 * MAX_STRETCH)
        if dense.size:
            stretch = {"first": rows[dense[0]], "last": rows[dense[-1] + MAX_STRETCH]}
            return _Finding("unexplained_stretch", details=stretch)
        n_needed = self.n_seen + (
            self.evidence.refined.is_open and self.transmat_stderr <= self.limit
        )
        if n_needed > (self.task.n_symbols or n_needed) and self._evidence() >= MIN_EVIDENCE:
            return _Finding("too_many_symbols", details={"n_needed": n_needed})
        return None

    def _residuals_are_noise(self) -> bool:
        if self.log.precision.is_arithmetic or self.unrounded:
            return self.estimate.scale < MAX_DEVIATIONS or self._is_underdetermined()
        if self.residual <= MAX_EXCESS * self.log.written.level:
            return True
        if self.hidden:
            spare = len(self.labels) - self.n_states - self.n_seen
            if self.residual > MAX_NOISE:
                return False
            if spare < MIN_SPARE_FOR_NOISE:
                return False
            if self._dynamics() < MIN_DYNAMICS * self.residual * self._typical_entry():
                return False
        residuals = self.estimate.residuals
        return (
            self.windows is None or residuals is None or not is_predictable(self.windows, residuals)
        )

    def _is_underdetermined(self) -> bool:
        return self._evidence() < MIN_EVIDENCE or self.transmat_stderr > self.limit

    def _typical_entry(self) -> float:
        return 1 / self.n_states if self.log.precision.zeros_are_exact else 1.0

    def _dynamics(self) -> float:
        """Return how much the beliefs vary among updates with one symbol."""
        means = normalize(indicators(self.labels, self.n_seen)) @ self.updates.after
        return float(np.sqrt(np.mean((self.updates.after - means[self.labels]) ** 2)))

    def _evidence(self) -> float:
        """Return the nats by which the spare equations beat the best of all labellings."""
        after, model, precision = self.updates.after, self.found.model, self.log.precision
        n_equations = np.count_nonzero(after > 3 * precision.absolute) - len(after)
        n_unknowns = np.count_nonzero(model.columns) - self.n_seen
        if not self.task.fixed:
            n_unknowns += np.count_nonzero(model.transmat) - self.n_states
        if self.task.fixed and not n_unknowns:
            return np.inf
        error = max(self.residual, self.log.written.level) * self._typical_entry()
        each = np.log(max(np.sqrt(after.var(axis=0).mean()) / (2 * error), 1))
        choices = np.count_nonzero(self.updates.known < 0) * label_entropy(self.labels)
        return float((n_equations - n_unknowns) * each - choices)

    def _rank(self, matrix: Array) -> int:
        values = np.linalg.svd(matrix, compute_uv=False)
        return int((values > min(self.floor, MAX_SINGULAR) * np.sqrt(len(matrix)) / 2).sum())

    def _degenerate(self) -> _Finding | None:
        """Recognise logs that could not identify the model however long they were."""
        before, after = self.updates.before, self.updates.after
        long_enough = self.n_updates > self.n_states + self.n_seen + 1
        supported = self._evidence() >= MIN_EVIDENCE
        if (after.max(axis=1) > 1 - self.floor).all() and not self.task.fixed and self.n_seen > 1:
            return _Finding("deterministic_sensor", symbols=True)
        if self.n_seen == 1 and long_enough and len(self.unexplained) <= self.n_updates / 10:
            # An observation that tells nothing is equally probable from every belief.
            odds = before @ self.found.model.transmat @ self.found.model.columns[0]
            closed = not self.evidence.refined.is_open or np.ptp(odds) <= self.floor * odds.max()
            pinned = supported and self.transmat_stderr <= self.limit
            return _Finding("uninformative_sensor" if closed else "unseen_symbol", pinned)
        unvisited = np.flatnonzero(np.maximum(before.max(axis=0), after.max(axis=0)) <= self.floor)
        loose = max(self.transmat_stderr, self.emissionprob_stderr) > self.limit
        if unvisited.size and long_enough and loose:
            details = {"states": ", ".join(map(str, unvisited))}
            return _Finding("unvisited_state", symbols=supported, details=details)
        if self.transmat_stderr > self.limit and self.n_updates > 2 * (self.n_states + self.n_seen):
            # Either P collapses the beliefs that were seen, or they fill only a subspace.
            spanned = self._rank(before @ self.estimate.transmat)
            if spanned < self._rank(before) or (self._rank(after) < self.n_states and supported):
                # Within a subspace, P is free to split a symbol by the one before it.
                rigid = self.task.n_symbols == self.n_seen or self._rank(after) == self.n_states
                symbols = (supported and rigid) or self._only_repeats()
                return _Finding("singular_transmat", symbols=symbols)
        return None if supported else _Finding("too_few_updates")

    def _only_repeats(self) -> bool:
        return self.n_updates > 4 * len(self.found.rows) and not self.unexplained.size

    def _miscount(self) -> _Finding | None:
        """Compare the symbols that the log shows with those that the model needs."""
        n_symbols, is_open = self.task.n_symbols, self.evidence.refined.is_open
        chain = self.transmat_stderr <= self.limit
        if is_open and self.n_seen < (n_symbols or np.inf):
            return _Finding("unseen_symbol", chain, symbols=True)
        n_kinds = self._n_kinds()
        if n_kinds < (n_symbols or self.n_seen):
            if n_kinds >= self.n_states and n_symbols and self.evidence.faults.breaks.size:
                return self._beyond_the_states(chain)
            # Spare equations in the row sums rule out an unseen symbol, unless noise blurs them.
            blurred = not self.log.precision.is_arithmetic and n_kinds == self.n_seen
            could_hide = blurred or n_kinds == self.n_seen >= self.n_states
            details = {"n_kinds": n_kinds, "or_unseen": "; or else a symbol is unseen" * could_hide}
            if n_kinds > self.n_states:
                return self._beyond_the_states(chain)
            chain &= self._rank(self.estimate.transmat) == self.n_states
            chain &= not blurred or n_kinds == self.n_states
            return _Finding("proportional_columns", chain, False, n_kinds < self.n_seen, details)
        if self.n_seen > self.n_states:
            return self._beyond_the_states(chain)
        if self.sums_are_blurred and self.n_updates < SHORT_LOG:
            return _Finding("too_few_updates", symbols=True)
        doubtful = self._doubtful_rows()
        if doubtful.size:
            return _Finding("rare_or_outlier", chain, False, True, {"rows": list_rows(doubtful)})
        return None

    def _beyond_the_states(self, chain: bool) -> _Finding:
        n_seen = max(self.n_seen, self.task.n_symbols or 0)
        # Where P is loose, so many symbols may be pieces of fewer.
        symbols = (
            chain
            or (self.unrounded and self.log.precision.is_arithmetic)
            or n_seen == self.task.n_symbols
        )
        return _Finding("more_symbols_than_states", chain, False, symbols, {"n_seen": n_seen})

    def _n_kinds(self) -> int:
        """Count the symbols that the beliefs tell apart; only known ones can coincide."""
        if self.log.known is None or self.n_seen < 2:
            return self.n_seen
        close = pdist(normalize(self.found.model.columns), "chebyshev") <= self.floor
        return self.n_seen - len(set(np.triu_indices(self.n_seen, 1)[1][close]))

    def _doubtful_rows(self) -> Array:
        """Find lone updates on which B depends, where a break and a symbol are both plausible.

        Fewer symbols than states leave spare equations in B's row sums, which settle that.
        """
        evidence, model = self.evidence, self.found.model
        faults, adopted = evidence.faults, evidence.adopted
        if self.n_seen < self.n_states and not self.sums_are_blurred:
            return adopted[:0]
        if adopted.size:
            established = model._replace(columns=model.columns[: -len(adopted)])
            if faults.breaks.size:
                return adopted
            return adopted[could_restart(established, self.log, adopted)]
        if self.task.n_symbols is not None or faults.n_accounted or not faults.breaks.size:
            return adopted
        # Bad rows that nothing bridges, at the edge of a run or side by side, come in pairs.
        paired = np.isin(faults.breaks, np.concatenate([faults.breaks - 1, faults.breaks + 1]))
        restarts = could_restart(model, self.log, faults.breaks) | paired
        return faults.breaks if self.n_updates < SHORT_LOG or not restarts.any() else adopted

    def _looseness(self) -> _Finding:
        chain, sensor = self.transmat_stderr <= self.limit, self.emissionprob_stderr <= self.limit
        if chain and sensor and not self.evidence.refined.is_open:
            exact = self.unrounded and self.noise <= EXACT_NOISE
            return _Finding("exact" if exact else "approximate", True, True, True)
        if chain and self._rank(self.estimate.emissionprob) < self.n_seen:
            cause = "dependent_columns"
        elif self._rank(self.estimate.transmat) < self.n_states:
            cause = "singular_transmat"
        else:
            cause = "too_few_updates" if self.unrounded else "too_noisy"
        return _Finding(cause, chain, sensor, True)

    def notes(self) -> list[str]:
        notes, evidence = [], self.evidence
        if self.task.n_symbols is None and not self.evidence.refined.is_open:
            notes.append(
                f"The count of {self.n_seen} symbols was inferred, and B assumes that there are "
                "no others. Pass n_symbols= if you know it."
            )
            if evidence.faults.breaks.size and self.n_seen >= self.n_states:
                notes.append(
                    "The log cannot tell a break or an outlier from a rare symbol that occurs once."
                )
        if evidence.adopted.size:
            notes.append(
                f"A symbol occurs only once, at {list_rows(evidence.adopted)}. It was not taken "
                "for an outlier, because the rows of B sum to 1 only with it."
            )
        return notes
