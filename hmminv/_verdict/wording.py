"""Fill in the words of each finding, with the table's own names for its states and rows."""

import re
from collections.abc import Iterable
from string import Formatter
from typing import Any

import numpy as np

from .._input.names import Names
from .._printable import printable
from .causes import CAUSES
from .findings import Finding, Verdict
from .report import Report
from .sentences import SENTENCES

OTHER_KINDS = {
    "filtered": "filtered beliefs; ",
    "smoothed": "smoothed beliefs (hmmlearn's predict_proba does smoothing); ",
    "predicted": "predicted beliefs, logged before the observation; ",
}


class Wording(Formatter):
    """Formats the templates. Beside Python's own, a field may have one of these formats.

    ``{fact:?text}`` gives the text if the fact holds, and ``{fact:~text}`` if it does not.
    ``{fact:name}`` calls the method ``as_name``. A fact that is a finding gives its sentence.
    """

    def __init__(self, names: Names) -> None:
        self.names = names

    def sentence(self, finding: Finding) -> str:
        """Word an assumption, a note or a part of one, or else the reason of a cause."""
        template = SENTENCES.get(finding.code) or CAUSES[finding.code].reason
        return self.format(template, **finding.facts)

    def sentences(self, findings: Iterable[Finding]) -> tuple[str, ...]:
        """Word some findings, and say nothing twice."""
        return tuple(dict.fromkeys(map(self.sentence, findings)))

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith(("?", "~")):
            return format_spec[1:] if bool(value) == (format_spec[0] == "?") else ""
        if isinstance(value, Finding):
            return self.sentence(value)
        method = getattr(self, f"as_{format_spec}", None)
        return method(value) if method else format(value, format_spec)

    def as_rows(self, rows: Any) -> str:
        return self.names.rows(self.names.in_table(np.atleast_1d(rows)))

    def as_span(self, ends: Any) -> str:
        first, last = self.names.in_table(ends)
        if self.names.keys or self.names.lines is not None:
            return f"the rows from {self.names.row(first)} to {self.names.row(last)}"
        return f"rows {first} to {last}"

    def as_state(self, state: int) -> str:
        return self.names.state(state)

    def as_states(self, states: Any) -> str:
        names = list(map(self.names.state, np.atleast_1d(states)))
        return f"state{'s' if len(names) > 1 else ''} {', '.join(names)}"

    def as_names(self, names: Iterable[Any]) -> str:
        return ", ".join(printable(repr(name)) for name in names)

    def as_columns(self, names: list[Any]) -> str:
        return f"column{'s' if len(names) > 1 else ''} {self.as_names(names)}"

    def as_choices(self, words: Iterable[str]) -> str:
        return " or ".join(words)

    def as_list(self, findings: Iterable[Finding]) -> str:
        return "; ".join(map(self.sentence, findings))

    def as_other_kinds(self, tried: list[str]) -> str:
        return "".join(words for kind, words in OTHER_KINDS.items() if kind not in tried)

    def as_diagonal(self, transmat: Any) -> str:
        return ", ".join(f"{entry:.6g}" for entry in transmat.diagonal().round(6))

    def as_policy(self, policy: Any) -> str:
        values = (
            f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in policy.get_params().items()
        )
        return f"{type(policy).__name__}({', '.join(values)})"


def word(verdict: Verdict, names: Names | None = None) -> Report:
    """Return the report, whose rows are counted in the table's own order."""
    names = names or Names()
    wording, lead = Wording(names), verdict.lead
    cause = CAUSES[lead.code]
    remedy, command = ("", "") if verdict.trusted else (cause.remedy, cause.command)
    return Report(
        status=verdict.status,
        cause=verdict.cause,
        reason=wording.format(cause.reason, **lead.facts),
        remedy=wording.format(remedy, **lead.facts),
        basis=verdict.basis._asdict(),
        assumptions=wording.sentences(verdict.assumptions),
        notes=wording.sentences(verdict.notes),
        n_updates=verdict.n_updates,
        _names=names,
        _command=wording.format(command, **lead.facts) if remedy else "",
        **{name: np.sort(names.in_table(rows)) for name, rows in verdict._rows.items()},
    )


def command_remedy(report: Report, spelling: str) -> str:
    """Return the remedy in terms of the command's options, which have the user's ``spelling``."""
    return spell_options(report._command, spelling) or report.remedy


def spell_options(text: str, spelling: str) -> str:
    """Write each --option of a template as the user does."""
    return re.sub(r"--(\w+)", lambda option: spelling.format(option[1]), text)
