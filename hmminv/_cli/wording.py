"""The verdict and the errors in the command's own terms: its options, and the user's files."""

import shlex
from argparse import Namespace
from dataclasses import replace

from .._core.report import Report
from .._printable import printable

KNOWN_P = "If P is known, pass it to InverseHMMFilter in Python."
INVERT = "To find the likeliest kind, run hmminv invert without --kind."
CALIBRATE = (
    "In Python, calibrate the sensor with RemoteSensorCalibrator, or split a log whose filter "
    "changed with FilterChangeDetector."
)
# For the causes whose own words speak of Python's parameters.
REASONS = {
    "noise_understated": "A filter fits, but the log is noisier than --noise states.",
    "too_many_symbols": "The log needs more symbols than --symbols allows.",
}
REMEDIES = {
    "too_few_updates": f"Record a longer or more varied log. {KNOWN_P}",
    "too_few_per_symbol": "Record a longer log.",
    "too_noisy": f"Log more digits or more rows. {KNOWN_P}",
    "hidden_entries": "Log more digits, or give --symbols and --noise if you know them.",
    "rare_or_outlier": "Record a longer log. If a sequence starts at that row, mark it with "
    "--step or --sequence; if the row is bad, leave it empty.",
    "singular_transmat": KNOWN_P,
    "more_symbols_than_states": CALIBRATE,
    "dependent_columns": CALIBRATE,
    "proportional_columns": "Leave --symbols out to recover the merged symbols.",
    "deterministic_sensor": f"Count the transitions between the symbols. {KNOWN_P}",
    "unvisited_state": "Record a log that visits every state, or name the others with --columns.",
    "cut_short": f"Give whole sequences, up to their last rows. {KNOWN_P}",
    "rival_endings": f"Give a further sequence that ends otherwise. {KNOWN_P}",
    "ambiguous_kind": f"Give --kind if you know how the log was written. {INVERT}",
    "other_kind": f"{INVERT} If your kind is right, leave the bad rows empty, or give --noise.",
    "inconclusive": "Log more digits or more varied rows, or give what is known with --kind, "
    f"--symbols or --noise. {KNOWN_P}",
    "noise_understated": "Raise --noise, or leave it out.",
    "too_many_symbols": "Raise --symbols, or leave it out. If the filter changed during the log, "
    "fit each part by itself.",
    "wrong_kind": INVERT,
    "no_fixed_point": f"Check that the rows are in time order. {INVERT}",
    "rare_regime": "Record a longer log.",
    "unexplained_stretch": "Fit the parts of the log one by one, or leave those rows empty.",
}
# Where ``hmminv invert`` has a remedy of its own.
INVERT_REMEDIES = {
    "ambiguous_kind": "Give --kind if you know how the log was written.",
    "wrong_kind": "Leave --kind out.",
    "no_fixed_point": "If the rows are out of order, name their time with --step.",
    "no_filter": "Merge states, or choose fewer with --columns, to get P for any sensor.",
    "no_dynamics": "If the rows are out of order, name their time with --step. If a model wrote "
    "them in this order, give --kind to get P as an estimate.",
}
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


def format_verdict(report: Report, no_filter_remedy: str = "") -> str:
    """Return the report, with the remedy that the command has for its cause."""
    remedies = {**REMEDIES, "no_filter": no_filter_remedy}
    reason = REASONS.get(report.cause, report.reason)
    remedy = remedies.get(report.cause, report.remedy)
    return str(replace(report, reason=reason, remedy=remedy))


def advise_on_no_filter(noise: float | None, has_sequences: bool) -> str:
    """Name the options that have not been tried on a log that no filter explains."""
    advice = {
        "If the file holds several sequences, name their ids with --sequence.": not has_sequences,
        "If the rows are out of order, name their time with --step.": True,
        "If the filter depends on actions, name their column with --actions.": True,
        "If the log is merely noisy, give --noise.": noise is None,
    }
    return " ".join(sentence for sentence, applies in advice.items() if applies)


def suggest_invert(arguments: Namespace) -> str:
    """Spell out the command that works out the sensor and the kind of the same rows."""
    words = ["hmminv", "invert", *arguments.files]
    for option in ("columns", "step", "sequence", "scale", "noise", "encoding"):
        if (value := getattr(arguments, option)) is not None:
            words += [f"--{option}", str(value)]
    return (
        "If the log is of another kind, or the model saw numbers as regime-switching models do, "
        f"this finds out and estimates P:\n  {printable(shlex.join(words))}"
    )
