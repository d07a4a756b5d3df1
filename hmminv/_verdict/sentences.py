"""The words of each assumption and note, and of the clauses that they and the causes contain."""

ASSUMPTIONS = {
    # A discrete sensor.
    "matched_scales": (
        "The model was trained on this series, or matches it, so that it expects each symbol as "
        "often as it occurred."
    ),
    "whole_or_matched": (
        "The last row is the end of its sequence. If the log was cut short, the standard errors "
        "still hold for a model that was trained on its series or matches it."
    ),
    "real_symbols": (
        "The {n_seen} symbols found are the sensor's own: none was split, made up, or merged with "
        "another that the log's digits cannot tell from it."
    ),
    "near_fit": "The best fit lies near the true model, so that its standard errors hold.",
    "merged_labels": (
        "The {n_symbols} symbols act as {n_apart}, so that a label may stand for several of them."
    ),
    "only_predicts": "The filter only predicts: its rounding or noise hides no faint symbols.",
    "gaps_or_restarts": (
        "The steps that fail are gaps or restarts, and the others are single steps of one filter."
    ),
    "no_further_symbol": "The sensor has just the {n_seen} symbols that were found.",
    "not_the_rival": "The rows are {kind} beliefs, and not {rival} ones.",
    "random_noise": (
        "The rows are {kind} beliefs, and their residuals of {noise:.2g}, which their digits do "
        "not explain, are random noise. A filter that clips or adjusts its beliefs would look the "
        "same."
    ),
    "rare_symbols": (
        "The steps that fit none of the other symbols show {n_adopted} further one(s), not faults."
    ),
    "one_symbol_each": (
        "A symbol that only one state emits is one symbol. Training often leaves several such, "
        "which no row can tell apart. State the number of symbols if you know it."
    ),
    "best_guesses": (
        "The likeliest symbol was seen at the {n_doubtful:,} row(s) that do not single one out."
    ),
    # Any sensor.
    "trained": (
        "The model was trained to convergence on this very series{may_match:?, or matches it}. "
        "hmmlearn's default of 10 rounds often stops short, and can leave P off by 0.3."
    ),
    "constant": (
        "The model has one constant P, and no lagged regimes as a switching autoregression has."
    ),
    "kind_stated": (
        "The rows are {kind} beliefs, as was stated"
        "{is_doubted:?, although they look more like {likeliest} ones}."
    ),
    "kind_named": "The rows are {kind} beliefs, as the table's names or its groups say.",
    "kind_likeliest": "The rows are {kind} beliefs, which is the likeliest reading.",
    "kind_by_sides": "The rows are {kind} beliefs, as the columns beside them show.",
    "kind_by_symbols": "The rows are {kind} beliefs, as their symbols show.",
    "one_model": (
        "The {n_sequences:,} sequences come from one model{agree:~, although they disagree beyond "
        "their errors. If they do not, fit each by itself}."
    ),
    "runs_a_filter": "The agent runs an HMM filter, and acts on it by the given cost and policy.",
}

