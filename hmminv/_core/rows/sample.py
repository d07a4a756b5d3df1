"""The few hundred steps of a log on which the filter is sought."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..statistics import median
from .log import Log, Steps, fingerprints, spread
from .noise import ARITHMETIC, UNDERFLOW

# A sample holds this many steps, or this many per state if that is more.
SAMPLE_STEPS, STEPS_PER_STATE = 300, 13
# It is drawn from this many times as many, since copies are left out.
OVERSAMPLING = 4
# Steps that agree to this relative difference test a model no more than one of them does.
NEAR_COPY = 1e-4
# Of the steps that are copies but for their tiny entries, at least this many per state are kept.
MIN_TAIL = 10
# A fifth of the sample goes to beliefs that differ on a grid with this many cells a side.
N_CELLS = 10


class StepSample(NamedTuple):
    """Distinct steps, by the rows that they produced, and how many copies each has."""

    rows: Array
    copies: Array

    def steps(self, log: Log, lookahead: int) -> Steps:
        """Return the steps.

        Copies add little, but they count for something: a filter that forgets quickly repeats
        itself and faults do not, so faults can make up most of the distinct steps.
        """
        return log.steps(self.rows, lookahead)._replace(weights=1 + np.log2(self.copies))

    def joined(self, other: "StepSample") -> "StepSample":
        """Return the steps of both samples."""
        rows, firsts = np.unique(np.concatenate([self.rows, other.rows]), return_index=True)
        return StepSample(rows, np.concatenate([self.copies, other.copies])[firsts])


def draw_sample(log: Log, rows: Array, n_sources: int | None = None) -> StepSample:
    """Choose among the steps that produced ``rows``: most evenly in time, some for their variety.

    A chain that is absorbed, or stays long in one state, shows most of P in a few early rows.
    An unrounded row shows every state, so if each has at most ``n_sources``, fewer steps will do.
    """
    if n_sources is None or not log.noise.is_arithmetic:
        n_sources = log.n_states
    size = max(SAMPLE_STEPS, STEPS_PER_STATE * n_sources)
    drawn = spread(rows, OVERSAMPLING * size)
    sample = distinct(log, drawn if drawn is rows else np.union1d(drawn, rows[:size]))
    sample = _without_long_tail(log, sample)
    if len(sample.rows) > size:
        cells = fingerprints(np.round(log.beliefs(sample.rows - 1).T * N_CELLS))
        varied = spread(np.sort(np.unique(cells, return_index=True)[1]), size // 5)
        others = np.setdiff1d(np.arange(len(cells)), varied)
        kept = np.union1d(varied, spread(others, size - len(varied)))
        sample = StepSample(sample.rows[kept], sample.copies[kept])
    for symbol in range(0 if log.known is None else log.known.max() + 1):
        named = spread(np.flatnonzero(log.known == symbol), 2 * log.n_states + 2)
        sample = sample.joined(distinct(log, named))
    return sample


def _without_long_tail(log: Log, sample: StepSample) -> StepSample:
    """Keep the steps that differ only in their tiny entries from outnumbering the others.

    They test only the tiny entries of P, and would make the steps that show the rest look like
    outliers. The earliest are kept, so that further rows of an absorbed chain change nothing.
    """
    pairs = log.pairs(sample.rows)
    if pairs.min(initial=1) > ARITHMETIC:
        return sample
    firm = np.unique(fingerprints(np.round(pairs / NEAR_COPY)), return_index=True)[1]
    faint = np.setdiff1d(np.arange(len(sample.rows)), firm)
    kept = np.union1d(firm, faint[: max(len(firm), MIN_TAIL * log.n_states)])
    return StepSample(sample.rows[kept], sample.copies[kept])


def distinct(log: Log, rows: Array) -> StepSample:
    """Return the steps that are not near copies of an earlier one among ``rows``."""
    pairs, known = log.pairs(rows), 0 if log.known is None else log.known[rows]
    if log.noise.zeros_are_exact and rows.size:
        pairs = np.log(np.maximum(pairs, UNDERFLOW))
        # Under a faint sensor all beliefs are alike, and "near" must be nearer.
        apart = median(np.abs(pairs - pairs[:, [len(rows) // 2]]).max(axis=0))
        pairs = np.round(pairs / (NEAR_COPY * np.clip(apart, NEAR_COPY, 1)))
    _, firsts, copies = np.unique(fingerprints(pairs) + known, True, False, True)
    order = np.argsort(firsts)
    return StepSample(rows[firsts[order]], copies[order])
