"""What an action's verdict means for a POMDP."""

import numpy as np

from .._core.filtering import normalize
from .._core.rows.log import Log
from .._core.statistics import MAX_DEVIATIONS
from .._inversion import Inversion
from .._verdict import Finding

# An action with fewer updates than this, for each state, may miss a symbol or show it just once.
RARE_UPDATES = 5


def name_the_action(result: Inversion, log: Log) -> Inversion:
    """Recognise resets, blind moves and rare actions among the fits that are not trusted."""
    verdict, rows = result.verdict, np.flatnonzero(log.linked)
    if verdict.trusted:
        return result
    before, after = (np.ptp(log.beliefs(rows - k), axis=0).max() for k in (1, 0))
    tolerance, model = MAX_DEVIATIONS * log.noise.level, result.estimate.model
    if len(rows) > 2 and after <= tolerance < before / MAX_DEVIATIONS:
        # With a single outcome nothing seems to be observed, and each row of P is that belief.
        belief = normalize(log.beliefs(rows).mean(axis=0).clip(0))
        model = model._replace(transmat=np.tile(belief, (log.n_states, 1)))
        estimate = result.estimate._replace(model=model)
        return result._replace(estimate=estimate, verdict=verdict.withdrawn(Finding("reset")))
    if verdict.cause == "singular_transmat" and np.ptp(model.transmat, axis=0).max() <= tolerance:
        return result._replace(verdict=verdict.led_by(Finding("reset")))
    if verdict.cause == "uninformative_sensor":
        return result._replace(verdict=verdict.led_by(Finding("blind_move")))
    if len(rows) < RARE_UPDATES * log.n_states and verdict.status != "mismatch":
        rare = Finding("rare_action", n_updates=verdict.n_updates, finding=verdict.lead)
        return result._replace(verdict=verdict.led_by(rare))
    return result
