"""Find the kind of a log by fitting it as each, or check the kind that the caller gave."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.kinds import FILTERED, PREDICTED, Kind
from .._core.report import Report, distrusted
from .._core.rows.log import Log
from .._core.rows.noise import ARITHMETIC, COARSE, EXACT_NOISE, MAX_EXCESS
from .._core.rows.sample import draw_sample
from .._core.statistics import EVIDENCE, MAX_DEVIATIONS
from ..metrics import match_symbols
from .clustering import name_groups
from .pipeline import Inversion, invert
from .search.collapse import can_explain
from .task import Task
from .verdict.causes import no_filter_facts, wording
from .verdict.count import SHORT_LOG

# These verdicts name a reason why the search fails on a sound log.
EXCUSED = ("certain_transition", "inconclusive")
# These verdicts do not claim that a filter was found.
UNPROVEN = ("too_few_updates", "too_few_per_symbol", *EXCUSED)
# With up to this many states, one kind of log has been seen to pass for another.
FEW_STATES = 3


def invert_as_given(log: Log, task: Task) -> Inversion:
    """Return the fit of the task's kind, with a warning if it could be another in disguise."""
    fit = invert(log, task)
    has_flags = fit.report.transmat_trusted or fit.report.symbols_trusted
    has_rival = task.kind_is != "certain" and not task.kind.lookahead and log.n_states <= FEW_STATES
    if not (has_flags and has_rival):
        return fit
    other = PREDICTED if task.kind is FILTERED else FILTERED
    # The right kind seldom needs a second start, unless only a few steps tell it apart.
    max_starts = task.max_starts if _absorbs(fit) else 1
    plain = replace(task, kind=other, max_starts=max_starts, solver=None, intersect=False)
    plain = _following(fit, plain)
    if not _could_be_disguised(fit, log, plain):
        return fit
    rival = invert(log, plain)
    # The lengths rest on single steps, so the residuals of the whole trajectory have a say too.
    is_among_best = any(each is rival for each in _best([fit, rival], log))
    is_as_close = is_among_best and rival.noise < fit.noise
    if not _best([rival], log) or (rival.length > fit.length + EVIDENCE and not is_as_close):
        return fit
    if rival.length < fit.length - EVIDENCE:
        facts = {"kind": task.kind.name, "rival": other.name}
        return fit._replace(report=_distrusted(fit.report, "other_kind", facts))
    note = f"Read as {other.name} beliefs, the log is explained as well. Make sure of its kind."
    return fit._replace(report=replace(fit.report, notes=(*fit.report.notes, note)))


def _could_be_disguised(fit: Inversion, log: Log, other: Task) -> bool:
    """Say whether a filtered log could have passed for a predicted one, or the reverse.

    With few states a step has few equations, and near a fixed point both updates give the same. The
    wrong kind then passes with a little noise or a few breaks. Rounding may hide the difference
    altogether if the log is short, a state is never left, or the rows have few digits.
    """
    is_short = fit.report.n_updates < SHORT_LOG and fit.noise > EXACT_NOISE
    if is_short or _absorbs(fit) or _n_faults(fit) or not is_close(fit, log):
        return True
    return fit.noise > COARSE and _could_match(fit, log, other)


def _absorbs(fit: Inversion) -> bool:
    """Say whether a state is never left, for all that the rounding or noise of the log shows."""
    model, stderr = fit.estimate[:2]
    leaving, error = 1 - model.transmat.diagonal(), stderr.transmat.diagonal() + fit.noise
    return bool(fit.noise > EXACT_NOISE and (leaving < MAX_DEVIATIONS * error).any())


def is_close(fit: Inversion, log: Log) -> bool:
    """Say whether the residuals are no larger than the noise that the log itself shows."""
    return fit.noise <= max(MAX_EXCESS * log.noise.level, EXACT_NOISE)


def invert_any(log: Log, task: Task, kinds: list[Kind]) -> Inversion:
    """Return the fit of the kind that explains ``log``; of the first kind, if none does."""
    return choose_kind(_fit_each(log, replace(task, kind_is="guessed"), kinds), log, task)


def choose_kind(fits: list[Inversion], log: Log, task: Task) -> Inversion:
    """Return the fit that explains the log best, with a doubt if another does so differently."""
    if not (explaining := _best(fits, log)):
        return _nearest_miss(fits, log, task)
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
        report = replace(report, notes=(*report.notes, f"{note}. State the kind if you know it."))
    return best._replace(report=report)


def _nearest_miss(fits: list[Inversion], log: Log, task: Task) -> Inversion:
    """Return the fit that says the most about a log that no kind explains."""
    if fits[0].report.status != "mismatch":
        return fits[0]
    # A filter that fails in part, or with the caller's settings, says more than none.
    if partial := [fit for fit in fits if fit.report.cause not in (*UNPROVEN, "no_filter")]:
        return min(partial, key=lambda fit: fit.noise)
    if doubts := [fit for fit in fits if fit.report.cause in EXCUSED]:
        return doubts[0]
    facts = no_filter_facts([fit.decoder.kind.name for fit in fits], log, task)
    return fits[0]._replace(report=_distrusted(fits[0].report, "no_filter", facts))


