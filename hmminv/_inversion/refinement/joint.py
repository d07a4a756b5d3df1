"""Fit P and B to the labelled log: first up to scale, then with rows that sum to 1.

Errors of arithmetic arise afresh in each step, so the one-step fit serves for an exact log. Any
other noise calls for the trajectory fit.
"""

from functools import partial

import numpy as np

from ..._core.decode import UNEXPLAINED, label, symbol_counts
from ..._core.faults import are_standstills
from ..._core.filtering import normalize
from ..._core.kinds import Ending
from ..._core.least_squares.levenberg_marquardt import Fit
from ..._core.least_squares.standard_errors import MAX_STDERR
from ..._core.model import TINY, Filter
from ..._core.rows.noise import EXACT_NOISE
from ..._core.scales import Scales
from ..._core.statistics import SIGNIFICANT
from ..._typing import Array
from ..labelling import Labelled
from ..task import Task
from .estimate import Estimate, unknown_errors
from .fits import Fits, Solved, without_ending
from .large import close_large
from .trajectory_fit import is_large
from .windows import cut_windows

# About this many rows serve to compare models. Only the one that is chosen needs them all.
TRIAL_ROWS = 2_000
# From a model that was fitted to fewer rows by up to this factor, one step reaches the goal.
GROWTH = 50
# To bound memory and time, a log is thinned to about this many entries; fewer for many states.
MAX_ENTRIES, MAX_ENTRIES_LARGE = 5_000_000, 500_000


