"""From files, frames or arrays to one result: ``hmminv.invert``, which the command calls too."""

from .api import invert
from .solving import Request, solve
