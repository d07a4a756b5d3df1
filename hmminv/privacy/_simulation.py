"""How much a release tells about the state, measured on simulated runs."""

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from .._core.hmm import HMM, emitted
from .._core.kinds import PREDICTED, Kind
from .._typing import Array
from ._channel import GRID

# The runs, the steps of each, and the predictions that are sampled from them.
N_RUNS, N_STEPS, N_PRIORS = 500, 100, 100


class Simulation:
    """Runs of a model, which show how much any release tells about the state."""

    def __init__(self, model: HMM, kind: Kind) -> None:
        self.model, self.kind, rng = model, kind, np.random.default_rng(0)
        self.symbols = np.concatenate([self.model.sample(N_STEPS, rng)[0] for _ in range(N_RUNS)])
        self.draws, self.counts = rng.random(len(self.symbols)), np.full(N_RUNS, N_STEPS)
        self.rows = model._filter_runs(self.symbols, self.counts, kind)
        self.prior = np.tile(self.model.filter(np.full(N_STEPS, -1)), (N_RUNS, 1))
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
