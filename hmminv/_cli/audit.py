"""``hmminv audit``: what can be read of one column of a file, from its other columns."""

from argparse import Namespace

import numpy as np
import pandas as pd

from ..io import Grid, Options, arrange, arrange_any, name_of, opened
from ..privacy import audit
from .invert import sources
from .messages import tell

# Other marks of a missing number, such as a dash or "None", may be symbols.
MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL")


def run(arguments: Namespace) -> bool:
    """Print the audit. It passes no judgement, so the command succeeds whatever it finds."""
    given = {name: getattr(arguments, name) for name in ("step", "sequence", "sheet", "encoding")}
    options = Options(**given, observations=arguments.observations, spelling="--{}")
    with opened(file := sources([arguments.file])[0], options) as grid:
        if len(secret := grid.observed_columns()) != 1:
            raise ValueError("Name one column with --observations.")
        candidates = [grid.find(each) for each in arguments.columns or ()]
        others = sorted({*range(len(grid.names))} - {*secret})
        found = arrange(grid, candidates[0]) if candidates else arrange_any(grid)
        keys = {*found.ids, *found.steps, *found.times}
        candidates = candidates or [[k for k in others if k not in keys]]
        if not candidates[0] or any(secret[0] in each for each in candidates):
            raise ValueError(
                "Name the columns to publish with --columns, without the observations."
            )
        order = np.arange(len(grid.values)) if found.order is None else found.order
        tables = [_frame(grid, each).iloc[order] for each in candidates]
        observations = _frame(grid, secret).to_numpy()[order]
    for note in grid.notes:
        tell(f"{name_of(file)}: {note}")
    time = np.arange(len(order)) if found.time is None else found.time[order]
    named = {", ".join(table.columns): table for table in tables}
    result = audit(named, observations, time=time, sensor=arguments.sensor)
    print(result.table.to_json(orient="index", indent=2) if arguments.json else result)
    return True


def _frame(grid: Grid, columns: list[int]) -> pd.DataFrame:
    """Return some columns, as numbers or as text."""
    grid.check_intact(*columns)
    cells = {k: grid.cells(k) if k in grid.text else grid.values[:, k] for k in columns}
    frame = pd.DataFrame({grid.titles[k]: each for k, each in cells.items()})
    return frame.mask(frame.isin(MISSING))
