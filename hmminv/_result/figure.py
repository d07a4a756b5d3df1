"""The figure of a result: the table over time, the symbols or evidence behind it, and its model."""

from typing import Any

import numpy as np

from .._drawing import CAUTIONS, Panel, draw_panel, literal
from .._verdict import UNKNOWN, CalibrationReport
from .contents import Contents
from .summary import most_unusual, short
from .timeline import Timeline

# The inches of a figure for one model, the height for each of several, and the most of those.
SIZE, MEMBER_HEIGHT, MEMBERS_DRAWN = (14, 7), 4.5, 6


def draw(figure: Any, contents: Contents) -> None:
    """Fill an empty figure with one model, or with a few of the groups or actions."""
    figure.set_layout_engine("constrained")
    if not (members := contents.members):
        figure.set_size_inches(SIZE)
        is_agent = isinstance(contents.report, CalibrationReport)
        verdict = f"Verdict: {contents.report.status}"
        figure.suptitle("Our own P, and the agent's real sensor B" if is_agent else verdict)
        _draw_model(figure, contents)
        return
    labels = most_unusual(members.contents, MEMBERS_DRAWN)
    figure.set_size_inches(SIZE[0], MEMBER_HEIGHT * len(labels))
    if len(labels) < len(members.contents):
        figure.suptitle(f"The {len(labels)} of {len(members.contents):,} that stand out most")
    for part, label in zip(figure.subfigures(len(labels), squeeze=False).flat, labels, strict=True):
        member = members.contents[label]
        part.suptitle(literal(f"{members.noun.title()} {short(label)}: {member.report.status}"))
        _draw_model(part, member)


def _draw_model(figure: Any, contents: Contents) -> None:
    """Leave out what a failed search gave, and the rows of a result that was stored."""
    parts, states = contents.parts, [literal(short(name)) for name in contents.states]
    cautions = {part: CAUTIONS[basis] for part, basis in contents.basis.items()}
    panels = [Panel(f"P{cautions['transmat']}", parts["transmat"], (0, 1), "Next state", states)]
    if contents.has_symbols:
        sensor = parts["emissionprob"]
        symbols = list(map(str, range(sensor.shape[1])))
        panels += [
            Panel(f"B{cautions['emissionprob']}", sensor, (0, sensor.max()), "Symbol", symbols)
        ]
    if contents.log is None:
        axes = figure.subplots(1, len(panels), squeeze=False)
    elif not contents.has_symbols and contents.basis["transmat"] == UNKNOWN:
        Timeline(contents.log, contents.names, states).beliefs(
            ax := figure.subplots(), parts["kind"]
        )
        ax.set_title("No model of this table was found, so only its beliefs are drawn")
        return
    else:
        left, right = figure.subfigures(1, 2, width_ratios=[2, 1])
        (above, below), axes = left.subplots(2, sharex=True), right.subplots(len(panels))
        timeline = Timeline(contents.log, contents.names, states)
        timeline.beliefs(above, parts["kind"])
        above.set_xlabel("")
        if contents.has_symbols:
            timeline.symbols(below, parts["symbols"], parts.get("symbol_probabilities"))
            below.set_title(f"Recovered symbols{cautions['symbols']}")
        else:
            timeline.evidence(below, contents.evidence)
            below.set_title(f"Recovered evidence{cautions['transmat']}")
    for ax, panel in zip(np.ravel(axes), panels, strict=True):
        draw_panel(ax, panel, states)
        ax.set(ylabel="State", box_aspect=1 if len(panels) == 1 else None)
