"""What ``hmminv invert`` prints: the answer and what it rests on, on one screen."""

import textwrap
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from .._auto import AutoInverseFilter
from .._core.report import Report, found_no_filter, list_rows
from .._printable import printable
from .._regimes import SEEN_MOMENTS
from .._typing import Array
from .display import B_TITLE, P_TITLE, format_duration, format_labels, format_table, numbered
from .export import Fitted
from .wording import remedy_for

WIDTH = 100
# The most states, symbols and groups that are printed, and the most characters of a name.
STATES_SHOWN, SYMBOLS_SHOWN, GROUPS_SHOWN, NAME_LENGTH = 10, 10, 12, 24
# With more columns than this, only the largest standard error is given.
COLUMNS_WITH_ERRORS = 4
# A smaller standard error would be printed as 0.
LEAST_ERROR = 5e-5
# The causes under which the file contradicts what an estimate assumes.
WARNING_CAUSES = ("only_if_trained", "unexplained_by_series", "no_constant_transmat")


def describe(fitted: Fitted, size: str, *, offers_csv: bool) -> str:
    """Return the answer for one model, whose log has that ``size``."""
    inverse, report = fitted.inverse, fitted.inverse.report_
    states = _names(fitted)
    taken = f"Taken for {inverse.kind_} beliefs of {_sensor(inverse)}: {size}."
    parts = [_wrapped([f"{report.status}: {report.reason}", taken, *_failing(fitted)])]
    if report.basis["transmat"] == "unknown":
        parts.append("P is unknown. --json has the nearest fit.")
    else:
        title = f"{P_TITLE} ({report.basis['transmat']})"
        parts.append(_matrix(title, inverse.transmat_, inverse.transmat_stderr_, states, states))
        parts[-1] += "\n" + _wrapped([f"Mean steps of a stay (95% interval): {_stays(fitted)}."])
    notes = list(report.notes)
    if inverse.labels_ is not None:
        parts.append(_symbols(inverse, states))
        notes = [note for note in notes if note != SEEN_MOMENTS]
    elif inverse.observed_columns_:
        parts.append(_moments(inverse, states))
    foot = [*_assumptions([report]), *(f"Note: {note}" for note in notes)]
    parts.append(_wrapped([*foot, *_next_step([inverse], offers_csv=offers_csv)]))
    return "\n\n".join(filter(None, parts))


def describe_groups(by: str, fits: dict[str, Fitted], arguments: Namespace) -> str:
    """Return a line for each of several models, and what they rest on."""
    inverses = [each.inverse for each in fits.values()]
    why = "as --by says" if arguments.by else "as they disagree beyond their errors"
    head = [f"Fitted the {len(fits):,} groups in column {by!r} one by one, {why}."]
    for cause in WARNING_CAUSES:
        if doubted := [k for k, each in fits.items() if each.inverse.report_.cause == cause]:
            reason = fits[doubted[0]].inverse.report_.reason
            head.insert(0, f"For {len(doubted):,} group(s), such as {doubted[0]!r}: {reason}")
    seen = Counter(", ".join(map(repr, each.observed_columns_ or ())) for each in inverses)
    head += [f"The model of {n:,} group(s) saw {names}." for names, n in seen.items() if names]
    head += [f"{_short(k)}: {line}" for k, each in fits.items() for line in _failing(each)]
    states = _names(next(iter(fits.values())))[:COLUMNS_WITH_ERRORS]
    rows = [[_short(by), "rows", "kind", "symbols", "basis", *states]]
    rows += [_group_row(label, each) for label, each in list(fits.items())[:GROUPS_SHOWN]]
    table = "The probability of staying (+/- its error, if that shows) and the steps of a stay:"
    table += f"\n{format_table(rows)}\n--json has all of each group's P, and its intervals."
    foot = _assumptions([each.report_ for each in inverses])
    foot += [f"Note: {note}" for note in inverses[0].report_.notes if len(inverses) == 1]
    foot += _next_step(inverses, offers_csv=arguments.csv is None)
    return "\n\n".join(filter(None, [_wrapped(head), table, _wrapped(foot)]))


def _failing(fitted: Fitted) -> list[str]:
    """Count the steps that the fit leaves out, and name the first of them."""
    report, lines = fitted.inverse.report_, fitted.table.lines
    if not (rows := report.unexplained_rows).size or found_no_filter(report):
        return []
    places = list_rows(rows)
    if lines is not None:
        places += f" ({list_rows(lines[rows], 'line')})"
    return [f"Steps that do not fit: {len(rows):,} of {report.n_updates:,}, at {places}."]


