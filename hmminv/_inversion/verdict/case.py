"""The measurements of a fit that every part of the verdict uses."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..refinement.refine import Refined
from ..statistics import label_entropy
from ..task import Task
from ..updates.decoding import AMBIGUOUS, UNEXPLAINED
from ..updates.faults import Faults
from ..updates.log import MAX_DEVIATIONS, Log
from ..updates.precision import ARITHMETIC, CANCELLATION, EXACT_NOISE, MAX_EXCESS

# The largest trusted standard error. Without known rounding or noise, a trusted fit must meet
# the paper's 1e-3 with room to spare; with it, the errors must stay in the linear range.
MAX_STDERR_EXACT, MAX_STDERR_NOISY = 2e-5, 0.03
# The one-step fit of a large model has a bias that standard errors above this would hide.
MAX_STDERR_ONE_STEP = 1e-3
# Nats by which the fit must beat chance, over all labellings: odds of 1,000 to 1.
MIN_EVIDENCE = 7.0
# However coarse the log, a singular value above this is not called zero.
MAX_SINGULAR = 0.005


class Evidence(NamedTuple):
    """All that the verdict rests on. ``stated`` is the log before any noise was measured."""

    stated: Log
    refined: Refined
    faults: Faults
    adopted: Array
    intersected: bool = True


class Finding(NamedTuple):
    """A cause, what can be trusted in spite of it, and facts for its wording."""

    cause: str
    transmat: bool = False
    emissionprob: bool = False
    symbols: bool = False
    details: dict[str, Any] | None = None


def noise_level(refined: Refined, stated: Log, task: Task) -> float:
    """Return the standard deviation of the log's entries, for an entry near 1."""
    precision, scale = refined.found.log.precision, refined.estimate.scale
    if task.noise_is_given or not np.isfinite(scale):
        return float(stated.precision.level)
    measured = scale * precision.level
    if precision.is_arithmetic or measured > MAX_EXCESS * stated.written.level:
        return float(measured)
    return float(stated.written.level)


class Case:
    """The measurements that a verdict rests on."""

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

    def typical_entry(self) -> float:
        """Return the factor that turns the precision's level into an absolute error."""
        return 1 / self.n_states if self.log.precision.zeros_are_exact else 1.0

    def support(self) -> float:
        """Return the nats by which the spare equations beat the best of all labellings."""
        after, model, precision = self.updates.after, self.found.model, self.log.precision
        n_equations = np.count_nonzero(after > 3 * precision.absolute) - len(after)
        n_unknowns = np.count_nonzero(model.columns) - self.n_seen
        if not self.task.fixed:
            n_unknowns += np.count_nonzero(model.transmat) - self.n_states
        if self.task.fixed and not n_unknowns:
            return np.inf
        error = max(self.residual, self.log.written.level) * self.typical_entry()
        each = np.log(max(np.sqrt(after.var(axis=0).mean()) / (2 * error), 1))
        choices = np.count_nonzero(self.updates.known < 0) * label_entropy(self.labels)
        return float((n_equations - n_unknowns) * each - choices)

    def rank(self, matrix: Array) -> int:
        """Return the rank of a matrix of probabilities, to within the log's precision."""
        values = np.linalg.svd(matrix, compute_uv=False)
        return int((values > min(self.floor, MAX_SINGULAR) * np.sqrt(len(matrix)) / 2).sum())