NOTES = {
    # A discrete sensor.
    "count_inferred": (
        "The count of {n_seen} symbols was inferred, and {moves_transmat:?P and B assume}"
        "{moves_transmat:~B assumes} that there are no others. State the number of symbols if you "
        "know it."
    ),
    "break_or_symbol": (
        "The log cannot tell a break or an outlier from a rare symbol that occurs once."
    ),
    "lone_symbol": (
        "A symbol occurs only once, at {rows:rows}. It was not taken for an outlier, because the "
        "rows of B sum to 1 only with it.{is_unchecked:? No other row checks it: B is wrong if "
        "that row is, or follows a dropped one.}"
    ),
    "equal_rows": (
        "The rows of P are equal, so the log is also the predicted log of a filter with a perfect "
        "sensor. Make sure of its kind."
    ),
    "kind_as_good": "Read as {rival} beliefs, the log is explained as well. Make sure of its kind.",
    "kind_agrees": (
        "Read as {rival} beliefs, the log gives the same P and B{is_above:?, but each symbol "
        "belongs to the row above}{is_below:?, but each symbol belongs to the row below}. State "
        "the kind if you know it."
    ),
    "close_in_order": (
        "Symbols {first} and {second} are so close in the canonical order that another log may "
        "swap them. Match fits with hmminv.metrics.match_symbols."
    ),
    "no_symbols": "No symbols were found, so the log was read as that of any sensor. {failure}",
    "too_many_regimes": (
        "No symbols were found, and a model without them may have at most {limit} regimes. Merge "
        "some of them."
    ),
    "borrowed": "The sensor is shared, and was taken from the action that shows it best.",
    "widened": (
        "The errors of an optimiser do not average out, so transmat_stderr_ and "
        "emissionprob_stderr_ were then widened {factor:.2g} times."
    ),
    # Any sensor.
    "exchanged_twin": (
        "One other P, with two regimes exchanged on one side, fits as well. This is the one that "
        "predicts the rows better."
    ),
    "as_filtered": (
        "P is too near singular for the predictions to be undone. The rows were read as filtered "
        "ones, which gives the same P, but only to within the standard errors."
    ),
    "best_paths": (
        "The rows hold the probabilities of the best path into each state, as depmixS4's posterior "
        "does by default. They were turned into filtered beliefs, to which all results refer. "
        "To have them taken as they stand, rename the columns."
    ),
    "rival_kind": (
        "Read as {rival} beliefs, the rows give P the diagonal {transmat:diagonal}. The standard "
        "errors span both readings."
    ),
    "may_lack_memory": (
        "The rows could as well be those of a classifier or a mixture, which has no P. Make sure "
        "that a filter or a smoother wrote them."
    ),
    "refits": (
        "The labels in {columns:columns} suggest that the model was refitted. If so, P is an "
        "average of several models{are_long:~, whose stretches are too short to estimate each}."
    ),
    "stretches_differ": (
        "The stretches of the log disagree far beyond their errors. Either the series behaved "
        "differently in them, or the model changed; the rows cannot tell which."
    ),
    # The side columns.
    "also_holds": "{grounds}.",
    "idle_companion": (
        "Nothing could be learnt from {columns}, which must be another kind of belief, vary, and "
        "have enough rows and digits."
    ),
    "idle_series": (
        "Nothing could be learnt from the observations, which must vary, and have enough rows that "
        "are not certain of a state."
    ),
    "merely_linear": (
        "The numbers in {image} are linear in {source}, as a prediction is, but so is an "
        "allocation or a longer forecast. Nothing shows that they predict the same states, in the "
        "same order, one step ahead. If they do, P has the diagonal {matrix:diagonal}: name them "
        'like the states, with the word "predicted".'
    ),
    "other_series": "The observations do not explain the rows, so the model's sensor is not known.",
    "lagged_regimes": (
        "The rows themselves do not fit that P. This is usual for the smoothed beliefs of a model "
        "with lagged regimes, such as a switching autoregression."
    ),
    "not_as_named": (
        "The table's names or its groups suggest {named} beliefs, but these rows are {kind} ones."
    ),
    "not_as_stated": "The rows are {found} beliefs, and not {stated} ones as was stated.",
    "hidden_end": (
        "With its series, a smoothed log proves P only by its last row, which here is too coarse "
        "or was cut from a longer log."
    ),
    "unconfirmed_end": (
        "P is as sharp as the log's digits if the last row is the end of the series, which nothing "
        "confirms. The standard errors also cover a log that was cut from a longer one."
    ),
    "rejected_end": (
        "The log seems to have been cut from a longer one. If its last row is the end of the "
        "series all the same, P has the diagonal {transmat:diagonal}."
    ),
    "rough_replay": (
        "The series does not give back the rows exactly, as after a revision. A Gaussian sensor "
        "with its moments does so to a mean error of {error:.2g}, so a replay is an estimate."
    ),
    "seen_moments": (
        "The means and covariances are those of the series in each regime. They are the model's "
        "own only if it was trained to convergence on this series."
    ),
}

CLAUSES = {
    # Why a sound log may defeat the search.
    "is_short": "it has too few distinct updates to tell noise or a bad row from a wrong model",
    "is_flat": "its beliefs hardly vary in some direction, and what a filter does there is hidden",
    "is_unclear": "its rounding or noise hides which symbol a single step saw",
    "is_saturated": "many of its entries are zero, or so small that their digits say little",
    "is_clipped": "it has zeros that may be noise which was clipped",
    "is_damaged": "it has dropped or corrupted rows, and a slight fault can pass for an update",
    "was_stopped": "the fit reached its bound on work",
    # The grounds of a proof from the side columns.
    "own_rows": "the rows",
    "companion": "the companion",
    "named_columns": "{names:names}",
    "pair_fits": (
        "The {kind} beliefs in {columns} and the {other_kind} beliefs in {other_columns}"
        "{is_later:?, logged a row later,}{is_earlier:?, logged a row earlier,} fit one P"
    ),
    "saw_series": "The model saw the series, since a replay gives back the rows",
    "saw_columns": "The model saw {columns:columns}, since a replay gives back the rows",
    "divides_among": "symbols {symbols} in {state:states}",
}

