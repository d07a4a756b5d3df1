"""The command line that the seeded sweeps share."""

import argparse


def sweep_parser(description: str | None, n_logs: int | None = None) -> argparse.ArgumentParser:
    """Return a parser with ``--first-seed``, ``--jobs`` and, given its default, ``--logs``."""
    parser = argparse.ArgumentParser(description=description)
    if n_logs:
        parser.add_argument("--logs", type=int, default=n_logs, help="logs per line")
    parser.add_argument("--first-seed", type=int, default=10_000, help="the tests use those near 0")
    parser.add_argument("--jobs", type=int, default=-1)
    return parser
