"""The verdict on a fit, and its wording."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._typing import Array

TRUSTED = ("exact", "approximate")
# Row numbers that are spelled out in print.
MAX_LISTED = 8


class Cause(NamedTuple):
    """A verdict's status, and templates for its reason and its remedy."""

    status: str
    reason: str
    remedy: str


CAUSES = {
    "exact": Cause(
        "exact", "The model reproduces the log to round-off, and no nearby one does.", ""
    ),
    "approximate": Cause(
        "approximate",
        "The model reproduces the log to its rounding or noise, {noise:.2g}. "
        "The largest standard error is {stderr:.2g}.",
        "",
    ),
    "too_few_updates": Cause(
        "unidentifiable",
        "Too few updates, or too alike ones: other models fit the {n_distinct} distinct updates "
        "as well.",
        "Record a longer or more varied log, or pass transmat= if P is known.",
    ),
    "too_few_per_symbol": Cause(
        "unidentifiable",
        "Too few updates of some symbol, or wrong labels: its nullspaces do not intersect in "
        "one line. That takes {n_states} + 1 varied updates of every symbol.",
        'Use refinement="joint", which needs fewer, or record a longer log.',
    ),
    "too_noisy": Cause(
        "unidentifiable",
        "Too few updates for this rounding or noise ({noise:.2g}): standard errors reach "
        "{stderr:.2g}.",
        "Log more digits or more rows, or pass transmat= if P is known.",
    ),
    "unseen_symbol": Cause(
        "unidentifiable",
        "An unseen symbol: the likelihoods of the {n_seen} symbols in the log cannot sum to 1, so "
        "another one never occurred. B's columns are known only up to scale.",
        "Record a longer log, in which every symbol occurs.",
    ),
    "rare_or_outlier": Cause(
        "unidentifiable",
        "The log cannot tell whether the update at {rows} shows a rare symbol or an outlier, "
        "and B depends on which.",
        "Record a longer log, mark breaks with time=, or pass symbols= for that row.",
    ),
    "singular_transmat": Cause(
        "unidentifiable",
        "P is singular, or nearly: the filter forgets part of each belief, and with it the "
        "scales of P and B.",
        "Pass transmat= if P is known.",
    ),
    "more_symbols_than_states": Cause(
        "unidentifiable",
        "More symbols than states ({n_seen} against {n_states}): B's columns are known only up to "
        "scale. B is the likeliest one, assuming that the filter matches its input.",
        "Calibrate the sensor from the symbols with RemoteSensorCalibrator. If the filter "
        "changed during the log, split it with FilterChangeDetector.",
    ),
    "dependent_columns": Cause(
        "unidentifiable",
        "The columns of B are linearly dependent, or nearly, so they are known only up to scale. "
        "B is the likeliest one, assuming that the filter matches its input.",
        "Calibrate the sensor from the symbols with RemoteSensorCalibrator. If the filter "
        "changed during the log, split it with FilterChangeDetector.",
    ),
    "proportional_columns": Cause(
        "unidentifiable",
        "The beliefs tell only {n_kinds} of the {n_symbols} symbols apart. Symbols with "
        "proportional columns of B move the filter alike, and act as one{or_unseen}.",
        "Fit with n_symbols={n_kinds} to recover the merged symbols.",
    ),
    "uninformative_sensor": Cause(
        "unidentifiable",
        "An uninformative sensor: every update has the same likelihoods, so the filter only "
        "predicts, or saw one symbol throughout.",
        "Check that the filter receives observations, and record a log in which they vary.",
    ),
    "deterministic_sensor": Cause(
        "unidentifiable",
        "A deterministic sensor: every belief is certain of one state, so the log holds no "
        "trace of P.",
        "Pass transmat= if P is known, or count transitions between the labels.",
    ),
    "unvisited_state": Cause(
        "unidentifiable",
        "A state was never visited: the beliefs give no mass to state {states}, so the log says "
        "nothing of its rows of P and B.",
        "Record a log that visits every state, or leave that column out.",
    ),
    "no_filter": Cause(
        "mismatch",
        "No filter was found that explains the log. Likely causes: smoothed beliefs (hmmlearn's "
        "predict_proba does smoothing); predicted beliefs, logged before the observation; "
        "continuous observations; shuffled or random rows; a filter that changed{or_given}.",
        'Pass filtered beliefs in time order: see "Getting filtered beliefs" in the manual '
        "(docs/filtered_beliefs.rst). If the log is merely noisy, state noise=.",
    ),
    "noise_understated": Cause(
        "mismatch",
        "A filter fits, but only to {noise:.2g}: the log is noisier than noise= states.",
        "Raise noise, or leave it None.",
    ),
    "too_many_symbols": Cause(
        "mismatch",
        "The log needs at least {n_needed} symbols, but n_symbols={n_symbols}.",
        "Raise n_symbols, or leave it None. If the filter changed during the log, split it with "
        "FilterChangeDetector.",
    ),
    "unexplained_stretch": Cause(
        "mismatch",
        "One filter explains most of the log, but not rows {first} to {last}.",
        "Split the log with FilterChangeDetector, or set those rows to NaN.",
    ),
}


