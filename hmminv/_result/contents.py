"""The plain contents of a result, from which each of its forms is made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.durations import expected_stays
from .._core.evidence import deficit, log_likelihoods
from .._core.kinds import KINDS
from .._core.rows.log import Log
from .._core.threads import numerics
from .._input.names import Names
from .._typing import Array
from .._verdict import LEVELS, UNKNOWN, Report, found_no_filter


class Members(NamedTuple):
    """The ``contents`` for each action or group, which is the ``noun``.

    Groups are those in the column ``by``, or else sets of states, and each has its ``rows`` of the
    table.
    """

    noun: str
    contents: dict[Any, "Contents"]
    by: str | None = None
    rows: dict[Any, Array] | None = None

    @property
    def are_columns(self) -> bool:
        """Whether the groups are sets of columns, and so have different states."""
        return len({tuple(each.states) for each in self.contents.values()}) > 1


@dataclass(frozen=True, eq=False)
class Contents:
    """``parts`` has the numbers under their keys in the JSON. A stored result has no ``log``.

    Where the user gave the options of the command, ``spelling`` shows how they are written.
    """

    parts: dict[str, Any]
    report: Any
    names: Names = field(default_factory=Names)
    log: Log | None = None
    members: Members | None = None
    spelling: str | None = None

    @property
    def basis(self) -> dict[str, str]:
        """The level of each part."""
        return self.parts.get("basis") or self.report.basis

    @property
    def kind_basis(self) -> str:
        """The level of the claim on look-ahead; for several models, the worst."""
        if self.members:
            return max((x.kind_basis for x in self.members.contents.values()), key=LEVELS.index)
        return self.parts.get("kind_basis", UNKNOWN)

    @property
    def states(self) -> list[Any]:
        """The states' own names, or else numbered ones."""
        return list(self.names.states) or [f"state_{k}" for k in range(len(self.parts["transmat"]))]

    @property
    def stays(self) -> Array:
        """For each state, the mean steps of a stay and the limits of their interval."""
        return np.column_stack(
            expected_stays(self.parts["transmat"], self.parts["transmat_stderr"])
        )

    @property
    def has_symbols(self) -> bool:
        """Whether it has symbols that are worth showing."""
        has_sensor = self.parts.get("emissionprob") is not None
        return has_sensor and not (isinstance(self.report, Report) and found_no_filter(self.report))

    @cached_property
    def evidence(self) -> Array | None:
        """Each row's log-likelihoods, in the table's order; NaN for a row without a step."""
        if self.log is None:
            return None
        kind, transmat = KINDS[self.parts["kind"]], self.parts["transmat"]
        with numerics():
            logs = log_likelihoods(kind, transmat, self.log, deficit(kind, transmat, self.log))
        return self.names.in_table_order(np.where(logs.any(axis=1, keepdims=True), logs, np.nan))

    @cached_property
    def columns(self) -> dict[str, Array]:
        """What was recovered of each row: its symbol, or else its evidence. NaN marks none."""
        if (symbols := self.parts.get("symbols")) is not None:
            columns = {
                "symbol": symbols,
                "symbol_probability": self.parts.get("symbol_probabilities"),
            }
            return {
                k: np.where(symbols < 0, np.nan, x) for k, x in columns.items() if x is not None
            }
        if self.members and self.members.rows:
            return self.per_row(lambda each: each.columns)
        if self.members or self.evidence is None:
            return {}
        return {f"evidence_{k}": x for k, x in zip(self.states, self.evidence.T, strict=True)}

    def per_row(self, columns_of: Callable[["Contents"], dict[str, Array]]) -> dict[str, Array]:
        """Return the columns of one model, or those of all groups in the rows of their table."""
        if not (self.members and self.members.rows and self.log):
            return columns_of(self)
        columns: dict[str, Array] = {}
        for label, member in self.members.contents.items():
            # Sets of states share the rows, so each needs columns of its own.
            prefix = f"{label} " if self.members.by is None else ""
            for name, cells in columns_of(member).items():
                if (key := f"{prefix}{name}") not in columns:
                    columns[key] = np.full(len(self.log.rows), np.nan)
                columns[key][self.members.rows[label]] = cells
        return columns
