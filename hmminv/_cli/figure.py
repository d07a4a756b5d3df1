"""The figure of ``hmminv fit --plot``."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..io._files import replacing
from .display import tell

FORMATS = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")


def check_figure_path(name: str, inputs: Sequence[str]) -> None:
    """Refuse, before the fit takes its time, a figure that cannot or must not be written."""
    path = Path(name)
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"--plot {name}: End the name in one of {', '.join(FORMATS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"--plot {name}: Name a file in a directory that exists.")
    if path.exists() and any(Path(log).exists() and path.samefile(log) for log in inputs):
        raise ValueError(f"--plot {name}: That is one of the logs. Choose another name.")
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib. Install it with: pip install matplotlib")


def save_figure(name: str, trusted: bool, draw: Callable[[Any], None]) -> None:
    """Let ``draw`` fill a figure, and write it."""
    if not trusted and Path(name).exists():
        tell(f"{name}: Kept as it was, because this fit is not trusted. Name a new file to see it.")
        return
    # Imported late, because matplotlib is an extra.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 8), layout="constrained")
    draw(figure)
    with replacing(name) as stream:
        figure.savefig(stream, format=Path(name).suffix[1:].lower())
