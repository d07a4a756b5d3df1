"""What the side columns of a log show."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import SMOOTHED, Kind
from ..._core.rows.log import Log
from ..._core.rows.noise import ARITHMETIC
from ..._core.stationary import stationary
from ..._input.sides import MAX_COLUMNS, Observed, Sides
from ..._typing import Array
from ..readings import PRIOR, Readings
from . import words
from .companion import Pairing, pair_up
from .endings import LIKELY_WHOLE, SURELY_WHOLE, share_of_cuts, with_ends
from .match import Match
from .relations import Table
from .sensor import Sensor, first_prediction
from .series import fit_series, usable_series

# A series with no more different rows than this may be the symbols of a discrete sensor.
FEW_VALUES = 3


class Findings(NamedTuple):
    """The matches that were found, and the sentences on them and on those that were not.

    ``proof`` is the match that proves P, and ``partial`` one that holds without doing so.
    ``grounds`` puts it in words. ``replayed`` is the match of the series, and ``kind`` that of the
    rows if they are in a match. ``likeliest`` is the P of a last row that is likely, but not sure,
    to be the end. ``cause`` names a contradiction.
    """

    proof: Match | None = None
    partial: Match | None = None
    replayed: Match | None = None
    likeliest: Array | None = None
    kind: Kind | None = None
    grounds: str = ""
    cause: str = ""
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Findings":
        """Return the findings with a further note."""
        return self._replace(notes=(*self.notes, note))

    def holding(self, match: Match, grounds: str) -> "Findings":
        """Return the findings with a further match."""
        found = self._replace(grounds=grounds)
        return found._replace(proof=match) if match.is_sharp else found._replace(partial=match)

    @property
    def shows_numbers(self) -> bool:
        """Whether the model is known to have seen numbers, and not symbols."""
        if not (self.replayed and (series := self.replayed.fit.relation.series)):
            return False
        seen = series.seen[self.replayed.fit.relation.steps]
        return len(np.unique(seen[np.isfinite(seen).all(axis=1)], axis=0)) > FEW_VALUES


def examine(
    log: Log, readings: Readings, sides: Sides, stated: Kind | None, named: Kind | None
) -> Findings:
    """Try the companions, and then the series. A ``stated`` or ``named`` kind is tried first."""
    if not any(sides):
        return Findings()
    table, first = Table.of(log), stated or named
    found = _by_companions(table, sides, first, Effort(readings.tick))
    if sides.observed:
        found = _by_series(found, table, sides.observed, readings, first)
    if stated and found.kind and found.kind is not stated:
        return found.noting(words.OTHER_KIND.format(found=found.kind.name, stated=stated.name))
    return found


def _by_companions(table: Table, sides: Sides, first: Kind | None, effort: Effort) -> Findings:
    """Pair the rows with each companion, and then those with each other, until P is proven."""
    logs = (
        replace(each.log, linked=each.log.linked & table.log.linked) for each in sides.companions
    )
    tables, found = [table, *map(Table.of, logs)], Findings()
    labels = [words.OWN_ROWS, *(each.label for each in sides.companions)]
    for own, other in combinations(range(len(tables)), 2):
        pairing = pair_up(tables[own], tables[other], None if own else first, effort)
        is_claimed = not own and sides.companions[other - 1].is_claimed
        found = _with_pairing(found, pairing, (labels[own], labels[other]), is_claimed=is_claimed)
        if found.proof:
            break
    return found


def _with_pairing(
    found: Findings, pairing: Pairing, labels: tuple[str, str], *, is_claimed: bool
) -> Findings:
    if not (match := pairing.match):
        if is_claimed and pairing.contradicts and not found.partial:
            return found._replace(cause="no_constant_transmat")
        return found.noting(words.IDLE_COMPANION.format(labels[1])) if is_claimed else found
    if labels[0] == words.OWN_ROWS:
        found = found._replace(kind=pairing.kinds[0])
    elif found.cause:
        found = found.noting(words.LAGGED)
    elif not found.kind:
        # Nothing ties these two tables to the rows, so they may be those of another model.
        return found
    grounds = words.on_pair(labels, pairing.kinds, pairing.shift)
    return found._replace(cause="").holding(match, grounds)


def _by_series(
    found: Findings, table: Table, observed: Observed, readings: Readings, first: Kind | None
) -> Findings:
    series = usable_series(table, observed)
    if len(series.columns) > MAX_COLUMNS:
        return found if found.proof else found.noting(words.TOO_MANY_COLUMNS)
    starts = _starts(readings, found, first)
    match, kind, contradicts = fit_series(table, series, starts, Effort(readings.tick))
    if not (match and kind):
        return _unexplained(found, contradicts=contradicts) if observed.are_claimed else found
    grounds = words.on_series(observed.names, match.columns, observed.values.shape[1])
    found = found._replace(replayed=match, kind=kind, cause="")
    if found.proof:
        return found.noting(f"{grounds}.")
    if not kind.lookahead:
        return found.holding(match, grounds)
    if found.partial:
        return found.noting(f"{grounds}.")
    return _by_ends(found._replace(partial=match, grounds=grounds), match, table, readings)


def _starts(
    readings: Readings, found: Findings, first: Kind | None
) -> Iterator[tuple[Kind, Array]]:
    """Yield the kinds that the rows may be, the usual ones first, each with a guess at P."""
    for kind in [found.kind] if found.kind else sorted(PRIOR, key=lambda kind: kind is not first):
        yield kind, found.proof.fit.transmat if found.proof else readings.guess(kind)


def _unexplained(found: Findings, *, contradicts: bool) -> Findings:
    if not contradicts:
        return found.noting(words.IDLE_SERIES)
    if found.proof or found.partial or found.cause:
        return found.noting(words.OTHER_SERIES)
    return found._replace(cause="unexplained_by_series")


def _by_ends(found: Findings, match: Match, table: Table, readings: Readings) -> Findings:
    """A smoothed log proves P only if something bears out that it ends where its series did."""
    whole, n_ends = with_ends(match, Effort(readings.tick)) or (None, 0)
    if not (whole and whole.is_sharp):
        return found.noting(words.HIDDEN_END)
    proven = found._replace(proof=whole, replayed=whole)
    if n_ends > 1 or _has_usual_start(whole, table):
        return proven
    transmat = whole.fit.transmat
    if (share := share_of_cuts(transmat, readings.sample.runs)) <= SURELY_WHOLE:
        return proven.noting(words.TAKEN_FOR_WHOLE)
    likeliest = transmat if share <= LIKELY_WHOLE else None
    return found._replace(likeliest=likeliest).noting(words.if_whole(transmat))


def _has_usual_start(match: Match, table: Table) -> bool:
    """Under wrong scales, the model would not start exactly uniform or stationary."""
    series, transmat = match.fit.relation.series, match.fit.transmat
    assert series
    likelihoods = Sensor(series, match.fit.coefficients).likelihoods(series.seen)
    start = first_prediction(SMOOTHED, transmat, likelihoods, table, is_stationary=False)
    usual = (1 / len(start), stationary(transmat))
    return any(np.allclose(start, each, rtol=ARITHMETIC, atol=0) for each in usual)