# The problems of a calibration, and then its notes.
CALIBRATION = {
    "finite_actions": (
        "The agent seems to choose among finitely many actions, or to round them coarsely. They "
        "are then not the minimisers of its cost, and show neither its beliefs nor its symbols, so "
        "the believed model and the sensor may both be wrong. Log the actions before they are "
        "rounded, or the beliefs; or pass their costs as a TableCost. A filter that forgets its "
        "past at every step looks the same."
    ),
    "merged_symbols": (
        "The updates of one symbol look like those of two, which are closer than the errors of the "
        "agent's optimiser. If you know their number, set inverse_filter__n_symbols."
    ),
    "close_symbols": (
        "Some symbols move the belief so nearly alike that they may be one symbol and the errors "
        "of the agent's optimiser. If you know their number, set inverse_filter__n_symbols."
    ),
    "misaligned": (
        "Our states fit the actions clearly better a row {is_later:?later}{is_later:~earlier}. "
        "Each row of y must be the state that the agent had sensed when it took that row's action."
    ),
    "never_visited": (
        "The log has never visited {states:states}, or never with a known symbol. Those rows of "
        "emissionprob_ are placeholders. Record a log that visits them."
    ),
    "open_intervals": (
        "The intervals leave the sensor open in {states:states}. Pass more of our states as y, "
        "pass transmat=, or record a longer log."
    ),
    "open_entries": (
        "The actions do not show how the sensor divides among {entries:list}. Either these symbols "
        "lead to the same actions, or the agent's own randomness looks like the sensor's, or the "
        "log is too short or has too few of our states."
    ),
    "no_belief": (
        "No belief explains the action at {rows:rows}. Check the cost and the constraints, or "
        "state noise=."
    ),
    "impossible_action": (
        "The believed model cannot produce the action at {rows:rows}. Check the model and the "
        "costs, and mark where sequences start."
    ),
    "one_action": "The agent always takes one action. Record a log in which its actions vary.",
    "mere_chance": (
        "Chance explains the actions about as well as the agent's filter does, so they may not "
        "show its sensor at all. Check the cost and the policy, or record a longer log."
    ),
    "other_model": (
        "Another believed model explains the actions clearly better than the one that was given. "
        "Check it and the cost, or leave believed out to estimate it."
    ),
    "random_policy": (
        "A random policy explains the actions clearly better than an exact one. Pass "
        "policy={policy}(), for {parameter} near {value:.2g}, if the cost is right."
    ),
    "may_be_biased": (
        "The estimate may be biased, by up to about {bias:.2g}: {n_lost} symbol(s) are unknown and "
        "{n_ambiguous} ambiguous, and which ones are can depend on the symbols."
    ),
    "exact_agent": "The agent is taken to minimise its cost exactly. If it does not, pass policy=.",
    "by_policy": "The agent is taken to act by the policy {policy:policy}.",
    "stops_early": (
        "The actions were taken to be an optimiser's that stops early, with an error of "
        "{noise:.1g} in the beliefs. Symbols whose beliefs differ by less than a few times that "
        "count as one."
    ),
    "own_cost": (
        "The estimate assumes that {has_model:?the believed model and the cost are}"
        "{has_model:~the cost is} the agent's."
    ),
    "symbols_inferred": (
        "The count of {n_symbols} symbols was inferred. If you know it, set "
        "inverse_filter__n_symbols."
    ),
    "recovered": "{n_rows} symbol(s) were recovered by filtering through gaps.",
    "local_maximum": (
        "Without our states, EM finds a local maximum near the believed model, and the numbering "
        "of the states rests on that model or on transmat."
    ),
    "not_converged": "EM did not converge in {n_rounds} rounds. Raise max_iter.",
}

SENTENCES = ASSUMPTIONS | NOTES | CLAUSES | CALIBRATION
