"""The whole way from a log of unknown sensor and kind to the best answer."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.faults import crowd_in_a_group
from .._core.kinds import Kind
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.rows.log import Log
from .._core.statistics import differ
from .._core.validation import SeveralSetsError
from .._input.sides import Sides
from .._input.validation import size_error
from .._inversion import Inversion, Task, in_canonical_order
from .._regimes import (
    Findings,
    Readings,
    Regimes,
    conclude,
    estimate_regimes,
    examine,
    invert_with_sides,
    shows_dynamics,
    with_name,
)
from .._typing import Array
from .._verdict import ESTIMATED, PROVEN, UNKNOWN, Basis, Finding, Verdict, that_apply
from .groups import Groups
from .guesses import Guesser, Guesses
from .parts import (
    Part,
    basis_of_symbols,
    emissionprob_of,
    joint_transmat,
    own_transmat,
    possible_merger,
)
from .stretches import Stretch, find_stretches
from .symbols import find_symbols, has_symbols, proves_symbols
from .verdict import on_parts, pooling

# The most groups that are fitted alone, to compare what they prove.
GROUPS_PROVEN = 4


class Question(NamedTuple):
    """What the caller and the table say of a log.

    The kind is one of ``kinds``, and the columns' names may have ``named`` it. ``groupings`` has,
    for each column that could tell models apart, the number of every row's group. ``refits`` has
    each row's label in a column that marks refits, under its name.
    """

    kinds: list[Kind]
    named: Kind | None
    sensor: str
    groupings: dict[str, Array]
    sides: Sides
    symbol_order: str
    refits: dict[str, Array]

    @property
    def stated(self) -> Kind | None:
        """The kind, if it can be only one."""
        return self.kinds[0] if len(self.kinds) == 1 else None


class Recovery(NamedTuple):
    """What a discrete sensor adds to an answer."""

    emissionprob: Part
    guesser: Guesser
    guesses: Guesses


class Answer(NamedTuple):
    """The best answer. ``reading`` is the fit that it chiefly rests on.

    ``found`` is what the side columns show. ``split_by`` names the grouping that shows several
    models, if there is one. ``stretches`` have their own estimates of P.
    """

    reading: Inversion | Regimes
    kind: Kind
    transmat: Array
    stderr: Array
    verdict: Verdict
    symbols: Recovery | None = None
    found: Findings = Findings()
    split_by: str | None = None
    stretches: tuple[Stretch, ...] = ()


def best_answer(log: Log, readings: Readings, question: Question, task: Task) -> Answer:
    """Answer for the whole log, and check that its sequences come from one model."""
    answer = _as_one_model(log, readings, question, task)
    is_pooled = log.n_states <= MAX_DENSE_STATES and len(log.ends) > 1
    if is_pooled and not _holds_for_all(answer, log, question):
        task.progress("comparing the sequences")
        answer = _checked_for_groups(answer, log, readings, question, task)
    is_paired = answer.found.proof or answer.found.partial or answer.found.is_source
    for companion in question.sides.companions:
        if companion.doubt and not (is_paired or answer.split_by):
            raise SeveralSetsError(companion.doubt)
    is_estimate = answer.verdict.basis.transmat == ESTIMATED and not answer.symbols
    if is_estimate and log.n_states <= MAX_DENSE_STATES and (question.refits or not is_pooled):
        task.progress("comparing the stretches")
        return _with_stretches(answer, log, readings.sound(answer.kind), question.refits)
    return answer


def _with_stretches(
    answer: Answer, log: Log, readings: Readings, refits: dict[str, Array]
) -> Answer:
    """Add the P of each stretch, if a column marks refits or the stretches disagree."""
    name = next(iter(refits), "")
    stretches = find_stretches(log, readings, answer.kind, refits.get(name))
    notes = that_apply(
        (Finding("refits", columns=[name], are_long=bool(stretches)), refits),
        (Finding("stretches_differ"), stretches and not refits),
    )
    return answer._replace(verdict=answer.verdict.noting(*notes), stretches=tuple(stretches))


def _as_one_model(log: Log, readings: Readings, question: Question, task: Task) -> Answer:
    """Use the symbols if the log has any, and otherwise read it as that of any sensor."""
    found = examine(log, readings, question.sides, question.stated, question.named)
    fit, is_large = _symbols(log, readings, question, found, task), log.n_states > MAX_DENSE_STATES
    if fit and has_symbols(fit) and (proves_symbols(fit) or shows_dynamics(readings.runs)):
        if question.symbol_order == "canonical":
            fit = in_canonical_order(fit, log.known)
        answer = _with_symbols(fit, log, readings, found, task)
        answer = answer._replace(verdict=with_name(answer.verdict, fit.kind, question.named))
    elif fit and is_large:
        estimate = fit.estimate
        verdict = fit.verdict.noting(Finding("too_many_regimes", limit=MAX_DENSE_STATES))
        answer = Answer(fit, fit.kind, estimate.model.transmat, estimate.stderr.transmat, verdict)
    elif error := size_error(log, log.linked, MAX_DENSE_STATES, "regimes"):
        if is_large:
            error.remedy += ' If a filter of symbols wrote them, pass sensor="discrete".'
        raise error
    else:
        own = invert_with_sides(
            log, readings, found, question.stated, question.named, task.progress
        )
        answer = Answer(own, own.kind, own.transmat, own.stderr, own.verdict)
        if fit and question.sensor == "discrete":
            note = Finding("no_symbols", failure=fit.verdict.lead)
            answer = answer._replace(verdict=answer.verdict.noting(note))
    return answer._replace(found=found)


def _symbols(
    log: Log, readings: Readings, question: Question, found: Findings, task: Task
) -> Inversion | None:
    """Look for symbols, unless the caller or the observed series rules them out."""
    sure, kinds = question.sensor == "discrete", question.kinds
    if question.sensor == "any" or (found.shows_numbers and not sure):
        return None
    if found.kind:
        kinds, task = [found.kind], replace(task, kind=found.kind)
    return find_symbols(log, readings, kinds, question.named, task, sure=sure)


def _holds_for_all(answer: Answer, log: Log, question: Question) -> bool:
    """Say whether the steps of all sequences bear out one P, which no test of groups could."""
    if any(_fails_by_group(answer, log, codes) for codes in question.groupings.values()):
        return False
    fit, is_proven = answer.reading, answer.verdict.basis.transmat == "proven"
    return is_proven or (isinstance(fit, Inversion) and fit.is_close and proves_symbols(fit))


def _fails_by_group(answer: Answer, log: Log, codes: Array) -> bool:
    """Say whether the steps that the answer leaves out are those of some groups."""
    failing = answer.verdict.unexplained_rows + (answer.kind.lag if answer.symbols else 0)
    failing = failing[log.linked[failing]]
    return bool(failing.size) and crowd_in_a_group(failing, np.flatnonzero(log.linked), codes)


def _with_symbols(
    fit: Inversion, log: Log, readings: Readings, found: Findings, task: Task
) -> Answer:
    """Complete a fit of symbols, with the help of the side columns and the fixed point."""
    kind, transmat, regimes = fit.kind, own_transmat(fit), None
    if transmat.basis != "proven" and log.n_states <= MAX_DENSE_STATES:
        task.progress("finding the fixed point")
        assumption = Finding("kind_by_symbols", kind=kind.name)
        alone = partial(estimate_regimes, readings, kind, assumption, UNKNOWN)
        regimes = conclude(found, readings, alone)
        transmat = joint_transmat(fit, regimes)
    task.progress("guessing the symbols")
    guesser = Guesser.of(fit, log, count_is_known=task.n_symbols is not None)
    guesses = guesser.guess(log)
    emissionprob = emissionprob_of(fit, guesser, guesses, log, readings.runs, transmat)
    labels = basis_of_symbols(fit, guesser, guesses)
    if task.n_symbols is None and (merger := possible_merger(fit)):
        assumed = (*emissionprob.assumptions, *merger)
        emissionprob = Part.estimated(emissionprob.value, emissionprob.stderr, assumed)
        labels = "estimated", (*labels[1], *merger)
    basis = Basis(transmat.basis, emissionprob.basis, labels[0])
    assumptions = (*transmat.assumptions, *emissionprob.assumptions, *labels[1])
    verdict = on_parts(fit.verdict, regimes and regimes.verdict, found, basis, assumptions)
    verdict = replace(verdict, kind_basis=_kind_basis(fit, log, readings, found))
    weight = guesses.weight
    symbols = Recovery(emissionprob, guesser._replace(weight=weight), guesses.calibrated(weight))
    return Answer(fit, kind, transmat.value, transmat.stderr, verdict, symbols)


def _kind_basis(fit: Inversion, log: Log, readings: Readings, found: Findings) -> str:
    """Symbols that are only estimated could be those of another kind, so the rows must agree."""
    if found.kind or (fit.is_close and fit.verdict.kind_basis == PROVEN):
        return PROVEN
    return readings.ranking.basis(fit.kind) if log.n_states <= MAX_DENSE_STATES else UNKNOWN


def _checked_for_groups(
    answer: Answer, log: Log, readings: Readings, question: Question, task: Task
) -> Answer:
    """Refuse to pool groups that disagree. Sequences that the caller joined stay pooled."""
    sequences = np.searchsorted(log.ends, np.arange(len(log.rows)))
    for name, codes in (question.groupings or {"": sequences}).items():
        groups = Groups.of(log, readings, codes)
        kind = answer.kind
        if len(question.kinds) > 1 and not (question.named or answer.symbols):
            kind = groups.kind if len(groups.readings) > 1 else kind
        if not (
            _fails_by_group(answer, log, codes)
            or groups.disagree(log, kind, readings.guess(kind))
            or _proofs_differ(answer, groups, log, question, task)
        ):
            continue
        if not question.groupings:
            return answer._replace(verdict=pooling(answer.verdict, len(log.ends), agree=False))
        verdict = answer.verdict.withdrawn(
            Finding("several_models", columns=[name], kind=kind.name)
        )
        return answer._replace(kind=kind, verdict=verdict, split_by=name)
    return answer._replace(verdict=pooling(answer.verdict, len(log.ends), agree=True))


def _proofs_differ(
    pooled: Answer, groups: Groups, log: Log, question: Question, task: Task
) -> bool:
    """Say whether groups prove different matrices P, where their estimates are too vague to tell.

    They do if some prove a P and the ``pooled`` rows fit none, whichever group is the odd one.
    The first group that proves nothing ends the test, so that it costs other tables one more fit.
    """
    proven: list[Answer] = []
    for code in list(groups.readings)[:GROUPS_PROVEN] if len(groups.readings) > 1 else ():
        part = replace(log, linked=log.linked & (groups.codes == code))
        own = _as_one_model(part, groups.readings[code], question, task)
        if own.verdict.basis.transmat != "proven":
            break
        proven.append(own)
    if proven and not (pooled.symbols or pooled.found.partial or pooled.found.proof):
        return True
    return any(differ(*pair) for pair in pairwise((each.transmat, each.stderr) for each in proven))