def _no_rows() -> Array:
    return np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The verdict of :class:`InverseHMMFilter`. Print it for a few plain lines.

    Attributes
    ----------
    status : {"exact", "approximate", "unidentifiable", "mismatch"}
    cause : str
        A fixed name for the reason, such as ``"unseen_symbol"``; the manual lists them.
    reason, remedy : str
        What was found, and what to do about it.
    transmat_trusted, emissionprob_trusted, symbols_trusted : bool
        Which results hold. Trust in the symbols covers the rows not labelled -1.
    n_updates : int
        The number of rows that have a predecessor.
    unexplained_rows : ndarray
        Rows whose update no symbol explains. The next four say why.
    repeated_rows : ndarray
        Copies of the row above.
    dropped_rows : ndarray
        Rows that are two updates away from the row above.
    corrupted_rows : ndarray
        Rows that stand in the place of the right one. Each also spoils the next row's label.
    break_rows : ndarray
        The rest: unmarked breaks, or symbols that occur once.
    ambiguous_rows : ndarray
        Rows that more than one symbol explains.
    notes : tuple of str
        Assumptions, and what the log cannot tell.
    """

    status: str
    cause: str
    reason: str
    remedy: str
    transmat_trusted: bool
    emissionprob_trusted: bool
    symbols_trusted: bool
    n_updates: int
    unexplained_rows: Array = field(default_factory=_no_rows)
    repeated_rows: Array = field(default_factory=_no_rows)
    dropped_rows: Array = field(default_factory=_no_rows)
    corrupted_rows: Array = field(default_factory=_no_rows)
    break_rows: Array = field(default_factory=_no_rows)
    ambiguous_rows: Array = field(default_factory=_no_rows)
    notes: tuple[str, ...] = ()

    @property
    def trusted(self) -> bool:
        """Whether the status is ``"exact"`` or ``"approximate"``."""
        return self.status in TRUSTED

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.remedy:
            lines.append(f"Remedy: {self.remedy}")
        parts = {
            "P": self.transmat_trusted,
            "B": self.emissionprob_trusted,
            "symbols": self.symbols_trusted,
        }
        lists = (
            (title, [name for name, trusted in parts.items() if trusted == wanted])
            for title, wanted in (("Trusted", True), ("Not trusted", False))
        )
        lines.append(" ".join(f"{title}: {', '.join(names)}." for title, names in lists if names))
        left_out = {
            "a break or an outlier at": self.break_rows,
            "a dropped row before": self.dropped_rows,
            "a repeat at": self.repeated_rows,
            "a corrupted belief at": self.corrupted_rows,
            "several possible symbols at": self.ambiguous_rows,
        }
        found = [f"{kind} {list_rows(rows)}" for kind, rows in left_out.items() if rows.size]
        if found and self.cause != "no_filter":
            lines.append(f"Labelled -1 and kept out of the fit: {'; '.join(found)}.")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def list_rows(rows: Array) -> str:
    """Spell out the first few row numbers."""
    more = f" and {len(rows) - MAX_LISTED} more" if len(rows) > MAX_LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:MAX_LISTED]))}{more}"
