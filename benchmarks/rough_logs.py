"""Damaged, rounded and wrong-kind logs of random models: ``python -m benchmarks.rough_logs``."""

import warnings
from collections import Counter
from functools import partial

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import FORMATS
from hmminv import HMM, InverseHMMFilter
from hmminv._filtering import normalize
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import match_symbols, reconstruction_error

N_UPDATES = 400
WRONG_KINDS = ("smoothed", "predicted", "continuous", "shuffled", "random")


def draw_model(rng: np.random.Generator) -> HMM:
    """Return a model of 2 to 6 states, from barely to very sticky and sharp."""
    n_states = int(rng.integers(2, 7))
    stickiness, sharpness = rng.uniform(0.2, 0.9), rng.uniform(0.2, 0.8)
    n_symbols = int(rng.integers(2, n_states + 1))
    return make_random_model(
        n_states, n_symbols, stickiness=stickiness, sharpness=sharpness, random_state=rng
    )


def damaged_log(model: HMM, rng: np.random.Generator) -> np.ndarray:
    """Join five episodes without marks, drop 4% of the rows and replace 2% by random beliefs."""
    episodes = [make_beliefs(model, N_UPDATES // 5, random_state=rng).beliefs for _ in range(5)]
    beliefs = np.vstack(episodes)
    beliefs = beliefs[rng.random(len(beliefs)) >= 0.04]
    replaced = rng.random(len(beliefs)) < 0.02
    beliefs[replaced] = rng.dirichlet(np.ones(model.n_states), replaced.sum())
    return beliefs


def wrong_kind_log(kind: str, model: HMM, rng: np.random.Generator) -> np.ndarray:
    """Return rows that look like filtered beliefs of ``model``, but are not."""
    beliefs, symbols, states = (
        each[1:] for each in make_beliefs(model, N_UPDATES, random_state=rng)
    )
    if kind == "smoothed":
        return model.filter(symbols, kind=kind)
    if kind == "continuous":
        means = np.arange(model.n_states) * rng.uniform(0.5, 4)
        readings = means[states] + rng.normal(size=len(states))
        belief = model.startprob
        for row, reading in enumerate(readings):
            belief = normalize(belief @ model.transmat * np.exp(-((reading - means) ** 2) / 2))
            beliefs[row] = belief
        return beliefs
    return {
        "predicted": beliefs @ model.transmat,
        "shuffled": rng.permutation(beliefs),
        "random": rng.dirichlet(np.ones(model.n_states), len(beliefs)),
    }[kind]


def _fit(beliefs: np.ndarray) -> InverseHMMFilter:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        return InverseHMMFilter(random_state=0).fit(beliefs)


def compare(model: HMM, fitted: InverseHMMFilter) -> str:
    if not fitted.report_.trusted:
        return fitted.report_.cause
    if reconstruction_error(model, fitted) < 1e-6:
        return "trusted, error below 1e-6"
    if fitted.n_symbols_ == model.n_symbols:
        order = match_symbols(model.emissionprob, fitted.emissionprob_)
        chain = np.abs(fitted.transmat_ - model.transmat) / fitted.transmat_stderr_
        sensor = np.abs(fitted.emissionprob_[:, order] - model.emissionprob)
        if max(chain.max(), (sensor / fitted.emissionprob_stderr_[:, order]).max()) < 5:
            return "trusted, within 5 standard errors"
    return "TRUSTED BUT WRONG"


def trial(seed: int, *, kind: str | None = None, form: str | None = None) -> str:
    """Fit one log, "damaged" or of a wrong kind, in one of the formats; describe the outcome."""
    rng = np.random.default_rng(seed)
    model = draw_model(rng)
    if kind in WRONG_KINDS:
        beliefs = wrong_kind_log(kind, model, rng)
    elif kind == "damaged":
        beliefs = damaged_log(model, rng)
    else:
        beliefs = make_beliefs(model, N_UPDATES, random_state=rng).beliefs
    fitted = _fit(FORMATS[form](beliefs, rng) if form else beliefs)
    return fitted.status_ if kind in WRONG_KINDS else compare(model, fitted)


def main() -> None:
    """Print the outcomes for each kind of log."""
    parser = sweep_parser(__doc__, 100)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    cases = [(None, form) for form in FORMATS if form != "unrounded"]
    cases += [(kind, form) for kind in ("damaged", *WRONG_KINDS) for form in (None, "4 decimals")]
    for kind, form in cases:
        run = delayed(partial(trial, kind=kind, form=form))
        # Logs of the wrong kind take seconds to reject, so there are fewer of them.
        chosen = seeds[:: 5 if kind in WRONG_KINDS else 1]
        outcomes = Counter(Parallel(options.jobs)(run(seed) for seed in chosen))
        print(
            f"{kind or 'filtered'}, {form or 'unrounded'}: {dict(outcomes.most_common())}",
            flush=True,
        )


if __name__ == "__main__":
    main()
