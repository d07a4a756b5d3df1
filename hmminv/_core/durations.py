"""How long a stay in each state lasts."""

import numpy as np

from .._typing import Array
from .statistics import INTERVAL


def expected_stays(transmat: Array, stderr: Array) -> tuple[Array, Array]:
    """Return the mean steps of a stay, and their 95% intervals, shape (n_states, 2).

    Where the state may never be left, they are infinite.
    """
    leaving = np.where(np.eye(len(transmat)), 0, transmat).sum(axis=1)
    limits = leaving[:, None] + INTERVAL * stderr.diagonal()[:, None] * np.array([1, -1])
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / leaving, 1 / limits.clip(0, 1)
