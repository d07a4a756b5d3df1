"""The figure of ``--plot``, and the check of any file that a command is to write."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..io import replacing

FORMATS = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")


def check_path(option: str, name: str, inputs: Sequence[str]) -> None:
    """Refuse, before the fit takes its time, a file that cannot or must not be written."""
    path = Path(name)
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{option} {name}: Name a file in a directory that exists.")
    if path.exists() and any(Path(log).exists() and path.samefile(log) for log in inputs):
        raise ValueError(f"{option} {name}: That is one of the logs. Choose another name.")


def check_figure_path(name: str, inputs: Sequence[str]) -> None:
    """Refuse a figure that cannot be drawn or written."""
    if Path(name).suffix.lower() not in FORMATS:
        raise ValueError(f"--plot {name}: End the name in one of {', '.join(FORMATS)}.")
    check_path("--plot", name, inputs)
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib. Install it with: pip install matplotlib")


def save_figure(name: str, draw: Callable[[Any], None]) -> None:
    """Let ``draw`` fill a figure, and write it."""
    # Imported late, because matplotlib is an extra.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 8), layout="constrained")
    draw(figure)
    with replacing(name) as stream:
        figure.savefig(stream, format=Path(name).suffix[1:].lower())
