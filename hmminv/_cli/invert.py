"""``hmminv invert``: from files to the best answer, with nothing that the user has to know."""

import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._auto import AutoInverseFilter, shared_kind
from .._core.rows.log import MAX_STATES
from .._core.threads import numerics
from .._core.validation import LogError
from .._input.reading import read_log
from .._input.table import BeliefTable
from .._input.validation import size_error
from ..exceptions import InverseFilterWarning
from ..io import save_result
from . import fit
from .answer import describe, describe_groups
from .display import tell
from .export import Fitted, write_rows
from .figure import check_figure_path, check_path, save_figure
from .options import check_numbers, reading_options
from .sequences import Sequences

# Starting other processes takes longer than fitting fewer rows than this.
PARALLEL_ROWS = 2_000
# The most groups that the figure shows, and the inches that each takes.
GROUPS_DRAWN, GROUP_HEIGHT = 6, 4.5


def run(arguments: Namespace) -> bool:
    """Fit, print the answer, and return whether every P is proven or estimated."""
    if arguments.actions is not None:
        return _with_actions(arguments)
    _check_options(arguments)
    own = {name: getattr(arguments, name) for name in ("kind", "by", "observations")}
    options = replace(reading_options(arguments), **own)
    log = Sequences(arguments.files, replace(options, with_keys=arguments.csv is not None))
    table = log.as_one_table(files_are_groups=arguments.by is None)
    template = AutoInverseFilter(
        kind=arguments.kind,
        sensor=arguments.sensor,
        n_symbols=arguments.symbols,
        start=arguments.start or "auto",
        noise=arguments.noise,
        random_state=0,
    )
    try:
        by, fits = _fit_models(template, table, arguments)
    except LogError as error:
        raise ValueError(log.explain(error)) from error
    if arguments.csv is not None:
        write_rows(arguments.csv, table, by, fits)
    if arguments.plot is not None:
        save_figure(arguments.plot, partial(_draw, fits))
    inverses = {label: each.inverse for label, each in fits.items()}
    is_answered = all(inverse.report_.trusted for inverse in inverses.values())
    if by:
        text = describe_groups(by, fits, arguments)
    else:
        size = log.size(inverses[""].report_.n_updates)
        text = describe(fits[""], size, offers_csv=arguments.csv is None)
    if not arguments.json:
        print(text)
        return is_answered
    save_result(inverses if by else inverses[""], sys.stdout, state_names=log.state_names)
    if not is_answered:
        tell(text)
    return is_answered


def _check_options(arguments: Namespace) -> None:
    check_numbers(arguments)
    if arguments.plot is not None:
        check_figure_path(arguments.plot, arguments.files)
    if arguments.csv is not None:
        check_path("--csv", arguments.csv, arguments.files)
        if arguments.plot and Path(arguments.plot).resolve() == Path(arguments.csv).resolve():
            raise ValueError("--csv and --plot name the same file. Give each its own.")


def _with_actions(arguments: Namespace) -> bool:
    """A filter with actions has one sensor and one kind, so there is nothing to work out."""
    if (arguments.by, arguments.csv, arguments.observations) != (None, None, None):
        raise ValueError(
            "--actions goes with none of --by, --csv and --observations. --json has the symbols."
        )
    return fit.run(arguments)


def _fit_models(
    template: AutoInverseFilter, table: BeliefTable, arguments: Namespace
) -> tuple[str | None, dict[str, Fitted]]:
    """Return the column that tells models apart, if any, and the fit for each of its labels."""
    fit_one = partial(_fit, has_observations=arguments.observations is not None)
    by = None if arguments.by is None else next(iter(table.groups), None)
    if by is None:
        pooled = fit_one(clone(template).set_params(verbose="auto"), table)
        if (by := pooled.inverse.split_by_) is None:
            return None, {"": pooled}
    # Read as a whole, the table has its bad rows named by their lines.
    read = partial(read_log, clone(template), noise=template.noise, reset=True, time=None)
    read(table)
    parts = table.split(by)
    logs = {label: read(part)[0] for label, part in parts.items()}
    errors = {
        k: size_error(log, log.linked & log.continued, MAX_STATES, "states")
        for k, log in logs.items()
    }
    if all(errors.values()):
        raise ValueError(f"No group in column {by!r} has four rows in a row. Check --by.")
    if short := [label for label, error in errors.items() if error]:
        tell(f"Left out {len(short):,} group(s) with too few rows to fit, such as {short[0]!r}.")
    kind = table.kind
    if kind is None and template.kind == "auto":
        with numerics():
            kind = shared_kind(list(logs.values()))
    # What is left of the groups within a part is that part's sequences.
    parts = {k: replace(part, kind=kind, groups={}) for k, part in parts.items() if not errors[k]}
    jobs = Parallel(n_jobs=-1 if table.values[..., 0].size > PARALLEL_ROWS else 1)
    fitted = jobs(delayed(fit_one)(clone(template), part) for part in parts.values())
    return by, dict(zip(parts, fitted, strict=True))


def _fit(inverse: AutoInverseFilter, table: BeliefTable, *, has_observations: bool) -> Fitted:
    observations: Any = table.series if has_observations and table.series else None
    # The verdict is printed in full.
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        return Fitted(inverse.fit(table, observations=observations), table)


def _draw(fits: dict[str, Fitted], figure: Any) -> None:
    from ..plot import draw_regimes, literal

    shown = list(fits.items())[:GROUPS_DRAWN]
    if len(fits) > 1:
        figure.set_figheight(GROUP_HEIGHT * len(shown))
    if len(fits) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(fits):,} groups")
    parts = figure.subfigures(len(shown), squeeze=False)[:, 0]
    for part, (label, (inverse, table)) in zip(parts, shown, strict=True):
        draw_regimes(part, inverse, table, table.columns or None)
        part.suptitle(
            literal(f"{label}: {inverse.status_}" if label else f"Verdict: {inverse.status_}")
        )
