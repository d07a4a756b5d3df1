"""Label a sample of the log, decode the rest, and let the steps that fail join the sample."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._core.decode import AMBIGUOUS, UNEXPLAINED, decode
from .._core.faults import MAX_STRAY, find_faults
from .._core.filtering import normalize
from .._core.model import Filter
from .._core.rows.log import Log, fingerprints, spread
from .._core.rows.noise import MAX_EXCESS, MAX_NOISE
from .._core.rows.sample import StepSample, distinct, draw_sample
from .._core.scales import Scales, closing_misses
from .._core.statistics import EVIDENCE
from .._typing import Array
from .description.changes import shorten
from .description.length import Description, describe
from .description.leverage import retest_influential
from .description.noise_level import describe_with_noise
from .description.symbols import seed_columns
from .search.collapse import search
from .search.pairs import find_recurring
from .task import Task

# Unexplained steps that join the sample at a time, and how often.
MAX_ADDED, MAX_EXTENSIONS = 100, 5
# A filter that explains less of the log than this is not the log's.
MIN_EXPLAINED = 0.6
# A log in which more than this share of the steps fail is damaged.
STRAY_FAULTS = 0.01
# Lone steps that are tried as symbols, and the most that are adopted out of a larger set.
MAX_CANDIDATES, MAX_SUBSET = 30, 3
# In a noisy log, a symbol closes the model if it leaves no more than this share of the miss.
CLOSING_GAIN = 0.05


class Labelled(NamedTuple):
    """A filter, and the label that it gives the step behind each row.

    ``log`` carries the noise at which the filter fits. ``sample`` lists the distinct steps on which
    it was found, ``per_equation`` is the evidence in one of their entries, in nats, and ``length``
    is that of their description. ``is_plausible`` says whether the filter explains enough of them
    to be worth refining. The ``doubted`` rows stay without a label whatever the decoder says.
    """

    log: Log
    model: Filter
    labels: Array
    sample: Array
    per_equation: float
    length: float
    is_plausible: bool
    doubted: Array

    @property
    def is_damaged(self) -> bool:
        """Whether the log has plain faults, and so is likely to have slight ones too."""
        return bool(np.mean(self.labels[self.sample] == UNEXPLAINED) > STRAY_FAULTS)


def label_log(log: Log, task: Task) -> Labelled:
    """Find the filter, up to scale, and every step's symbol."""
    kind = task.kind
    sample = draw_sample(log, np.flatnonzero(kind.has_step(log)), task.n_for_transmat(log.n_states))
    steps = sample.steps(log, kind.lookahead)
    task.progress("labelling updates")
    labels = guess = None
    if task.solver is not None and steps.known.min() < 0:
        labels, _, guess = task.solver(kind, steps)
    task.begin("search", log)
    groups = None if task.groups is None else task.groups[sample.rows]
    description = search(steps, task, labels, guess, groups)
    task.begin("checks", log)
    if labels is None and not _is_exact(description, log):
        sample, description = _of_many_symbols(log, sample, task) or (sample, description)
    task.progress("decoding the log")
    found = decoded(log, description, sample, task)
    for _ in range(MAX_EXTENSIONS if found.is_plausible else 0):
        if not (added := _unexplained_outside(found, task)).size:
            break
        sample = sample.joined(distinct(log, added))
        steps = sample.steps(found.log, kind.lookahead)
        wider = describe(kind.view(steps, found.model.transmat), found.model.columns, task)
        if (description := shorten(wider, log.noise, task)) is wider:
            break
        found = decoded(log, description, sample, task)
    return found


def _is_exact(description: Description, log: Log) -> bool:
    """Say whether most steps have a symbol, at the log's own noise."""
    return description.noise == log.noise and bool(np.mean(description.labels >= 0) > MIN_EXPLAINED)


def _of_many_symbols(
    log: Log, sample: StepSample, task: Task
) -> tuple[StepSample, Description] | None:
    """Widen the sample by two steps of each symbol, if there are very many, and describe it."""
    if not (recurring := find_recurring(log, task)):
        return None
    kind, sample = task.kind, sample.joined(distinct(log, recurring.rows.ravel()))
    columns = kind.view_of(log, recurring.rows[:, 0], recurring.transmat).likelihoods().T
    view = kind.view(sample.steps(log, kind.lookahead), recurring.transmat)
    description = shorten(describe(view, normalize(columns), task), log.noise, task)
    return (sample, description) if _is_exact(description, log) else None


def decoded(log: Log, description: Description, sample: StepSample, task: Task) -> Labelled:
    """Label the whole log by the description of its sample, and test the labels that shaped it."""
    found = _decoded(log, description, sample, task)
    if task.intersect or not found.is_plausible:
        return found
    opens = ~log.linked[sample.rows - 1] | (found.labels[sample.rows - 1] == UNEXPLAINED)
    retested, steps = retest_influential(description, opens, log.noise, task)
    found = found if retested is description else _decoded(log, retested, sample, task)
    found.labels[sample.rows[steps]] = AMBIGUOUS
    is_plausible = found.is_plausible and bool(found.labels[sample.rows].max() >= 0)
    return found._replace(doubted=sample.rows[steps], is_plausible=is_plausible)


