"""One result for every fit, and its forms: text, HTML, a figure, and the keys of the JSON."""

from .contents import Contents, Members
from .layout import Listing, Section, as_html, as_text, format_table
from .replay import SeriesModel, replayed
from .result import Result
from .stored import FORMAT_VERSION, from_json, to_json
from .summary import short
