"""The verdict and the errors in the command's own terms: its options, and the user's files."""

import shlex
from argparse import Namespace

from .._core.causes import CAUSES
from .._core.report import Report, revised
from .._printable import printable

# For the causes of a LogError.
MEND_ROW = "Mend the row, or leave it empty to mark a gap."
ERROR_REMEDIES = {
    "bad_sum": MEND_ROW,
    "not_finite": f"{MEND_ROW} If these are log-probabilities, give --scale log.",
    "negative": f"{MEND_ROW} If the log is that noisy, give --noise. If it holds percentages "
    "or logarithms, give --scale.",
    "not_normalised": "Name the column of every state, and no other, with --columns.",
    "scale": "Say how the probabilities are written with --scale.",
    "transposed": "Save one belief per row.",
    "too_few_rows": "Give a longer log. If it was cut at the wrong rows, name its columns with "
    "--step and --sequence, or give none for either.",
    "too_many_states": "Merge states, or choose fewer with --columns.",
}


def remedy_for(report: Report) -> str:
    """Return the remedy in terms of the command's options."""
    return CAUSES[report.cause].command or report.remedy


def format_verdict(report: Report, no_filter_remedy: str = "") -> str:
    """Return the report, with the remedy that the command has for its cause."""
    remedy = no_filter_remedy if report.cause == "no_filter" else remedy_for(report)
    return str(revised(report, remedy=remedy))


def advise_on_no_filter(noise: float | None, has_sequences: bool) -> str:
    """Name the options that have not been tried on a log that no filter explains."""
    advice = {
        "If the file holds several sequences, name their ids with --sequence.": not has_sequences,
        CAUSES["no_filter"].command: True,
        "If the log is merely noisy, give --noise.": noise is None,
    }
    return " ".join(sentence for sentence, applies in advice.items() if applies)


def suggest_invert(arguments: Namespace) -> str:
    """Spell out the command that works out the sensor and the kind of the same rows."""
    words = ["hmminv", "invert", *arguments.files]
    for option in ("columns", "step", "sequence", "scale", "noise", "encoding", "sheet"):
        if (value := getattr(arguments, option)) is not None:
            words += [f"--{option}", str(value)]
    return (
        "If the log is of another kind, or the model saw numbers as regime-switching models do, "
        f"this finds out and estimates P:\n  {printable(shlex.join(words))}"
    )
