"""Between the caller's numbers for symbols and rows, and those of the inversion.

Inside, the known symbols are numbered from 0 without gaps, and a step is filed under the row that
it produced. The caller files a symbol under the time at which it was seen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.decode import AMBIGUOUS, decode, label_ends, open_ends, symbol_counts
from .._core.kinds import Kind
from .._core.least_squares.standard_errors import MAX_STDERR
from .._core.model import Filter
from .._core.rows.log import Log, fingerprints
from .._core.rows.noise import Noise
from .._core.scales import Scales
from .._typing import Array
from .labelling import Labelled
from .refinement.estimate import Estimate
from .task import Task

# Most symbols show themselves within this many rows, so a long log is searched only for the rest.
HEAD_ROWS = 4096


class Decoder(NamedTuple):
    """A fitted filter with the noise that it holds to; column y has the number ``names[y]``.

    ``knows_ends``: its scales are final, so that it can label the last step of a smoothed sequence.
    ``doubted`` identifies the steps that fit a symbol, but which the fit left without one.
    """

    kind: Kind
    model: Filter
    names: Array
    noise: Noise
    knows_ends: bool
    doubted: Array

    def rename(self, labels: Array) -> Array:
        """Return the caller's labels, in which every kind of "no symbol" is -1."""
        named = np.concatenate([self.names, np.full(-AMBIGUOUS, -1)])[labels]
        return np.roll(named, -self.kind.lag) if self.kind.lag else named

    def predict(self, log: Log) -> Array:
        """Return one symbol per row of ``log``."""
        log = log.with_noise(log.noise.at_least(self.noise))
        labels = decode(self.kind, self.model, log)
        if self.doubted.size:
            labels[1:][np.isin(_step_keys(log), self.doubted)] = AMBIGUOUS
        return self.rename(
            label_ends(self.kind, self.model, log, labels) if self.knows_ends else labels
        )

    def rows(self, log: Log) -> Array:
        """Return the rows whose steps the filter can judge."""
        rows = np.flatnonzero(self.kind.has_step(log))
        ends = open_ends(self.kind, log)
        return np.union1d(rows, ends) if self.knows_ends and ends.size else rows


def number_known(log: Log, task: Task) -> tuple[Log, Task, Array]:
    """Put the known symbols in the inversion's terms; also return the caller's number for each."""
    if log.known is None:
        return log, task, np.empty(0, dtype=int)
    known = np.where(log.linked, np.roll(log.known, task.kind.lag), -1)
    names = np.unique(known[(known >= 0) & task.kind.has_step(log)])
    compact = np.where(np.isin(known, names), np.searchsorted(names, known), -1)
    if task.n_symbols is None and log.known.max() >= len(names) and known[log.linked].min() >= 0:
        task = replace(task, n_symbols=int(log.known.max()) + 1)
    return replace(log, known=compact if names.size else None), task, names


def number_symbols(
    found: Labelled, estimate: Estimate, known: Array, task: Task
) -> tuple[Estimate, Array, Decoder]:
    """Return the estimate, the labels and a decoder. ``known`` names the first columns."""
    n_seen = found.model.n_symbols
    n_symbols = task.n_symbols or max(n_seen + estimate.is_open, known.max(initial=-1) + 1)
    kept, knows_ends = np.arange(n_seen), estimate.knows_ends
    noise = estimate.widened(found.log.noise)
    if n_seen + estimate.is_open > n_symbols:
        counts = symbol_counts(found.labels, n_seen) + 1.0
        rank = np.where(kept < len(known), np.inf, counts)
        kept = np.sort(np.argsort(-rank, kind="stable")[:n_symbols])
        fewer = Scales.of(task.kind, found.model.only(kept), task.transmat_is_known)
        estimate = Estimate.unsupported(fewer.closed(counts[kept]))

    names = np.full(n_seen, -1)
    names[: len(known)] = known[:n_seen]
    unnamed = sorted(kept[len(known) :], key=lambda y: _first_appearance(found.labels, y))
    free = sorted(set(range(n_symbols)) - set(known))
    names[unnamed] = free[: len(unnamed)]

    # Symbols that were never told apart share the unseen column, or else the likeliest one.
    model, stderr = estimate.model, estimate.stderr
    sources = np.full(n_symbols, -1)
    sources[names[kept]] = np.arange(len(kept))
    spare = sources < 0
    if model.n_symbols == len(kept) and spare.any():
        sources[spare] = symbol_counts(found.labels, n_seen)[kept].argmax()
    sources %= model.n_symbols
    copies = np.bincount(sources)[sources, None]
    estimate = estimate._replace(
        model=Filter(model.transmat, model.columns[sources] / copies),
        stderr=Filter(stderr.transmat, np.where(copies > 1, MAX_STDERR, stderr.columns[sources])),
    )
    doubted = _step_keys(found.log)[found.doubted - 1] if found.doubted.size else np.empty(0)
    decoder = Decoder(task.kind, found.model, names, noise, knows_ends, doubted)
    return estimate, decoder.rename(found.labels), decoder


def _step_keys(log: Log) -> Array:
    return fingerprints(np.vstack(log.steps(slice(1, len(log.rows)))[:2]))


def _first_appearance(labels: Array, symbol: int) -> int:
    for part in (labels[:HEAD_ROWS], labels):
        matches = part == symbol
        if matches.any():
            return int(matches.argmax())
    return len(labels)
