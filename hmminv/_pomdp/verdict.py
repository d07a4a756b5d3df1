"""What an action's verdict means for a POMDP, and the verdict on all of them."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._core.filtering import normalize
from .._core.report import LEVELS, PARTS, Report, distrusted
from .._core.rows.log import Log
from .._core.statistics import MAX_DEVIATIONS
from .._inversion import Cause, Inversion
from .._printable import printable

CAUSES = {
    "reset": Cause(
        "unidentifiable",
        "A reset: the belief after this action does not depend on the one before. The rows of P "
        "are equal, and the log cannot tell them from the effect of the sensor.",
        "",
    ),
    "blind_move": Cause(
        "unidentifiable",
        "A blind move: this action changes the belief by P alone, or always brought one symbol.",
        "",
    ),
    "rare_action": Cause(
        "unidentifiable",
        "A rarely taken action, with {n_updates} update(s). {reason}",
        "Record a log in which it is taken more often.",
    ),
    "sensor_differs": Cause(
        "mismatch",
        "The sensor that the other actions share does not explain this one's updates.",
        "Fit the log without a shared sensor.",
    ),
}
# From the best to the worst.
STATUSES = ("exact", "approximate", "unidentifiable", "mismatch")
# An action with fewer updates than this, for each state, may miss a symbol or show it just once.
RARE_UPDATES = 5


def with_cause(report: Report, cause: str) -> Report:
    """Return the report under one of the causes above."""
    status, reason, remedy = CAUSES[cause]
    reason = reason.format(n_updates=report.n_updates, reason=report.reason)
    return replace(report, status=status, cause=cause, reason=reason, remedy=remedy)


def name_the_action(result: Inversion, log: Log) -> Inversion:
    """Recognise resets, blind moves and rare actions among the fits that are not trusted."""
    report, rows = result.report, np.flatnonzero(log.linked)
    if report.trusted:
        return result
    before, after = (np.ptp(log.beliefs(rows - k), axis=0).max() for k in (1, 0))
    tolerance, model = MAX_DEVIATIONS * log.noise.level, result.estimate.model
    if len(rows) > 2 and after <= tolerance < before / MAX_DEVIATIONS:
        # With a single outcome nothing seems to be observed, and each row of P is that belief.
        belief = normalize(log.beliefs(rows).mean(axis=0).clip(0))
        model = model._replace(transmat=np.tile(belief, (log.n_states, 1)))
        estimate = result.estimate._replace(model=model)
        return result._replace(estimate=estimate, report=with_cause(distrusted(report), "reset"))
    if report.cause == "singular_transmat" and np.ptp(model.transmat, axis=0).max() <= tolerance:
        return result._replace(report=with_cause(report, "reset"))
    if report.cause == "uninformative_sensor":
        return result._replace(report=with_cause(report, "blind_move"))
    if len(rows) < RARE_UPDATES * log.n_states and report.status != "mismatch":
        return result._replace(report=with_cause(report, "rare_action"))
    return result


def overall(actions: list[object], reports: list[Report]) -> Report:
    """Return the worst of the verdicts, with a line for each action."""
    worst = max(reports, key=lambda report: STATUSES.index(report.status))
    names = [f"action {printable(repr(action))}" for action in actions]
    pairs = list(zip(names, reports, strict=True))
    n_trusted = sum(report.trusted for report in reports)
    lines = [f"The filters of {n_trusted} of {len(reports)} action(s) are trusted."]
    lines += [f"  {name} is {report.status}. {report.reason}" for name, report in pairs]
    remedies = [f"For {name}: {report.remedy}" for name, report in pairs if report.remedy]
    rows: dict[str, Any] = {
        field.name: np.unique(np.concatenate([getattr(report, field.name) for report in reports]))
        for field in fields(Report)
        if field.name.endswith("_rows")
    }
    return replace(
        worst,
        reason="\n".join(lines),
        remedy=" ".join(remedies),
        transmat_trusted=all(report.transmat_trusted for report in reports),
        emissionprob_trusted=all(report.emissionprob_trusted for report in reports),
        symbols_trusted=all(report.symbols_trusted for report in reports),
        n_updates=sum(report.n_updates for report in reports),
        notes=tuple(dict.fromkeys(note for report in reports for note in report.notes)),
        basis={
            part: max((each.basis[part] for each in reports), key=LEVELS.index) for part in PARTS
        },
        assumptions=tuple(dict.fromkeys(line for each in reports for line in each.assumptions)),
        **rows,
    )
