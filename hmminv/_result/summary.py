"""What a result shows of itself: the answer and what it rests on, on one screen."""

from collections import Counter
from itertools import chain, compress
from typing import Any

import numpy as np

from .._core.kinds import KINDS
from .._core.least_squares.standard_errors import MAX_STDERR_ESTIMATED
from .._input.calendar import either
from .._typing import Array
from .._verdict import UNKNOWN, CalibrationReport, command_remedy
from .contents import Contents, Members
from .layout import Listing, Section

P_TITLE = "P, the probability of moving from the row's state to the column's"
B_TITLE = "B, the probability of each symbol in the row's state"
NOT_HIDDEN = (
    "We recovered no observations, which does not mean that the table hides them. If they are "
    "private, `hmminv audit` measures what can be read."
)
# The most states, symbols, labels and groups that are shown, and the most characters of a name.
STATES_SHOWN, SYMBOLS_SHOWN, LABELS_SHOWN, GROUPS_SHOWN, NAME_LENGTH = 10, 10, 30, 12, 24
# With more columns than this, only the largest standard error is given.
COLUMNS_WITH_ERRORS = 4
# A smaller standard error would be printed as 0.
LEAST_ERROR = 5e-5
# A stay of more steps than this is told apart from an endless one only by round-off.
FOR_EVER = 1e8
# The causes under which the table contradicts what an estimate assumes.
WARNING_CAUSES = ("only_if_trained", "unexplained_by_series", "no_constant_transmat")


def summarise(contents: Contents) -> list[Section]:
    """Return the sections for one model, for a calibration, or for each action or group."""
    report, members = contents.report, contents.members
    if isinstance(report, CalibrationReport):
        ours = _matrix("Our own P, from the row's state to the column's", contents, "transmat")
        title = "The real sensor, the probability of each symbol in the row's state"
        return [[*str(report).splitlines()], _matrix(title, contents, "emissionprob"), ours]
    if members and members.are_columns:
        models = [_model(each, f"Group {k!r} is ") for k, each in members.contents.items()]
        return [*chain(*models), _foot(list(members.contents.values()), contents.spelling)]
    if members and members.noun == "group":
        return _groups(contents, members)
    if not members:
        return [*_model(contents), _foot([contents], contents.spelling)]
    sections: list[Section] = [[f"{report.status}: {report.reason.splitlines()[0]}"]]
    for action, member in members.contents.items():
        sections += _model(member, f"Action {action!r} is ")
    symbols: Section = [_labels(contents), "Each action numbers its own symbols."]
    return [*sections, symbols, _foot(list(members.contents.values()), contents.spelling)]


def _model(contents: Contents, prefix: str = "") -> list[Section]:
    report, parts = contents.report, contents.parts
    head: Section = [f"{prefix}{report.status}: {report.reason}"]
    head.append(f"Taken for {parts['kind']} beliefs{_sensor(contents)}: {_size(contents)}.")
    head.append(_look_ahead(contents))
    if parts.get("step"):
        head.append(f"A step is {parts['step']}.")
    moves = _matrix(P_TITLE, contents, "transmat")
    if contents.basis["transmat"] != UNKNOWN:
        stays = zip(_states(contents), contents.stays, strict=True)
        listed = [f"{name} {_duration(*figures)}" for name, figures in stays]
        listed = list(compress(listed, ~_open_rows(contents)))[:STATES_SHOWN]
        moves.append(f"Mean steps of a stay (95% interval): {'; '.join(listed)}.")
    if parts.get("stretches"):
        moves.append(_stretches(contents))
    seen: Section = []
    if contents.has_symbols:
        seen = _matrix(B_TITLE, contents, "emissionprob")
        # The symbols of all actions are shown and stored together.
        if "symbols" in parts and not prefix:
            seen.append(_labels(contents))
    elif parts.get("observed_columns"):
        seen = [_moments(contents)]
    return [[*head, *report._left_out], moves, seen]


def _stretches(contents: Contents) -> Listing:
    stretches, rows = contents.parts["stretches"], [["", *_states(contents)]]
    for label, each in list(stretches.items())[:GROUPS_SHOWN]:
        stays = map(_entry, np.diag(each["transmat"]), np.diag(each["transmat_stderr"]))
        rows.append([label, *stays])
    some = (
        f"the first {GROUPS_SHOWN} stretches" if len(stretches) > GROUPS_SHOWN else "each stretch"
    )
    title = f"The probability of staying in {some}"
    return Listing(title, [row[: COLUMNS_WITH_ERRORS + 1] for row in rows])


