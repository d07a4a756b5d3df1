"""The time to read a long log in several forms, beside numpy.loadtxt on the clean file.

Run ``python -m benchmarks.reading``. numpy.loadtxt cannot read most of these forms, so each is
compared with its time on the same numbers, separated by commas.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from hmminv.datasets import make_beliefs, make_ring_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.io import read_beliefs

HEADER = "a,b,c,d,e"
GAP_EVERY = 100


def join(rows: list[str], header: str = HEADER) -> str:
    return "\n".join([header, *rows, ""])


def european(text: str) -> str:
    return text.replace(",", ";").replace(".", ",")


def with_gaps(rows: list[str], cell: str) -> list[str]:
    gap = ",".join([cell] * 5)
    return [gap if k % GAP_EVERY == 1 else row for k, row in enumerate(rows)]


def stamped(rows: list[str]) -> str:
    stamps = (np.datetime64("2024-01-01T00:00:00") + np.arange(len(rows))).astype(str)
    return join([f"{t},{row}" for t, row in zip(stamps, rows, strict=True)], f"time,{HEADER}")


def forms(rows: list[str]) -> Iterator[tuple[str, bytes]]:
    plain = join(rows)
    yield "plain", plain.encode()
    yield "spaces", plain.replace(",", " ").encode()
    yield "semicolons, decimal commas", european(plain).encode()
    yield "UTF-16, tabs, CRLF", plain.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")
    yield "trailing delimiters", plain.replace("\n", ",\n").encode()
    yield "quoted", join(['"' + row.replace(",", '","') + '"' for row in rows]).encode()
    yield "step column", join([f"{k},{row}" for k, row in enumerate(rows)], f",{HEADER}").encode()
    yield "timestamp column", stamped(rows).encode()
    yield "gaps, empty", join(with_gaps(rows, "")).encode()
    yield "gaps, NA", join(with_gaps(rows, "NA")).encode()
    yield "blank lines", plain.replace("0\n", "0\n\n").encode()
    yield "gaps, timestamps, decimal commas", european(stamped(with_gaps(rows, ""))).encode()


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--decimals", type=int, nargs="+", default=[4, 17])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InverseFilterWarning)
    beliefs = make_beliefs(make_ring_model(), arguments.rows - 1, random_state=0).beliefs
    print(f"{'form':34}{'decimals':>9}{'loadtxt':>9}{'hmminv':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        clean, awkward = Path(folder, "clean.csv"), Path(folder, "awkward.csv")
        baseline = partial(np.loadtxt, clean, delimiter=",", skiprows=1)
        reader = partial(read_beliefs, awkward)
        for decimals in arguments.decimals:
            template = ",".join([f"%.{decimals}f"] * 5)
            rows = [template % tuple(row) for row in beliefs.tolist()]
            clean.write_text(join(rows))
            expected = baseline()
            template = ",".join([f"%.{decimals - 2}f%%"] * 5)
            percent = join([template % tuple(row) for row in (100 * expected).tolist()]).encode()
            for name, content in [*forms(rows), ("percentages", percent)]:
                awkward.write_bytes(content)
                wanted = expected.copy()
                if "gaps" in name:
                    wanted[1::GAP_EVERY] = np.nan
                np.testing.assert_allclose(reader().values, wanted, rtol=0, atol=1e-15)
                runs = [(seconds(baseline), seconds(reader)) for _ in range(arguments.repeats)]
                base, ours = np.median(runs, axis=0)
                print(f"{name:34}{decimals:9}{base:8.2f}s{ours:8.2f}s{ours / base:7.2f}")


if __name__ == "__main__":
    main()
