"""Take P, B and the symbols each from the reading that supports it best."""

from typing import NamedTuple

import numpy as np

from .._core.filtering import normalize
from .._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_ESTIMATED
from .._core.model import TINY
from .._core.posteriors import Posteriors, Runs
from .._core.rows.log import Log
from .._core.scales import likeliest_scales, stochastic
from .._core.statistics import INTERVAL, MAX_DEVIATIONS, counting_errors
from .._inversion import Decoder, Inversion
from .._regimes import Regimes
from .._typing import Array
from .._verdict import Finding
from .guesses import Guesser, Guesses
from .symbols import explains, few_fail, proves_symbols

# The columns of B that a fit found go with any P that is this near to the fit's own.
SAME_TRANSMAT = 0.005


class Part(NamedTuple):
    """A matrix, its standard errors, its basis, and what it rests on if it is estimated."""

    value: Array
    stderr: Array
    basis: str
    assumptions: tuple[Finding, ...] = ()

    @classmethod
    def estimated(cls, value: Array, stderr: Array, assumptions: tuple[Finding, ...]) -> "Part":
        """Return an estimate, unless its errors leave it unknown."""
        if stderr.max() > MAX_STDERR_ESTIMATED:
            return cls(value, stderr, "unknown")
        return cls(value, stderr, "estimated", assumptions)


def is_proven(fit: Inversion, part: str) -> bool:
    """Say whether the fit proves a part. Noise that nothing announced is an assumption."""
    return getattr(fit.verdict.basis, part) == "proven" and fit.is_close


def doubts(fit: Inversion) -> tuple[Finding, ...]:
    """Return what has to be assumed of the symbols that a fit has found."""
    if not fit.is_close:
        return (Finding("random_noise", kind=fit.kind.name, noise=fit.noise),)
    if proves_symbols(fit):
        return ()
    # The scales of B are chosen here, and get their own assumption.
    of_fit = tuple(each for each in fit.verdict.assumptions if each.code != "matched_scales")
    return of_fit or (Finding("real_symbols", n_seen=fit.n_seen),)


def possible_merger(fit: Inversion) -> tuple[Finding, ...]:
    """Return the assumption that a symbol needs if, to the log's digits, one state alone has it."""
    shares = np.sort(normalize(fit.estimate.seen.columns), axis=1)
    is_exclusive = shares[:, -2] <= MAX_DEVIATIONS * fit.decoder.noise.absolute + TINY
    return (Finding("one_symbol_each"),) if is_exclusive.any() else ()


def _assumed_symbols(fit: Inversion) -> tuple[Finding, ...]:
    if fit.estimate.cut and not doubts(fit):
        return fit.verdict.assumptions
    return doubts(fit) or (Finding("real_symbols", n_seen=fit.n_seen),)


def own_transmat(fit: Inversion) -> Part:
    """Return the P of the symbols alone."""
    transmat, stderr = fit.estimate.model.transmat, fit.estimate.stderr.transmat
    if is_proven(fit, "transmat"):
        return Part(transmat, stderr, "proven")
    return Part.estimated(transmat, stderr, _assumed_symbols(fit))


def joint_transmat(fit: Inversion, regimes: Regimes) -> Part:
    """Combine the P of the symbols with the fixed point.

    Readings that agree are weighed by their precision. Of two that do not, the symbols win where
    their P rests on nothing else, since the model then need not have been trained.
    """
    if regimes.verdict.basis.transmat == "proven":
        return Part(regimes.transmat, regimes.stderr, "proven")
    own, estimate, assumed = own_transmat(fit), fit.estimate, regimes.verdict.assumptions
    # Where many steps have no symbol, the last step of a smoothed log may have a wrong one.
    is_sharp = few_fail(fit) or not fit.kind.lookahead
    error = estimate.sharp_stderr if estimate.sharp_stderr and is_sharp else own.stderr.max()
    gaps = (own.value - regimes.transmat) / np.hypot(regimes.stderr, error)
    agree = np.sqrt(np.mean(gaps**2)) <= INTERVAL
    # The last row of a smoothed log may be a cut, which only proven symbols would have shown.
    is_firm = fit.verdict.symbols_trusted or (explains(fit) and not fit.kind.lookahead)
    if own.basis != "unknown" and (not regimes.verdict.trusted or (is_firm and not agree)):
        return own
    weight = agree / (1 + (error / regimes.stderr.max()) ** 2)
    transmat, stderr = weight * own.value + (1 - weight) * regimes.transmat, regimes.stderr
    if is_firm and fit.is_close and not fit.kind.lookahead:
        stderr = np.minimum(stderr, own.stderr)
    if estimate.cut:
        stderr = np.maximum(stderr, estimate.cut.stderr.transmat)
    if not regimes.verdict.trusted:
        return Part(transmat, stderr, "unknown")
    return Part(transmat, stderr, "estimated", assumed)