def _look_ahead(contents: Contents) -> str:
    if contents.kind_basis == UNKNOWN:
        return "We cannot tell whether the rows use the future."
    verb = "use" if KINDS[contents.parts["kind"]].lookahead else "do not use"
    return f"The rows {verb} the future ({contents.kind_basis})."


def _open_rows(contents: Contents) -> Array:
    """Mark the states whose rows of P are unknown, although the others are estimated."""
    is_open = contents.parts["transmat_stderr"].max(axis=1) > MAX_STDERR_ESTIMATED
    return is_open & (contents.report.cause == "rare_regime")


def _groups(contents: Contents, members: Members) -> list[Section]:
    fits, place = members.contents, f" in column {members.by!r}" if members.by else ""
    head: Section = [f"Fitted the {len(fits):,} groups{place} one by one."]
    for cause in WARNING_CAUSES:
        if doubted := [label for label, each in fits.items() if each.report.cause == cause]:
            reason = fits[doubted[0]].report.reason
            head.insert(0, f"For {len(doubted):,} group(s), such as {doubted[0]!r}: {reason}")
    for label in [label for label, each in fits.items() if not each.report.trusted][:1]:
        head.append(f"Group {label!r} is {fits[label].report.status}: {fits[label].report.reason}")
    for line, count in Counter(map(_look_ahead, fits.values())).items():
        head.append(line if count == len(fits) else f"For {count:,} group(s): {line}")
    if step := either(filter(None, (each.parts.get("step") for each in fits.values()))):
        head.append(f"A step is {step}.")
    seen = Counter(tuple(each.parts.get("observed_columns") or ()) for each in fits.values())
    for names, count in seen.items():
        if names:
            head.append(f"The model of {count:,} group(s) saw {', '.join(map(repr, names))}.")
    if n_failing := len(np.concatenate([each.report.unexplained_rows for each in fits.values()])):
        head.append(f"In all, {n_failing:,} of {contents.report.n_updates:,} steps fail.")
    states = _states(next(iter(fits.values())))[:COLUMNS_WITH_ERRORS]
    rows = [[short(members.by or "group"), "steps", "kind", "symbols", "basis", *states]]
    rows += [_group_row(label, fits[label]) for label in most_unusual(fits, GROUPS_SHOWN)]
    title = "The probability of staying (+/- its error, if that shows) and the steps of a stay"
    some = f"These {GROUPS_SHOWN} stand out most. " if len(fits) > GROUPS_SHOWN else ""
    table: Section = [Listing(title, rows), f"{some}The full result has each group's P."]
    return [head, table, _foot(list(fits.values()), contents.spelling, with_notes=len(fits) == 1)]


def most_unusual(fits: dict[Any, Contents], count: int) -> list[Any]:
    """Return the labels of some groups, in order: those that failed, or whose P stands out."""
    if len(fits) <= count or len({len(each.states) for each in fits.values()}) > 1:
        return list(fits)[:count]
    transmats = np.array([each.parts["transmat"] for each in fits.values()])
    distances = np.abs(transmats - np.median(transmats, axis=0)).max(axis=(1, 2)).round(3)
    distances += [not each.report.trusted for each in fits.values()]
    return [list(fits)[k] for k in np.sort(np.argsort(-distances, kind="stable")[:count])]


def _group_row(label: Any, contents: Contents) -> list[str]:
    parts, basis = contents.parts, contents.basis["transmat"]
    figures = (
        parts["transmat"].diagonal(),
        parts["transmat_stderr"].diagonal(),
        contents.stays[:, 0],
        _open_rows(contents) | (basis == UNKNOWN),
    )
    stays = [
        "?" if is_open else f"{_entry(p, error)} ({_duration(steps)})"
        for p, error, steps, is_open in zip(*figures, strict=True)
    ]
    n_symbols = str(parts["emissionprob"].shape[1]) if contents.has_symbols else "none"
    facts = [short(label), f"{contents.report.n_updates:,}", parts["kind"], n_symbols, basis]
    return [*facts, *stays[:COLUMNS_WITH_ERRORS]]