class Refinement:
    """The way from a filter that is known up to scale to an estimate."""

    def __init__(self, found: Labelled, task: Task) -> None:
        self.found, self.task, log, model = found, task, found.log, found.model
        self.counts = np.maximum(symbol_counts(found.labels, model.n_symbols), 1.0)
        large = is_large(task.kind, model)
        self.closes_unfitted = large and log.noise.is_arithmetic
        self.trial = self.final = Fits(found, None, task)
        if not log.noise.is_arithmetic:
            most = (MAX_ENTRIES_LARGE if large else MAX_ENTRIES) // log.n_states
            windows = cut_windows(log, _reliable_labels(found, task)).thinned(most)
            self.trial = self.final = Fits(found, windows, task)
            n_rows = max(TRIAL_ROWS, windows.rows.size // GROWTH)
            if not large and (fewer := windows.thinned(n_rows)) is not windows:
                self.trial = Fits(found, fewer, task)

    def estimate(self) -> Estimate:
        """Return a closed model if the log allows one, and otherwise an open one."""
        fits, task, n_seen = self.trial, self.task, self.found.model.n_symbols
        free = fits.start(without_ending(self.found.model), stochastic=False)
        free = free if fits.windows is None else fits.solve(free).fit
        if self.closes_unfitted:
            return close_large(free, self.counts, fits.min_scale, self.found.log.noise, task)
        endings = [without_ending(free.model)]
        if not task.transmat_is_known:
            endings = task.kind.endings(free.model, self.found.log, label)
        if closed := self._close(endings, free):
            if len(closed) > 1:
                closed.sort(key=lambda pair: -self._plausibility(pair[1].fit.model))
            ending, solved = closed[0]
            estimate = self._closed_estimate(ending._replace(model=solved.fit.model), solved)
            # If the caller counts more symbols than were seen, the rows of B need not sum to 1, and
            # so cannot choose among the endings.
            n_endings = len(endings if n_seen < (task.n_symbols or 0) else closed)
            if n_endings > 1:
                estimate = estimate._replace(ending_stderr=estimate.stderr.transmat.max())
                return estimate._replace(stderr=unknown_errors(estimate.model), n_endings=n_endings)
            return estimate
        if len(endings) == 1 and len(endings[0].rows) != 1 and not self._n_hidden(endings[0]):
            opened = self.final.start(self._open(endings[0]))
            estimate = self.final.assess(self.final.solve(opened, compared=False))
            return estimate._replace(is_open=True, open_stderr=estimate.stderr.transmat.max())
        model = self._scales(task.kind.likeliest_scaling(free.model, self.counts)).closed(
            self.counts
        )
        return Estimate.of(free, model, unknown_errors(model))._replace(n_endings=0)

    def assess(self) -> Estimate:
        """Return a model that is closed already, with errors that include its own."""
        if self.closes_unfitted:
            return self.estimate()._replace(model=self.found.model, is_open=False)
        return self.final.assess(Solved(self.final.start(without_ending(self.found.model))))

    def _close(self, endings: list[Ending], free: Fit) -> list[tuple[Ending, Solved]]:
        """Return the endings with which rows that sum to 1 cost no more than noise explains."""
        fits = self.trial
        if has_rivals := len(endings) > 1:
            # Most are far from closing, and a fit would be slow to find that out.
            endings = [each for each in endings if self._scales(each.model).could_close(each.error)]

        def holding(fitted: list[Solved]) -> list[tuple[Ending, Solved]]:
            return [
                pair
                for pair in zip(endings, fitted, strict=True)
                if _holds(fits, pair[1].fit, free)
            ]

        closed = [
            each._replace(model=self._scales(each.model).closed(self.counts)) for each in endings
        ]
        starts = [Solved(fits.start(ending)) for ending in closed]
        # An exact log closes at once, unless a singular P has left the free fit some choice.
        # And a trial with one ending need not be solved, since the final fit will be.
        is_enough = fits.windows is None or (fits is not self.final and not has_rivals)
        if is_enough and (at_once := holding(starts)):
            return at_once
        solve = partial(fits.solve_rival, free=free) if has_rivals else fits.solve
        solved: list[Solved] = []
        for start in starts:
            # An ending is proved only if all its rivals were tried.
            if solved and self.task.effort.is_spent():
                return []
            solved.append(solve(start.fit))
        return holding(solved)

    def _closed_estimate(self, ending: Ending, solved: Solved) -> Estimate:
        (n_seen, n_states), fits = self.found.model.columns.shape, self.trial
        if self.final is not fits:
            solved = self.final.solve(self.final.start(ending), compared=False)
            # More rows can show a miss in the row sums that the trial could not.
            if n_seen < n_states and not self.final.stays_closed(solved):
                self.trial = self.final
                return self.estimate()
        estimate = self.final.assess(solved)
        if fits.windows is not None and n_seen > n_states:
            # The fit drifts along the scales that the log leaves open; return to the likeliest.
            estimate = estimate._replace(model=self._scales(estimate.model).closed(self.counts))
        if self._n_hidden(ending) >= max(n_states - n_seen, 1):
            # The row sums of B then have to set the scales of the hidden states, and cannot also
            # show whether a symbol is missing.
            return estimate._replace(open_stderr=MAX_STDERR)
        if (fits.windows is not None and n_seen < n_states) or n_seen < (self.task.n_symbols or 2):
            opened = fits.assess(Solved(fits.start(self._open(ending))), rough=True)
            estimate = estimate._replace(open_stderr=opened.stderr.transmat.max())
        return estimate

    def _n_hidden(self, ending: Ending) -> int:
        """Count the states that the ending's rows give no mass, and so leave without a scale."""
        log = self.found.log
        is_hidden = log.beliefs(ending.rows) <= SIGNIFICANT * log.noise.absolute
        return int(np.count_nonzero(is_hidden.all(axis=0))) if ending.rows.size else 0

    def _scales(self, model: Filter) -> Scales:
        return Scales.of(self.task.kind, model, self.task.transmat_is_known)

    def _open(self, ending: Ending) -> Ending:
        return ending._replace(model=self._scales(ending.model).open(self.counts))

    def _plausibility(self, model: Filter) -> float:
        """Rank a model by its nearness to the lead, or else by the sample's log-likelihood."""
        if self.task.lead is not None:
            return -float(np.linalg.norm(model.transmat - self.task.lead))
        fits = self.trial
        predictions = self.task.kind.view_of(fits.log, fits.rows, model.transmat).prediction
        chances = (normalize(predictions.T) * model.columns[fits.labels]).sum(axis=1)
        return float(np.log(chances + TINY).sum())


def _reliable_labels(found: Labelled, task: Task) -> Array:
    """Leave out the steps that start from a row that may be corrupted.

    Such a row lies far from the others, so the step from it has much say. A symbol that all but
    resets the belief explains it, and would be bent to do so. A smoothed step cannot fit that way.
    """
    failed = np.flatnonzero(found.labels[:-1] == UNEXPLAINED)
    if task.kind.lookahead or not failed.size:
        return found.labels
    labels = found.labels.copy()
    labels[failed[~are_standstills(found.log, failed)] + 1] = UNEXPLAINED
    return labels if labels.max() >= 0 else found.labels


def _holds(fits: Fits, closed: Fit, free: Fit) -> bool:
    n_symbols, n_states = free.model.columns.shape
    n_constraints = max(n_states - n_symbols, 1) + closed.n_equations - free.n_equations
    # The steps ignore the scale of a column, so a fit can shed a symbol by shrinking it to zero.
    has_all = closed.model.columns.max(axis=1).min() > max(fits.log.noise.level, EXACT_NOISE)
    # Round-off is not independent from row to row, so the more rows, the more it seems to show.
    is_round_off = fits.log.noise.is_unrounded and closed.scale <= 1
    is_noise = is_round_off or fits.is_within_noise(closed.cost - free.cost, n_constraints, free)
    return bool(has_all and is_noise)
