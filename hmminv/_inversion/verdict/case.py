"""The measurements of a fit that every part of the verdict uses."""

from functools import cached_property

import numpy as np

from ..._core.decode import AMBIGUOUS, UNEXPLAINED
from ..._core.faults import (
    FEW_STRAYS,
    MAX_FAULT_SHARE,
    MAX_STRAY,
    Faults,
    are_standstills,
    could_be_faults,
)
from ..._core.filtering import normalize
from ..._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_EXACT, MAX_STDERR_NOISY
from ..._core.model import indicators
from ..._core.rows.log import Log
from ..._core.rows.noise import ARITHMETIC, CANCELLATION, EXACT_NOISE, Noise
from ..._core.statistics import EVIDENCE, MAX_DEVIATIONS, code_length, misfit_limit
from ..._typing import Array
from ..labelling import Labelled
from ..refinement.estimate import Estimate
from ..refinement.unseen import allowing_for_missing, sums_are_loose, sums_have_room
from ..task import Task
from .predictability import are_correlated

# However noisy the log, a singular value above this is not called zero.
MAX_SINGULAR = 0.005
# A symbol whose beliefs spread less than this share of all beliefs was seen from just one.
MIN_VARIETY = 0.03
# Unannounced noise must be this many times smaller than what the previous belief explains.
MIN_DYNAMICS = 2.0
# The chance that fresh starts seem to follow from the rows above them.
FALSE_UPDATES = 0.01