def _foot(fits: list[Contents], spelling: str | None, *, with_notes: bool = True) -> Section:
    """Return the assumptions, the notes, and the remedy for the first fit that is not trusted."""
    reports = [each.report for each in fits]
    lines = [f"Assumed: {line}" for report in reports for line in report.assumptions]
    lines += [f"Note: {note}" for report in reports for note in report.notes if with_notes]
    if not all(each.has_symbols or each.parts.get("observed_columns") for each in fits):
        lines.append(NOT_HIDDEN)
    remedies = (command_remedy(each, spelling) if spelling else each.remedy for each in reports)
    lines += [f"Next: {remedy}" for remedy in filter(None, remedies)][:1]
    return list(dict.fromkeys(lines))


def _size(contents: Contents) -> str:
    size = f"{contents.report.n_updates:,} updates, {len(contents.states)} states"
    if (log := contents.log) is None:
        return size
    n_gaps = np.count_nonzero(np.isnan(log.rows[:, 0]))
    gaps = f" ({n_gaps:,} of them gaps)" if n_gaps else ""
    sequences = f" in {len(log.ends):,} sequences" if len(log.ends) > 1 else ""
    return f"{len(log.rows):,} rows{gaps}{sequences}, {size}"


def _sensor(contents: Contents) -> str:
    if contents.has_symbols:
        return f" of a sensor with {contents.parts['emissionprob'].shape[1]} symbols"
    return " of any sensor" if contents.parts.get("sensor") == "any" else ""


def _matrix(title: str, contents: Contents, part: str) -> Section:
    """Show as much of P or B as fits, with each entry's error or else the largest."""
    if (basis := contents.basis[part]) == UNKNOWN:
        return [f"{title.partition(',')[0]} is unknown. The full result has the nearest fit."]
    values, stderr = contents.parts[part], contents.parts.get(f"{part}_stderr")
    errors, states = np.zeros(values.shape) if stderr is None else stderr, _states(contents)
    columns = states if part == "transmat" else list(map(str, range(values.shape[1])))
    has_room, shown = len(columns) <= COLUMNS_WITH_ERRORS, np.s_[:STATES_SHOWN, :SYMBOLS_SHOWN]
    body = [
        [name, *map(_entry, entries, each * has_room)]
        for name, entries, each in zip(states, values[shown], errors[shown], strict=False)
    ]
    if part == "transmat" and stderr is not None:
        is_open = _open_rows(contents)
        stderr = errors[~is_open]
        for state in np.flatnonzero(is_open[:STATES_SHOWN]):
            body[state][1:] = [UNKNOWN] * len(body[state][1:])
    section: Section = [Listing(f"{title} ({basis})", [["", *columns[:SYMBOLS_SHOWN]], *body])]
    if stderr is not None and not (has_room and stderr.max() >= LEAST_ERROR):
        rest = " The full result has the other entries." if values[shown].size < values.size else ""
        section.append(f"The standard errors are at most {stderr.max():.2g}.{rest}")
    return section


def _moments(contents: Contents) -> Listing:
    parts = contents.parts
    deviations = np.sqrt(parts["covars"].diagonal(axis1=1, axis2=2))
    rows = [["", *map(short, parts["observed_columns"])]]
    for name, *pair in zip(_states(contents), parts["means"], deviations, strict=True):
        rows.append([name, *(f"{mean:.4g} ({sd:.4g})" for mean, sd in zip(*pair, strict=True))])
    title = f"What the model saw, as mean (standard deviation) ({parts['moments_basis']})"
    return Listing(title, [row[: COLUMNS_WITH_ERRORS + 1] for row in rows])


def _labels(contents: Contents) -> str:
    labels = contents.parts["symbols"]
    shown = " ".join("?" if label < 0 else str(label) for label in labels[:LABELS_SHOWN])
    more = " ..." if len(labels) > LABELS_SHOWN else ""
    return f"Symbols ({contents.basis['symbols']}): {shown}{more}"


def _states(contents: Contents) -> list[str]:
    return list(map(short, contents.states))


def short(label: Any) -> str:
    """Shorten a long name in its middle, since names often differ only at their ends."""
    name, half = str(label), NAME_LENGTH // 2 - 1
    return name if len(name) <= NAME_LENGTH else f"{name[:half]}..{name[-half:]}"


def _entry(value: float, error: float) -> str:
    return f"{value:.4f} +/-{error:.4f}" if error >= LEAST_ERROR else f"{value:.4f}"


def _duration(*steps: float) -> str:
    """Write the mean steps of a stay, and their interval unless that would repeat them."""
    mean, *ends = (
        "for ever" if each > FOR_EVER else f"{each:,.{2 * int(each < 100)}f}" for each in steps
    )
    return mean if set(ends) <= {mean} else f"{mean} ({ends[0]} to {ends[1]})"
