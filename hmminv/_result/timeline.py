"""Draw something for each row of a log: along its dates, or for many sequences as a line each."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.rows.log import Log, spread
from .._drawing import BLUE, GREY, literal
from .._input.names import Names, spelled
from .._typing import Array
from .summary import short

# From this many sequences on, each gets a line of a heat map, which has at most so many cells.
MANY_SEQUENCES, MAX_LINES, MAX_STEPS = 8, 500, 2_000
# A line of evidence is cut off at this many times the size that all but a few observations keep.
MAX_REACH = 6
# The most labels on an axis.
MAX_TICKS = 7


class Timeline:
    """The places of a log's rows in time. Values per row come in the table's own order."""

    def __init__(self, log: Log, names: Names, states: list[str]) -> None:
        self.log, self.names, self.states = log, names, states
        # Rows that were filled forward stand after the last sequence.
        self.rows = names.in_table(np.arange(log.ends[-1] + 1))
        self.firsts = np.append(0, log.ends[:-1] + 1)
        self.is_panel = len(self.firsts) >= MANY_SEQUENCES
        times = (k[self.rows] for k in names.typed_keys.values() if isinstance(k, pd.DatetimeIndex))
        self.dates = next((each for each in times if each.is_monotonic_increasing), None)
        self.places: Any = np.arange(len(self.rows)) if self.dates is None else self.dates

    def beliefs(self, ax: Any, kind: str) -> None:
        """Draw the probabilities. Of two states, one says it all."""
        rows = self.log.rows[: len(self.rows)]
        ax.set_title(f"The table: {kind} probabilities")
        if len(self.states) == 2:
            self._numbers(ax, rows[:, 1], f"Probability of\n{self.states[1]}", "Blues", (0, 1))
        else:
            self._by_state(ax, rows, "Probability", "Blues", (0, 1))

    def evidence(self, ax: Any, evidence: Any) -> None:
        """Draw how strongly each observation favoured a state."""
        logs = evidence[self.rows]
        # A few extreme observations would leave all others flat.
        reach = np.quantile(np.nan_to_num(np.abs(logs)), 0.95) or 1.0
        if len(self.states) > 2:
            self._by_state(ax, logs, "Log-likelihood", "PuOr", (-reach, reach))
            return
        ratios = (logs[:, 1] - logs[:, 0]).clip(-MAX_REACH * reach, MAX_REACH * reach)
        label = f"Log-likelihood ratio for\n{self.states[1]}"
        self._numbers(ax, ratios, label, "PuOr", (-2 * reach, 2 * reach))

    def symbols(self, ax: Any, labels: Array, chances: Array | None) -> None:
        """Draw each row's symbol, in the colour of its probability if it has one."""
        labels = np.where(labels >= 0, labels, np.nan)[self.rows]
        if self.is_panel:
            self._classes(
                ax, labels, "Symbol", list(map(str, range(int(np.nanmax([*labels, 0])) + 1)))
            )
            return
        # Of the marks that would cover each other, one is enough.
        cells = np.arange(len(labels)) * MAX_STEPS // len(labels) + MAX_STEPS * labels
        shown = np.unique(cells, return_index=True)[1]
        style: dict[str, Any] = {"color": BLUE}
        if chances is not None:
            style = {"c": chances[self.rows[shown]], "cmap": "viridis_r", "vmin": 0, "vmax": 1}
        marks = ax.scatter(self.places[shown], labels[shown], marker="|", rasterized=True, **style)
        if chances is not None:
            ax.figure.colorbar(marks, ax=ax, label="Probability of the label", pad=0.01)
        ax.set_ylabel("Symbol")
        ax.yaxis.get_major_locator().set_params(integer=True)
        self._label_time(ax)

    def _numbers(self, ax: Any, values: Array, label: str, colours: str, limits: Any) -> None:
        if self.is_panel:
            self._panel(ax, values, label, cmap=colours, clim=limits)
            return
        for start, stop in zip(self.firsts, [*self.firsts[1:], len(values)], strict=True):
            ax.plot(self.places[start:stop], values[start:stop], color=BLUE, linewidth=1)
        ax.set_ylabel(label)
        self._label_time(ax)

    def _by_state(self, ax: Any, values: Array, label: str, colours: str, limits: Any) -> None:
        """Several lines would hide each other, so each state gets a strip of colour."""
        if self.is_panel:
            leading = np.where(np.isnan(values[:, 0]), np.nan, np.nan_to_num(values).argmax(axis=1))
            self._classes(ax, leading, f"Highest {label.lower()}", self.states)
            return
        shown = spread(np.arange(len(values)), MAX_STEPS)
        cells = self.places[shown], np.arange(len(self.states)), values[shown].T
        mesh = ax.pcolormesh(*cells, cmap=colours, clim=limits, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.01)
        _set_ticks(ax.yaxis, self.states)
        ax.invert_yaxis()
        self._label_time(ax)

    def _classes(self, ax: Any, values: Array, label: str, classes: list[str]) -> None:
        from matplotlib import colormaps

        colours, limits = colormaps["viridis"].resampled(len(classes)), (-0.5, len(classes) - 0.5)
        _set_ticks(self._panel(ax, values, label, cmap=colours, clim=limits).ax.yaxis, classes)

    def _panel(self, ax: Any, values: Array, label: str, **style: Any) -> Any:
        """Give each sequence a line, and return the colour bar."""
        lengths = np.diff([*self.firsts, len(values)])[:MAX_LINES]
        steps = np.arange(min(lengths.max(), MAX_STEPS))
        cells = values.take(self.firsts[:MAX_LINES, None] + steps, mode="clip")
        cells = np.where(steps < lengths[:, None], cells, np.nan)
        image = ax.imshow(cells, aspect="auto", interpolation="nearest", **style)
        some = f" (the first {MAX_LINES})" if len(self.firsts) > MAX_LINES else ""
        ax.set(xlabel="Step of the sequence", ylabel=f"Sequence{some}", facecolor="0.85")
        ax.locator_params(axis="x", integer=True)
        _set_ticks(ax.yaxis, [self._sequence(k) for k in range(len(cells))])
        return ax.figure.colorbar(image, ax=ax, label=label, pad=0.01)

    def _sequence(self, number: int) -> str:
        """Name a sequence by a key that it keeps throughout, and that the sequences differ in."""
        firsts, lasts = self.rows[self.firsts], self.rows[self.log.ends]
        for cells in map(np.asarray, self.names.keys.values()):
            if (cells[firsts] == cells[lasts]).all() and (cells[firsts] != cells[firsts[0]]).any():
                return literal(short(cells[firsts[number]]))
        return str(number)

    def _label_time(self, ax: Any) -> None:
        """Use the dates if they run on through the log, and otherwise the keys of a few rows."""
        from matplotlib.dates import ConciseDateFormatter

        for first in self.firsts[1:]:
            ax.axvline(self.places[first], color=GREY, linewidth=0.8, linestyle=":")
        keys = [(name, x) for name, x in self.names.keys.items() if len(pd.unique(x)) > 1][:3]
        if self.dates is not None:
            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
        elif keys:
            places = np.unique(np.linspace(0, len(self.rows) - 1, MAX_TICKS + 2).astype(int)[1:-1])
            texts = (
                "\n".join(short(spelled(x[row])) for _, x in keys) for row in self.rows[places]
            )
            ax.set_xticks(places, map(literal, texts), fontsize="small")
            ax.set_xlabel(literal(", ".join(short(name) for name, _ in keys)))
        else:
            ax.set_xlabel("Row, in time order")


def _set_ticks(axis: Any, labels: list[str]) -> None:
    step = -(-len(labels) // MAX_TICKS)
    axis.set_ticks(range(0, len(labels), step), labels[::step], fontsize="small")
