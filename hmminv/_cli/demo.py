"""``hmminv demo``: invert a rounded table, and check the answer against the truth."""

from argparse import Namespace
from datetime import date, timedelta

import numpy as np

from .._auto import AutoInverseFilter
from .._result import format_table
from ..datasets import load_weather
from ..metrics import match_symbols

FIRST_DAY = date(2012, 1, 1)
DECIMALS, DAYS_SHOWN = 4, range(5, 15)


def run(_: Namespace) -> bool:
    """Print the demonstration, and return whether its P is proven or estimated."""
    weather = load_weather()
    published = weather.beliefs.round(DECIMALS)
    n_days, n_states = published.shape
    print(
        f"A model watched Seattle's weather for {n_days:,} days. All that was published is each\n"
        f"day's probability of its {n_states} hidden states, rounded to {DECIMALS} decimals.\n"
        'This is what "hmminv invert" makes of that table, with no options.\n'
    )
    inverse = AutoInverseFilter(random_state=0).fit(published)
    print(inverse.result_)

    # The table numbers the symbols but cannot name them: only the names come from the truth.
    order = match_symbols(weather.model.emissionprob, inverse.emissionprob_)
    name_of = dict(zip(order.tolist(), weather.symbol_names, strict=False))
    recovered = np.array([name_of.get(label, "?") for label in inverse.labels_])
    actual = np.array(weather.symbol_names)[weather.symbols]
    days = [
        [
            str(FIRST_DAY + timedelta(day)),
            " ".join(f"{p:.{DECIMALS}f}" for p in published[day]),
            f"{inverse.labels_[day]} = {recovered[day]}",
            actual[day],
        ]
        for day in DAYS_SHOWN
    ]
    right = recovered[1:] == actual[1:]
    print(
        "\nHere the truth is known, so the symbols can be named and the answer checked:",
        format_table([["day", "published row", "recovered", "true weather"], *days]),
        f"Days recovered: {right.sum():,} of {len(right):,}. The first day has no row before it.",
        f"Largest error in P: {np.abs(inverse.transmat_ - weather.model.transmat).max():.4f}",
        "\nNow try a table of your own: hmminv invert FILE",
        sep="\n",
    )
    return inverse.report_.trusted
