"""Each cause of a verdict, with its status, its reason and its remedy."""

from typing import Any, NamedTuple

from ..._core.rows.log import Log
from ..task import Task

OTHER_KINDS = {
    "filtered": "filtered beliefs; ",
    "smoothed": "smoothed beliefs (hmmlearn's predict_proba does smoothing); ",
    "predicted": "predicted beliefs, logged before the observation; ",
}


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
    "hidden_entries": Cause(
        "unidentifiable",
        "A filter fits, but rounding or noise ({noise:.2g}) hides much of the log. A rare symbol "
        "may have been merged with another, made up, or taken for breaks.",
        "Log more digits, or pass n_symbols= and noise= if you know them.",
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
        "scale. B is the likeliest one.",
        "Calibrate the sensor from the symbols with RemoteSensorCalibrator. If the filter "
        "changed during the log, split it with FilterChangeDetector.",
    ),
    "dependent_columns": Cause(
        "unidentifiable",
        "The columns of B are linearly dependent, or nearly, so they are known only up to scale. "
        "B is the likeliest one.",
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
        "A deterministic sensor: each observation leaves the filter certain of one state, so the "
        "log does not pin P down.",
        "Pass transmat= if P is known, or count transitions between the labels.",
    ),
    "unvisited_state": Cause(
        "unidentifiable",
        "A state was never visited: the beliefs give no mass to state {states}, so the log says "
        "nothing of its rows of P and B.",
        "Record a log that visits every state, or leave that column out.",
    ),
    "cut_short": Cause(
        "unidentifiable",
        "The smoothed log does not end as a sequence does: it was cut from a longer run, a "
        "symbol never occurs inside it, or its last row is too near zero in some state. Only the "
        "end of a sequence fixes the scales of P and B, so these are the likeliest ones.",
        "Pass whole sequences, up to their last rows, or transmat= if P is known.",
    ),
    "rival_endings": Cause(
        "unidentifiable",
        "The last row of the smoothed log has {n_endings} readings, each with another last symbol, "
        "P and B. These are the likeliest ones.",
        "Pass symbols= with the last row's symbol and another row of it, a further sequence that "
        "ends otherwise, or transmat= if P is known.",
    ),
    "certain_transition": Cause(
        "unidentifiable",
        "Some states pass all their mass on to others, or nearly all. Smoothing then spreads each "
        "observation over the neighbouring rows, and no pair of rows shows which step saw what.",
        "Log filtered beliefs, or more digits.",
    ),
    "ambiguous_kind": Cause(
        "unidentifiable",
        "The log is explained both as {kind} and as {rival} beliefs, by models that differ. "
        "This is the {kind} one.",
        "Pass kind= if you know how the log was written, or log more digits.",
    ),
    "other_kind": Cause(
        "unidentifiable",
        "A filter explains most of the log as {kind} beliefs, but another explains more of it, or "
        "explains it more closely, as {rival} beliefs.",
        'Pass kind="{rival}". If it is surely {kind}, set its bad rows to NaN, or state noise=.',
    ),
    "inconclusive": Cause(
        "unidentifiable",
        "No filter was found that explains the log as {kinds} beliefs, but the log may be sound: "
        "{obstacle}. Otherwise the likely causes are {other_kinds}continuous observations; "
        "rows that are scattered by a tool that subsamples them.",
        "{try_auto}Log more digits or more varied rows, or pass what is known: transmat=, "
        "n_symbols= or noise=. A solver with a higher max_starts is allowed more work.",
    ),
    "no_filter": Cause(
        "mismatch",
        "No filter was found that explains the log as {kinds} beliefs. Likely causes: {other_kinds}"
        "continuous observations; {stacked}a filter that depends on actions, or that changed; "
        "rows that are random, out of time order, or scattered by a tool that subsamples them"
        "{or_given}.",
        '{try_auto}Pass beliefs in time order{mark_sequences}: see "Kinds of log" in the manual '
        "(docs/kinds.rst).{state_noise}",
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


MATCHED_SCALES = (
    "The model was trained on this series, or matches it, so that it expects each symbol as often "
    "as it occurred."
)
# The parts for which, under these causes, the fit gives the likeliest of the possible scales.
LIKELIEST = {
    "more_symbols_than_states": ("emissionprob",),
    "dependent_columns": ("emissionprob",),
    "cut_short": ("transmat", "emissionprob"),
    "rival_endings": ("transmat", "emissionprob"),
}


def wording(cause: str, facts: dict[str, Any]) -> tuple[str, str, str, str]:
    """Return the status, the cause, the reason and the remedy."""
    status, reason, remedy = CAUSES[cause]
    return status, cause, reason.format(**facts), remedy.format(**facts)


def no_filter_facts(tried: list[str], log: Log, task: Task) -> dict[str, Any]:
    """Return the words for a log that none of the kinds ``tried`` explains."""
    given = {
        "transmat=": task.transmat_is_known,
        "symbols=": log.known is not None,
        "noise level": task.noise_is_given,
        "number of symbols": task.n_symbols is not None,
    }
    names = " or ".join(name for name, is_given in given.items() if is_given)
    unmarked = len(log.ends) == 1
    return {
        "kinds": " or ".join(tried),
        "other_kinds": "".join(words for kind, words in OTHER_KINDS.items() if kind not in tried),
        "stacked": "several sequences stacked as one; " * unmarked,
        "mark_sequences": ", with time= to mark the sequences" * unmarked,
        "state_noise": " If the log is merely noisy, state noise=." * (not task.noise_is_given),
        "or_given": names and f"; a wrong {names}",
        "try_auto": 'If the kind of log is in doubt, try kind="auto". ' * (len(tried) == 1),
    }
