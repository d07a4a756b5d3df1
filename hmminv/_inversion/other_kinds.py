"""Find the kind of a log by fitting it as each, or check the kind that the caller gave."""

from dataclasses import replace

import numpy as np

from .._core.kinds import FILTERED, PREDICTED, Kind
from .._core.rows.log import Log
from .._core.rows.noise import ARITHMETIC, EXACT_NOISE, FEW_DIGITS
from .._core.rows.sample import draw_sample
from .._core.statistics import EVIDENCE, MAX_DEVIATIONS
from .._verdict import NO_FIT, PROVEN, Finding, found_no_filter
from .clustering import name_groups
from .pipeline import invert
from .refinement.unseen import SHORT_LOG
from .result import Inversion
from .search.collapse import can_explain
from .task import Task
from .verdict.facts import no_filter_facts
from .verdict.judge import judge_beside

# These verdicts do not claim that a filter was found, although they blame no mismatch.
UNPROVEN = ("too_few_updates", "too_few_per_symbol", "certain_transition")
# With up to this many states, one kind of log has been seen to pass for another.
FEW_STATES = 3


def invert_as_given(log: Log, task: Task) -> Inversion:
    """Return the fit of the task's kind, with a warning if it could be another in disguise."""
    fit = invert(log, task)
    has_rival = task.kind_is != "certain" and not task.kind.lookahead and log.n_states <= FEW_STATES
    is_claimed = PROVEN in fit.verdict.basis or fit.verdict.cause == "failing_steps"
    if not (has_rival and is_claimed):
        return fit
    other = PREDICTED if task.kind is FILTERED else FILTERED
    # The right kind seldom needs a second start, unless only a few steps tell it apart.
    max_starts = task.max_starts if _absorbs(fit) else 1
    plain = replace(task, kind=other, max_starts=max_starts, solver=None, intersect=False)
    plain = _following(fit, plain)
    if not _could_be_disguised(fit, log, plain):
        return fit
    return judge_beside(fit, _explaining([invert(log, plain)]), is_given=True)


def _could_be_disguised(fit: Inversion, log: Log, other: Task) -> bool:
    """Say whether it is worth fitting a filtered log as a predicted one too, or the reverse.

    With few states a step has few equations, and near a fixed point both updates give the same. The
    wrong kind then passes with a little noise or a few breaks. Rounding may hide the difference
    altogether if the log is short, a state is never left, or the rows have few digits.
    """
    is_short = fit.verdict.n_updates < SHORT_LOG and fit.noise > EXACT_NOISE
    if is_short or _absorbs(fit) or fit.verdict.unexplained_rows.size or not fit.is_close:
        return True
    return fit.noise > FEW_DIGITS and _could_match(fit, log, other)


def _absorbs(fit: Inversion) -> bool:
    """Say whether a state is never left, for all that the rounding or noise of the log shows."""
    leaving = 1 - fit.estimate.model.transmat.diagonal()
    error = fit.estimate.stderr.transmat.diagonal() + fit.noise
    return bool(fit.noise > EXACT_NOISE and (leaving < MAX_DEVIATIONS * error).any())


def invert_any(log: Log, task: Task, kinds: list[Kind]) -> Inversion:
    """Return the fit of the kind that explains ``log``; of the first kind, if none does."""
    return choose_kind(_fit_each(log, replace(task, kind_is="guessed"), kinds), log, task)


def choose_kind(fits: list[Inversion], log: Log, task: Task) -> Inversion:
    """Return the fit with the shortest description, or the first that is about as short."""
    if not (explaining := _explaining(fits)):
        return _nearest_miss(fits, log, task)
    limit = min(fit.length for fit in explaining) + EVIDENCE
    best = next(fit for fit in explaining if fit.length <= limit)
    return judge_beside(best, [fit for fit in explaining if fit is not best], is_given=False)


def _explaining(fits: list[Inversion]) -> list[Inversion]:
    return [f for f in fits if not (found_no_filter(f.verdict) or f.verdict.cause in UNPROVEN)]


def _nearest_miss(fits: list[Inversion], log: Log, task: Task) -> Inversion:
    """Return the fit that says the most about a log that no kind explains."""
    if fits[0].verdict.status != "mismatch":
        return fits[0]
    # A filter that fails in part, or with the caller's settings, says more than none.
    if partial := [fit for fit in fits if fit.verdict.cause not in (*UNPROVEN, *NO_FIT)]:
        return min(partial, key=lambda fit: fit.noise)
    if excused := [
        fit for fit in fits if fit.verdict.cause in ("certain_transition", "inconclusive")
    ]:
        return excused[0]
    facts = no_filter_facts([fit.kind.name for fit in fits], log, task)
    return fits[0]._replace(verdict=fits[0].verdict.withdrawn(Finding("no_filter", **facts)))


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
    kind = fit.kind
    tasks = [_following(fit, replace(task, kind=other)) for other in kinds]
    matching = [each for each in tasks if each.kind is kind or _could_match(fit, log, each)]
    return [fit if each.kind is kind else invert(log, each) for each in matching]


def _is_conclusive(fit: Inversion, log: Log) -> bool:
    """Say whether a fit is so close that another kind could only match it, not beat it."""
    few = fit.n_seen <= log.n_states or fit.noise <= ARITHMETIC
    return fit.is_close and few and fit.verdict.symbols_trusted and fit.n_seen > 1


def _following(fit: Inversion, task: Task) -> Task:
    """To match ``fit``, another kind must group the steps alike, so its search starts there."""
    return replace(task, groups=np.roll(fit.labels, fit.kind.lag))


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