def _group_row(label: str, fitted: Fitted) -> list[str]:
    inverse, basis = fitted.inverse, fitted.inverse.report_.basis["transmat"]
    figures = inverse.transmat_.diagonal(), inverse.transmat_stderr_.diagonal()
    stays = [
        "?" if basis == "unknown" else f"{_entry(p, error)} ({format_duration(steps)})"
        for p, error, steps in zip(*figures, inverse.expected_durations_, strict=True)
    ]
    n_symbols = "none" if inverse.emissionprob_ is None else str(inverse.emissionprob_.shape[1])
    facts = [_short(label), f"{len(fitted.table):,}", inverse.kind_, n_symbols, basis]
    return [*facts, *stays[:COLUMNS_WITH_ERRORS]]


def _names(fitted: Fitted) -> list[str]:
    return list(map(_short, fitted.table.columns or numbered("state", fitted.table.shape[-1])))


def _short(name: str) -> str:
    """Shorten a long name in its middle, since names often differ only at their ends."""
    half = NAME_LENGTH // 2 - 1
    return name if len(name) <= NAME_LENGTH else f"{name[:half]}..{name[-half:]}"


def _sensor(inverse: AutoInverseFilter) -> str:
    if inverse.emissionprob_ is None:
        return "a sensor that shows no symbols"
    return f"a sensor with {inverse.emissionprob_.shape[1]} symbols"


def _entry(value: float, error: float) -> str:
    return f"{value:.4f} +/-{error:.4f}" if error >= LEAST_ERROR else f"{value:.4f}"


def _matrix(
    title: str, values: Array, stderr: Array, rows: Sequence[str], columns: Sequence[str]
) -> str:
    """Lay out as much of a matrix as fits, with each entry's error or else the largest."""
    with_errors = len(columns) <= COLUMNS_WITH_ERRORS and stderr.max() >= LEAST_ERROR
    shown = np.s_[:STATES_SHOWN, :SYMBOLS_SHOWN]
    body = [
        [name, *(_entry(p, e) if with_errors else f"{p:.4f}" for p, e in zip(*pair, strict=True))]
        for name, *pair in zip(rows, values[shown], stderr[shown], strict=False)
    ]
    lines = [f"{title}:", format_table([["", *columns[:SYMBOLS_SHOWN]], *body])]
    if not with_errors:
        rest = " --json has the other entries." if values[shown].size < values.size else ""
        lines.append(f"The standard errors are at most {stderr.max():.2g}.{rest}")
    return "\n".join(lines)


def _stays(fitted: Fitted) -> str:
    inverse = fitted.inverse
    figures = zip(
        _names(fitted), inverse.expected_durations_, inverse.duration_intervals_, strict=True
    )
    stays = [f"{name} {format_duration(steps, limits)}" for name, steps, limits in figures]
    return "; ".join(stays[:STATES_SHOWN])


def _moments(inverse: AutoInverseFilter, states: list[str]) -> str:
    deviations = np.sqrt(inverse.covars_.diagonal(axis1=1, axis2=2))
    rows = [["", *map(_short, inverse.observed_columns_)]]
    for name, *pair in zip(states, inverse.means_, deviations, strict=True):
        rows.append([name, *(f"{mean:.4g} ({sd:.4g})" for mean, sd in zip(*pair, strict=True))])
    title = f"What the model saw, as mean (standard deviation) ({inverse.moments_basis_})"
    return f"{title}:\n{format_table([row[: COLUMNS_WITH_ERRORS + 1] for row in rows])}"


def _symbols(inverse: AutoInverseFilter, states: list[str]) -> str:
    basis, emissionprob = inverse.report_.basis, inverse.emissionprob_
    sensor = "B is unknown. --json has the nearest fit."
    if basis["emissionprob"] != "unknown":
        title = f"{B_TITLE} ({basis['emissionprob']})"
        symbols = list(map(str, range(emissionprob.shape[1])))
        sensor = _matrix(title, emissionprob, inverse.emissionprob_stderr_, states, symbols)
    return f"{sensor}\nSymbols ({basis['symbols']}): {format_labels(inverse.labels_)}"


def _assumptions(reports: list[Report]) -> list[str]:
    lines = dict.fromkeys(line for report in reports for line in report.assumptions)
    return [f"Assumed: {line}" for line in lines]


def _next_step(inverses: list[AutoInverseFilter], *, offers_csv: bool) -> list[str]:
    """Name the remedy for a P that is unknown, or else the way to what was seen at each row."""
    for report in (each.report_ for each in inverses if not each.report_.trusted):
        remedy = remedy_for(report)
        return [f"Next: {remedy}"] if remedy else []
    what = "evidence" if inverses[0].labels_ is None else "symbol"
    return [f"Next: --csv PATH writes the recovered {what} of every row."] if offers_csv else []


def _wrapped(lines: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(wrapper.fill(printable(line)) for line in lines)
