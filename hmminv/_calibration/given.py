"""An inverse filter whose model is known, so that it only decodes."""

import numpy as np

from .._core.decode import AMBIGUOUS, UNEXPLAINED, decode
from .._core.faults import MAX_BREAKS, MAX_STRAY, find_faults
from .._core.hmm import HMM
from .._core.kinds import FILTERED, Kind
from .._core.model import Filter
from .._core.report import Report
from .._core.rows.log import Log
from .._core.threads import numerics
from .._input.validation import make_log
from .._inversion import Decoder, Estimate, InverseHMMFilter, Inversion

# An action shows little, so a wrong model fails at only a small share of them.
MAX_UNEXPLAINED_ACTIONS = 0.001


class GivenFilter(InverseHMMFilter):
    """Stands in for the inverse filter of a calibrator that was told the ``believed`` model."""

    def __init__(self, believed: HMM, noise: float | None = None) -> None:
        super().__init__(believed.n_symbols, noise=noise)
        self.believed = believed

    def _invert(self, log: Log, kinds: list[Kind], acted_on: bool = False) -> Inversion:
        if log.n_states != self.believed.n_states:
            raise ValueError(
                f"believed has {self.believed.n_states} states, but the agent's beliefs have "
                f"{log.n_states}. Make them agree."
            )
        model = Filter.of(self.believed)
        with numerics():
            labels = decode(FILTERED, model, log)
            unexplained = np.flatnonzero(labels == UNEXPLAINED)
            faults = find_faults(FILTERED, model, log, unexplained)
        n_updates = int(log.linked.sum())
        holds = len(faults.breaks) <= max(MAX_STRAY * n_updates, 1)
        holds &= len(unexplained) <= MAX_BREAKS * n_updates
        rows = faults.repeated, faults.dropped, faults.corrupted, faults.breaks
        ambiguous = np.flatnonzero(labels == AMBIGUOUS)
        words = _words(holds, log.noise.is_unrounded)
        report = Report(*words, holds, holds, holds, n_updates, unexplained, *rows, ambiguous)
        decoder = Decoder(FILTERED, model, np.arange(model.n_symbols), log.noise, True, np.empty(0))
        estimate = Estimate(model, Filter.from_entries(0 * model.entries), 1.0)
        return Inversion(estimate, decoder.rename(labels), decoder, log.noise.level, report)

    def judge_by_actions(self, n_updates: int, n_unexplained: int) -> "GivenFilter":
        """Become fitted where there are no beliefs to decode, only actions that it must explain."""
        log = make_log(np.eye(self.believed.n_states)[:1])
        self._store(self._invert(log, [FILTERED]), log, None)
        holds = n_unexplained <= MAX_UNEXPLAINED_ACTIONS * n_updates
        self.report_ = Report(*_words(holds, True), holds, holds, holds, n_updates)
        self.status_, self.n_features_in_ = self.report_.status, self.believed.n_states
        return self


def _words(holds: bool, is_exact: bool) -> tuple[str, str, str, str]:
    """Return the status, the cause, the reason and the remedy."""
    if holds:
        status = "exact" if is_exact else "approximate"
        return status, status, "The model was given, and it explains the log.", ""
    remedy = "Check the believed model and the cost. If the log is noisy, state its noise."
    return "mismatch", "given_model", "The given model does not explain the log.", remedy
