"""The sentences on what the side columns of a log show."""

from ..._core.kinds import Kind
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
UNCONFIRMED_END = (
    "P is as sharp as the log's digits if the last row is the end of the series, which nothing "
    "confirms. The standard errors also cover a log that was cut from a longer one."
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


def on_linear(image: str, source: str, matrix: Array) -> str:
    """Say why columns that are linear in some beliefs prove nothing."""
    return printable(
        f"The numbers in {image} are linear in {source}, as a prediction is, but so is an "
        "allocation or a longer forecast. Nothing shows that they predict the same states, in the "
        f"same order, one step ahead. If they do, P has the diagonal {_diagonal(matrix)}: name "
        'them like the states, with the word "predicted".'
    )


def on_series(names: tuple[str, ...], seen: list[int], n_columns: int) -> str:
    """Say which of the columns the model saw."""
    listed = ", ".join(repr(names[k]) if names else str(k) for k in seen)
    columns = f"column{'s' if len(seen) > 1 else ''} {listed}"
    what = columns if names else f"{columns} of the observations" if n_columns > 1 else "the series"
    return printable(f"The model saw {what}, since a replay gives back the rows")


def if_whole(transmat: Array) -> str:
    """Give the P of a smoothed log that seems to have been cut, were it whole."""
    return (
        "The log seems to have been cut from a longer one. If its last row is the end of the "
        f"series all the same, P has the diagonal {_diagonal(transmat)}."
    )


def _diagonal(transmat: Array) -> str:
    return ", ".join(f"{entry:.6f}" for entry in transmat.diagonal())
