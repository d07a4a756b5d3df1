"""Close a large model of an exact log without a further fit, and carry probes of its errors."""

import numpy as np

from ..._core.least_squares.levenberg_marquardt import Fit
from ..._core.least_squares.standard_errors import MAX_STDERR, Probes
from ..._core.model import Filter
from ..._core.rows.noise import EXACT_NOISE, Noise
from ..._core.scales import Scales, closing_misses
from ..._core.statistics import MAX_DEVIATIONS
from ..._typing import Array
from ..task import Task
from .estimate import Estimate


def close_large(free: Fit, counts: Array, min_scale: float, noise: Noise, task: Task) -> Estimate:
    """Return the closed model if its rows miss 1 only by noise, and otherwise the open one."""
    scale, rough = max(free.scale, min_scale), noise.level < EXACT_NOISE
    probes = Probes(free, free.equations(), scale, rough=rough)
    n_symbols, n_states = free.model.columns.shape

    def scales(model: Filter) -> Scales:
        return Scales.of(task.kind, model, task.transmat_is_known)

    miss, positive = closing_misses(scales(free.model).equations)
    wobble = probes.spread(lambda model: closing_misses(scales(model).equations)[0])
    allowed = MAX_DEVIATIONS * (np.linalg.norm(wobble) + EXACT_NOISE)
    is_open = not ((positive or n_symbols > n_states) and np.linalg.norm(miss) <= allowed)

    def entries(model: Filter) -> Array:
        return (scales(model).open(counts) if is_open else scales(model).closed(counts)).entries

    stderr = Filter.from_entries(probes.standard_errors(entries))
    if is_open or n_symbols > n_states:
        stderr = stderr._replace(columns=np.full(stderr.columns.shape, MAX_STDERR))
    model = Filter.from_entries(entries(free.model))
    return Estimate.of(free, model, stderr)._replace(is_open=is_open)
