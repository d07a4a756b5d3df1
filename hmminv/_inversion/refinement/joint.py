"""Fit P and B to the labelled log: first up to scale, then with rows that sum to 1.

Errors of arithmetic arise afresh in each step, so the one-step fit serves for an exact log. Any
other noise calls for the trajectory fit.
"""

import numpy as np

from ..._core.decode import UNEXPLAINED
from ..._core.faults import are_standstills
from ..._core.kinds import Ending
from ..._core.least_squares.jacobians import MAX_DENSE
from ..._core.least_squares.levenberg_marquardt import Fit
from ..._core.least_squares.standard_errors import MAX_STDERR
from ..._core.model import Filter
from ..._core.statistics import SIGNIFICANT
from ..._typing import Array
from ..labelling import Labelled
from ..task import Task
from .closing import Closing, holds, is_spoiled
from .ending import ending_test
from .estimate import Estimate, unknown_errors
from .fits import Fits, Solved, without_ending
from .large import close_large
from .trajectory_fit import is_large
from .windows import cut_windows

# About this many rows serve to compare models. Only the one that is chosen needs them all.
TRIAL_ROWS = 2_000
# From a model that was fitted to fewer rows by up to this factor, one step reaches the goal.
GROWTH = 50
# Within standard errors up to this, a fit is as good as linear.
TIGHT = 0.01
# To bound memory and time, a log is thinned to about this many entries; fewer for many states.
MAX_ENTRIES, MAX_ENTRIES_LARGE = 5_000_000, 500_000


