"""What a private release keeps and leaks, against epsilon, beside what rounding does."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._drawing import GREY, check_axes, get_axes, series_style
from .._typing import Seed
from ..privacy import PrivateFilter, audit

DECIMALS = (0, 1, 2)
LABELS = {"kept": "information about the state, kept", "share_read": "symbols read by the audit"}


class PrivacyDisplay:
    """What private and rounded tables keep of the state, and what they give away of the symbols.

    Parameters
    ----------
    private, rounded : DataFrame
        The ``table`` of an :class:`~hmminv.privacy.Audit`, with a further column ``kept``. The
        index is epsilon in the first, and the number of decimals in the second.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    """

    def __init__(self, private: pd.DataFrame, rounded: pd.DataFrame) -> None:
        self.private = private
        self.rounded = rounded

    @classmethod
    def from_model(
        cls,
        model: Any,
        symbols: ArrayLike,
        epsilons: ArrayLike = (0.5, 1, 2, 3, 5),
        *,
        kind: str = "filtered",
        lengths: ArrayLike | None = None,
        random_state: Seed = None,
        ax: Any = None,
    ) -> Self:
        """Release the symbols at each epsilon and rounded, audit those tables, and draw them.

        Parameters
        ----------
        model, kind, random_state
            As for :class:`~hmminv.privacy.PrivateFilter`.
        symbols, lengths
            As in its :meth:`~hmminv.privacy.PrivateFilter.transform`.
        epsilons : array-like of shape (n_epsilons,), default=(0.5, 1, 2, 3, 5)
        ax : matplotlib Axes, default=None

        Returns
        -------
        display : PrivacyDisplay
        """
        check_axes(ax)
        if not np.size(epsilons):
            raise ValueError("epsilons is empty. Pass at least one.")
        private = {}
        for epsilon in np.unique(epsilons):
            fitted = PrivateFilter(model, epsilon=epsilon, kind=kind, random_state=random_state)
            rows = fitted.fit_transform(symbols, lengths=lengths)
            private[epsilon] = rows, fitted.information_kept_
        rounded = {n: fitted._rounded(symbols, lengths, n) for n in DECIMALS}

        def audited(releases: dict[Any, tuple[Any, float]]) -> pd.DataFrame:
            tables, shares = zip(*releases.values(), strict=True)
            found = audit(
                dict(zip(releases, tables, strict=True)),
                symbols,
                lengths=lengths,
                sensor="discrete",
            )
            return found.table.assign(kept=shares)

        return cls(audited(private), audited(rounded)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the private tables on the left of ``ax``, and the rounded ones on its right."""
        ax, epsilons = get_axes(ax, (7.5, 4.4)), self.private.index.to_numpy(float)
        places = epsilons.max() * (1.22 + 0.18 * np.arange(len(self.rounded)))
        for index, (column, label) in enumerate(LABELS.items()):
            ax.plot(epsilons, self.private[column], label=label, **series_style(index))
            ax.plot(places, self.rounded[column], **series_style(index))
        for x, table in ((epsilons, self.private), (places, self.rounded)):
            ax.vlines(x, table["low"], table["high"], color=series_style(1)["color"])
        baseline = self.private["baseline"].iloc[0]
        ax.axhline(baseline, color=GREY, linestyle="--", label="symbols guessed without a table")
        ax.axvline(1.1 * epsilons.max(), color="black", linewidth=0.8)
        names = [*map("{:g}".format, epsilons), *map(str, self.rounded.index)]
        ax.set_xticks([*epsilons, *places], names)
        titles = ax.secondary_xaxis("bottom")
        titles.set_xticks(
            [epsilons.max() / 2, places.mean()], ["Private, at epsilon", "Rounded, to decimals"]
        )
        titles.tick_params(length=0, pad=22)
        ax.set(ylabel="Share", xlim=(0, None), ylim=(0, 1.03))
        ax.grid(alpha=0.3)
        ax.legend(loc="lower right", fontsize="small", framealpha=1)
        self.ax_, self.figure_ = ax, ax.figure
        return self
