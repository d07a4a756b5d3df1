"""Fit each model that a table holds: its sets of states, and its groups as far as they differ."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._auto import MIN_STEPS_PER_STATE, shared_ranking
from .._core.progress import stages
from .._core.rows.log import MAX_STATES, Log
from .._core.threads import numerics
from .._core.validation import InputError, SeveralSetsError
from .._input.names import MAX_LISTED, Names
from .._input.reading import read_log
from .._input.table import BeliefTable
from .._input.validation import size_error
from .._result import Contents, Members
from .._typing import Array
from .._verdict import combined
from ..exceptions import InverseFilterWarning
from ..io import Options
from .sources import Tell

# Starting other processes takes longer than fitting fewer rows than this.
PARALLEL_ROWS = 2_000


def fit_one(estimator: Any, table: BeliefTable, has_series: bool = False) -> tuple[Contents, Any]:
    """Return the contents of one fit, and the column to split the table by if there is one."""
    sides = {"observations": table.series} if has_series and table.series else {}
    # The result carries its verdict.
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        estimator.fit(table, **sides)
    return estimator.result_._contents, getattr(estimator, "split_by_", None)


class Group(NamedTuple):
    """The fit of some ``rows`` of a table, which the columns ``by`` tell from the others."""

    contents: Contents
    rows: Array
    by: tuple[str, ...]


class Models(NamedTuple):
    """Fits clones of the ``template``."""

    template: Any
    reading: Options
    n_jobs: int | None
    verbose: bool | str
    tell: Tell

    def fit(self, table: BeliefTable) -> Contents:
        """Fit one model, unless the user or the fit finds that the table holds several."""
        if not table._sets:
            return self._fit_set(table)
        # Two or three sets that are not named as one kind may be the kinds of one belief.
        offered = sum(bool(each.doubt) for each in table.companions)
        if table.kind is None and offered == len(table._sets) - 1:
            with suppress(SeveralSetsError):
                if not (contents := self._fit_set(table)).members:
                    return contents
        self.tell(f"The {len(table._sets)} sets of states are taken for as many models.")
        fits: dict[str, Contents] = {}
        rows: dict[str, Array] = {}
        for label, each in table._sets.items():
            contents = self._fit_set(each)
            if (inner := contents.members) and inner.rows:
                fits |= {f"{label}, {k}": x for k, x in inner.contents.items()}
                rows |= {f"{label}, {k}": x for k, x in inner.rows.items()}
            else:
                fits[label], rows[label] = contents, np.arange(table.values[..., 0].size)
        names = Names.of(table)
        reports = {label: each.report._within(rows[label], names) for label, each in fits.items()}
        members = Members("group", fits, rows=rows)
        return Contents({}, combined(reports, "group"), names, self._read(table), members)

    def _fit_set(self, table: BeliefTable) -> Contents:
        by = None if self.reading.by is None else next(iter(table.groups), None)
        if by is None:
            pooled, by = self._fit(clone(self.template).set_params(verbose=self.verbose), table)
            if by is None:
                return pooled
            self.tell(f"The groups in column {by!r} disagree beyond their errors.")
        # Read as a whole, the table has its bad rows named by their lines.
        whole, names = self._read(table), Names.of(table, np.array(table.columns))
        groups = self._fit_groups(table, by)
        reports = {k: each.contents.report._within(each.rows, names) for k, each in groups.items()}
        members = Members(
            "group",
            {label: each.contents for label, each in groups.items()},
            ", ".join(dict.fromkeys(name for each in groups.values() for name in each.by)),
            {label: each.rows for label, each in groups.items()},
        )
        return Contents({}, combined(reports, "group"), names, whole, members)

    def _fit_groups(self, table: BeliefTable, by: str) -> dict[str, Group]:
        """Fit the groups in a column, and part each of them again if its own groups disagree."""
        parts, rows = self._long_parts(table, by), table._rows_by(by)
        fits = self._fit_each(parts, table.values[..., 0].size)
        groups, pooled = {}, []
        for (label, part), (contents, finer) in zip(parts.items(), fits, strict=True):
            if (finer := finer or self._crossed(parts, part, contents)) is None:
                groups[label] = Group(contents, rows[label], (by,))
                pooled += [(label, name) for name in list(part.groups)[:1]]
                continue
            for inner, each in self._fit_groups(part, finer).items():
                group = Group(each.contents, rows[label][each.rows], (by, *each.by))
                groups[f"{label}, {inner}"] = group
        if pooled:
            labels = ", ".join(repr(label) for label, _ in pooled[:MAX_LISTED])
            self.tell(
                f"Pooled the labels in column {pooled[0][1]!r} within {len(pooled):,} group(s), "
                f"since nothing shows that they differ: {labels}."
            )
        return groups

    def _fit_each(self, parts: dict[str, BeliefTable], n_rows: int) -> list[tuple[Contents, Any]]:
        jobs, fits = (
            Parallel(self.n_jobs if n_rows > PARALLEL_ROWS else 1, return_as="generator"),
            [],
        )
        with stages(self.verbose) as progress:
            for fit in jobs(delayed(self._fit)(clone(self.template), x) for x in parts.values()):
                fits.append(fit)
                progress(f"fitted {len(fits):,} of {len(parts):,} groups")
        return fits

    def _crossed(self, parts: dict[str, BeliefTable], part: BeliefTable, fit: Contents) -> Any:
        """Return a column whose labels recur in each group, as variables do at several sites.

        Once the sites differ, each long series is likely to have had a model trained on it. So
        only a proof keeps those together.
        """
        for name, labels in part.groups.items() if fit.basis["transmat"] != "proven" else ():
            others = (each.groups.get(name, ()) for each in parts.values() if each is not part)
            counts = pd.Series(labels).value_counts()
            is_long = counts.min() > MIN_STEPS_PER_STATE * part.shape[-1]
            if is_long and any(counts.index.isin(each).all() for each in others):
                return name
        return None

    def _long_parts(self, table: BeliefTable, by: str) -> dict[str, BeliefTable]:
        """Return the groups that have enough rows, with the kind that they share."""
        parts = table.split(by)
        logs = {label: self._read(part) for label, part in parts.items()}
        short = [
            label
            for label, log in logs.items()
            if size_error(log, log.linked & log.continued, MAX_STATES, "states")
        ]
        if len(short) == len(parts):
            raise InputError(f"No group in column {by!r} has four rows in a row. Choose another.")
        if short:
            self.tell(
                f"Left out {len(short):,} group(s) with too few rows to fit, such as {short[0]!r}."
            )
        with numerics():
            ranking = shared_ranking(list(logs.values()))
        kind = table.kind or (ranking.best.name if ranking else None)
        long = {label: part for label, part in parts.items() if label not in short}
        return {label: replace(part, kind=kind, _ranking=ranking) for label, part in long.items()}

    @property
    def _fit(self) -> Any:
        return partial(fit_one, has_series=self.reading.observations is not None)

    def _read(self, table: BeliefTable) -> Log:
        return read_log(clone(self.template), table, self.template.noise, reset=True, time=None)[0]
