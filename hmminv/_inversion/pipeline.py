"""The whole way from a log to a verdict."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .labelling.discovery import Discovery, discover
from .labelling.rare import adopt, drop_impostors, drop_twins
from .labelling.working_set import MIN_EXPLAINED
from .refinement.refine import intersect, nearest_miss, refine
from .refinement.trajectory import Estimate
from .task import Task
from .updates.decoding import UNEXPLAINED
from .updates.faults import Faults, find_faults
from .updates.log import Log
from .verdict.case import Evidence, noise_level
from .verdict.judge import judge
from .verdict.numbering import Decoder, number_symbols
from .verdict.report import Report

# Refits of a noisy log after removing symbols that the refined model shows to be false.
MAX_PRUNINGS = 2


class Inversion(NamedTuple):
    """The result, with the symbols in the caller's numbering."""

    estimate: Estimate
    labels: Array
    decoder: Decoder
    noise: float
    report: Report


def invert(log: Log, task: Task, refinement: str) -> Inversion:
    """Recover the filter behind ``log``, and judge the result."""
    names = np.empty(0, dtype=int)
    if log.known is not None:
        # Inside, the known symbols are numbered from 0 without gaps.
        known = np.where(log.linked, log.known, -1)
        names = np.unique(known[known >= 0])
        compact = np.where(known >= 0, np.searchsorted(names, known), -1)
        n_symbols = task.n_symbols
        if n_symbols is None and log.known.max() >= len(names) and compact[log.linked].min() >= 0:
            n_symbols = int(log.known.max()) + 1
        log, task = (
            replace(log, known=compact if names.size else None),
            replace(task, n_symbols=n_symbols),
        )
    evidence = _jointly(log, task) if refinement == "joint" else _by_intersection(log, task)
    task.progress("judging the fit")
    report = judge(evidence, task)
    if report.cause == "no_filter" and task.n_symbols is None and not names.size:
        # The nearest miss may have any number of groups, and they mean nothing.
        n_groups = len(evidence.refined.found.model.columns)
        task = replace(task, n_symbols=min(n_groups, log.n_states))
    estimate, labels, decoder = number_symbols(evidence.refined, names, task)
    return Inversion(estimate, labels, decoder, noise_level(evidence.refined, log, task), report)


def _jointly(log: Log, task: Task) -> Evidence:
    found = discover(log, task)
    none = np.empty(0, dtype=int)
    if not _mostly_explained(found):
        refined = nearest_miss(found, task)
        return Evidence(log, refined, _faults(refined.found), none)
    task.progress("fitting P and B")
    refined = refine(drop_impostors(found, task), task)
    for _ in range(0 if refined.found.log.precision.is_arithmetic else MAX_PRUNINGS):
        fewer = drop_impostors(drop_twins(refined.found), task)
        if fewer is refined.found:
            break
        refined = refine(fewer, task)
    faults = _faults(refined.found)
    if refined.is_open and (adoption := adopt(refined.found, faults.breaks, task)):
        closed = refine(adoption[0], task)
        if not closed.is_open:
            return Evidence(log, closed, _faults(closed.found), adoption[1])
    return Evidence(log, refined, faults, none)


def _by_intersection(log: Log, task: Task) -> Evidence:
    task.progress("labelling updates")
    refined, complete = intersect(log, task)
    return Evidence(log, refined, _faults(refined.found), np.empty(0, dtype=int), complete)


def _mostly_explained(found: Discovery) -> bool:
    labels = found.labels[found.rows]
    return bool(labels.max() >= 0 and np.mean(labels != UNEXPLAINED) >= MIN_EXPLAINED / 2)


def _faults(found: Discovery) -> Faults:
    rows = np.flatnonzero(found.labels == UNEXPLAINED)
    if not _mostly_explained(found):
        return Faults(rows[:0], rows[:0], rows[:0], rows)
    return find_faults(found.model, found.log, rows)