class Refinement:
    """The way from a filter that is known up to scale to an estimate."""

    def __init__(self, found: Labelled, task: Task) -> None:
        self.found, self.task, log, model = found, task, found.log, found.model
        self.closing, self.n_seen = Closing(found, task), model.n_symbols
        has_many = task.kind.has_blocks and model.entries.size > MAX_DENSE
        self.closes_unfitted = has_many and log.noise.is_arithmetic
        self.trial = self.final = self.closing.stepwise
        if not log.noise.is_arithmetic:
            large = is_large(task.kind, model)
            most = (MAX_ENTRIES_LARGE if large else MAX_ENTRIES) // log.n_states
            windows = cut_windows(log, _reliable_labels(found, task)).thinned(most)
            self.trial = self.final = Fits(found, windows, task)
            n_rows = max(TRIAL_ROWS, windows.rows.size // GROWTH)
            if not large and (fewer := windows.thinned(n_rows)) is not windows:
                self.trial = Fits(found, fewer, task)

    def estimate(self) -> Estimate:
        """Return a closed model if the log allows one, and otherwise an open one."""
        free = self._free()
        if self.closes_unfitted:
            counts, noise = self.closing.counts, self.found.log.noise
            return close_large(free, counts, self.trial.min_scale, noise, self.task)
        return self._closed_at_once(free) or self._compared_with(free)

    def assess(self) -> Estimate:
        """Return a model that is closed already, with errors that include its own."""
        if self.closes_unfitted:
            return self.estimate()._replace(model=self.found.model, is_open=False)
        return self.final.assess(Solved(self.final.start(without_ending(self.found.model))))

    def _free(self) -> Fit:
        return self.trial.start(without_ending(self.found.model), stochastic=False)

    def _closed_at_once(self, free: Fit) -> Estimate | None:
        """Spare the free trajectory fit where just one closed model could hold, and it does."""
        fits, closing = self.trial, self.closing
        if fits.windows is None or self.n_seen > self.found.log.n_states:
            return None
        endings = closing.endings(free.model)
        # Only row sums with equations to spare rule an ending out, whatever the model's errors.
        sums_tell = (self.task.n_symbols or 0) <= self.n_seen < self.found.log.n_states
        if (len(endings) > 1 and not sums_tell) or len(only := closing.candidates(endings)) != 1:
            return None
        start = closing.start(fits, only[0], free)
        if is_spoiled(start, free) or not holds(fits, (solved := fits.solve(start)).fit, free):
            return None
        estimate = self._closed_estimate(only[0], solved, is_tested=False)
        # A loose fit can stall in a curved valley, which the free one cuts across.
        return estimate if estimate and estimate.stderr.entries.max() <= TIGHT else None

    def _compared_with(self, free: Fit) -> Estimate:
        """Solve the free fit, and compare each closed one with it."""
        fits, closing = self.trial, self.closing
        free = free if fits.windows is None else fits.solve(free).fit
        endings = closing.endings(free.model)
        if not (closed := closing.holding(fits, endings, free, is_trial=fits is not self.final)):
            return self._unclosed(endings, free)
        if len(closed) > 1:
            closed.sort(key=lambda pair: self._doubt(pair[1].fit.model))
        if not (estimate := self._closed_estimate(*closed[0], is_tested=True)):
            self.trial = self.final
            return self._compared_with(self._free())
        # If the caller counts more symbols than were seen, the rows of B need not sum to 1, and so
        # cannot choose among the endings.
        n_endings = len(endings if self.n_seen < (self.task.n_symbols or 0) else closed)
        return estimate._replace(n_endings=n_endings)

    def _unclosed(self, endings: list[Ending], free: Fit) -> Estimate:
        """Return an open model if the ends set its scales, and otherwise the likeliest scaling."""
        fits, closing = self.final, self.closing
        if len(endings) == 1 and len(endings[0].rows) != 1 and not self._n_hidden(endings[0]):
            opened = fits.start(endings[0]._replace(model=closing.open(endings[0].model)))
            estimate = fits.assess(fits.solve(opened, compared=False))
            return estimate._replace(is_open=True, open_stderr=estimate.stderr.transmat.max())
        model = closing.likeliest(free.model)
        return Estimate.of(free, model, unknown_errors(model))._replace(n_endings=0)

    def _closed_estimate(
        self, ending: Ending, solved: Solved, *, is_tested: bool
    ) -> Estimate | None:
        """Fit all rows, unless they show that the rows of B do not sum to 1.

        ``is_tested`` says that the rows of the trial are known not to show it.
        """
        fits, n_seen, n_states = self.final, self.n_seen, self.found.log.n_states
        if fits is not self.trial:
            start = fits.start(ending._replace(model=solved.fit.model))
            solved, is_tested = fits.solve(start, compared=False), False
        solved = solved._replace(equations=solved.equations or solved.fit.equations())
        has_spare_sums = fits.windows is not None and n_seen < n_states
        could_be_open = has_spare_sums or n_seen < (self.task.n_symbols or 2)
        opened = fits.opened(solved) if could_be_open else None
        if opened and has_spare_sums and not (is_tested or fits.stays_closed(solved, opened)):
            return None
        estimate = fits.assess(solved)
        if fits.windows is not None and n_seen > n_states:
            # The fit drifts along the scales that the log leaves open; return to the likeliest.
            estimate = estimate._replace(model=self.closing.closed(estimate.model))
        if self._n_hidden(ending) >= max(n_states - n_seen, 1):
            # The row sums of B then have to set the scales of the hidden states, and cannot also
            # show whether a symbol is missing.
            return estimate._replace(open_stderr=MAX_STDERR)
        if not opened:
            return estimate
        return estimate._replace(open_stderr=fits.assess(opened, rough=True).stderr.transmat.max())

    def _n_hidden(self, ending: Ending) -> int:
        """Count the states that the ending's rows give no mass, and so leave without a scale."""
        log = self.found.log
        is_hidden = log.beliefs(ending.rows) <= SIGNIFICANT * log.noise.absolute
        return int(np.count_nonzero(is_hidden.all(axis=0))) if ending.rows.size else 0

    def _doubt(self, model: Filter) -> tuple[bool, float]:
        """Rank the model of an ending by its test, before its standard errors are known."""
        test = ending_test(self.found, model, self.found.log.noise.level, self.task)
        return not test.is_coincidence, float(test.deviance)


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
