"""What an action's verdict means for a POMDP, and the verdict on all of them."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._core.filtering import normalize
from .._core.report import Basis, Report, distrusted, revised
from .._core.rows.log import Log
from .._core.statistics import MAX_DEVIATIONS
from .._inversion import Inversion
from .._printable import printable

# From the best to the worst.
STATUSES = ("exact", "approximate", "unidentifiable", "mismatch")
# An action with fewer updates than this, for each state, may miss a symbol or show it just once.
RARE_UPDATES = 5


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
        return result._replace(estimate=estimate, report=distrusted(report, "reset"))
    if report.cause == "singular_transmat" and np.ptp(model.transmat, axis=0).max() <= tolerance:
        return result._replace(report=revised(report, "reset"))
    if report.cause == "uninformative_sensor":
        return result._replace(report=revised(report, "blind_move"))
    if len(rows) < RARE_UPDATES * log.n_states and report.status != "mismatch":
        return result._replace(report=revised(report, "rare_action", vars(report)))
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
    return revised(
        worst,
        reason="\n".join(lines),
        remedy=" ".join(remedies),
        n_updates=sum(report.n_updates for report in reports),
        notes=tuple(dict.fromkeys(note for report in reports for note in report.notes)),
        basis=Basis.lowest(Basis(**report.basis) for report in reports),
        assumptions=tuple(dict.fromkeys(line for each in reports for line in each.assumptions)),
        **rows,
    )
