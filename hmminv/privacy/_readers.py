"""The readers of an audit. Each guesses the observations of one fold from those of the others."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from .._auto import AutoInverseFilter
from .._input.timing import with_fills
from .._typing import Array
from ..exceptions import InverseFilterWarning
from ..io import Options, read_table

N_FOLDS = 5
# In a logarithm, a published zero counts as this.
LEAST_ENTRY = 1e-300
# The rows that must share a place in their sequences before a guess is made for that place alone.
MIN_PER_PLACE = 50


class Recovered(NamedTuple):
    """What a blind inversion finds of each row. ``symbols`` is None if it finds none."""

    evidence: Array
    symbols: Array | None


class Game(NamedTuple):
    """The ``rows`` that are scored, with their observations and the stretch that each is in.

    ``time`` covers all rows. A reader is told up to ``n_known`` observations of other folds.
    """

    time: Array
    rows: Array
    truth: Array
    stretches: Array
    are_symbols: bool
    n_known: int

    def guesses(self, learner: Any, features: Array) -> Array:
        """Return a guess for each scored row, by a clone that has not seen the row's fold."""
        features, guesses = features[self.rows], np.zeros(len(self.rows))
        folds = self.stretches * N_FOLDS // (self.stretches[-1] + 1)
        order = np.random.default_rng(0).permutation(len(folds))
        for fold in np.unique(folds):
            known = order[folds[order] != fold][: self.n_known]
            fitted = clone(learner).fit(features[known], self.truth[known])
            guesses[folds == fold] = fitted.predict(features[folds == fold])
        return guesses

    def by_guessing(self) -> list[Array]:
        """Guess without the table: one value throughout, or one for each place in a sequence."""
        usual = np.bincount(self.truth).argmax() if self.are_symbols else self.truth.mean()
        guesses, starts = [np.full(len(self.rows), usual)], np.diff(self.time, prepend=np.inf) <= 0
        if starts.sum() >= MIN_PER_PLACE:
            places = self.time - self.time[starts][starts.cumsum() - 1]
            tree = DecisionTreeClassifier if self.are_symbols else DecisionTreeRegressor
            guesses.append(self.guesses(tree(min_samples_leaf=MIN_PER_PLACE), places[:, None]))
        return guesses

    def by_inversion(self, recovered: Recovered | None) -> Array | None:
        """Name the recovered symbols, or scale the evidence. Nothing else is learnt."""
        if recovered and not self.are_symbols:
            return self.guesses(LinearRegression(), recovered.evidence)
        if recovered and recovered.symbols is not None:
            return self.guesses(DecisionTreeClassifier(random_state=0), recovered.symbols)
        return None

    def by_learner(self, learner: Any, table: pd.DataFrame, recovered: Recovered | None) -> Array:
        """Learn from each row, its neighbours, their changes, and what the inversion found."""
        if learner is None:
            forest = ExtraTreesClassifier if self.are_symbols else ExtraTreesRegressor
            learner = forest(50, min_samples_leaf=2, max_features=0.5, random_state=0)
        rows, follows = _as_numbers(table), (np.diff(self.time) > 0)[:, None]
        features = [rows, *(each for each in recovered or () if each is not None)]
        logs = np.log(np.abs(rows).clip(LEAST_ENTRY))
        edge = np.full((1, rows.shape[1]), np.nan)
        for pair in (
            (rows[:-1], rows[1:]),
            (np.diff(rows, axis=0),) * 2,
            (np.diff(logs, axis=0),) * 2,
        ):
            above, below = (np.where(follows, each, np.nan) for each in pair)
            features += [np.vstack([edge, above]), np.vstack([below, edge])]
        imputer = SimpleImputer(add_indicator=True, keep_empty_features=True)
        return self.guesses(learner, imputer.fit_transform(np.hstack(features)))


def recover(table: pd.DataFrame, game: Game) -> Recovered | None:
    """Invert the table, unless it holds no beliefs."""
    numbers = table.select_dtypes(["number", "bool"]).reset_index(drop=True)
    options = Options(step="none", sequence="none", kind="auto", by="none")
    inverse = AutoInverseFilter(sensor="auto" if game.are_symbols else "any", random_state=0)
    try:
        rows = np.asarray(with_fills(read_table(numbers, options)))
        with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
            evidence = inverse.fit_transform(rows, time=game.time)
    except ValueError:
        return None
    return Recovered(evidence, None if inverse.labels_ is None else inverse.labels_[:, None])


def _as_numbers(table: pd.DataFrame) -> Array:
    """Return the columns on one scale, with text numbered in its alphabetical order."""
    columns = [
        column if column.dtype.kind in "fiub" else column.astype(str).rank(method="dense")
        for _, column in table.items()
    ]
    rows = np.column_stack([column.to_numpy(float, na_value=np.nan) for column in columns])
    rows[np.isinf(rows)] = np.nan
    return rows / np.nanmax(np.abs(rows), axis=0, initial=LEAST_ENTRY)
