"""The search: cluster the steps, move P to collapse the clusters onto points, and repeat."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..._core.effort import PER_ENTRY
from ..._core.least_squares.jacobians import MAX_DENSE
from ..._core.least_squares.levenberg_marquardt import minimise
from ..._core.model import TINY, Filter
from ..._core.rows.log import Log, Steps
from ..._core.rows.noise import MAX_NOISE, ROUND_OFF, Noise
from ..._core.rows.sample import draw_sample
from ..._core.statistics import EVIDENCE
from ..._core.step_fit import StepFit
from ..._typing import Array
from ..clustering import centres, group_steps, name_groups
from ..description.changes import (
    REFIT_STEPS,
    REFIT_TOL,
    blurred,
    has_tiny_entries,
    shorten,
    with_exact_zeros,
)
from ..description.length import Description, describe, row_digits
from ..description.noise_level import describe_with_noise
from ..task import Task, free_fit
from .degenerate import without_memory, without_sensor
from .pairs import find_recurring
from .schedule import KEEP_START, TACTICS, Tactic, count_groups
from .starts import starts

# Rounds of clustering per start, and steps per round. Each must gain this share to be followed.
MAX_ROUNDS, STEPS_PER_ROUND, MIN_GAIN = 8, 12, 0.2
# Restarts pay on short logs, where they are cheap: this many entries are allowed in all.
RESTART_ENTRIES = 8_000
# The least number of starts, and the number for many states, whose clusters stand far apart.
MIN_STARTS, LARGE_STARTS = 8, 3
# The most clusters with which a lead is followed, and the steps that each of them needs.
LEAD_GROUPS, STEPS_PER_GROUP = 32, 6
# Clusters cut from a continuum keep a larger error than this, in nats.
TIGHT = 0.012
# They also explain less than this share of the digits of the rows.
MOST_DIGITS = 0.9
# A description ends the search only if it explains this many spare steps for each that fails.
SPARE_PER_FAILURE = 8


def search(
    steps: Steps,
    task: Task,
    labels: Array | None = None,
    guess: Array | None = None,
    groups: Array | None = None,
) -> Description:
    """Return the shortest description that any start leads to.

    ``labels`` and a ``guess`` at P come from a solver. They take the place of the clustering,
    whereas ``groups`` are only tried before it.
    """
    if steps.known.min() >= 0:
        labels = steps.known
    found: list[Description] = []
    candidates = _candidates(steps, task, labels, guess)
    if groups is not None and labels is None:
        candidates = chain(_candidates(steps, task, groups, guess), candidates)
    for description in candidates:
        found.append(description)
        if _is_final(found, steps, task) or task.effort.is_spent():
            break
    best = min(found, key=lambda description: description.length)
    if not (best.strays.size and has_tiny_entries(steps, steps.noise)):
        return best

    # Tiny entries outweigh all else, and would let a fit that gets most of them right keep false
    # symbols and strays. So where none gets them all, the large entries decide.
    def blurred_length(description: Description) -> float:
        view = description.view.with_noise(blurred(description.noise))
        return describe(view, description.columns, task).length + EVIDENCE * len(description.strays)

    return min(found, key=blurred_length)


def can_explain(steps: Steps, labels: Array, start: Array, task: Task) -> bool:
    """Say whether a short descent with these labels comes down to the steps' own noise."""
    if not task.transmat_is_known:
        start = task.allowed(task.kind.start_from_labels(steps, labels, start))
    view = task.kind.view(steps, start)
    fit = free_fit(view, centres(view, labels, 1.0), labels, task, robust=True)
    fit = minimise(fit, STEPS_PER_ROUND, MIN_GAIN, task.effort)[0]
    return bool(np.mean(describe(fit.view, fit.model.columns, task).labels >= 0) > 1 / 2)


class Gathering(NamedTuple):
    """A P under which the steps lie near a few points. If it ``is_exact``, most of them fit."""

    transmat: Array
    is_exact: bool


def gather(log: Log, task: Task) -> Gathering | None:
    """Try to gather the steps in points: from the first start, from the task's lead, by pairs."""
    kind, near = task.kind, None
    steps = draw_sample(log, np.flatnonzero(kind.has_step(log))).steps(log, kind.lookahead)
    if len(steps.known) < STEPS_PER_GROUP * LEAD_GROUPS / 2:
        return Gathering(next(starts(kind, steps, task.rng)), is_exact=False)
    for fit in _first_collapses(steps, task):
        # Rows near certainty fit any symbol. So steps count by their digits, and a small typical
        # error says something only where the typical step does not fit yet.
        fits = describe(fit.view, fit.model.columns, task).labels >= 0
        if np.average(fits, weights=row_digits(fit.view) + TINY) > MOST_DIGITS:
            return Gathering(fit.model.transmat, is_exact=True)
        if fit.typical_error < TIGHT and fits.mean() < 1 / 2:
            near = Gathering(fit.model.transmat, is_exact=False)
    recurring = find_recurring(log, task)
    return Gathering(recurring.transmat, is_exact=True) if recurring else near


def _first_collapses(steps: Steps, task: Task) -> Iterator[StepFit]:
    """Yield them, the quickest first."""
    start, room = next(starts(task.kind, steps, task.rng)), len(steps.known) - len(steps.after)
    yield _collapse(steps, start, None, count_groups(0, room, task), TACTICS[0], task)
    if task.lead is not None:
        yield _follow(steps, task.lead, task)