def _fit_each(log: Log, task: Task, kinds: list[Kind]) -> list[Inversion]:
    """Fit every kind that could be the log's.

    A search that fails is slow, and the right kind seldom needs a second start. So each kind gets
    one start first, and all of them only if that settles nothing.
    """
    fits: dict[Kind, Inversion] = {}
    for max_starts in dict.fromkeys((1, task.max_starts)):
        for kind in kinds:
            if kind in fits and fits[kind].ran_out:
                continue
            task.progress(f"trying {kind.name} beliefs")
            fits[kind] = fit = invert(log, replace(task, kind=kind, max_starts=max_starts))
            if _is_conclusive(fit, log):
                return with_rivals(fit, log, task, kinds)
    return list(fits.values())


def with_rivals(fit: Inversion, log: Log, task: Task, kinds: list[Kind]) -> list[Inversion]:
    """Return the fit, among those of the other ``kinds`` that could match it."""
    kind = fit.decoder.kind
    tasks = [_following(fit, replace(task, kind=other)) for other in kinds]
    matching = [each for each in tasks if each.kind is kind or _could_match(fit, log, each)]
    return [fit if each.kind is kind else invert(log, each) for each in matching]


def _is_conclusive(fit: Inversion, log: Log) -> bool:
    """Say whether a fit is so close that another kind could only match it, not beat it."""
    few = len(fit.decoder.names) <= log.n_states or fit.noise <= ARITHMETIC
    return is_close(fit, log) and few and fit.report.symbols_trusted and len(fit.decoder.names) > 1


def _following(fit: Inversion, task: Task) -> Task:
    """To match ``fit``, another kind must group the steps alike, so its search starts there."""
    return replace(task, groups=np.roll(fit.labels, fit.decoder.kind.lag))


def _could_match(fit: Inversion, log: Log, task: Task) -> bool:
    """Say whether the kind of ``task`` can explain its groups, which is quick to try."""
    labels = task.groups
    assert labels is not None
    rows = draw_sample(log, np.flatnonzero(task.kind.has_step(log) & (labels >= 0))).rows
    # Where P only permutes the states, both recursive kinds match, with B permuted too.
    only_permutes = (fit.estimate.model.transmat.max(axis=0) > 1 - ARITHMETIC).all()
    if not rows.size or (only_permutes and not task.kind.lookahead):
        return True
    noisy = replace(log, known=None).with_noise(fit.decoder.noise)
    steps = noisy.steps(rows, task.kind.lookahead)
    return can_explain(
        steps, name_groups(labels[rows], steps.known), fit.estimate.model.transmat, task
    )


def _best(fits: list[Inversion], log: Log) -> list[Inversion]:
    """Keep the fits that explain the log, and that no other beats in noise, faults or symbols."""
    fits = [fit for fit in fits if fit.report.status != "mismatch"]
    if not (fits := [fit for fit in fits if fit.report.cause not in UNPROVEN]):
        return []
    # Residuals below the log's own noise make no fit better than one that just reaches it.
    least = min(fit.noise for fit in fits)
    fits = [fit for fit in fits if is_close(fit, log) or fit.noise <= MAX_EXCESS * least]
    fewest = min(_n_faults(fit) for fit in fits)
    fits = [fit for fit in fits if _n_faults(fit) <= 2 * fewest + 1]
    fewest = min(len(fit.decoder.names) for fit in fits)
    # A symbol can be saved by calling its steps faults, so a clearly shorter description stays in.
    target = min(fit.length for fit in fits if len(fit.decoder.names) == fewest) - EVIDENCE
    return [fit for fit in fits if len(fit.decoder.names) == fewest or fit.length < target]


def _n_faults(fit: Inversion) -> float:
    return len(fit.report.unexplained_rows) / (1 + fit.decoder.kind.lookahead)


def _agree(first: Inversion, second: Inversion) -> bool:
    """Say whether the second model lies within the errors of what is trusted of the first."""
    (model, stderr), other, report = first.estimate[:2], second.estimate.model, first.report
    tolerance = np.sqrt(EXACT_NOISE) + MAX_DEVIATIONS / 2 * stderr.entries
    if model.n_symbols != other.n_symbols:
        return False
    other = other.only(match_symbols(model.columns.T, other.columns.T))
    close = np.hsplit(np.abs(model.entries - other.entries) <= tolerance, [len(model.transmat)])
    return bool(
        (close[0].all() or not report.transmat_trusted)
        and (close[1].all() or not report.emissionprob_trusted)
    )


def _distrusted(report: Report, cause: str, facts: dict[str, Any]) -> Report:
    status, cause, reason, remedy = wording(cause, facts)
    return replace(distrusted(report), status=status, cause=cause, reason=reason, remedy=remedy)
