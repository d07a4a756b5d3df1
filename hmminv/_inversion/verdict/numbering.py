"""Give the symbols the caller's numbers, and B the number of columns that was asked for."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..refinement.refine import Refined
from ..refinement.scales import closed_model
from ..refinement.trajectory import MAX_STDERR, Estimate
from ..task import Task
from ..updates.decoding import AMBIGUOUS, Filter, decode, symbol_counts
from ..updates.log import Log
from ..updates.precision import Precision
from ..updates.saturation import hinging_rows

# Most symbols show themselves within this many rows, so a long log is searched only for the rest.
HEAD_ROWS = 4096


class Decoder(NamedTuple):
    """A fitted filter with the precision it holds to; column y has the number ``names[y]``."""

    model: Filter
    names: Array
    precision: Precision

    def rename(self, labels: Array) -> Array:
        """Turn columns into their numbers, and every kind of "no symbol" into -1."""
        return np.concatenate([self.names, np.full(-AMBIGUOUS, -1)])[labels]

    def predict(self, log: Log) -> Array:
        """Return one symbol per row of ``log``."""
        log = log.with_precision(log.precision.at_least(self.precision))
        labels = decode(self.model, log)
        labels[hinging_rows(self.model, log, labels)] = AMBIGUOUS
        return self.rename(labels)


def number_symbols(refined: Refined, known: Array, task: Task) -> tuple[Estimate, Array, Decoder]:
    """Return the estimate, the labels and a decoder. ``known`` names the first columns."""
    found, estimate = refined.found, refined.estimate
    n_seen = len(found.model.columns)
    n_symbols = task.n_symbols or max(n_seen + refined.is_open, known.max(initial=-1) + 1)
    kept = np.arange(n_seen)
    if n_seen + refined.is_open > n_symbols:
        counts = symbol_counts(found.labels, n_seen) + 1.0
        rank = np.where(kept < len(known), np.inf, counts)
        kept = np.sort(np.argsort(-rank, kind="stable")[:n_symbols])
        fewer = Filter(found.model.transmat, found.model.columns[kept])
        transmat, emissionprob = closed_model(fewer, counts[kept], fixed=task.fixed)
        stderr = np.full(transmat.shape, MAX_STDERR), np.full(emissionprob.shape, MAX_STDERR)
        estimate = Estimate(transmat, emissionprob, *stderr, np.inf, np.inf)

    names = np.full(n_seen, -1)
    names[: len(known)] = known[:n_seen]
    unnamed = sorted(kept[len(known) :], key=lambda y: _first_appearance(found.labels, y))
    free = sorted(set(range(n_symbols)) - set(known))
    names[unnamed] = free[: len(unnamed)]

    # Symbols that were never told apart share the unseen column, or else the likeliest one.
    sources = np.full(n_symbols, -1)
    sources[names[kept]] = np.arange(len(kept))
    spare = sources < 0
    if estimate.emissionprob.shape[1] == len(kept) and spare.any():
        sources[spare] = symbol_counts(found.labels, n_seen)[kept].argmax()
    sources %= estimate.emissionprob.shape[1]
    copies = np.bincount(sources)[sources]
    estimate = estimate._replace(
        emissionprob=estimate.emissionprob[:, sources] / copies,
        emissionprob_stderr=np.where(
            copies > 1, MAX_STDERR, estimate.emissionprob_stderr[:, sources]
        ),
    )
    decoder = Decoder(found.model, names, found.log.precision)
    return estimate, decoder.rename(found.labels), decoder


def _first_appearance(labels: Array, symbol: int) -> int:
    for part in (labels[:HEAD_ROWS], labels):
        matches = part == symbol
        if matches.any():
            return int(matches.argmax())
    return len(labels)
