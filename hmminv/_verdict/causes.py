"""Each cause of a verdict, with its status and all its words, for Python and for the command."""

from typing import NamedTuple


class Cause(NamedTuple):
    """A status, and templates for the words.

    ``command`` is the remedy in terms of the command's options, where that differs. ``assumes`` is
    the code of what a part rests on if this cause leaves it estimated. ``name`` is what the report
    calls the cause, where two of them share one.
    """

    status: str
    reason: str
    remedy: str = ""
    command: str = ""
    assumes: str = ""
    name: str = ""


KNOWN_P = "If P is known, pass it to InverseHMMFilter in Python."
INVERT = "To find the likeliest kind, run hmminv invert without --kind."
COUNT = "If you know the true states, count the symbols in each."
FILTERED_TOOLS = (
    "{is_filtered:? RemoteSensorCalibrator does that, and can do without the states. If the filter "
    "changed during the log, split it with FilterChangeDetector.}"
)
WIDER_SEARCH = (
    "{has_pattern:?Allow every transition that is in doubt in transmat_pattern, and staying in a "
    'state. }{is_one_kind:?If the kind of log is in doubt, try kind="auto". }'
)
FLAT = (
    "The log proves P: with it, the log-likelihoods of the steps span {rank} of their "
    "{n_dimensions} dimensions"
)
GIVEN = "The model was given, and it explains the log."
TOO_FEW = Cause(
    "unidentifiable",
    "Too few updates, or too alike ones: other models fit the {n_distinct} distinct updates "
    "as well.",
    "Record a longer or more varied log, or pass transmat= if P is known.",
    f"Record a longer or more varied log. {KNOWN_P}",
    "near_fit",
)