def emissionprob_of(
    fit: Inversion, guesser: Guesser, guesses: Guesses, log: Log, runs: Runs, transmat: Part
) -> Part:
    """Return B from the symbols' likelihoods where P is theirs, and otherwise by counting."""
    estimate, decoder = fit.estimate, guesser.decoder
    own, own_stderr = estimate.emissionprob, estimate.stderr.columns.T
    if is_proven(fit, "emissionprob"):
        return Part(own, own_stderr, "proven")
    # Symbols that the caller counts, but the log does not tell apart, have no column of their own.
    has_spare = estimate.model.n_symbols > fit.n_seen + estimate.is_open
    is_whole = not (estimate.is_open or guesser.n_adopted) and own_stderr.max() < MAX_STDERR
    has_own = np.abs(transmat.value - estimate.model.transmat).max() <= SAME_TRANSMAT
    if has_spare or (is_whole and has_own):
        return Part.estimated(own, own_stderr, _assumed_symbols(fit))
    assumed = (*doubts(fit), *([] if transmat.assumptions else [Finding("matched_scales")]))
    counts = _counts(Posteriors(decoder.kind, runs, transmat.value), guesser, guesses, log)
    visits, counted = counts.sum(axis=1, keepdims=True), stochastic(counts)
    # Counts are as good as if the states were known, as the rows weigh them by the true model.
    stderr = np.minimum(counting_errors(counted, visits), MAX_STDERR)
    could_close = guesser.n_adopted or not estimate.is_open
    if not (has_own and estimate.n_endings and could_close):
        return Part.estimated(counted, stderr, assumed)
    scaled, of_scales = _scaled(decoder, counts.sum(axis=0))
    if transmat.basis == "proven":
        stderr = np.hypot(of_scales, transmat.stderr.max())
    return Part.estimated(scaled, stderr, assumed)


def _counts(posteriors: Posteriors, guesser: Guesser, guesses: Guesses, log: Log) -> Array:
    """Return how often each state is expected to have given each symbol."""
    weights, n_symbols = posteriors.states(log), len(guesser.shares)
    unsure = weights[guesses.doubtful].T @ guesses.chances
    weights[guesses.doubtful] = 0
    return unsure + [np.bincount(guesses.labels + 1, each, n_symbols + 1)[1:] for each in weights.T]


def _scaled(decoder: Decoder, counts: Array) -> tuple[Array, Array]:
    """Return the likeliest B with the decoder's columns, each up to a factor, and its errors."""
    columns, seen = decoder.model.columns.T, np.maximum(counts[decoder.names], 1)
    columns = stochastic(columns * likeliest_scales(columns, seen))
    # A count tells its factor to one part in its root, and the sums of the rows tell the rest.
    spread = columns / seen
    told = (spread * (np.linalg.pinv(spread @ columns.T) @ spread)).sum(axis=0)
    emissionprob, variance = np.zeros((2, len(columns), len(counts)))
    emissionprob[:, decoder.names] = columns
    variance[:, decoder.names] = columns**2 * np.maximum(1 / seen - told, 0)
    return emissionprob, np.sqrt(variance + seen.sum() ** -2.0)


def basis_of_symbols(
    fit: Inversion, guesser: Guesser, guesses: Guesses
) -> tuple[str, tuple[Finding, ...]]:
    """Return the basis of the labels, and what they rest on."""
    assumed = doubts(fit)
    if guesser.n_adopted:
        assumed += (Finding("rare_symbols", n_adopted=guesser.n_adopted),)
    if guesses.doubtful.size:
        assumed += (Finding("best_guesses", n_doubtful=len(guesses.doubtful)),)
    return "estimated" if assumed else "proven", assumed
