"""A best guess at every step's symbol, with its probability."""

from typing import NamedTuple

import numpy as np

from .._core.decode import open_ends
from .._core.filtering import normalize
from .._core.rows.log import MAX_SYMBOLS, Log
from .._inversion import Decoder, Inversion
from .._typing import Array
from .beam import weigh_symbols
from .further import further_columns

# The chances of a symbol hold if the fitted sensor is right. The more labels of the fitted log are
# less than SURE, the less likely that is. From this share of them on, such labels are right as
# often as RIGHT_ANYWAY, whatever their own chances say (``benchmarks.ordinary``).
SURE, MANY_UNSURE, RIGHT_ANYWAY = 0.99, 0.25, 0.77


class Guesses(NamedTuple):
    """A label for each row, which is sure but for the ``doubtful`` rows.

    Those have ``chances`` for every symbol. Rows without a step are labelled -1.
    """

    labels: Array
    doubtful: Array
    chances: Array

    @property
    def probabilities(self) -> Array:
        """The probability of each row's label; 0 where it has none."""
        probabilities = (self.labels >= 0).astype(float)
        probabilities[self.doubtful] = self.chances.max(axis=1)
        return probabilities

    @property
    def weight(self) -> float:
        """That which the chances deserve, if these are the guesses for the fitted log."""
        n_unsure = np.count_nonzero(self.chances.max(axis=1) < SURE)
        return max(1 - n_unsure / (MANY_UNSURE * len(self.labels)), 0)

    def calibrated(self, weight: float) -> "Guesses":
        """Allow for a sensor that was fitted wrongly."""
        best = self.chances.max(axis=1, keepdims=True)
        is_best = np.arange(self.chances.shape[1]) == self.labels[self.doubtful, None]
        moved = weight * best + (1 - weight) * RIGHT_ANYWAY
        chances = np.where(is_best, moved, (1 - moved) * normalize(self.chances * ~is_best))
        return self._replace(chances=np.where(best < SURE, chances, self.chances))

    def table(self, shares: Array) -> Array:
        """Return each symbol's probability at each row, or its share where nothing is known."""
        table = np.vstack([np.eye(len(shares)), shares])[self.labels]
        table[self.doubtful] = self.chances
        return table


class Guesser(NamedTuple):
    """A decoder, and the share of the steps that each symbol had in its fit.

    Its last ``n_adopted`` symbols stand for steps that the fit itself left unexplained.
    With ``doubts_ends``, the last step of a smoothed sequence may have been cut short.
    ``weight`` is that which its chances deserve.
    """

    decoder: Decoder
    shares: Array
    n_adopted: int
    doubts_ends: bool
    weight: float = 1.0

    @classmethod
    def of(cls, fit: Inversion, log: Log, *, count_is_known: bool) -> "Guesser":
        """Extend the decoder of a fit to the steps that it leaves out."""
        decoder, estimate = fit.decoder, fit.estimate
        counts = np.bincount(fit.labels[fit.labels >= 0], minlength=estimate.model.n_symbols)
        # Of a cut log, the estimate may have given up some of what the steps show.
        if estimate.n_endings:
            decoder = decoder._replace(model=estimate.model.only(decoder.names), knows_ends=True)
        columns = np.empty((0, log.n_states))
        if not (count_is_known or fit.verdict.emissionprob_trusted):
            columns = further_columns(fit, decoder, log)[: MAX_SYMBOLS - len(counts)]
        # The column that an open model has for unseen symbols goes to the first of them.
        unseen = np.setdiff1d(np.arange(len(counts)), decoder.names)[-1:][: estimate.is_open]
        further = np.append(unseen, len(counts) + np.arange(len(columns)))[: len(columns)]
        names = np.append(decoder.names, further)
        decoder = decoder._replace(model=decoder.model.extended(columns), names=names)
        counts = np.pad(counts, (0, int(np.count_nonzero(further >= len(counts)))))
        counts[further] = 1
        shares = normalize(counts)
        doubts_ends = estimate.n_endings > 0 and not estimate.knows_ends
        return cls(decoder, shares, len(columns), doubts_ends)

    def guess(self, log: Log) -> Guesses:
        """Label the log. Where one step does not single out a symbol, weigh them by replay."""
        decoder, kind = self.decoder, self.decoder.kind
        labels, rows = decoder.predict(log), decoder.rows(log)
        ends = open_ends(kind, log) if self.doubts_ends else rows[:0]
        if log.known is not None:
            labels = np.where(log.known >= 0, log.known, labels)
        is_doubtful = (labels[rows - kind.lag] < 0) | np.isin(rows, ends)
        noisy = log.with_noise(log.noise.at_least(decoder.noise))
        weights, fits, _ = weigh_symbols(kind, decoder.model, noisy, rows, is_doubtful)
        chances = np.zeros((len(weights), len(self.shares)))
        chances[:, decoder.names] = weights
        # Where no symbol fits, or the ending is open, the nearest one gets even odds.
        is_open = ~fits | np.isin(rows[is_doubtful], ends)
        chances[is_open] = (chances[is_open] + self.shares) / 2
        doubtful = rows[is_doubtful] - kind.lag
        labels[doubtful] = chances.argmax(axis=1)
        return Guesses(labels, doubtful, chances).calibrated(self.weight)
