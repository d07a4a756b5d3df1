"""The whole way from a log to a verdict."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.decode import UNEXPLAINED
from .._core.effort import Effort
from .._core.faults import Faults, find_faults
from .._core.model import Filter
from .._core.rows.log import Log
from .._core.statistics import INTERVAL
from .._verdict import NO_FIT
from .labelling import Labelled, adopt_lone_steps, label_log
from .numbering import number_known, number_symbols
from .refinement.ending import allowing_for_cut
from .refinement.intersection import intersect_log
from .refinement.passes import refine
from .refinement.unseen import allowing_for_missing, allowing_for_unseen
from .result import Inversion
from .task import Task
from .verdict.case import Case
from .verdict.judge import judge


def invert(log: Log, task: Task) -> Inversion:
    """Recover the filter behind ``log``, and judge the result."""
    log, task, names = number_known(log, task)
    case = examine(log, task)
    found, task = case.found, case.task
    verdict, estimate = judge(case), allowing_for_cut(allowing_for_missing(case.estimate, task))
    if case.share_of_misfits:
        # Like a symbol that was missed, the failing steps can move P and B by about their share.
        error = np.array(case.share_of_misfits / INTERVAL)
        estimate = estimate.doubted_by(Filter(error, error))
    if verdict.cause in NO_FIT and task.n_symbols is None and not names.size:
        # The nearest miss may have any number of groups, and they mean nothing.
        task = replace(task, n_symbols=min(found.model.n_symbols, log.n_states))
    estimate, labels, decoder = number_symbols(found, estimate, names, task)
    if task.pattern is not None:
        # Not even a failed fit leaves the zeros in doubt.
        model = estimate.model._replace(transmat=task.allowed(estimate.model.transmat))
        stderr = estimate.stderr._replace(transmat=estimate.stderr.transmat * task.pattern)
        estimate = estimate._replace(model=model, stderr=stderr)
    ran_out = "search" in task.effort.cut_short
    noises = case.noise, log.noise.level
    return Inversion(estimate, labels, decoder, *noises, verdict, found.length, ran_out)


def examine(log: Log, task: Task) -> Case:
    """Label the log and fit P and B, which is all the work that comes before the verdict."""
    task = replace(task, effort=Effort(tick=partial(task.progress, "")))
    found, intersected = (
        intersect_log(log, task) if task.intersect else (label_log(log, task), True)
    )
    task.progress("fitting P and B")
    task.begin("refinement", log)
    found, estimate = refine(found, log, task)
    faults, n_established = _faults(found, task), found.model.n_symbols
    unclosed = estimate.is_open or not estimate.n_endings
    if unclosed and (wider := adopt_lone_steps(found, faults.breaks, task)):
        wider, closed = refine(wider, log, task)
        if not closed.is_open and closed.n_endings:
            found, estimate, faults = wider, closed, _faults(wider, task)
    task.progress("judging the fit")
    estimate = allowing_for_unseen(log, found, estimate, faults, task)
    return Case(log, found, estimate, faults, n_established, intersected, task)


def _faults(found: Labelled, task: Task) -> Faults:
    rows = np.flatnonzero(found.labels == UNEXPLAINED)
    if not found.is_plausible:
        return Faults(rows[:0], rows[:0], rows[:0], rows)
    return find_faults(task.kind, found.model, found.log, rows)
