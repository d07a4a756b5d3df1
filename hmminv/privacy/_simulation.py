"""How much a release tells about the state, measured on simulated runs."""

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from .._core.hmm import HMM, emitted
from .._core.kinds import PREDICTED, Kind
from .._typing import Array
from ._channel import GRID

# The rows that are simulated, the most steps of a run, and the most runs.
N_ROWS, MAX_STEPS, MAX_RUNS = 100_000, 1_000, 5_000
# The predictions that are sampled from them.
N_PRIORS = 100


class Simulation:
    """Runs of a model, about as long as the sequences whose lengths are the ``counts``."""

    def __init__(self, model: HMM, kind: Kind, counts: Array) -> None:
        self.model, self.kind, rng = model, kind, np.random.default_rng(0)
        # The start of a run matters less the longer it is. This is the length around a typical row.
        n_steps = min(round(np.average(counts, weights=counts)), MAX_STEPS)
        self.counts = np.full(min(N_ROWS // n_steps, MAX_RUNS), n_steps)
        self.symbols = np.concatenate([model.sample(n, rng).symbols for n in self.counts])
        self.draws = rng.random(len(self.symbols))
        self.rows = model._filter_runs(self.symbols, self.counts, kind)
        self.prior = np.tile(model.filter(np.full(n_steps, -1)), (len(self.counts), 1))
        self.information = _divergence(self.rows, self.prior)

    def predictions(self, channel: Array) -> Array:
        """Return a sample of the beliefs that the filter holds just before an output."""
        rows = self._rows(channel, PREDICTED)
        # Once the state is settled, as when a student has learnt, no channel adds anything.
        doubts = (1 - rows.max(axis=1) + GRID).cumsum()
        return rows[np.searchsorted(doubts, (np.arange(N_PRIORS) + 0.5) / N_PRIORS * doubts[-1])]

    def kept_by_channel(self, channel: Array) -> float:
        """Return the share of the information that is left behind a channel."""
        return self._share(_divergence(self._rows(channel, self.kind), self.prior))

    def kept_by_rounding(self, decimals: int) -> float:
        """Return the share of the information that is left in rounded rows."""
        cells = list(self.rows.round(decimals).T)
        means = pd.DataFrame(self.rows).groupby(cells).transform("mean").to_numpy()
        return self._share(self.information - _divergence(self.rows, means))

    def _rows(self, channel: Array, kind: Kind) -> Array:
        outputs = emitted(channel, self.symbols, self.draws)
        return behind(self.model, channel)._filter_runs(outputs, self.counts, kind)

    def _share(self, information: float) -> float:
        # A sensor that tells nothing has nothing to lose.
        is_blind = self.information < np.sqrt(GRID)
        return 1.0 if is_blind else float(np.clip(information / self.information, 0, 1))


def _divergence(rows: Array, others: Array) -> float:
    return float(rel_entr(rows, others.clip(GRID)).sum(axis=1).mean())


def behind(model: HMM, channel: Array) -> HMM:
    """Return the model of a channel's outputs."""
    return HMM(model.transmat, model.emissionprob @ channel, model.startprob)
