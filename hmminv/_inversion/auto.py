"""Find the kind of a log, by fitting it as each."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .kinds import Kind
from .pipeline import Inversion, invert
from .rows.log import Log
from .rows.noise import EXACT_NOISE, MAX_EXCESS
from .statistics import MAX_DEVIATIONS
from .task import Task
from .verdict.causes import no_filter_facts, wording
from .verdict.report import Report


def invert_any(log: Log, task: Task, kinds: list[Kind]) -> Inversion:
    """Return the fit of the kind that explains ``log``; of the first kind, if none does."""
    fits: list[Inversion] = []
    for kind in kinds:
        task.progress(f"trying {kind.name} beliefs")
        settled = [fit for fit in fits if _is_conclusive(fit, log)]
        fits.append(
            _rival_of(settled[0], log, task, kind)
            if settled
            else invert(log, replace(task, kind=kind))
        )
    explaining = _best([fit for fit in fits if fit.report.status != "mismatch"])
    if not explaining:
        # A filter that fails in part, or with the caller's settings, says more than none.
        best = min(fits, key=lambda fit: (fit.report.cause == "no_filter", fit.noise))
        if best.report.cause != "no_filter":
            return best
        facts = no_filter_facts([kind.name for kind in kinds], log, task)
        return fits[0]._replace(report=_distrusted(fits[0].report, "no_filter", facts))
    best, *rivals = explaining
    report, name = best.report, best.decoder.kind.name
    for rival in rivals:
        other = rival.decoder.kind.name
        if not _agree(best, rival):
            facts = {"kind": name, "rival": other}
            return best._replace(report=_distrusted(report, "ambiguous_kind", facts))
        note = f"Read as {other} beliefs, the log gives the same P and B"
        if rival.decoder.kind.lag != best.decoder.kind.lag:
            note += ", but each symbol belongs to the row " + (
                "above" if rival.decoder.kind.lag else "below"
            )
        report = replace(report, notes=(*report.notes, f"{note}. Pass kind= if you know it."))
    return best._replace(report=report)


def _is_conclusive(fit: Inversion, log: Log) -> bool:
    """Say whether a fit is so close that another kind could only match it, not beat it."""
    close = fit.noise <= MAX_EXCESS * log.noise.level
    return close and fit.report.trusted and not fit.report.break_rows.size


def _rival_of(fit: Inversion, log: Log, task: Task, kind: Kind) -> Inversion:
    """Fit another kind. To match ``fit``, it must group the steps alike, which spares a search."""
    labels = np.roll(fit.labels, fit.decoder.kind.lag - kind.lag)
    return invert(replace(log, known=labels), replace(task, kind=kind, max_starts=1))


def _best(fits: list[Inversion]) -> list[Inversion]:
    """Keep the fits that no other beats: in evidence, noise, unexplained rows or symbols."""
    if supported := [fit for fit in fits if fit.report.cause != "too_few_updates"]:
        least = max(min(fit.noise for fit in supported), EXACT_NOISE / MAX_EXCESS)
        fits = [fit for fit in supported if fit.noise <= MAX_EXCESS * least]
        fewest = min(_n_faults(fit) for fit in fits)
        fits = [fit for fit in fits if _n_faults(fit) <= 2 * fewest + 1]
        fewest = min(len(fit.decoder.names) for fit in fits)
        return [fit for fit in fits if len(fit.decoder.names) == fewest]
    return fits[:1]


def _n_faults(fit: Inversion) -> float:
    return len(fit.report.unexplained_rows) / (1 + fit.decoder.kind.lookahead)


def _agree(first: Inversion, second: Inversion) -> bool:
    """Say whether the second model lies within the errors of what is trusted of the first."""
    (model, stderr), other, report = first.estimate[:2], second.estimate.model, first.report
    tolerance = np.sqrt(EXACT_NOISE) + MAX_DEVIATIONS / 2 * stderr.entries
    if model.n_symbols != other.n_symbols:
        return False
    other = other.only(linear_sum_assignment(cdist(model.columns, other.columns))[1])
    close = np.hsplit(np.abs(model.entries - other.entries) <= tolerance, [len(model.transmat)])
    return bool(
        (close[0].all() or not report.transmat_trusted)
        and (close[1].all() or not report.emissionprob_trusted)
    )


def _distrusted(report: Report, cause: str, facts: dict[str, Any]) -> Report:
    words = zip(("status", "cause", "reason", "remedy"), wording(cause, facts), strict=True)
    flags = dict.fromkeys(("transmat_trusted", "emissionprob_trusted", "symbols_trusted"), False)
    return replace(report, **dict(words), **flags, notes=())  # type: ignore[arg-type]