def _follow(steps: Steps, lead: Array, task: Task) -> StepFit:
    """Collapse many clusters, as a P that is nearly right tells even close symbols apart."""
    n_groups = max(min(LEAD_GROUPS, len(steps.known) // STEPS_PER_GROUP), task.n_symbols or 2)
    return _collapse(steps, lead, None, n_groups, KEEP_START, task)


def _settled(fit: StepFit, steps: Steps, task: Task, *, with_zeros: bool) -> Description:
    """Turn a collapse into the shortest description near it."""
    found = fit.view, fit.model.columns
    if with_zeros and fit.cost <= fit.least_cost:
        found = with_exact_zeros(*found, fit.labels, task) or found
    near = describe_with_noise(*found, steps.noise, task)
    hopeless = near.noise.level > 2 * MAX_NOISE or near.labels.max() < 0
    return near if hopeless else shorten(near, steps.noise, task)


def _candidates(
    steps: Steps, task: Task, labels: Array | None, guess: Array | None
) -> Iterator[Description]:
    n_states, n_steps = steps.after.shape

    def described(model: Filter) -> Description:
        return describe(task.kind.view(steps, model.transmat), model.columns, task)

    if not steps.n_known:
        if model := without_sensor(steps, task):
            # Where the rows settle on one point, their small entries vary only by round-off. So the
            # filter is also tried with an absolute noise.
            for noise in (steps.noise, steps.noise.at_least(Noise(steps.noise.level))):
                view = task.kind.view(steps._replace(noise=noise), model.transmat)
                if (only := describe(view, model.columns, task)).labels.min() == 0:
                    yield only
                    return
        if task.transmat is task.pattern is None and (model := without_memory(steps)):
            yield described(model)
    if labels is not None and labels.max() < 0:
        yield described(Filter(np.ones((n_states, n_states)), np.empty((0, n_states))))
        return
    room = n_steps - task.n_for_transmat(n_states)
    n_starts = max(MIN_STARTS, RESTART_ENTRIES // steps.after.size)
    if labels is not None or task.transmat_is_known:
        n_starts = MIN_STARTS
    if n_states**2 > MAX_DENSE:
        n_starts = LARGE_STARTS
    if room <= (task.n_symbols or 2) or task.kind.hides_symbols(steps):
        n_starts = 1
    guesses = chain([] if guess is None else [guess], starts(task.kind, steps, task.rng))
    # Tiny entries say the most, but can lead a rough fit astray. So they are also tried blurred.
    readings = [steps]
    if has_tiny_entries(steps, steps.noise):
        readings.append(steps._replace(noise=blurred(steps.noise)))
    # Without tiny entries in the rows, nothing can speak against the zeros of an exact fit.
    with_zeros = len(readings) == 1
    if task.lead is not None and labels is None:
        fit = _follow(steps, task.lead, task)
        yield _settled(fit, steps, task, with_zeros=with_zeros)
        fit = _collapse(steps, task.lead, None, count_groups(0, room, task), TACTICS[0], task)
        yield _settled(fit, steps, task, with_zeros=with_zeros)
    for attempt, start in enumerate(islice(guesses, min(n_starts, task.max_starts))):
        n_groups, tactic = count_groups(attempt, room, task), TACTICS[attempt % len(TACTICS)]
        for reading in readings:
            fit = _collapse(reading, task.allowed(start), labels, n_groups, tactic, task)
            yield _settled(fit, steps, task, with_zeros=with_zeros)


def _collapse(
    steps: Steps, start: Array, given: Array | None, n_groups: int, tactic: Tactic, task: Task
) -> StepFit:
    """Alternate between clustering and fitting, while the clusters keep shrinking."""
    view, slack, previous = task.kind.view(steps, start), 1.0, np.inf
    widen = task.n_symbols is None and tactic.widens
    for _ in range(MAX_ROUNDS):
        labels = given
        if labels is None:
            labels = group_steps(view, slack, n_groups, task.cluster, widen=widen)
        labels = name_groups(labels, steps.known)
        if previous == np.inf and tactic.solves_first and not task.transmat_is_known:
            better = task.kind.start_from_labels(steps, labels, start)
            view = view if better is start else task.kind.view(steps, task.allowed(better))
        options = {"slack": slack, "robust": tactic.is_robust, "relabel": given is None}
        task.effort.spend(PER_ENTRY * len(labels) ** 2 + view.work)
        fit = free_fit(view, centres(view, labels, slack), labels, task, **options)
        budget = (STEPS_PER_ROUND, MIN_GAIN) if given is None else (REFIT_STEPS, REFIT_TOL)
        fit = minimise(fit, *budget, task.effort)[0]
        error = fit.typical_error
        if given is not None or not ROUND_OFF / 10 < error < (1 - MIN_GAIN) * previous:
            break
        view, slack, previous = fit.view, min(fit.slack, error), error
    return fit


def _is_final(found: list[Description], steps: Steps, task: Task) -> bool:
    """Say whether the latest description is beyond doubt, or as good as restarts will get."""
    latest, n_states = found[-1], len(steps.after)
    if latest.noise != steps.noise or latest.length > min(each.length for each in found) + EVIDENCE:
        return False
    n_failing = np.count_nonzero(latest.labels < 0)
    spare = len(latest.labels) - n_failing - len(latest.columns)
    spare -= task.n_for_transmat(n_states)
    # Under noise, a wrong model can fit all but the few steps that lie far from the others.
    is_sound = spare > SPARE_PER_FAILURE * n_failing and (
        latest.noise.is_arithmetic or not latest.strays.size
    )
    if is_sound and len(latest.columns) <= (task.n_symbols or n_states):
        return True
    agreed = any(abs(each.length - latest.length) < EVIDENCE for each in found[:-1])
    return bool(agreed and spare > len(latest.strays))
