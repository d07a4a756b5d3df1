"""Scale a filter so that the rows of P and B sum to 1, and find the endings with which it fits."""

from functools import partial

import numpy as np

from ..._core.decode import label, symbol_counts
from ..._core.kinds import Ending
from ..._core.least_squares.levenberg_marquardt import Fit, minimise
from ..._core.model import Filter
from ..._core.rows.noise import EXACT_NOISE
from ..._core.scales import Scales
from ..labelling import Labelled
from ..task import Task
from .fits import FIRST_DAMPING, Fits, Solved, without_ending

SPOILED = 4


class Closing:
    """The closed and open models of one labelled log."""

    def __init__(self, found: Labelled, task: Task) -> None:
        self.log, self.task, self.stepwise = found.log, task, Fits(found, None, task)
        self.counts = np.maximum(symbol_counts(found.labels, found.model.n_symbols), 1.0)

    def closed(self, model: Filter) -> Filter:
        """Return P and B, taking every symbol to have occurred."""
        return self._scales(model).closed(self.counts)

    def open(self, model: Filter) -> Filter:
        """Return P and B, with a column for the symbols that never occurred."""
        return self._scales(model).open(self.counts)

    def likeliest(self, model: Filter) -> Filter:
        """Return P and B with the likeliest scales, for a log whose ends do not give them."""
        return self.closed(self.task.kind.likeliest_scaling(model, self.counts))

    def endings(self, model: Filter) -> list[Ending]:
        """Return the scalings that the ends of the sequences leave possible."""
        if self.task.transmat_is_known:
            return [without_ending(model)]
        return self.task.kind.endings(model, self.log, label)

    def candidates(self, endings: list[Ending]) -> list[Ending]:
        """Drop the rivals that are far from closing, which a fit would be slow to find out."""
        if len(endings) < 2:
            return endings
        return [each for each in endings if self._scales(each.model).could_close(each.errors)]

    def start(self, fits: Fits, ending: Ending, free: Fit) -> Fit:
        """Set up the closed fit of an ending."""
        ending = ending._replace(model=self.closed(ending.model))
        start = fits.start(ending)
        if fits.windows is None or not is_spoiled(start, free):
            return start
        # One step of the quick one-step fit usually mends that.
        mended = minimise(self.stepwise.start(ending), 1, 0, self.task.effort, FIRST_DAMPING)[0]
        return min(start, fits.start(ending._replace(model=mended.model)), key=lambda fit: fit.cost)

    def holding(
        self, fits: Fits, endings: list[Ending], free: Fit, *, is_trial: bool
    ) -> list[tuple[Ending, Solved]]:
        """Return the endings with which rows that sum to 1 cost no more than noise explains."""
        has_rivals, endings = len(endings) > 1, self.candidates(endings)

        def those_that_hold(fitted: list[Solved]) -> list[tuple[Ending, Solved]]:
            pairs = zip(endings, fitted, strict=True)
            return [pair for pair in pairs if holds(fits, pair[1].fit, free)]

        starts = [Solved(self.start(fits, ending, free)) for ending in endings]
        # An exact log closes at once, unless a singular P has left the free fit some choice.
        # And a trial with one ending need not be solved, since the final fit will be.
        is_enough = fits.windows is None or (is_trial and not has_rivals)
        if is_enough and (at_once := those_that_hold(starts)):
            return at_once
        solve = partial(fits.solve_rival, free=free) if has_rivals else fits.solve
        solved: list[Solved] = []
        for start in starts:
            # An ending is proved only if all its rivals were tried.
            if len(starts) > 1 and self.task.effort.is_spent():
                return []
            solved.append(solve(start.fit))
        return those_that_hold(solved)

    def _scales(self, model: Filter) -> Scales:
        return Scales.of(self.task.kind, model, self.task.transmat_is_known)


def is_spoiled(closed: Fit, free: Fit) -> bool:
    """Say whether closing a model has multiplied its cost."""
    return closed.cost > SPOILED * free.cost


def holds(fits: Fits, closed: Fit, free: Fit) -> bool:
    """Say whether a closed fit is as good as the free one, but for noise."""
    n_symbols, n_states = free.model.columns.shape
    n_constraints = max(n_states - n_symbols, 1) + closed.n_equations - free.n_equations
    # The steps ignore the scale of a column, so a fit can shed a symbol by shrinking it to zero.
    has_all = closed.model.columns.max(axis=1).min() > max(fits.log.noise.level, EXACT_NOISE)
    # Round-off is not independent from row to row, so the more rows, the more it seems to show.
    is_round_off = fits.log.noise.is_unrounded and closed.scale <= 1
    excess = closed.cost - free.cost
    is_noise = is_round_off or fits.is_within_noise(excess, n_constraints, free.scale)
    return bool(has_all and is_noise)
