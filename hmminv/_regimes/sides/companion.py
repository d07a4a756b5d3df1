"""Find which kinds two tables of one run are, and whether one of them is a row ahead."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import Kind
from ..._core.regression import regression
from ..._core.rows.noise import ARITHMETIC
from ..._core.statistics import MAX_DEVIATIONS
from .match import TRIAL_STEPS, Match, attempt, confirm, holds, is_tested
from .relations import OF_TWO_KINDS, Relation, Table

# The rows by which the second kind of a relation may stand below the first.
SHIFTS = (0, 1, -1)


class Pairing(NamedTuple):
    """What two tables say together. Without a ``match``, they contradict one P or say nothing.

    With one, they have the ``kinds``, and the second has each belief ``shift`` rows further down.
    """

    match: Match | None = None
    kinds: tuple[Kind, ...] = ()
    shift: int = 0
    contradicts: bool = False


def pair_up(own: Table, other: Table, first: Kind | None, effort: Effort) -> Pairing:
    """Try every two kinds and each shift. Those in which ``own`` is of the ``first`` kind lead."""
    if _adds_nothing(own, other):
        return Pairing()
    contradicts = True
    for kinds, shift, relation in sorted(_readings(own, other), key=lambda r: r[0][0] is not first):
        trial = relation.sample(TRIAL_STEPS)
        table = trial.slots[-1][0].log
        if trial.steps.size:
            start = regression(table.beliefs(trial.steps - 1), table.beliefs(trial.steps))
            if not holds(fit := attempt(trial, np.nan_to_num(start), effort)):
                continue
            if is_tested(fit):
                if match := confirm(relation, fit, effort):
                    return Pairing(match, kinds, shift)
                continue
        contradicts = False
    return Pairing(contradicts=contradicts)


def _readings(own: Table, other: Table) -> Iterator[tuple[tuple[Kind, ...], int, Relation]]:
    for shift, kinds in product(SHIFTS, OF_TWO_KINDS):
        yield kinds, shift, Relation.of_pair(kinds, own, other, shift)
        yield kinds[::-1], -shift, Relation.of_pair(kinds, other, own, shift)


def _adds_nothing(own: Table, other: Table) -> bool:
    """A constant table, or a copy of the other, would pass for the prediction of a trivial P."""
    limit = max(MAX_DEVIATIONS * (own.log.noise.level + other.log.noise.level), ARITHMETIC)
    first, second = (np.sort(table.log.rows, axis=1) for table in (own, other))
    pairs = [(first, second), (first[1:], second[:-1]), (first[:-1], second[1:])]
    pairs += [(rows[1:], rows[:-1]) for rows in (own.log.rows, other.log.rows)]
    return any(not (np.abs(a - b) > limit).any() for a, b in pairs)
