"""How much of the observations can be read from a table that is about to be published."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import is_classifier, is_regressor

from .._core.model import TINY
from .._core.progress import stages
from .._core.rows.log import MAX_SYMBOLS
from .._core.statistics import INTERVAL, student_factor
from .._core.validation import check_choice, check_number
from .._result import Listing, Section, as_html, as_text, short
from .._typing import Array
from ._order import aligned
from ._readers import N_FOLDS, Game, Recovered, recover

# The rows are scored in this many stretches, whose scatter gives the interval.
N_STRETCHES = 20
# The fewest observations that can be audited, and the most that are scored.
MIN_ROWS, MAX_SCORED = 50, 20_000
# Numbers pass for symbols if they have no more values than this, or are whole and recur as often.
FEW_VALUES, MIN_RECURRENCE = 12, 20
COLUMNS = ["share_read", "low", "high", "baseline", "inversion", "learner", "detail"]
CAUTION = (
    "These are lower bounds: a reader who knows more, or tries harder, may read more. No audit "
    "can clear a table for publication. Only hmminv.privacy.PrivateFilter limits every reader."
)


class Audit:
    """The result of :func:`audit`. Print it, or show it in a notebook, for a summary.

    Attributes
    ----------
    share_read : float, or Series for several candidates
        The share of the symbols that the best reader guesses rightly, or of the numbers' variance
        that it explains. Guessing is one of the readers.
    interval : tuple
        The ends of its 95% interval.
    baseline : float
        The share that guessing gets without the table.
    sensor : {"discrete", "any"}
        Whether the observations were taken for symbols or for numbers.
    table : DataFrame
        A row for each candidate, with ``share_read`` from ``low`` to ``high``, the ``baseline``,
        and the shares of the ``inversion`` and the ``learner``. The inversion's is NaN if the
        table holds no beliefs, or if it finds no symbols there. ``detail`` is the share of the
        variance that can be read of what the other figures may miss: the size of numbers, the
        value of counts that were taken for symbols, or whether a symbol is the rarest one.
    """

    def __init__(self, table: pd.DataFrame, game: Game, detail: str, *, are_several: bool) -> None:
        self._detail = detail
        self.table, self.sensor = table, "discrete" if game.are_symbols else "any"
        shown = table if are_several else table.iloc[0].to_dict()
        self.share_read, self.interval = shown["share_read"], (shown["low"], shown["high"])
        self.baseline, self._n_scored = float(table["baseline"].iloc[0]), len(game.rows)

    def _sections(self) -> list[Section]:
        rows = [["", "read", "95% interval", "guessing", *COLUMNS[4:]]]
        for label, shares in self.table.iterrows():
            read, low, high, *others = ("-" if np.isnan(x) else f"{x:.1%}" for x in shares)
            rows.append([short(label), read, f"{low} to {high}", *others])
        whole = "symbols" if self.sensor == "discrete" else "numbers' variance"
        title = f"The share of the {whole} that can be read, on {self._n_scored:,} held-out rows"
        detail = f"The detail is the share that can be read of the variance of {self._detail}."
        return [[Listing(title, rows), detail], [CAUTION]]

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def audit(
    published: Any,
    observations: ArrayLike,
    *,
    time: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    sensor: str = "auto",
    learner: Any = None,
    n_known: int = 5_000,
    verbose: bool | str = "auto",
) -> Audit:
    """Measure how much of the observations can be read from a table: a lower bound on its leak.

    One reader inverts the table blindly, as :class:`~hmminv.AutoInverseFilter` does. Another
    learns from each row and its neighbours. Each fifth of the log is read in turn, by readers who
    know only the observations of the rest. Of a long log, stretches with 20,000 rows in all are
    audited. The audit is seeded, so a rerun gives the same result.

    Parameters
    ----------
    published : array-like, DataFrame, Series or a list of sequences, or a dict of those
        The candidate for release, with a row for each observation. It may hold anything, such as
        rounded beliefs, one column or a flag. A dict names several candidates. A frame is put in
        the order of its ids and times, as a file is, and any other table must be oldest first.
    observations : array-like of shape (n_rows,), or a list of sequences
        What should stay private: labels or numbers. NaN or None marks a missing one. A Series is
        matched to a frame by its index.
    time, lengths
        The breaks between the rows, as in :meth:`hmminv.InverseHMMFilter.fit`.
    sensor : {"auto", "discrete", "any"}, default="auto"
        Whether the observations are symbols or numbers. "auto" takes a few recurring values for
        symbols.
    learner : scikit-learn estimator, default=None
        A classifier for symbols, or a regressor for numbers. None is a forest of extra trees.
    n_known : int, default=5000
        The most observations that a reader knows.
    verbose : bool or "auto", default="auto"
        Show the progress, as for :class:`~hmminv.AutoInverseFilter`.

    Returns
    -------
    audit : Audit

    Examples
    --------
    >>> from hmminv.datasets import load_weather
    >>> from hmminv.privacy import audit
    >>> weather = load_weather()
    >>> found = audit(weather.beliefs.round(1), weather.symbols)
    >>> found.share_read > 0.9, round(found.baseline, 2)
    (True, 0.49)
    """
    check_choice(sensor, "sensor", ("auto", "discrete", "any"))
    check_number(n_known, "n_known", Integral, N_FOLDS, np.inf)
    are_several = isinstance(published, Mapping)
    if not (candidates := published if are_several else {"published": published}):
        raise ValueError("published is empty. Pass at least one candidate.")
    shares = {}
    with stages(verbose) as progress:
        for label, candidate in candidates.items():
            table, seen, steps = aligned(candidate, observations, time, lengths)
            kept = _sampled(seen)
            table, game = table[kept], _game(seen[kept], steps[kept], sensor, n_known)
            _check_learner(learner, game)
            progress(f"inverting {label!r}")
            recovered = recover(table, game)
            progress(f"learning from {label!r}")
            detail, of_detail = _detail(seen[kept].iloc[game.rows], game)
            detail_read = _score(of_detail, of_detail.by_learner(None, table, recovered))[0]
            shares[label] = [*_shares(game, table, recovered, learner), detail_read]
    table = pd.DataFrame(list(shares.values()), pd.Index(shares, name="candidate"), COLUMNS)
    return Audit(table, game, detail, are_several=are_several)


def _check_learner(learner: Any, game: Game) -> None:
    if not (learner is None or (is_classifier if game.are_symbols else is_regressor)(learner)):
        raise ValueError("Pass a classifier as the learner of symbols, or else a regressor.")


def _detail(seen: pd.Series, game: Game) -> tuple[str, Game]:
    """Name what a table can give away although little else is read, and return the game for it."""
    if not game.are_symbols:
        name, values = "the numbers' distance from their median", (seen - seen.median()).abs()
    elif seen.dtype.kind in "fiu" and seen.nunique() > FEW_VALUES:
        name, values = "the symbols' values", seen
    else:
        counts = seen.value_counts()
        rarest = counts[counts >= min(MIN_RECURRENCE, counts.max())].index[-1]
        name, values = f"whether the symbol is {short(rarest)}, the rarest", seen == rarest
    return name, game._replace(truth=values.to_numpy(float), are_symbols=False)


def _shares(
    game: Game, table: pd.DataFrame, recovered: Recovered | None, learner: Any
) -> list[float]:
    """Return the ``COLUMNS`` for one candidate, up to the detail."""
    guessed = max(_score(game, each) for each in game.by_guessing())
    learnt = _score(game, game.by_learner(learner, table, recovered))
    guesses = game.by_inversion(recovered)
    inverted = (np.nan, np.nan) if guesses is None else _score(game, guesses)
    share, error = max(each for each in (guessed, learnt, inverted) if each[0] >= 0)
    low, high = np.clip([share - error, share + error], 0, 1)
    return [share, low, high, guessed[0], inverted[0], learnt[0]]


def _score(game: Game, guesses: Array) -> tuple[float, float]:
    """Return the share that some guesses read, and the half width of its interval."""
    if game.are_symbols:
        stakes, losses = np.ones(len(guesses)), guesses != game.truth
    else:
        stakes, losses = (game.truth - game.truth.mean()) ** 2, (game.truth - guesses) ** 2
    share = float((stakes - losses).sum() / (total := stakes.sum() + TINY))
    # Neighbouring rows are alike, so only whole stretches count as independent.
    scatter = np.bincount(game.stretches, losses - (1 - share) * stakes)
    error = np.sqrt(len(scatter) * scatter.var(ddof=1) + stakes.mean() ** 2) / total
    return max(share, 0.0), INTERVAL * student_factor(len(scatter) - 1) * error


def _sampled(seen: pd.Series) -> Array:
    """Mark all rows of a short log, and evenly spaced stretches of a long one."""
    ranks = seen.notna().to_numpy().cumsum()
    period = max(ranks[-1], MAX_SCORED) / N_STRETCHES
    return (ranks - 1).clip(0) % period < MAX_SCORED / N_STRETCHES


def _game(seen: pd.Series, time: Array, sensor: str, n_known: int) -> Game:
    """Choose the rows that are scored, and cut them into stretches."""
    is_numeric = seen.dtype.kind in "fiu"
    are_whole = is_numeric and not (seen % 1 > 0).any()
    few = min(len(seen) // MIN_RECURRENCE, MAX_SYMBOLS) if are_whole else 0
    is_discrete = not is_numeric or seen.nunique() <= max(few, FEW_VALUES)
    are_symbols = is_discrete if sensor == "auto" else sensor == "discrete"
    rows = np.flatnonzero(seen.notna())
    _check_observations(seen.iloc[rows], are_symbols)
    truth = pd.factorize(seen.iloc[rows])[0] if are_symbols else seen.to_numpy(float)[rows]
    # A sequence is held out whole, if there are enough of them.
    sequences = (np.diff(time, prepend=np.inf) <= 0).cumsum()[rows]
    places = np.searchsorted(sequences, sequences)
    stretches = np.unique(places * N_STRETCHES // len(rows), return_inverse=True)[1]
    if stretches[-1] < N_FOLDS - 1:
        stretches = np.arange(len(rows)) * N_STRETCHES // len(rows)
    return Game(time, rows, truth, stretches, are_symbols, n_known)


def _check_observations(seen: pd.Series, are_symbols: bool) -> None:
    if len(seen) < MIN_ROWS or seen.nunique() < 2:
        raise ValueError(
            f"There are {len(seen)} observations, with {seen.nunique()} different value(s). An "
            f"audit needs at least {MIN_ROWS}, and they must vary."
        )
    if are_symbols and seen.nunique() > min(MAX_SYMBOLS, len(seen) // 2):
        raise ValueError(
            f"The observations have {seen.nunique():,} different labels, but the limit is "
            f"{MAX_SYMBOLS}, and they must recur. Merge rare ones, or pass them as numbers."
        )
    if not are_symbols and (seen.dtype.kind not in "fiub" or np.isinf(seen.to_numpy(float)).any()):
        raise ValueError("The observations must be finite numbers, or NaN for a missing one.")
