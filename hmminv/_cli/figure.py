"""The figure of ``hmminv fit --plot``."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from .._inverse_filter import InverseHMMFilter
from .._inversion.verdict.report import found_no_filter
from ..io._files import replacing
from .display import tell
from .sequences import Sequences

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


def save_figure(name: str, inverse: InverseHMMFilter, log: Sequences) -> None:
    """Draw the beliefs, and if a filter was found, its model and its residuals."""
    if not inverse.report_.trusted and Path(name).exists():
        tell(f"{name}: Kept as it was, because this fit is not trusted. Name a new file to see it.")
        return
    # Imported late, because matplotlib is an extra.
    from matplotlib.figure import Figure

    from ..plot import BeliefSimplexDisplay, ModelDisplay, ResidualDisplay

    figure = Figure(figsize=(14, 8), layout="constrained")
    names, title = log.state_names or None, f"Verdict: {inverse.status_}"
    if found_no_filter(inverse.report_):
        BeliefSimplexDisplay(log.tables, state_names=names).plot(figure.subplots())
        title += ". No filter was found, so only its beliefs are drawn."
    else:
        axes = figure.subplot_mosaic("SM;RR", width_ratios=[2, 3], height_ratios=[3, 2])
        BeliefSimplexDisplay.from_estimator(inverse, log.tables, state_names=names, ax=axes["S"])
        ModelDisplay.from_estimator(inverse, state_names=names, ax=axes["M"])
        ResidualDisplay.from_estimator(inverse, log.tables, ax=axes["R"])
    figure.suptitle(title)
    with replacing(name) as stream:
        figure.savefig(stream, format=Path(name).suffix[1:].lower())
