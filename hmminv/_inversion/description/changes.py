"""Change a description in one respect at a time, for as long as it gets shorter."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from ..._core.filtering import normalize
from ..._core.kinds import Kind, View
from ..._core.least_squares.levenberg_marquardt import minimise
from ..._core.model import Filter, indicators
from ..._core.rows.log import Steps
from ..._core.rows.noise import ARITHMETIC, CANCELLATION, EXACT_NOISE, Noise
from ..._core.statistics import EVIDENCE
from ..._typing import Array
from ..clustering import centres
from ..task import Task, free_fit
from .length import Description, describe
from .noise_level import can_measure_noise, describe_with_noise, measure_noise
from .symbols import merged_labels, needed, seed_columns, without_a_rare_symbol

MAX_CHANGES = 30
# Steps of a refit, and the share of the cost that one must gain.
REFIT_STEPS, REFIT_TOL = 40, 0.03


def shorten(best: Description, least: Noise, task: Task) -> Description:
    """Make the first change that helps, until none does. The noise stays at ``least`` or above."""
    for _ in range(MAX_CHANGES):
        # The loop must not chase the last digits, least of all those of a model that may be wrong.
        target = best.length - (1 if best.noise == least else EVIDENCE)
        rivals = takewhile(lambda _: not task.effort.is_spent(), _Changes(best, least, task))
        shorter = (each for each in rivals if each.length < target)
        if (changed := next(shorter, None)) is None:
            break
        best = changed
    return best


class _Changes:
    """The rivals of a description, the quickest first."""

    def __init__(self, current: Description, least: Noise, task: Task) -> None:
        self.current, self.least, self.task = current, least, task
        self.view, self.columns, self.labels = current.view, current.columns, current.labels
        self.strays = current.strays
        self.in_doubt = self.strays.size > 0 or current.noise != least

    def __iter__(self) -> Iterator[Description]:
        yield from self.drop_symbols()
        yield from self.add_symbols()
        if self.labels.max() >= 0:
            yield from self.refit()
            yield from self.zero_tiny_entries()
            yield from self.blame_faults()
            yield from self.take_in_strays()
            yield from self.assume_absolute_noise()
            yield from self.reset_tiny_entries()
            yield from self.merge_symbols()
            yield from self.restart_transmat()

    def drop_symbols(self) -> Iterator[Description]:
        if not (kept := needed(self.current)).all():
            yield describe(self.view, self.columns[kept], self.task)

    def add_symbols(self) -> Iterator[Description]:
        if len(seeded := seed_columns(self.view, self.strays, min_steps=2)):
            wider = describe(self.view, np.vstack([self.columns, seeded]), self.task)
            yield describe(self.view, wider.columns[needed(wider)], self.task)

    def refit(self) -> Iterator[Description]:
        """Errors below a thirtieth of the noise are not worth it."""
        if self.current.misfits.min(axis=0)[self.labels >= 0].max() > len(self.view.prior) / 1000:
            yield self._fitted(self.view, self.columns, self.labels)

    def zero_tiny_entries(self) -> Iterator[Description]:
        if sparser := with_exact_zeros(self.view, self.columns, self.labels, self.task):
            yield describe_with_noise(*sparser, self.least, self.task)

    def blame_faults(self) -> Iterator[Description]:
        for fewer in without_a_rare_symbol(self.current, self.task):
            yield describe(self.view, fewer, self.task)

    def take_in_strays(self) -> Iterator[Description]:
        """It may be P that they correct, in entries that no other step tests."""
        if self.strays.size:
            yield self._fitted(self.view, self.columns, self._with_strays())

    def assume_absolute_noise(self) -> Iterator[Description]:
        """Absolute errors throw a fit off through its small entries, and so hide their own size."""
        current, task = self.current, self.task
        if self.in_doubt and current.noise.zeros_are_exact and can_measure_noise(current, task):
            noise = measure_noise(self.view, self.columns, self.least, task, absolute=True)
            yield self._fitted(self.view.with_noise(noise), self.columns, self._with_strays())

    def reset_tiny_entries(self) -> Iterator[Description]:
        """Label the steps by their large entries alone, and approach the tiny entries of P afresh.

        A tiny entry that is off by orders of magnitude splits a symbol by the state that it
        follows, or leaves strays. A descent is slow to cover that distance, least of all upwards.
        """
        if not has_tiny_entries(self.view.steps, self.least):
            return
        view, transmat, task = self.view.with_noise(self.least), self.view.transmat, self.task
        large = view.with_noise(blurred(self.least))
        columns = self.columns[needed(describe(large, self.columns, task))]
        labels = describe(large, columns, task).labels
        is_sound = len(columns) == len(self.columns) and self.labels.min() >= 0
        if labels.max() < 0 or (is_sound and not self.in_doubt):
            return
        if not task.transmat_is_known:
            tiny = ARITHMETIC * transmat.max(axis=0)
            ceiling = np.fmin(view.ceiling(columns, labels), tiny)
            transmat = task.allowed(np.where(transmat < tiny, ceiling, transmat))
            view = view.kind.view(view.steps, transmat, view)
        yield self._fitted(view, columns, labels)

    def merge_symbols(self) -> Iterator[Description]:
        for merged in merged_labels(self.current, self.task):
            yield self._fitted(self.view, centres(self.view, merged, 0.0), merged)

    def restart_transmat(self) -> Iterator[Description]:
        """The labels are better now than those from which P first set out."""
        kind, steps = self.view.kind, self.view.steps._replace(noise=self.least)
        if self.in_doubt and not self.task.transmat_is_known:
            uniform = np.full(self.view.transmat.shape, 1 / len(self.view.transmat))
            if (start := kind.start_from_labels(steps, self.labels, uniform)) is not uniform:
                fresh = kind.view(steps, self.task.allowed(start))
                yield self._fitted(fresh, centres(fresh, self.labels, 1.0), self.labels)

    def _with_strays(self) -> Array:
        labels = self.labels.copy()
        labels[self.strays] = self.current.misfits[:, self.strays].argmin(axis=0)
        return labels

    def _fitted(self, view: View, columns: Array, labels: Array) -> Description:
        return refitted(view, columns, labels, self.least, self.task)


def refitted(view: View, columns: Array, labels: Array, least: Noise, task: Task) -> Description:
    """Fit P and the columns to the labelled steps, and describe all steps by the result."""
    fit = free_fit(view, columns, labels, task).revised()[0]
    fit = minimise(fit, REFIT_STEPS, REFIT_TOL, task.effort)[0]
    return describe_with_noise(fit.view, fit.model.columns, least, task)


def with_exact_zeros(
    view: View, columns: Array, labels: Array, task: Task
) -> tuple[View, Array] | None:
    """Return the view and the columns with zeros for the entries within noise of it, if any are.

    A descent only shrinks an entry, but beliefs near certainty need its exact zero.
    """
    transmat, noise, sparser = view.transmat, view.steps.noise, columns
    limit = max(EXACT_NOISE, 10 * noise.level if noise.zeros_are_exact else noise.absolute)
    if min(transmat.min() / transmat.sum(), view.steps.after.min()) > limit:
        return None
    if not task.transmat_is_known:
        transmat, sparser = balanced(Filter(transmat, columns), view.kind)
        transmat = np.where(normalize(transmat) < limit, 0, transmat)
    if noise.zeros_are_exact and view.kind.is_entrywise and not view.steps.after.all():
        shown = indicators(labels, len(columns)) @ view.steps.after.T > 0
        sparser = sparser * (shown | (normalize(sparser) > limit))
    if (transmat == view.transmat).all() and (sparser == columns).all():
        return None
    return view.kind.view(view.steps, transmat, view), sparser


def balanced(model: Filter, kind: Kind) -> Filter:
    """Undo a drift of the free scales that a filtered log leaves between P and B.

    The column of P for a state that dies out can shrink by many orders of magnitude, while its row
    of B grows. Its entries would then pass for zeros, and their products would underflow.
    """
    sums = model.columns.sum(axis=0)
    if not kind.is_entrywise or not 0 < sums.min() < ARITHMETIC * sums.max():
        return model
    return Filter(model.transmat * sums / sums.min(), model.columns / sums)


def has_tiny_entries(steps: Steps, noise: Noise) -> bool:
    """Say whether the rows have entries near zero that ``noise`` leaves meaningful."""
    return noise.absolute < CANCELLATION and steps.after.min() < ARITHMETIC


def blurred(noise: Noise) -> Noise:
    """Return a noise that hides the tiny entries."""
    return noise.at_least(Noise(ARITHMETIC))
