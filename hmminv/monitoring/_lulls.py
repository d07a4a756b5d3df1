"""Join the pieces of one tampered stretch.

A changed filter can write the same rows as the nominal one for a while, to within the log's digits,
if the beliefs stay where the change has little effect. Such a lull does not end the stretch.
"""

import numpy as np

from .._core.decode import label, misfits
from .._core.kinds import FILTERED
from .._core.model import Filter
from .._core.rows.log import Log, spread
from .._core.rows.sample import SAMPLE_STEPS
from .._core.statistics import EVIDENCE, VARIANCE_ALLOWANCE, misfit_limit
from .._typing import Array
from ._fitting import Span, marked
from ._refits import follow, refit

# The changed filter is fitted to this many rows, of those that a rough fit explains to within this
# many times the noise.
FITTED_ROWS, LENIENCE = 2_000, 3


def join_across_lulls(nominal: Filter, log: Log, groups: list[Array]) -> list[Span]:
    """Return the spans of the ``groups`` of failing rows, joined where one filter runs on."""
    spans = [(int(group[0]), int(group[-1]) + 1) for group in groups]
    if len(groups) < 2:
        return spans
    # The failing rows alone would overstate the change, so the rows between them count too.
    changed = _fitted(nominal, log, np.flatnonzero(marked(spans, len(log.rows)) & log.linked))
    limit = misfit_limit(log.n_states - 1)

    def costs(model: Filter, rows: Array) -> Array:
        view = FILTERED.view_of(log, spread(rows, SAMPLE_STEPS), model.transmat)
        # Capped, a bad row counts the same against both filters.
        return np.minimum(misfits(view, model.columns).min(axis=0), limit)

    is_changed = [np.median(costs(changed, group)) < limit for group in groups]
    joined = spans[:1]
    for index, (start, stop) in enumerate(spans[1:], 1):
        lull = np.arange(joined[-1][1], start)
        is_unbroken = log.linked[lull].all() and is_changed[index - 1] and is_changed[index]
        if is_unbroken and _could_be_changed(costs(changed, lull), costs(nominal, lull)):
            start = joined.pop()[0]
        joined.append((start, stop))
    return joined


def _fitted(nominal: Filter, log: Log, rows: Array) -> Filter:
    """Find the filter behind the ``rows`` from a few of them, and sharpen it on many."""
    rough, rows = follow(nominal, log, rows).model, spread(rows, FITTED_ROWS)
    view = FILTERED.view_of(log.with_noise(log.noise.scaled(LENIENCE)), rows, rough.transmat)
    labels = np.maximum(label(view, rough.columns), -1)
    return refit(rough, log, rows, labels).model if labels.max() >= 0 else rough


def _could_be_changed(changed: Array, nominal: Array) -> bool:
    """Compare chi-squares. The changed filter is a fit, whose own errors add about 1 to each."""
    return bool((changed - nominal - 1).sum() < 2 * VARIANCE_ALLOWANCE * EVIDENCE)
