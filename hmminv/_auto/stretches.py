"""Does an estimate hold throughout, or do the stretches of a log each give another P?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr
from scipy.stats import chi2

from .._core.filtering import normalize
from .._core.kinds import Kind
from .._core.posteriors import Posteriors
from .._core.rows.log import Log
from .._core.statistics import FALSE_ALARM
from .._input.names import Names
from .._printable import printable
from .._regimes import Readings
from .._typing import Array
from .groups import Groups

# The stretches into which a log is cut if no column marks any.
N_STRETCHES = 4
# The level of the quick test. It is lenient, since expected counts vary less than real ones.
SCREEN = 0.05


class Stretch(NamedTuple):
    """The first and the last row of one in time order, with its P and the errors of that."""

    first: int
    last: int
    transmat: Array
    stderr: Array


def find_stretches(log: Log, readings: Readings, kind: Kind, marks: Array | None) -> list[Stretch]:
    """Return those that the ``marks`` of refits give, or else equal ones if they disagree."""
    if marks is not None:
        codes = np.append(0, np.cumsum(marks[1:] != marks[:-1]))
    else:
        codes = np.arange(len(log.rows)) * N_STRETCHES // len(log.rows)
        if not _counts_differ(readings.estimate(kind).posteriors, codes):
            return []
    groups = Groups.of(log, readings, codes)
    if len(groups.readings) < 2 or (marks is None and not groups.differ(kind, FALSE_ALARM)):
        return []
    stretches = []
    for code, each in groups.readings.items():
        (first, last), point = np.flatnonzero(codes == code)[[0, -1]], each.sample.estimate(kind)
        stretches.append(Stretch(first, last, point.posteriors.transmat, point.stderr))
    return stretches


def labels_of(stretches: Sequence[Stretch], names: Names, marking: list[str]) -> list[str]:
    """Call each by its label in the ``marking`` column, or else by its first and its last row."""
    ends = [names.in_table(np.array([each.first, each.last])) for each in stretches]
    labels = [f"{k} {printable(names.keys[k][first])}" for k in marking for first, _ in ends]
    if len({*labels}) == len(ends):
        return labels
    return [" to ".join(map(Names(keys=names.keys).row, pair)) for pair in ends]


def _counts_differ(here: Posteriors, codes: Array) -> bool:
    """Compare the transitions that the whole log's P expects in each stretch, which is quick."""
    parts = (codes[here.runs.rows] == code for code in range(N_STRETCHES))
    counts = np.array([here.transmat * (here.filtered[:, k] @ here.ratios[:, k].T) for k in parts])
    counts, n_states = counts.clip(0), len(here.transmat)
    expected = counts.sum(axis=2, keepdims=True) * normalize(counts.sum(axis=0))
    dof = (N_STRETCHES - 1) * n_states * (n_states - 1)
    return bool(2 * rel_entr(counts, expected).sum() > chi2.isf(SCREEN, dof))
