"""How often an estimator recovers a model, against the length of the log."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.stats import binomtest
from sklearn import get_config
from sklearn.exceptions import FitFailedWarning
from sklearn.utils import check_scalar
from tqdm.auto import tqdm

from ._core.hmm import HMM
from ._core.validation import check_integers, check_rng
from ._study import (
    RAISED,
    Study,
    TrialOutcome,
    Truth,
    checked_clone,
    find_agent,
    fit_keys,
    given_model,
    isolation,
    logged_kind,
    run_trial,
    scores_sensor,
)
from ._typing import Array, Seed
from .policies import BasePolicy

__all__ = ["SuccessCurve", "success_curve"]

Models = HMM | list[HMM] | Callable[[np.random.Generator], HMM | list[HMM]]


class SuccessCurve(NamedTuple):
    """The result of :func:`success_curve`: two tables, each ready for ``pandas.DataFrame``.

    Attributes
    ----------
    rates : dict of ndarray of shape (n_lengths,)
        ``n_updates``, ``n_trials``, the success ``rate``, the ``lower`` and ``upper`` ends of its
        Wilson interval, and ``all_symbols``: the share of logs in which every symbol occurred.
    trials : dict of ndarray of shape (n_lengths * n_trials,)
        Sorted by length, as given, then by trial. ``n_updates``, ``trial``, the log's ``seed``,
        ``success``, the reconstruction ``error``, the verdict as ``status``, whether
        ``all_symbols`` occurred, and ``fit_time`` in seconds. A fit that raised has the error
        NaN, the status ``"error"``, and the exception in ``message``.

    Notes
    -----
    With a list of noise levels, both tables repeat for each level, and have a column ``noise``.
    """

    rates: dict[str, Array]
    trials: dict[str, Array]


def success_curve(
    estimator: Any,
    model: Models,
    n_updates: ArrayLike,
    *,
    n_trials: int = 100,
    noise: ArrayLike | None = None,
    decimals: int | None = None,
    observe: Callable[[Array], Any] | None = None,
    known_symbols: bool = False,
    tol: float = 1e-3,
    confidence_level: float = 0.95,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: bool = False,
    kind: str | None = None,
    filter_model: Models | None = None,
    policy: BasePolicy | None = None,
    target: str | None = None,
    known_states: bool = True,
) -> SuccessCurve:
    """Estimate the chance of recovering a model from a simulated log of each length.

    A log depends only on ``random_state``, its length and the number of its trial. So calls with
    the same integer compare estimators on the same logs, and everything but the times is the
    same for any ``n_jobs`` and joblib backend.

    Warnings of the fits are not shown; the statuses tell of them. A fit that raises is a failure,
    and one ``FitFailedWarning`` at the end counts such fits.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Cloned for each trial, with a seed for each ``random_state`` that is None. Any of
        hmminv's will do, or one that stores an HMM as ``model_``. An estimator of P alone is
        judged by P alone.
    model : HMM or callable
        The true model, or a function that draws one for each trial from a ``Generator``. For an
        :class:`~hmminv.InversePOMDPFilter` it is a list, with a model for each action. The
        actions are then taken at random.
    n_updates : int or array-like of shape (n_lengths,)
        The lengths of the logs: the paper's N.
    n_trials : int, default=100
        The number of logs of each length.
    noise : float or array-like of shape (n_levels,), default=None
        The standard deviation of Gaussian noise added to each logged entry. Several levels are
        studied on the same logs.
    decimals : int, default=None
        Round the logged entries to this many decimals.
    observe : callable, default=None
        Turns the beliefs into what is logged, before noise and rounding. None logs the agent's
        actions if the estimator starts with a :class:`~hmminv.BeliefReconstructor` or is a
        :class:`~hmminv.RemoteSensorCalibrator` with a cost, and the beliefs otherwise.
    known_symbols : bool, default=False
        Pass the true symbols to ``fit`` as ``symbols``; in a Pipeline, to its last step.
    tol : float, default=1e-3
        A :func:`~hmminv.metrics.reconstruction_error` below this is a success, as in the paper.
    confidence_level : float, default=0.95
        The level of the intervals.
    n_jobs : int, default=None
        The number of trials at a time; -1 is one per core. None leaves it to
        ``joblib.parallel_config``, and is 1 outside it.
    random_state : int, Generator or RandomState, default=None
        Seeds the logs and the estimators.
    verbose : bool, default=False
        Show a progress bar.
    kind : {"filtered", "predicted", "smoothed"}, default=None
        The kind of beliefs that are logged. None is the estimator's ``kind``, or "filtered" if that
        is "auto" or there is none.
    filter_model : HMM or callable, default=None
        What the filter believes, in the same forms as ``model``. None is the true model, or a
        calibrator's ``believed``. A model that is drawn takes the place of that one.
    policy : hmminv.policies.BasePolicy, default=None
        How a simulated agent acts. None is a calibrator's own policy if all its parameters are
        given, and else the best action.
    target : {"filter", "sensor"}, default=None
        What has to be recovered: the model that the filter believes, or by a calibrator the real
        sensor. None is "filter", except for a calibrator that was given that model.
    known_states : bool, default=True
        For the target "sensor": pass our true states to ``fit`` as ``y``.

    Returns
    -------
    rates, trials : SuccessCurve

    See Also
    --------
    hmminv.plot.SuccessCurveDisplay : Draws the result.

    References
    ----------
    Section V of Mattila, Rojas, Krishnamurthy and Wahlberg (2020), IEEE Transactions on
    Signal Processing, :doi:`10.1109/TSP.2020.3019177`.

    Examples
    --------
    >>> from hmminv import InverseHMMFilter
    >>> from hmminv.datasets import make_ring_model
    >>> from hmminv.model_selection import success_curve
    >>> model = make_ring_model()
    >>> curve = success_curve(InverseHMMFilter(3), model, 50, n_trials=5, random_state=0)
    >>> curve.rates["rate"], curve.rates["lower"].round(2)
    (array([1.]), array([0.57]))
    """
    lengths = _check_lengths(n_updates)
    levels = _check_levels(noise)
    _check_settings(n_trials, decimals, observe, tol, confidence_level, n_jobs)
    filter_model = given_model(estimator) if filter_model is None else filter_model
    example = Truth.draw(model, filter_model, np.random.default_rng(0))
    estimator = checked_clone(estimator, example.real[0])
    agent = find_agent(estimator, policy) if observe is None else None
    # The trials carry scikit-learn's configuration themselves. Its own Parallel would also reset
    # the warning filters around each one, which is not safe in threads.
    study = Study(
        estimator,
        model,
        filter_model,
        logged_kind(estimator, kind, agent),
        observe,
        agent,
        decimals,
        fit_keys(estimator, example, bool(known_symbols)),
        scores_sensor(estimator, target),
        known_states,
        get_config(),
    )
    points = [(length, level) for level in levels for length in lengths.tolist()]
    seeds = np.tile(_seeds(random_state, lengths, n_trials), (len(levels), 1))
    outcomes = _run(study, points, seeds, n_jobs, verbose)
    columns = dict(
        zip(TrialOutcome._fields, map(np.array, zip(*outcomes, strict=True)), strict=True)
    )
    settings = {"noise": np.repeat(levels, len(lengths))} if np.iterable(noise) else {}
    settings["n_updates"] = np.tile(lengths, len(levels))
    trials = {
        **{name: np.repeat(values, n_trials) for name, values in settings.items()},
        "trial": np.tile(np.arange(n_trials), len(points)),
        "seed": seeds.ravel(),
        "success": columns["error"] < tol,
        **columns,
    }
    _warn_of_exceptions(outcomes)
    return SuccessCurve(settings | _rates(trials, n_trials, confidence_level), trials)


def _check_levels(noise: Any) -> list[Any]:
    if noise is None:
        return [None]
    levels = list(noise) if np.ndim(noise) == 1 else [noise]
    are_sound = all(0 <= check_scalar(level, "noise", Real) < np.inf for level in levels)
    if not (are_sound and levels and len({*levels}) == len(levels)):
        raise ValueError(
            f"noise is {noise}. Pass different standard deviations of 0 or more, or None."
        )
    return levels


def _check_lengths(n_updates: ArrayLike) -> Array:
    lengths = np.atleast_1d(n_updates)
    if lengths.ndim == 1 and lengths.size and lengths.dtype.kind in "iuf":
        lengths = check_integers(lengths, "n_updates").copy()
        if lengths.min() >= 1 and len(np.unique(lengths)) == len(lengths):
            return lengths
    raise ValueError(
        f"n_updates is {n_updates!r}. Pass different lengths of at least 1, such as [10, 20, 50]."
    )


def _check_settings(
    n_trials: Any,
    decimals: Any,
    observe: Any,
    tol: Any,
    confidence_level: Any,
    n_jobs: Any,
) -> None:
    check_scalar(n_trials, "n_trials", Integral, min_val=1)
    if decimals is not None:
        check_scalar(decimals, "decimals", Integral, min_val=0)
    if observe is not None and not callable(observe):
        raise ValueError(f"observe is {observe!r}. Pass a function of the beliefs, or None.")
    if not check_scalar(tol, "tol", Real) > 0:
        raise ValueError(f"tol is {tol}. Pass a positive error, such as 1e-3.")
    if not 0 < check_scalar(confidence_level, "confidence_level", Real) < 1:
        raise ValueError(f"confidence_level is {confidence_level}. Pass a share, such as 0.95.")
    if n_jobs is not None and check_scalar(n_jobs, "n_jobs", Integral) == 0:
        raise ValueError("n_jobs is 0. Pass a number of workers, or -1 for one per core.")


def _seeds(random_state: Seed, lengths: Array, n_trials: int) -> Array:
    """Return a seed per length and trial, which does not depend on the other lengths or trials."""
    root = int(check_rng(random_state).integers(2**63))
    words = [
        np.random.SeedSequence(root, spawn_key=(length, trial)).generate_state(1, np.uint64)
        for length in lengths.tolist()
        for trial in range(n_trials)
    ]
    # 53 bits survive a table's row being converted to floats.
    return (np.reshape(words, (len(lengths), n_trials)) >> np.uint64(11)).astype(np.int64)


def _run(
    study: Study, points: list[tuple[int, Any]], seeds: Array, n_jobs: int | None, verbose: bool
) -> list[TrialOutcome]:
    """Return the outcomes, sorted by ``points`` of a length and a noise, and then by trial."""
    # Taking the lengths in turn evens out joblib's batches and the bar's estimate of the time.
    jobs = (
        delayed(run_trial)(study, *point, seed)
        for trial_seeds in seeds.T.tolist()
        for point, seed in zip(points, trial_seeds, strict=True)
    )
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        # The "multiprocessing" backend only delivers all results at once.
        parallel = Parallel(n_jobs)
    # Worker threads may not be allowed to limit BLAS, so the calling thread does it for them.
    with isolation():
        outcomes = parallel(jobs)
        if verbose:
            outcomes = tqdm(outcomes, desc="success_curve", total=seeds.size, unit="trial")
        done = list(outcomes)
    return [outcome for first in range(len(points)) for outcome in done[first :: len(points)]]


def _warn_of_exceptions(outcomes: list[TrialOutcome]) -> None:
    messages = Counter(outcome.message for outcome in outcomes if outcome.status == RAISED)
    if messages:
        warnings.warn(
            f"{messages.total()} of {len(outcomes)} fits raised, and count as failures. See "
            f"trials['message']; the most frequent is {messages.most_common(1)[0][0]}",
            FitFailedWarning,
            stacklevel=3,
        )


def _rates(trials: dict[str, Array], n_trials: int, level: float) -> dict[str, Array]:
    successes = trials["success"].reshape(-1, n_trials).sum(axis=1)
    lower, upper = np.transpose(
        [binomtest(count, n_trials).proportion_ci(level, "wilson") for count in successes.tolist()]
    )
    return {
        "n_trials": np.full(len(successes), n_trials),
        "rate": successes / n_trials,
        "lower": lower,
        "upper": upper,
        "all_symbols": trials["all_symbols"].reshape(-1, n_trials).mean(axis=1),
    }
