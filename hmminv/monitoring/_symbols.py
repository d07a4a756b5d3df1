"""Read the symbols behind the batches of the drift test, leaving out where the filter failed."""

from typing import NamedTuple

import numpy as np

from .._core.decode import AMBIGUOUS
from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.rows.log import Log
from .._core.rows.noise import Noise
from .._input.validation import make_log
from .._inversion import InverseHMMFilter, Inversion
from .._typing import Array
from .._verdict import found_no_filter, word
from ._audit import audit, hidden_noise
from ._comparison import TOLERANCE, allowance, compare
from ._fitting import Span, assumes_noise, first_run, fit_all, fit_rows, marked, window_size
from ._freezes import standstills, without
from ._refits import is_steady
from ._stretches import turnover

NOT_NOMINAL = (
    "The log does not come from the nominal filter, so its symbols cannot be compared. Pass the "
    "model that it uses as filter_model=."
)


class Symbols(NamedTuple):
    """A batch's ``labels``, -1 where unused, with the stretches of its :class:`Audit`."""

    labels: Array
    n_updates: int
    n_ambiguous: int
    failed: list[Span]
    frozen: list[Span]

    @property
    def n_used(self) -> int:
        """The number of updates that have a symbol."""
        return int(np.count_nonzero(self.labels >= 0))


def merging(model: HMM) -> Array:
    """Return the matrix that adds up the symbols with proportional columns, which act as one."""
    directions = normalize(model.emissionprob.T).round(9)
    _, firsts, kinds = np.unique(directions, axis=0, return_index=True, return_inverse=True)
    return np.eye(len(firsts))[kinds.ravel()][:, np.argsort(firsts)]


def read_by_model(
    template: InverseHMMFilter,
    model: HMM,
    log: Log,
    noise: Noise | None = None,
    refusal: str = NOT_NOMINAL,
) -> Symbols:
    """Return the symbols under a known filter. Refuse a log that another one wrote throughout."""
    noise = noise or Noise(template.noise or 0).at_least(allowance(TOLERANCE))
    log = log.with_noise(log.noise.at_least(noise))
    found, fitted = audit(model, log), None
    if found.wrong.size or found.strays.size:
        # Only a fit can tell noise that the digits do not show from another filter.
        moving = without(log, found.frozen)
        if fitted := fit_rows(template, moving, 1, len(log.rows)):
            found = audit(model, log.with_noise(hidden_noise(model, fitted, moving)))
    # Which updates of a failing stretch still fit depends on their symbols, so none is used.
    labels = np.where(marked(found.failed, len(log.rows)), -1, found.labels)
    is_other = np.count_nonzero(labels >= 0) < min(len(found.wrong), window_size(log))
    if is_other and fitted and _is_one_filter(fitted, log):
        raise ValueError(f"{refusal}\n{compare(template, model, fitted, refuted=True)}")
    n_updates, n_ambiguous = int(log.linked.sum()), int((labels == AMBIGUOUS).sum())
    return Symbols(np.maximum(labels, -1), n_updates, n_ambiguous, found.failed, found.frozen)


def read_by_fit(template: InverseHMMFilter, log: Log, reference: Log) -> tuple[HMM, list[Symbols]]:
    """Return the one filter behind two batches, and the symbols of each."""
    moving = [without(each, standstills(each)) for each in (reference, log)]
    # The new batch may hold a fault. Otherwise it is needed, for a symbol that only it shows.
    # One fit cannot take batches that were logged with different digits.
    for batches in ([moving] if log.written == reference.written else []) + [moving[:1]]:
        rows = np.vstack([each.rows for each in batches])
        clock = np.concatenate([each.clock() for each in batches])
        fitted = fit_all(template, rows, clock)
        if _is_one_filter(fitted, make_log(rows, clock)):
            break
    else:
        raise ValueError(
            "No one filter explains the reference batch. Find where it changed with "
            f"FilterChangeDetector, and pass a sound part. The fit is {word(fitted.verdict)}"
        )
    if not (fitted.verdict.symbols_trusted or fitted.verdict.cause == "proportional_columns"):
        raise ValueError(
            f"The symbols of the batches cannot be trusted. The fit is {word(fitted.verdict)}"
        )
    model = HMM(
        fitted.estimate.model.transmat, fitted.estimate.emissionprob @ merging(fitted.model)
    )
    refusal = "The filter itself changed. Find where with FilterChangeDetector."
    noise = fitted.decoder.noise.at_least(allowance(TOLERANCE))
    return model, [
        read_by_model(template, model, each, noise, refusal) for each in (log, reference)
    ]


def _is_one_filter(fitted: Inversion, log: Log) -> bool:
    return not (
        found_no_filter(fitted.verdict)
        or first_run(fitted.verdict.break_rows)
        or turnover(fitted, log.rows) is not None
        or (assumes_noise(fitted, log) and not is_steady(fitted, log))
    )
