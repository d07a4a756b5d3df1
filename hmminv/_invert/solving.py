"""Choose the estimator for a table, and fit it whole or group by group."""

import warnings
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._auto import SENSORS, AutoInverseFilter, shared_kind
from .._core.kinds import KINDS
from .._core.rows.log import MAX_STATES, MAX_SYMBOLS
from .._core.rows.noise import MAX_NOISE
from .._core.threads import numerics
from .._core.validation import InputError, LogError, check_choice, check_number
from .._input.kind_names import kind_in_names
from .._input.names import Names
from .._input.reading import read_log
from .._input.table import BeliefTable
from .._input.validation import size_error
from .._inversion import InverseHMMFilter
from .._pomdp import InversePOMDPFilter
from .._regimes import STARTS, InverseRegimeFilter
from .._result import Contents, Members, Result
from .._verdict import combined, spell_options
from ..exceptions import InverseFilterWarning
from ..io import Options
from .sources import Sources, Tell

# Starting other processes takes longer than fitting fewer rows than this.
PARALLEL_ROWS = 2_000


class Request(NamedTuple):
    """The user's options. A request that ``is_strict`` gets exactly the model that it states."""

    reading: Options
    kind: str
    sensor: str
    symbols: int | None
    start: str
    noise: float | None
    is_strict: bool = False
    n_jobs: int | None = -1
    verbose: bool | str = "auto"

    def check(self) -> None:
        """Refuse options that are out of range or at odds, before the table is read."""
        spell, reading = self.reading.spelling.format, self.reading
        check_choice(self.kind, "kind", ("auto", *KINDS))
        check_choice(self.sensor, "sensor", SENSORS)
        check_choice(self.start, "start", ("auto", *STARTS))
        if self.symbols is not None:
            check_number(self.symbols, spell("symbols"), Integral, 1, MAX_SYMBOLS)
        if self.noise is not None:
            check_number(self.noise, spell("noise"), Real, 0, 2 * MAX_NOISE)
        has_actions, is_any = reading.actions is not None, self.sensor == "any"
        if self.symbols is not None and is_any:
            conflict = "--symbols is for a discrete sensor. Leave it out, or --sensor any."
        elif self.start != "auto" and not is_any and (self.is_strict or has_actions):
            conflict = "--start is for --sensor any. Give both, or neither."
        elif has_actions and (is_any or self.kind not in ("auto", "filtered")):
            conflict = (
                "--actions is for the filtered beliefs of a discrete sensor. Leave out --sensor "
                "and --kind."
            )
        elif has_actions and (reading.by, reading.observations) != (None, None):
            conflict = "--actions goes with neither --by nor --observations."
        else:
            return
        raise ValueError(spell_options(conflict, reading.spelling))


def solve(source: Any, request: Request, tell: Tell) -> Result:
    """Read and fit a table, or a list of them. What is assumed or left out goes to ``tell``."""
    request.check()
    is_strict = request.is_strict or request.reading.actions is not None
    sources = Sources(
        source, replace(request.reading, kind=None if is_strict else request.kind), tell
    )
    table = sources.stacked(are_groups=request.reading.by is None)
    estimator = _stated(request, table, tell) if is_strict else _automatic(request)
    try:
        contents = (
            _fit(estimator, table)[0] if is_strict else _fit_any(estimator, table, request, tell)
        )
    except LogError as error:
        raise ValueError(sources.explain(error)) from error
    except InputError:
        raise
    except ValueError as error:
        # The options and the rows have passed their checks, so the user is not to blame.
        raise RuntimeError(f"The fit failed on valid input: {error!r}") from error
    return Result(replace(contents, spelling=request.reading.spelling))


def _automatic(request: Request) -> AutoInverseFilter:
    options = {name: getattr(request, name) for name in ("kind", "sensor", "start", "noise")}
    return AutoInverseFilter(n_symbols=request.symbols, random_state=0, **options)


def _stated(request: Request, table: BeliefTable, tell: Tell) -> Any:
    """Return the estimator for the model that the options state."""
    options: dict[str, Any] = {"noise": request.noise, "verbose": request.verbose}
    if request.sensor != "any":
        discrete = InverseHMMFilter(request.symbols, random_state=0, **options)
        has_actions = request.reading.actions is not None
        return (
            InversePOMDPFilter(discrete) if has_actions else discrete.set_params(kind=request.kind)
        )
    kind = kind_in_names(table.columns) if request.kind == "auto" else request.kind
    if kind is None:
        raise ValueError(
            "--sensor any needs --kind filtered, predicted or smoothed, since such a log "
            "cannot prove its kind. If you do not know it, hmminv invert finds the likeliest."
        )
    if request.kind == "auto":
        tell(f"Took the beliefs for {kind}, as the columns' names say. --kind overrides that.")
    start = "free" if request.start == "auto" else request.start
    return InverseRegimeFilter(kind, start=start, **options)


def _fit(estimator: Any, table: BeliefTable, has_series: bool = False) -> tuple[Contents, Any]:
    """Return the contents of one fit, and the column to split the table by if there is one."""
    sides = {"observations": table.series} if has_series and table.series else {}
    # The result carries its verdict.
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        estimator.fit(table, **sides)
    return estimator.result_._contents, getattr(estimator, "split_by_", None)


def _fit_any(
    template: AutoInverseFilter, table: BeliefTable, request: Request, tell: Tell
) -> Contents:
    """Fit one model, unless the user or the fit finds that the table holds several."""
    fit = partial(_fit, has_series=request.reading.observations is not None)
    by = None if request.reading.by is None else next(iter(table.groups), None)
    if by is None:
        pooled, by = fit(clone(template).set_params(verbose=request.verbose), table)
        if by is None:
            return pooled
        tell(f"The groups in column {by!r} disagree beyond their errors.")
    # Read as a whole, the table has its bad rows named by their lines.
    read = partial(read_log, clone(template), noise=template.noise, reset=True, time=None)
    whole, parts = read(table)[0], table.split(by)
    logs = {label: read(part)[0] for label, part in parts.items()}
    short = [
        k for k, x in logs.items() if size_error(x, x.linked & x.continued, MAX_STATES, "states")
    ]
    if len(short) == len(parts):
        raise InputError(f"No group in column {by!r} has four rows in a row. Choose another one.")
    if short:
        tell(f"Left out {len(short):,} group(s) with too few rows to fit, such as {short[0]!r}.")
    kind = table.kind
    if kind is None and template.kind == "auto":
        with numerics():
            kind = shared_kind(list(logs.values()))
    # What is left of the groups within a part is that part's sequences.
    parts = {k: replace(part, kind=kind, groups={}) for k, part in parts.items() if k not in short}
    jobs = Parallel(request.n_jobs if len(whole.rows) > PARALLEL_ROWS else 1)
    fits = jobs(delayed(fit)(clone(template), part) for part in parts.values())
    contents = {label: each for label, (each, _) in zip(parts, fits, strict=True)}
    rows = table._rows_by(by)
    names = Names.of(table, np.array(table.columns))
    reports = {label: each.report._within(rows[label], names) for label, each in contents.items()}
    return Contents(
        {}, combined(reports, "group"), names, whole, Members("group", contents, by, rows)
    )
