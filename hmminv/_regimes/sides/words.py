"""The sentences on what the side columns of a log show."""

from ..._core.kinds import Kind
from ..._input.sides import MAX_COLUMNS
from ..._printable import printable
from ..._typing import Array

OWN_ROWS = "the rows"
IDLE_COMPANION = (
    "Nothing could be learnt from {}, which must be another kind of belief, vary, and have enough "
    "rows and digits."
)
IDLE_SERIES = (
    "Nothing could be learnt from the observations, which must vary, and have enough rows that "
    "are not certain of a state."
)
TOO_MANY_COLUMNS = (
    f"The table has more than {MAX_COLUMNS} other columns of numbers, so none was tried as the "
    "observed series. Name those that the model may have seen as its observations."
)
OTHER_SERIES = "The observations do not explain the rows, so the model's sensor is not known."
LAGGED = (
    "The rows themselves do not fit that P. This is usual for the smoothed beliefs of a model with "
    "lagged regimes, such as a switching autoregression."
)
OTHER_KIND = "The rows are {found} beliefs, and not {stated} ones as was stated."
HIDDEN_END = (
    "With its series, a smoothed log proves P only by its last row, which here is too coarse or "
    "was cut from a longer log."
)
TAKEN_FOR_WHOLE = (
    "The proof takes the last row for the end of the series, which the counts of transitions bear "
    "out."
)
SEEN_MOMENTS = (
    "The means and covariances are those of the series in each regime. They are the model's own "
    "only if it was trained to convergence on this series."
)


def on_pair(labels: tuple[str, str], kinds: tuple[Kind, ...], shift: int) -> str:
    """Say what two tables were found to be, and that they agree."""
    first, second = (
        f"{kind.name} beliefs in {label}" for kind, label in zip(kinds, labels, strict=True)
    )
    place = {0: "", 1: ", logged a row later,", -1: ", logged a row earlier,"}[shift]
    return printable(f"The {first} and the {second}{place} fit one P")


def on_series(names: tuple[str, ...], seen: list[int], n_columns: int) -> str:
    """Say which of the columns the model saw."""
    listed = ", ".join(repr(names[k]) if names else str(k) for k in seen)
    columns = f"column{'s' if len(seen) > 1 else ''} {listed}"
    what = columns if names else f"{columns} of the observations" if n_columns > 1 else "the series"
    return printable(f"The model saw {what}, since a replay gives back the rows")


def if_whole(transmat: Array) -> str:
    """Give the P of a smoothed log that may have been cut."""
    diagonal = ", ".join(f"{entry:.6f}" for entry in transmat.diagonal())
    return (
        "The log may have been cut from a longer one. If its last row is the end of the series, P "
        f"is proven to have the diagonal {diagonal}."
    )
