"""The reader, on 100,000 rows. The error is the largest in an entry."""

import gzip
import io
from typing import Any

import numpy as np

from hmminv.datasets import make_beliefs
from hmminv.io import read_beliefs

from .common import FitBenchmark, random_model


class Read(FitBenchmark):
    params, param_names = (["plain", "newest first, gzip"],), ("form",)

    def setup_cache(self) -> None:
        self.write_cases()

    def simulate(self, form: str) -> Any:
        beliefs = make_beliefs(random_model(5, 3), 100_000, decimals=6, random_state=0).beliefs
        lines = [",".join(map(str, row)) for row in beliefs.tolist()]
        if form == "plain":
            return read_beliefs, ("\n".join(lines).encode(),), beliefs
        times = np.datetime64("2024-01-01T00:00") + np.arange(len(lines))
        lines = [f"{time},{line}" for time, line in zip(times, lines, strict=True)]
        return read_beliefs, (gzip.compress("\n".join(lines[::-1]).encode()),), beliefs

    def run(self) -> Any:
        return self.estimator(io.BytesIO(*self.arguments))

    def error(self, table: Any) -> float:
        return float(np.abs(table.in_time_order().values - self.truth).max())