class Case:
    """All that a verdict rests on.

    ``stated`` is the log before any noise was measured. Symbols from ``n_established`` on were
    adopted from lone steps. ``intersected`` is False if the paper's refinement fell short.
    """

    def __init__(
        self,
        stated: Log,
        found: Labelled,
        estimate: Estimate,
        faults: Faults,
        n_established: int,
        intersected: bool,
        task: Task,
    ) -> None:
        self.stated, self.found, self.estimate, self.faults = stated, found, estimate, faults
        self.n_established, self.intersected, self.task = n_established, intersected, task
        self.log, labels, noise = found.log, found.labels, found.log.noise
        self.n_seen, self.n_states = found.model.columns.shape
        self.n_steps = int(np.count_nonzero(task.kind.has_step(self.log)))
        self.n_spare = len(found.sample) - self.n_states - self.n_seen
        self.unexplained = np.flatnonzero(labels == UNEXPLAINED)
        self.ambiguous = np.flatnonzero(labels == AMBIGUOUS)
        self.adopted = found.sample[labels[found.sample] >= n_established]
        rows = found.sample[labels[found.sample] >= 0]
        self.before, self.after = self.log.beliefs(rows - 1), self.log.beliefs(rows)
        self.labels, self.n_labels_found = labels[rows], len(rows)
        if self.log.known is not None:
            self.n_labels_found = int(np.count_nonzero(self.log.known[rows] < 0))

        self.residual = estimate.scale * noise.level
        self.is_noisier = self.exceeds(stated.noise)
        self.floor = MAX_DEVIATIONS * noise.absolute + EXACT_NOISE
        self.transmat_stderr, self.emissionprob_stderr = (
            float(each.max()) if estimate.n_endings == 1 else MAX_STDERR for each in estimate.stderr
        )
        self.is_unrounded = self.log.written.is_unrounded and (
            noise.absolute <= 10 * CANCELLATION and noise.relative < ARITHMETIC
        )
        self.is_exact = self.is_unrounded or noise.is_arithmetic
        self.limit = MAX_STDERR_EXACT if self.is_unrounded else MAX_STDERR_NOISY
        self.sums_are_loose = sums_are_loose(estimate, task)
        self.sums_have_room = sums_have_room(found, estimate, task)
        self.n_symbols = max(self.n_seen, task.n_symbols or 0)
        self.is_closed = estimate.n_endings == 1 and not estimate.is_open
        self.cause_of_large_errors = "large_errors" if self.is_unrounded else "too_noisy"
        self.is_supported = self._support() >= EVIDENCE

    @property
    def noise(self) -> float:
        """The standard deviation of a logged entry: stated, rounded or else measured."""
        if self.task.noise_is_given or not np.isfinite(self.residual):
            return float(self.stated.noise.level)
        written = self.stated.written.level
        measured = self.log.noise.is_arithmetic or self.exceeds(self.stated.written)
        return float(self.residual if measured else written)

    @property
    def rests_on_one_end(self) -> bool:
        """Whether P has its scales from the last row of at most one smoothed sequence."""
        has_open_scales = self.task.kind.lookahead and not self.task.transmat_is_known
        return bool(has_open_scales and np.count_nonzero(self.found.labels[self.log.ends] >= 0) < 2)

    @cached_property
    def share_of_misfits(self) -> float:
        """That of the moving steps which fail for no known reason; 0 if they could be faults."""
        if not (breaks := self.faults.breaks).size:
            return 0.0
        breaks = breaks[~are_standstills(self.log, breaks)]
        tested = np.flatnonzero(self.task.kind.has_step(self.log))
        # A fresh start does not follow from the row above, and so says nothing against P.
        ends = self.log.beliefs(breaks - 1), self.log.beliefs(breaks)
        are_starts = len(breaks) > FEW_STRAYS and not are_correlated(*ends, level=FALSE_UPDATES)
        if could_be_faults(self.log, breaks, tested, MAX_FAULT_SHARE if are_starts else MAX_STRAY):
            return 0.0
        return len(breaks) / len(self.log.moving(tested))

    @cached_property
    def transmat_is_pinned(self) -> bool:
        """Whether the errors of P are small, also if a symbol that did not show were unseen."""
        # A state that no update reached may have been ruled out by P or by B.
        reached = self.task.transmat_is_known or self.after.any(axis=0).all()
        stderr = allowing_for_missing(self.estimate, self.task).stderr.transmat.max()
        return bool(reached and self.estimate.n_endings == 1 and stderr <= self.limit)

    @cached_property
    def is_tight(self) -> bool:
        """Whether the rows of B sum to 1 over all symbols, and P and B have small errors."""
        is_whole = self.is_closed and 1 < self.n_seen == self.n_symbols <= self.n_states
        return is_whole and self.transmat_is_pinned and self.emissionprob_stderr <= self.limit

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether every row is certain of one state, so that it shows nothing of an unknown P."""
        is_certain = (self.after.max(axis=1) > 1 - self.floor).all()
        return bool(is_certain and self.n_seen > 1 and not self.task.transmat_is_known)

    @property
    def hides_behind_transmat(self) -> bool:
        """Whether the log is a predicted one, whose symbols show only through an unknown P."""
        return bool(self.task.kind.lag and self.n_seen > 1 and not self.task.transmat_is_known)

    @property
    def was_stopped(self) -> bool:
        """Whether the refinement reached its bound on work."""
        return "refinement" in self.task.effort.cut_short

    @cached_property
    def transmat_rank(self) -> int:
        """The rank of P, to within the log's noise."""
        return self.rank(self.estimate.model.transmat)

    @property
    def is_coarse(self) -> bool:
        """Whether a step has so few digits that two symbols could look alike by chance."""
        return self.stated.is_coarse(self.found.sample)

    @property
    def shows_dynamics(self) -> bool:
        """Whether the beliefs vary among the updates of one symbol by clearly more than noise."""
        means = normalize(indicators(self.labels, self.n_seen)) @ self.after
        spread = np.sqrt(np.mean((self.after - means[self.labels]) ** 2))
        noise = self.estimate.scale * self.log.noise.sd(self.after).mean()
        return bool(spread >= MIN_DYNAMICS * noise)

    @cached_property
    def is_varied(self) -> Array:
        """Whether a symbol was seen from several beliefs, and so puts P to a test, per symbol."""
        before, weights = self.before, normalize(indicators(self.labels, self.n_seen))
        scatter = weights @ ((before - (weights @ before)[self.labels]) ** 2).sum(axis=1)
        return scatter > MIN_VARIETY**2 * (before.var(axis=0).sum() if len(before) else 0)

    def exceeds(self, noise: Noise, *, strictly: bool = False) -> bool:
        """Say whether the residuals are significantly larger than ``noise``.

        The entries of a row of two states are rounded by the same error, which doubles its
        variance. Any log is allowed that much, unless it is judged ``strictly``. Errors that show
        in the row sums are not the same.
        """
        is_shared = self.n_states == 2 and (self.task.noise_is_given or noise == self.log.written)
        dof, allowance = int(np.ceil(self.estimate.dof)), 2 if is_shared or not strictly else 1
        return self.residual**2 * dof > allowance * noise.level**2 * misfit_limit(dof, 1)

    def _support(self) -> float:
        """Return the nats by which the spare equations beat the best of all labellings."""
        model, n_rows = self.found.model, len(self.labels)
        n_equations = np.count_nonzero(self.after > self.log.noise.absolute) - n_rows
        n_unknowns = np.count_nonzero(model.columns) - self.n_seen
        if not self.task.transmat_is_known:
            n_unknowns += np.count_nonzero(model.transmat) - self.n_states
        elif not n_unknowns:
            return np.inf
        each = max(self.found.per_equation - np.log(max(self.estimate.scale, 1)), 0)
        choices = code_length(np.bincount(self.labels).astype(float)) / max(n_rows, 1)
        return float((n_equations - n_unknowns) * each - choices * self.n_labels_found)

    def rank(self, matrix: Array) -> int:
        """Return the rank of a matrix of probabilities, to within the log's noise."""
        values = np.linalg.svd(matrix, compute_uv=False)
        error = min(self.floor + MAX_DEVIATIONS * self.stated.noise.relative, MAX_SINGULAR)
        return int((values > error * np.sqrt(len(matrix)) / 2).sum())
