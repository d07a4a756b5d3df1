"""The table of all rules. Each is one function, whose docstring gives its reason.

``python -m benchmarks.ablation`` switches them off one by one. Keep a rule only if that costs more
than a rare log.
"""

from collections.abc import Callable
from typing import Any

from . import clear, excuses, explained, kinds, pinned, rivals

RULES: dict[str, tuple[Callable[..., Any], ...]] = {
    # 1. Does the model explain the log? The first rule that says no ends the verdict.
    "explained": (
        explained.many_steps_fail,
        explained.residuals_are_no_noise,
        explained.a_stretch_fails,
        explained.breaks_follow_a_pattern,
        explained.caller_is_contradicted,
    ),
    # If it does not, could the search have failed on a sound log?
    "excuses": (
        pinned.transition_is_certain,
        excuses.log_is_short,
        excuses.steps_show_little,
        excuses.search_got_close,
    ),
    # 2. Is each part pinned down?
    "pinned": (
        pinned.chance_could_fit,
        pinned.sensor_is_degenerate,
        pinned.a_symbol_is_missing,
        pinned.transmat_is_loose,
        pinned.sensor_is_loose,
        pinned.flat_is_untested,
        pinned.transition_is_certain,
    ),
    # 3. Is the log clear enough for those tests?
    "clear": (
        clear.small_entries_are_hidden,
        clear.failures_are_no_faults,
        clear.fit_lacks_a_check,
    ),
    # 4. Does a rival describe the log about as briefly?
    "rivals": (
        rivals.ending_is_open,
        rivals.lone_steps_could_be_a_symbol,
    ),
    # The same question for the fits of other kinds.
    "kinds": (kinds.other_kind_is_as_brief,),
}

# Of several doubts, the report names the one that comes first here: the more specific, the earlier.
PRECEDENCE = (
    "deterministic_sensor",
    "certain_transition",
    "too_few_updates",
    "failing_steps",
    "uninformative_sensor",
    "unvisited_state",
    "unfinished",
    "cut_short",
    "rival_endings",
    "singular_transmat",
    "unseen_symbol",
    "proportional_columns",
    "more_symbols_than_states",
    "rare_or_outlier",
    "dependent_columns",
    "large_errors",
    "too_noisy",
    "unconfirmed_ending",
    "hidden_entries",
)