CAUSES = {
    # A discrete sensor: the model is proven.
    "exact": Cause("exact", "The model reproduces the log to round-off, and no nearby one does."),
    "approximate": Cause(
        "approximate",
        "The model reproduces the log to its rounding or noise, {noise:.2g}. "
        "The largest standard error is {stderr:.2g}.",
    ),
    # The model does not explain the log.
    "no_filter": Cause(
        "mismatch",
        "No filter was found that explains the log as {kinds:choices} beliefs. Likely causes: "
        "{kinds:other_kinds}continuous observations; {is_one_run:?several sequences stacked as "
        "one; }a filter that depends on actions, or that changed; rows that are random, out of "
        "time order, or scattered by a tool that subsamples them"
        "{given:?; a wrong }{given:choices}.",
        WIDER_SEARCH
        + "Pass beliefs in time order{is_one_run:?, with time= to mark the sequences}: "
        'see "Kinds of log" in the manual (docs/recover.rst).{has_noise:~ If the log is merely '
        "noisy, state noise=.}",
        "Name {is_one_run:?the ids of any sequences with --sequence, and }the time with --step. "
        "{has_noise:~If the log is merely noisy, give --noise. }If the filter depends on actions, "
        "name their column with --actions; each row must name the action that was taken before it.",
    ),
    "inconclusive": Cause(
        "unidentifiable",
        "No filter was found that explains the log as {kinds:choices} beliefs, but the log may be "
        "sound: {obstacle}. Otherwise the likely causes are {kinds:other_kinds}continuous "
        "observations; rows that are scattered by a tool that subsamples them.",
        WIDER_SEARCH + "Log more digits or more varied rows, or pass what is known: transmat=, "
        "n_symbols= or noise=. A solver with a higher max_starts is allowed more work.",
        "Log more digits or more varied rows, or give what is known with --kind, --symbols or "
        f"--noise. {KNOWN_P}",
    ),
    "noise_understated": Cause(
        "mismatch",
        "A filter fits, but only to {residual:.2g}: the log is noisier than was stated.",
        "Raise noise, or leave it None.",
        "Raise --noise, or leave it out.",
    ),
    "too_many_symbols": Cause(
        "mismatch",
        "The log needs at least {n_needed} symbols, but {n_symbols} were stated.",
        "Raise n_symbols, or leave it None. If the filter changed during the log, split it with "
        "FilterChangeDetector.",
        "Raise --symbols, or leave it out. If the filter changed during the log, fit each part by "
        "itself.",
    ),
    "unexplained_stretch": Cause(
        "mismatch",
        "One filter explains most of the log, but not {stretch:span}.",
        "Split the log with FilterChangeDetector, or set those rows to NaN.",
        "Fit the parts of the log one by one, or leave those rows empty.",
    ),
    # A part is not pinned down.
    "too_few_updates": TOO_FEW,
    "large_errors": TOO_FEW._replace(name="too_few_updates"),
    "too_few_per_symbol": Cause(
        "unidentifiable",
        "Too few updates of some symbol, or wrong labels: its nullspaces do not intersect in "
        "one line. That takes {n_states} + 1 varied updates of every symbol.",
        'Use refinement="joint", which needs fewer, or record a longer log.',
        "Record a longer log.",
    ),
    "too_noisy": Cause(
        "unidentifiable",
        "Too few updates for this rounding or noise ({noise:.2g}): standard errors reach "
        "{stderr:.2g}.",
        "Log more digits or more rows, or pass transmat= if P is known.",
        f"Log more digits or more rows. {KNOWN_P}",
        "near_fit",
    ),
    "unseen_symbol": Cause(
        "unidentifiable",
        "An unseen symbol: the likelihoods of the {n_seen} symbols in the log cannot sum to 1, so "
        "another one never occurred. B's columns are known only up to scale.",
        "Record a longer log, in which every symbol occurs.",
        assumes="real_symbols",
    ),
    "singular_transmat": Cause(
        "unidentifiable",
        "P is singular, or nearly: the filter forgets part of each belief, and with it the "
        "scales of P and B.",
        "Pass transmat= if P is known.",
        KNOWN_P,
        "matched_scales",
    ),
    "more_symbols_than_states": Cause(
        "unidentifiable",
        "More symbols than states ({n_symbols} against {n_states}): B's columns are known only up "
        "to scale. B is the likeliest one.",
        COUNT + FILTERED_TOOLS,
        COUNT,
        "matched_scales",
    ),
    "dependent_columns": Cause(
        "unidentifiable",
        "The columns of B are linearly dependent, or nearly, so they are known only up to scale. "
        "B is the likeliest one.",
        COUNT + FILTERED_TOOLS,
        COUNT,
        "matched_scales",
    ),
    "proportional_columns": Cause(
        "unidentifiable",
        "The beliefs tell only {n_apart} of the {n_symbols} symbols apart. Symbols with "
        "proportional columns of B move the filter alike, and act as one"
        "{sums_tell:~; or else a symbol is unseen}.",
        "Fit with n_symbols={n_apart} to recover the merged symbols.",
        "Leave --symbols out to recover the merged symbols.",
        "merged_labels",
    ),
    "uninformative_sensor": Cause(
        "unidentifiable",
        "An uninformative sensor: every update has the same likelihoods, so the filter only "
        "predicts, or saw one symbol throughout.",
        "Check that the filter receives observations, and record a log in which they vary.",
        assumes="only_predicts",
    ),
    "deterministic_sensor": Cause(
        "unidentifiable",
        "A deterministic sensor: each observation leaves the filter certain of one state, so the "
        "log does not pin P down.",
        "Pass transmat= if P is known, or count transitions between the labels.",
        f"Count the transitions between the symbols. {KNOWN_P}",
        "real_symbols",
    ),
    "unvisited_state": Cause(
        "unidentifiable",
        "A state was never visited: the beliefs give no mass to {states:states}, so the log says "
        "nothing of its rows of P and B.",
        "Record a log that visits every state, or leave that column out.",
        "Record a log that visits every state, or name the others with --columns.",
    ),
    "certain_transition": Cause(
        "unidentifiable",
        "Some states pass all their mass on to others, or nearly all. Smoothing then spreads each "
        "observation over the neighbouring rows, and no pair of rows shows which step saw what.",
        "Log filtered beliefs, or more digits.",
        assumes="near_fit",
    ),
    "unfinished": Cause(
        "unidentifiable",
        "A filter explains the steps, but the fit reached its bound on work before it had settled "
        "the scales of P and B. These are the likeliest ones.",
        "Allow more work with solver=SharedTransitionSolver(max_starts=600).",
        "In Python, a solver with a higher max_starts is allowed more work.",
        "matched_scales",
    ),
    # The log is not clear enough for those tests.
    "hidden_entries": Cause(
        "unidentifiable",
        "A filter fits, but rounding or noise ({noise:.2g}) hides much of the log. A rare symbol "
        "may have been merged with another, made up, or taken for breaks.",
        "Log more digits, or pass n_symbols= and noise= if you know them.",
        "Log more digits, or give --symbols and --noise if you know them.",
        "real_symbols",
    ),
    "failing_steps": Cause(
        "unidentifiable",
        "A filter explains most of the log, but the {n_failing:,} steps that it does not are too "
        "many to be faults, or lie together. Rows may be missing, or be another model's.",
        "Mark gaps and the starts of sequences with time=, and fit each model's rows by itself.",
        "Mark gaps and the starts of sequences with --step and --sequence, and fit each model's "
        "rows by itself.",
        "gaps_or_restarts",
    ),
    # A rival describes the log about as briefly.
    "cut_short": Cause(
        "unidentifiable",
        "The smoothed log does not end as a sequence does: it was cut from a longer run, a "
        "symbol never occurs inside it, or its last row is too near zero in some state. Only the "
        "end of a sequence fixes the scales of P and B, so these are the likeliest ones.",
        "Pass whole sequences, up to their last rows, or transmat= if P is known.",
        f"Give whole sequences, up to their last rows. {KNOWN_P}",
        "matched_scales",
    ),
    "unconfirmed_ending": Cause(
        "unidentifiable",
        "Nothing confirms that the last row of the smoothed log ends its sequence. If it does, P "
        "and B are as sharp as the log's digits. The standard errors also cover a log that was cut "
        "from a longer run.",
        "Pass a further sequence, or transmat= if P is known.",
        f"Give a further sequence. {KNOWN_P}",
        "whole_or_matched",
    ),
    "rival_endings": Cause(
        "unidentifiable",
        "The last row of the smoothed log has {n_endings} readings, each with another last symbol, "
        "P and B. These are the likeliest ones.",
        "Pass symbols= with the last row's symbol and another row of it, a further sequence that "
        "ends otherwise, or transmat= if P is known.",
        f"Give a further sequence that ends otherwise. {KNOWN_P}",
        "matched_scales",
    ),
    "rare_or_outlier": Cause(
        "unidentifiable",
        "The log cannot tell whether the update at {rows:rows} shows a rare symbol or an outlier, "
        "and B depends on which.",
        "Record a longer log, mark breaks with time=, or pass symbols= for that row.",
        "Record a longer log. If a sequence starts at that row, mark it with --step or "
        "--sequence; if the row is bad, leave it empty.",
        "no_further_symbol",
    ),
    "ambiguous_kind": Cause(
        "unidentifiable",
        "The log is explained both as {kind} and as {rival} beliefs, by models that differ. "
        "This is the {kind} one.",
        "Pass kind= if you know how the log was written, or log more digits.",
        f"Give --kind if you know how the log was written. {INVERT}",
        "not_the_rival",
    ),
    "other_kind": Cause(
        "unidentifiable",
        "A filter explains most of the log as {kind} beliefs, but another explains more of it, or "
        "explains it more closely, as {rival} beliefs.",
        'Pass kind="{rival}". If it is surely {kind}, set its bad rows to NaN, or state noise=.',
        f"{INVERT} If your kind is right, leave the bad rows empty, or give --noise.",
    ),
    # Any sensor.
    "exact_flat": Cause("exact", f"{FLAT}, to round-off.", name="exact"),
    "approximate_flat": Cause(
        "approximate",
        f"{FLAT}, to the log's rounding or noise. The largest standard error is {{stderr:.2g}}.",
        name="approximate",
    ),
    "exact_sides": Cause("exact", "{grounds}, to round-off. That proves P.", name="exact"),
    "approximate_sides": Cause(
        "approximate",
        "{grounds}, to within the digits. That proves P, with standard errors up to {stderr:.2g}.",
        name="approximate",
    ),
    "partly_pinned": Cause(
        "estimated",
        "{grounds}, which pins P down in part. The rest is what training on these rows would give.",
    ),
    "no_constant_transmat": Cause(
        "estimated",
        "No constant P fits both kinds of belief. It is likely that P varies in time, or that the "
        "model has lagged regimes as a switching autoregression has, or that the two tables are "
        "from different runs or order the states differently. The P given is the estimate from "
        "the rows alone, and at best an average.",
    ),
    "unexplained_by_series": Cause(
        "estimated",
        "No constant P and no Gaussian, Poisson or regression sensor gives the rows from these "
        "observations. It is likely that the model saw other numbers, such as lags or differences "
        "of these, or has another sensor or lagged regimes, or that P varies in time. The P given "
        "is the estimate from the rows alone.",
    ),
    "estimated": Cause(
        "estimated",
        "P is the one that a further round of training on these rows would leave unchanged. The "
        "log cannot prove it.",
    ),
    "only_if_trained": Cause(
        "estimated",
        "The rows do not move as those of a model that matches its series would. So P holds only "
        "if the model was trained on this series, and its standard errors are no guide otherwise.",
    ),
    "no_dynamics": Cause(
        "unidentifiable",
        "The rows show no dynamics: each is unrelated to the one before, as shuffled or random "
        "rows are, or those of a model that forgets its state at every step.",
        "Put the rows in time order. If a model wrote them in this order, state their kind to get "
        "P as an estimate.",
        "If the rows are out of order, name their time with --step. If a model wrote them in this "
        "order, give --kind to get P as an estimate.",
    ),
    "wrong_kind": Cause(
        "mismatch",
        "The rows do not move as {kind} beliefs would, but do as {rival} ones would. If they are "
        "surely {kind}, the model fits its series badly, and P holds only if it was trained on it.",
        'Fit the log with kind="{rival}".',
        INVERT,
    ),
    "no_memory": Cause(
        "unidentifiable",
        "The rows have no memory: each judges its own step alone, as a classifier or a mixture "
        "does. Such a model has no P, and the rows persist only as far as its series does.",
        "If a filter or a smoother wrote the rows, state their kind to get P as an estimate.",
        "If a filter or a smoother wrote the rows, give --kind to get P as an estimate.",
    ),
    "rare_regime": Cause(
        "estimated",
        "The log spends about {visits:.2g} steps in {states:states}, too few to show where that "
        "leads. The other rows of P are those that a further round of training would leave "
        "unchanged.",
    ),
    "weak_evidence": Cause(
        "unidentifiable",
        "The rows say too little about the transitions: standard errors reach {stderr:.2g}.",
        "Record a longer log, in which the beliefs vary more.",
    ),
    "no_fixed_point": Cause(
        "unidentifiable",
        "No P was found that the rows confirm, as {kind} beliefs.",
        "Check the kind of the log, and that its rows are in time order.",
        f"Check that the rows are in time order. {INVERT}",
    ),
    "several_models": Cause(
        "mismatch",
        "The groups in {columns:columns} disagree beyond their errors, so the table seems to hold "
        "several models. P is that of all together, and holds only if one model was trained on "
        "them all.",
        "Fit each table of X.split({columns:names}) by itself, as hmminv.invert does. Together "
        "they look like {kind} beliefs.",
        "Fit them one by one with --by.",
    ),
    # One action of a POMDP.
    "reset": Cause(
        "unidentifiable",
        "A reset: the belief after this action does not depend on the one before. The rows of P "
        "are equal, and the log cannot tell them from the effect of the sensor.",
    ),
    "blind_move": Cause(
        "unidentifiable",
        "A blind move: this action changes the belief by P alone, or always brought one symbol.",
    ),
    "rare_action": Cause(
        "unidentifiable",
        "A rarely taken action, with {n_updates} update(s). {finding}",
        "Record a log in which it is taken more often.",
    ),
    "sensor_differs": Cause(
        "mismatch",
        "The sensor that the other actions share does not explain this one's updates.",
        "Fit the log without a shared sensor.",
    ),
    # A model that a calibrator was given, or estimated from actions.
    "exact_given": Cause("exact", GIVEN, name="exact"),
    "approximate_given": Cause("approximate", GIVEN, name="approximate"),
    "from_actions": Cause(
        "estimated",
        "The agent's P and B are those under which its actions are likeliest.",
        assumes="runs_a_filter",
    ),
    "given_model": Cause(
        "mismatch",
        "The given model does not explain the log.",
        "Check the believed model and the cost. If the log is noisy, state its noise.",
    ),
}

# The command's remedies for the causes of a LogError.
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
    "too_many_states": (
        "Merge states, or choose fewer with --columns. A filter of symbols may have more, with "
        "--sensor discrete."
    ),
}
