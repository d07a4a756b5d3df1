"""The plain result of an inversion, which the estimators store and the other tools pass around."""

from typing import NamedTuple

import numpy as np

from .._core.hmm import HMM
from .._core.kinds import Kind
from .._core.rows.log import Log
from .._core.rows.noise import EXACT_NOISE, MAX_EXCESS
from .._core.scoring import log_likelihoods, residuals
from .._core.threads import numerics
from .._typing import Array
from .._verdict import Verdict
from .numbering import Decoder
from .refinement.estimate import Estimate


class Inversion(NamedTuple):
    """The result, with the symbols in the caller's numbering.

    ``noise`` is what the fit needs, and ``stated_noise`` what the log's digits or the caller
    announced. ``length`` is that of the description of the sample, in nats. ``ran_out`` says that
    the search reached its bound on work, so that more starts would not help.
    """

    estimate: Estimate
    labels: Array
    decoder: Decoder
    noise: float
    stated_noise: float
    verdict: Verdict
    length: float = 0.0
    ran_out: bool = False
    typical_residual: float = 0.0

    @property
    def kind(self) -> Kind:
        """The kind that the log was taken for."""
        return self.decoder.kind

    @property
    def model(self) -> HMM:
        """P and B."""
        return HMM(self.estimate.model.transmat, self.estimate.emissionprob)

    @property
    def n_seen(self) -> int:
        """The number of symbols that the log showed."""
        return len(self.decoder.names)

    @property
    def is_close(self) -> bool:
        """Whether the residuals are no larger than the noise that was announced."""
        return self.noise <= max(MAX_EXCESS * self.stated_noise, EXACT_NOISE)

    def predict(self, log: Log) -> Array:
        """Return one symbol per row of ``log``."""
        with numerics():
            return self.decoder.predict(log)

    def residuals(self, log: Log) -> Array:
        """Return each row's distance to the nearest update; NaN for a row without a step."""
        distances, rows = np.full(len(log.rows), np.nan), self.decoder.rows(log)
        with numerics():
            distances[rows] = residuals(self.kind, self.estimate.model, log, rows)
        return distances

    def log_likelihoods(self, log: Log, rows: Array) -> Array:
        """Return the log-density of the steps that produced ``rows``."""
        with numerics():
            return log_likelihoods(self.kind, self.estimate.model, log, rows, self.typical_residual)
