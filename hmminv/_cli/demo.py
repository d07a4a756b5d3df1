"""``hmminv demo``: invert the bundled weather filter, and check the answer against the truth."""

from argparse import Namespace
from datetime import date, timedelta

import numpy as np

from .._inversion import InverseHMMFilter
from ..datasets import load_weather
from ..metrics import match_symbols, reconstruction_error
from .display import B_TITLE, P_TITLE, format_matrix, format_table, numbered
from .wording import format_verdict

FIRST_DAY = date(2012, 1, 1)
DAYS_SHOWN = 14


def run(_: Namespace) -> bool:
    """Print the demonstration, and return whether its fit is trusted."""
    weather = load_weather()
    n_days, n_states = weather.beliefs.shape
    print(
        f"A filter watched Seattle's weather for {n_days:,} days, and logged only its belief in\n"
        f"{n_states} hidden states. From that log, hmminv recovers its model and what it saw.\n"
    )
    inverse = InverseHMMFilter(random_state=0).fit(weather.beliefs)
    # The log numbers the symbols but cannot name them: only the names come from the truth.
    order = match_symbols(weather.model.emissionprob, inverse.emissionprob_)
    names, states = weather.symbol_names, numbered("state", n_states)
    for part in (
        format_verdict(inverse.report_),
        format_matrix(P_TITLE, inverse.transmat_.tolist(), states, states),
        format_matrix(B_TITLE, inverse.emissionprob_[:, order].tolist(), states, names),
    ):
        print(part, end="\n\n")

    name_of = dict(zip(order.tolist(), names, strict=True))
    recovered = np.array([name_of.get(label, "?") for label in inverse.labels_])
    actual = np.array(names)[weather.symbols]
    days = [
        [
            str(FIRST_DAY + timedelta(day)),
            " ".join(f"{p:.2f}" for p in weather.beliefs[day]),
            recovered[day],
            actual[day],
        ]
        for day in range(1, DAYS_SHOWN + 1)
    ]
    print(format_table([["day", "logged belief", "recovered", "true weather"], *days]))
    right = recovered[1:] == actual[1:]
    print(
        f"\nDays recovered: {right.sum():,} of {len(right):,} ({right.mean():.1%}). "
        "The first day has no belief before it.\n"
        f"Error of P and B against the filter's own: "
        f"{reconstruction_error(weather.model, inverse):.1e}\n"
        "Now try a log of your own: hmminv invert FILE"
    )
    return inverse.report_.trusted
