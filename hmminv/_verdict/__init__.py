"""From what an engine has found to a status and to words. No other package words a verdict.

An engine returns a ``Verdict`` of coded findings. ``causes.py`` and ``sentences.py`` have the words
of each code, and ``wording.py`` fills them in with the table's own names.
"""

from .calibration import CalibrationReport, CalibrationVerdict, word_calibration
from .causes import CAUSES, ERROR_REMEDIES
from .findings import (
    ESTIMATED,
    LEVELS,
    NO_FIT,
    PROVEN,
    UNKNOWN,
    WARNINGS,
    Basis,
    Finding,
    Verdict,
    found_no_filter,
    that_apply,
)
from .report import Report, combined
from .wording import command_remedy, spell_options, word
