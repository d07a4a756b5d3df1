"""Look for symbols, but only under the kinds whose evidence could be a few points."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._inversion.auto import choose_kind, invert_any, invert_as_given, is_close, with_rivals
from .._inversion.kinds import Kind
from .._inversion.labelling import MAX_STRAY
from .._inversion.pipeline import Inversion, invert
from .._inversion.regimes.readings import Readings, log_odds
from .._inversion.rows.log import Log
from .._inversion.rows.sample import draw_sample
from .._inversion.search.collapse import could_be_points
from .._inversion.statistics import EVIDENCE
from .._inversion.task import Task
from .._inversion.verdict.report import found_no_filter

# With more states than this, the fixed points take longer than the search that they would spare.
MAX_STATES_LED = 10


def find_symbols(
    log: Log, readings: Readings, kinds: list[Kind], named: Kind | None, task: Task, *, sure: bool
) -> Inversion | None:
    """Return the best fit of a discrete sensor, or None if the evidence shows a continuous one.

    The ``named`` kind is tried first. If the caller is ``sure`` of symbols, there is always a fit.
    """
    if log.n_states > MAX_STATES_LED:
        return invert_any(log, task, kinds) if len(kinds) > 1 else invert_as_given(log, task)
    task.progress("looking for symbols")
    if len(kinds) > 1:
        task = replace(task, kind_is="guessed")
        kinds = [kind for kind in dict.fromkeys([named, *log_odds([readings])]) if kind in kinds]
    fits = []
    for fit in _attempts(log, readings, kinds, task, sure=sure):
        fits.append(fit)
        if explains(fit, log):
            # Only a proof has to rule the other kinds out, and a name has settled the kind.
            has_proof = fit.report.transmat_trusted or fit.report.symbols_trusted
            if not has_proof or fit.decoder.kind is named:
                return fit
            rivals = with_rivals(fit, log, replace(task, max_starts=1), kinds)
            return choose_kind(rivals, log, task)
    latest = {fit.decoder.kind: fit for fit in fits}
    return choose_kind(list(latest.values()), log, task) if fits else None


def _attempts(
    log: Log, readings: Readings, kinds: list[Kind], task: Task, *, sure: bool
) -> Iterator[Inversion]:
    """Give each kind one start from its fixed point, and then the most promising all starts."""
    tried = []
    for kind in kinds:
        steps = draw_sample(log, np.flatnonzero(kind.has_step(log))).steps(log, kind.lookahead)
        led = replace(task, kind=kind, lead=readings.guess(kind))
        if sure or could_be_points(steps, readings.guess(kind), led):
            task.progress(f"trying {kind.name} beliefs")
            fit = invert(log, replace(led, max_starts=1))
            tried.append((fit.length, led))
            yield fit
    if tried:
        length, led = min(tried, key=lambda pair: pair[0])
        # A rounded log that no start has made any shorter to describe has no symbols to find.
        if sure or length < -EVIDENCE or log.noise.is_arithmetic:
            yield invert(log, led)


def has_symbols(fit: Inversion) -> bool:
    """Say whether several symbols describe the log more briefly than its own digits do."""
    is_brief = fit.length < -EVIDENCE or fit.report.symbols_trusted
    return not found_no_filter(fit.report) and len(fit.decoder.names) > 1 and is_brief


def explains(fit: Inversion, log: Log) -> bool:
    """Say whether symbols explain all but a few steps, to the log's own precision."""
    few_fail = len(fit.report.unexplained_rows) <= MAX_STRAY * fit.report.n_updates
    return has_symbols(fit) and is_close(fit, log) and few_fail