def _decoded(log: Log, description: Description, sample: StepSample, task: Task) -> Labelled:
    model, noisy = description.model, log.with_noise(description.noise)
    labels = decode(task.kind, model, noisy)
    is_plausible = _is_plausible(description, labels[sample.rows], log, task)
    evidence = description.per_equation, description.length
    return Labelled(noisy, model, labels, sample.rows, *evidence, is_plausible, sample.rows[:0])


def _is_plausible(description: Description, labels: Array, log: Log, task: Task) -> bool:
    if labels.max() < 0 or np.mean(labels != UNEXPLAINED) < MIN_EXPLAINED / 3:
        return False
    if description.noise.level <= MAX_EXCESS * log.noise.level:
        return True
    # With enough noise and symbols, anything fits. So the fit must beat writing the rows out,
    # and more symbols than states must stand apart, as cuts of a continuum do not.
    has_many = len(description.columns) > max(log.n_states, task.n_symbols or 0)
    if has_many and np.mean(labels == AMBIGUOUS) > MAX_STRAY:
        return False
    return description.length < -EVIDENCE and description.noise.level <= 2 * MAX_NOISE


def relabel(found: Labelled, model: Filter, log: Log, task: Task) -> Labelled:
    """Measure the noise of ``log`` and choose the symbols again, for a better ``model``."""
    sample = StepSample(found.sample, np.ones(len(found.sample)))
    view = task.kind.view(sample.steps(found.log, task.kind.lookahead), model.transmat)
    description = describe_with_noise(view, model.columns, log.noise, task)
    return decoded(log, shorten(description, log.noise, task), sample, task)


def _unexplained_outside(found: Labelled, task: Task) -> Array:
    """Choose failing steps that the sample lacks: some well spread, some that resemble another."""
    kind, log, model, labels, sample = task.kind, found.log, found.model, found.labels, found.sample
    rows = np.flatnonzero(labels == UNEXPLAINED)
    if len(rows) == np.count_nonzero(labels[sample] == UNEXPLAINED):
        return rows[:0]
    rows = np.setdiff1d(find_faults(kind, model, log, spread(rows, 200 * MAX_ADDED)).breaks, sample)
    if len(rows) <= MAX_ADDED:
        return rows
    keys = fingerprints(normalize(kind.view_of(log, rows, model.transmat).likelihoods().T).T)
    order = np.argsort(keys)
    closest = np.argsort(np.diff(keys[order]))[: MAX_ADDED // 4]
    return np.union1d(rows[order[np.append(closest, closest + 1)]], spread(rows, MAX_ADDED // 2))


def adopt_lone_steps(found: Labelled, lone: Array, task: Task) -> Labelled | None:
    """Take for symbols the fewest of the ``lone`` steps that let the rows of B sum to 1.

    One step fits any likelihoods, so only those sums can tell it from an outlier. Returns None if
    no choice closes the model, or more than one does.
    """
    kind, log, model = task.kind, found.log, found.model
    if kind.lookahead:
        # In a smoothed log a bad row spoils two steps, so only a step that fails alone can be a
        # symbol.
        lone = lone[found.labels[lone - 1] != UNEXPLAINED]
    room = min(task.n_symbols or log.n_states, log.n_states) - model.n_symbols
    if not 0 < len(lone := distinct(log, lone).rows) <= MAX_CANDIDATES or room <= 0:
        return None
    columns = seed_columns(kind.view_of(log, lone, model.transmat), np.arange(len(lone)), 1)
    if not kind.lookahead:
        columns = columns[_closing_subset(model, columns, room, found, task)]
    if not 0 < len(columns) <= room:
        return None
    model = model.extended(columns)
    labels = decode(kind, model, log)
    labels[found.doubted] = AMBIGUOUS
    if labels[lone].max() < 0:
        return None
    sample = np.union1d(found.sample, lone[labels[lone] >= 0])
    return found._replace(model=model, labels=labels, sample=sample)


def _closing_subset(
    model: Filter, columns: Array, room: int, found: Labelled, task: Task
) -> list[int]:
    def miss(subset: list[int]) -> tuple[float, bool]:
        scales = Scales.of(task.kind, model.extended(columns[subset]), task.transmat_is_known)
        misses, positive = closing_misses(scales.equations)
        return float(np.linalg.norm(misses)), positive

    noise, n_missing = found.log.noise, found.log.n_states - model.n_symbols
    limit = miss([])[0] * (np.sqrt(noise.level) if noise.is_arithmetic else CLOSING_GAIN)
    for size in sorted({*range(1, MAX_SUBSET + 1), len(columns)} & set(range(1, room + 1))):
        subsets = map(list, combinations(range(len(columns)), size))
        closing = [
            subset
            for subset in subsets
            if (result := miss(subset))[1] and (result[0] <= limit or size == n_missing)
        ]
        if closing:
            return closing[0] if len(closing) == 1 else []
    return []
