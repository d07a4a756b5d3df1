"""The ``hmminv`` command."""

import argparse

import numpy as np

from .._inverse_filter import InverseHMMFilter
from ..datasets import load_weather
from ..metrics import match_symbols, symbol_accuracy


def main() -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="hmminv")
    parser.add_argument("command", choices=["demo"])
    parser.parse_args()
    weather = load_weather()
    inverse = InverseHMMFilter(random_state=0).fit(weather.beliefs)
    order = match_symbols(weather.model.emissionprob, inverse.emissionprob_)
    with np.printoptions(precision=4, suppress=True):
        print(f"P\n{inverse.transmat_}\nB, for {', '.join(weather.symbol_names)}")
        print(f"{inverse.emissionprob_[:, order]}\n{inverse.report_}")
    print(f"Days recovered: {symbol_accuracy(weather.symbols[1:], inverse.labels_[1:]):.1%}")
    return 0
