"""Check the options, choose the estimator for a table, and word the errors of its fit."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from .._auto import SENSORS, AutoInverseFilter
from .._core.kinds import KINDS
from .._core.rows.log import MAX_SYMBOLS
from .._core.rows.noise import MAX_NOISE
from .._core.validation import InputError, LogError, check_choice, check_number
from .._input.kind_names import kind_in_names
from .._input.table import BeliefTable
from .._inversion import InverseHMMFilter
from .._pomdp import InversePOMDPFilter
from .._regimes import STARTS, InverseRegimeFilter
from .._result import Result
from .._verdict import spell_options
from ..io import Options, listed
from .models import Models, fit_one
from .sources import Sources, Tell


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
        if any(isinstance(each, float) for each in listed(reading.observations)):
            raise ValueError(
                "observations takes the names of columns. Add the series to the table as one, or "
                "pass it to AutoInverseFilter.fit."
            )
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
    kind = None if is_strict else request.kind
    sources = Sources(source, replace(request.reading, kind=kind, takes_sets=not is_strict), tell)
    table = sources.stacked(are_groups=request.reading.by is None)
    estimator = _stated(request, table, tell) if is_strict else _automatic(request)
    try:
        models = Models(estimator, request.reading, request.n_jobs, request.verbose, tell)
        contents = fit_one(estimator, table)[0] if is_strict else models.fit(table)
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
