"""What all Displays share: their axes, colours and markers."""

from typing import Any

from .._printable import printable

# Okabe and Ito's palette for colour-blind readers, without the yellow that fades on white.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"
# One marker more than there are colours, so that 56 series pass before a pair repeats.
MARKERS = "o^sDvP*<"
# What a title says of a part with each basis.
CAUTIONS = {"proven": "", "given": "", "estimated": " (estimated)", "unknown": " (not trusted)"}


def literal(label: Any) -> str:
    """Keep control characters out of a figure, and text between dollar signs from being math."""
    return "\n".join(map(printable, str(label).split("\n"))).replace("$", r"\$")


def series_style(index: int) -> dict[str, Any]:
    """Return a colour and a marker, so that no series is told by its colour alone."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def check_axes(ax: Any) -> None:
    """Refuse to go on without matplotlib, or with an ``ax`` that is neither an Axes nor None."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install hmminv with its plot extra: pip install 'hmminv[plot]'"
        ) from error
    if not (ax is None or isinstance(ax, Axes)):
        raise ValueError(f"ax is a {type(ax).__name__}. Pass one matplotlib Axes, or None.")


def get_axes(ax: Any, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    """Return ``ax``, or for None the Axes of a new pyplot figure of ``size`` inches."""
    check_axes(ax)
    return new_figure(size).subplots() if ax is None else ax


def new_figure(size: tuple[float, float] | None = None) -> Any:
    """Return an empty figure of pyplot."""
    check_axes(None)
    # pyplot chooses a window system and keeps global state; callers with axes need neither.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")
