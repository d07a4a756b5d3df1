"""Look for symbols, but only under the kinds whose evidence could be a few points."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.faults import MAX_STRAY
from .._core.kinds import Kind
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.regression import regression
from .._core.rows.log import Log, Steps
from .._core.rows.sample import draw_sample
from .._core.statistics import EVIDENCE
from .._inversion import (
    Inversion,
    Task,
    choose_kind,
    gather,
    invert,
    invert_as_given,
    with_rivals,
)
from .._regimes import Readings
from .._typing import Array
from .._verdict import found_no_filter
from .continuum import is_continuum

# With up to this many states it is cheap to try a curve for points.
FEW_STATES = 8


def find_symbols(
    log: Log, readings: Readings, kinds: list[Kind], named: Kind | None, task: Task, *, sure: bool
) -> Inversion | None:
    """Return the best fit of a discrete sensor, or None if the evidence shows a continuous one.

    The ``named`` kind is tried first. If the caller is ``sure`` of symbols, there is always a fit.
    """
    task.progress("looking for symbols")
    if log.n_states > MAX_DENSE_STATES:
        steps = _sample(log, kinds[0])
        transmat = regression(steps.before.T, steps.after.T)
        may_have_symbols = sure or not is_continuum(kinds[0], transmat, log)
        return invert_as_given(log, task) if may_have_symbols else None
    if len(kinds) > 1:
        task = replace(task, kind_is="guessed")
        kinds = [kind for kind in dict.fromkeys([named, *readings.ranking.odds]) if kind in kinds]
    if not sure and _shows_numbers(log, readings, replace(task, kind=kinds[0])):
        return None
    fits: dict[Kind, Inversion] = {}
    for fit in _attempts(log, readings, kinds, task, sure=sure):
        kind = fit.kind
        fits[kind] = fit
        if fit.verdict.cause == "inconclusive" and not (sure or log.noise.is_arithmetic):
            # Rounding has hidden too much, which no other kind or start would bring back.
            break
        if not explains(fit):
            continue
        if kind is not named and (fit.verdict.transmat_trusted or fit.verdict.symbols_trusted):
            rivals = with_rivals(fit, log, replace(task, max_starts=1), kinds)
            return choose_kind(rivals, log, task)
        # With spare symbols, filtered and predicted logs pass for each other.
        if kind is named or kind.lookahead:
            return fit
    return choose_kind(list(fits.values()), log, task) if fits else None


def _shows_numbers(log: Log, readings: Readings, task: Task) -> bool:
    """Say whether the evidence fills a curve, and no better P turns that into points.

    A P that is a little off smears the symbols of a model with tiny entries, as training leaves.
    """
    kind = task.kind
    if not (
        is_continuum(kind, readings.rough(kind).transmat, log)
        and is_continuum(kind, readings.guess(kind), log)
    ):
        return False
    gathering = gather(log, task) if log.n_states <= FEW_STATES else None
    return not (gathering and gathering.is_exact)


def _sample(log: Log, kind: Kind) -> Steps:
    return draw_sample(log, np.flatnonzero(kind.has_step(log))).steps(log, kind.lookahead)


def _attempts(
    log: Log, readings: Readings, kinds: list[Kind], task: Task, *, sure: bool
) -> Iterator[Inversion]:
    """Give one start to each kind that could have symbols, and then more where they show."""
    fits: dict[Kind, Inversion] = {}
    leads: dict[Kind, Array] = {}

    def search(kind: Kind, max_starts: int = 1) -> Inversion:
        task.progress(f"trying {kind.name} beliefs")
        lead = leads[kind] if kind in leads else readings.guess(kind)
        return invert(log, replace(task, kind=kind, lead=lead, max_starts=max_starts))

    for kind in kinds:
        # A kind that the rows clearly contradict gets only the quickest try.
        is_doubted = readings.ranking.contradicts(kind)
        lead = None if is_doubted else readings.rough(kind).transmat
        gathering = gather(log, replace(task, kind=kind, lead=lead))
        if gathering and gathering.is_exact:
            leads[kind] = gathering.transmat
        if sure or kind in leads or (gathering and not is_doubted):
            fits[kind] = search(kind)
            yield fits[kind]
    # A rounded log that no start has made any shorter to describe has no symbols to find.
    if any(sure or fit.length < -EVIDENCE or log.noise.is_arithmetic for fit in fits.values()):
        is_open = sure or log.noise.is_arithmetic or any(map(has_symbols, fits.values()))
        for kind in [kind for kind in kinds if kind not in fits]:
            if is_open or not readings.ranking.contradicts(kind):
                fits[kind] = search(kind)
                yield fits[kind]
        best = min(fits.values(), key=lambda fit: fit.length)
        if not (explains(best) or best.ran_out):
            yield search(best.kind, task.max_starts)


def has_symbols(fit: Inversion) -> bool:
    """Say whether several symbols describe the log more briefly than its own digits do."""
    is_brief = fit.length < -EVIDENCE or fit.verdict.symbols_trusted
    return not found_no_filter(fit.verdict) and fit.n_seen > 1 and is_brief


def proves_symbols(fit: Inversion) -> bool:
    """A filter that forgets fits any rows of a few values, with a symbol for each."""
    return fit.verdict.symbols_trusted and fit.verdict.cause != "singular_transmat"


def few_fail(fit: Inversion) -> bool:
    """Say whether all but a few steps have a symbol."""
    return len(fit.verdict.unexplained_rows) <= MAX_STRAY * fit.verdict.n_updates


def explains(fit: Inversion) -> bool:
    """Say whether symbols explain all but a few steps, to the log's own precision."""
    return has_symbols(fit) and fit.is_close and few_fail(fit)
