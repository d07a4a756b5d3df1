"""What the side columns of a log show."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..._core.effort import Effort
from ..._core.endings import EndingOutcome
from ..._core.kinds import FILTERED, PREDICTED, Kind
from ..._core.rows.log import Log
from ..._input.side_names import match_states, prediction_claim
from ..._input.sides import Companion, Observed, Sides
from ..._typing import Array
from ..._verdict import Finding
from ..ranking import PRIOR
from ..readings import Readings
from .companion import Pairing, pair_up
from .endings import ending_test, with_ends
from .linear import is_prediction
from .match import Match
from .relations import Table
from .series import fit_series, usable_series

# A series with no more different rows than this may be the symbols of a discrete sensor.
FEW_VALUES = 3


class Findings(NamedTuple):
    """The matches that were found, and the notes on them and on those that were not.

    ``proof`` is the match that proves P, ``partial`` one that holds without doing so, and
    ``grounds`` says what it rests on. ``replayed`` is the match of the series, and ``kind`` that of
    the rows if they are in a match. ``scaled`` is P with its errors, where only the ending of a
    smoothed log is in doubt. ``cause`` names a contradiction. ``is_source`` says that some other
    columns are linear in the rows.
    """

    proof: Match | None = None
    partial: Match | None = None
    replayed: Match | None = None
    scaled: tuple[Array, Array] | None = None
    kind: Kind | None = None
    grounds: Finding | None = None
    cause: str = ""
    is_source: bool = False
    notes: tuple[Finding, ...] = ()

    def noting(self, code: str, **facts: Any) -> "Findings":
        """Return the findings with a further note."""
        return self._replace(notes=(*self.notes, Finding(code, **facts)))

    def holding(self, match: Match, grounds: Finding) -> "Findings":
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
    if sides.are_empty:
        return Findings()
    table, first = Table.of(log), stated or named
    found = _by_companions(table, sides, first, Effort(readings.tick))
    if sides.observed:
        found = _by_series(found, table, sides.observed, readings, first)
    if stated and found.kind and found.kind is not stated:
        return found.noting("not_as_stated", found=found.kind.name, stated=stated.name)
    return found


def _by_companions(table: Table, sides: Sides, first: Kind | None, effort: Effort) -> Findings:
    """Pair the rows with each companion, and then those with each other, until P is proven."""
    logs = (
        replace(each.log, linked=each.log.linked & table.log.linked) for each in sides.companions
    )
    tables, found = [table, *map(Table.of, logs)], Findings()
    own_kind = first.name if first else None
    rows = Companion(table.log, sides.names, own_kind, is_given=False)
    columns = [rows, *sides.companions]
    labels = [Finding("own_rows"), *map(_label, sides.companions)]
    for own, other in combinations(range(len(tables)), 2):
        pairing = pair_up(tables[own], tables[other], None if own else first, effort)
        if pairing.match and {*pairing.kinds} == {PREDICTED, FILTERED}:
            image, source = (own, other) if pairing.kinds[0] is PREDICTED else (other, own)
            if not _is_prediction(pairing.match, columns[image], columns[source]):
                facts = {"image": labels[image], "source": labels[source]}
                found = found.noting("merely_linear", matrix=pairing.match.fit.transmat, **facts)
                found = found._replace(is_source=found.is_source or source == 0)
                continue
        is_claimed = not own and columns[other].is_claimed
        found = _with_pairing(found, pairing, (labels[own], labels[other]), is_claimed=is_claimed)
        if found.proof:
            break
    return found


def _label(companion: Companion) -> Finding:
    return Finding("companion" if companion.is_given else "named_columns", names=companion.names)


def _is_prediction(match: Match, image: Companion, source: Companion) -> bool:
    """Say whether the ``image``, which is linear in the ``source``, is its prediction."""
    claim = prediction_claim(
        image.names,
        source.names,
        has_kind=image.kind == PREDICTED.name,
        is_given=image.is_given or source.is_given,
    )
    order_is_known = match_states(source.names, image.names) is not None
    return is_prediction(match.fit.transmat, source.log, claim, order_is_known=order_is_known)


def _with_pairing(
    found: Findings, pairing: Pairing, labels: tuple[Finding, Finding], *, is_claimed: bool
) -> Findings:
    if not (match := pairing.match):
        if is_claimed and pairing.contradicts and not found.partial:
            return found._replace(cause="no_constant_transmat")
        return found.noting("idle_companion", columns=labels[1]) if is_claimed else found
    if labels[0].code == "own_rows":
        found = found._replace(kind=pairing.kinds[0])
    elif found.cause:
        found = found.noting("lagged_regimes")
    elif not found.kind:
        # Nothing ties these two tables to the rows, so they may be those of another model.
        return found
    grounds = Finding(
        "pair_fits",
        kind=pairing.kinds[0].name,
        columns=labels[0],
        other_kind=pairing.kinds[1].name,
        other_columns=labels[1],
        is_later=pairing.shift > 0,
        is_earlier=pairing.shift < 0,
    )
    return found._replace(cause="").holding(match, grounds)


def _by_series(
    found: Findings, table: Table, observed: Observed, readings: Readings, first: Kind | None
) -> Findings:
    series = usable_series(table, observed)
    starts = _starts(readings, found, first, are_claimed=observed.are_claimed)
    match, kind, contradicts = fit_series(table, series, starts, Effort(readings.tick))
    if not (match and kind):
        return _unexplained(found, contradicts=contradicts) if observed.are_claimed else found
    seen = [observed.names[k] if observed.names else k for k in match.columns]
    has_choice = observed.names or observed.values.shape[1] > 1
    grounds = Finding("saw_columns" if has_choice else "saw_series", columns=seen)
    found = found._replace(replayed=match, kind=kind, cause="")
    if found.proof and (kind.lookahead or not match.refutes(found.proof)):
        return found.noting("also_holds", grounds=grounds)
    if not kind.lookahead:
        return found.holding(match, grounds)
    if found.partial:
        return found.noting("also_holds", grounds=grounds)
    return _by_ends(found._replace(partial=match, grounds=grounds), match, table, readings)


def _starts(
    readings: Readings, found: Findings, first: Kind | None, *, are_claimed: bool
) -> Iterator[tuple[Kind, Array]]:
    """Yield the kinds that the rows may be, the usual ones first, each with a guess at P."""
    for kind in [found.kind] if found.kind else sorted(PRIOR, key=lambda kind: kind is not first):
        # The fit of predicted rows is slow, and most tables have columns that the model never saw.
        if kind.lag and not (found.kind or are_claimed or first is kind or _may_predict(readings)):
            continue
        yield kind, found.proof.fit.transmat if found.proof else readings.guess(kind)


def _may_predict(readings: Readings) -> bool:
    return readings.scores.could_be_predicted or readings.ranking.best is PREDICTED


def _unexplained(found: Findings, *, contradicts: bool) -> Findings:
    if not contradicts:
        return found.noting("idle_series")
    if found.proof or found.partial or found.cause:
        return found.noting("other_series")
    return found._replace(cause="unexplained_by_series")


def _by_ends(found: Findings, match: Match, table: Table, readings: Readings) -> Findings:
    """A smoothed log proves P only if something bears out that it ends where its series did."""
    whole, n_ends = with_ends(match, Effort(readings.tick)) or (None, 0)
    if not (whole and whole.is_sharp):
        return found.noting("hidden_end")
    proven = found._replace(proof=whole, replayed=whole)
    if n_ends > 1:
        return proven
    test = ending_test(whole, table)
    if (outcome := test.outcome()) is EndingOutcome.CONFIRMED:
        return proven
    transmat = whole.fit.transmat
    stderr = np.hypot(whole.stderr, test.errors(transmat, test.likeliest, outcome))
    if outcome is EndingOutcome.REJECTED:
        return found._replace(scaled=(test.likeliest, stderr)).noting(
            "rejected_end", transmat=transmat
        )
    return found._replace(scaled=(transmat, stderr)).noting("unconfirmed_end")
