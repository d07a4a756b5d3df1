"""What the figure of a result shares with the Displays of ``plot``."""

from .panels import Panel, draw_panel
from .style import (
    BLUE,
    CAUTIONS,
    GREEN,
    GREY,
    VERMILION,
    check_axes,
    get_axes,
    literal,
    new_figure,
    series_style,
)
