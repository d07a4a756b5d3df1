"""Success curves: their figures, their logs, and their independence of how they are run."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from hmminv import HMM, BeliefReconstructor, InverseHMMFilter, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_beliefs, make_dense_model
from hmminv.metrics import reconstruction_error
from hmminv.model_selection import success_curve
from hmminv.solvers import LPSolver

MODEL = make_dense_model()


class Spy(BaseEstimator):
    """Knows the model, and returns as its status whatever ``tell`` makes of the fit."""

    def __init__(self, tell=None, random_state=None):
        self.tell = tell
        self.random_state = random_state

    def fit(self, X, y=None):
        self.model_, self.status_ = MODEL, str(self.tell(self, X))
        return self


def spy(tell, n_updates=5, **settings):
    settings = {"n_trials": 4, "random_state": 0} | settings
    return success_curve(Spy(tell), MODEL, n_updates, **settings).trials["status"].tolist()


def study(**settings):
    """Return all but the times of a study with unseeded fits, some of which warn."""
    pipeline = make_pipeline(FunctionTransformer(), InverseHMMFilter(3))
    curve = success_curve(pipeline, MODEL, [14, 30], n_trials=3, random_state=0, **settings)
    return pd.DataFrame(curve.trials).drop(columns="fit_time")


@pytest.fixture(scope="module")
def serial():
    return study()


def test_each_trial_can_be_repeated_from_its_seed():
    estimator = InverseHMMFilter(3, random_state=1)
    settings = {"noise": 1e-6, "decimals": 8}
    curve = success_curve(estimator, MODEL, [80, 60], n_trials=2, random_state=0, **settings)
    trials = pd.DataFrame(curve.trials)
    assert not hasattr(estimator, "model_")
    assert trials[["n_updates", "trial"]].to_numpy().tolist() == [
        [80, 0],
        [80, 1],
        [60, 0],
        [60, 1],
    ]
    for row in trials.itertuples():
        log = make_beliefs(MODEL, row.n_updates, random_state=row.seed, **settings)
        estimator.fit(log.beliefs)
        assert_allclose(row.error, reconstruction_error(MODEL, estimator), rtol=1e-4)
        assert (row.status, row.success) == (estimator.status_, row.error < 1e-3)
        assert row.fit_time > 0


def test_every_symbol_occurring_is_recorded():
    rates, trials = success_curve(Spy(lambda *_: ""), MODEL, [2, 9], n_trials=20, random_state=0)
    logs = [
        make_beliefs(MODEL, length, random_state=seed)
        for length, seed in zip(trials["n_updates"], trials["seed"], strict=True)
    ]
    expected = [set(log.symbols) == {-1, 0, 1, 2} for log in logs]
    assert trials["all_symbols"].tolist() == expected
    assert 0 == rates["all_symbols"][0] < rates["all_symbols"][1] == np.mean(expected[20:]) < 1


def test_a_fit_that_raises_is_a_failure_and_the_interval_is_wilsons():
    def tell(_, X):
        if X[-1].argmax() == 1:
            raise RuntimeError("no luck")

    with pytest.warns(FitFailedWarning, match="of 30 fits raised.*RuntimeError: no luck"):
        rates, trials = success_curve(Spy(tell), MODEL, 9, n_trials=30, random_state=0)
    raised = trials["status"] == "error"
    assert 0 < raised.sum() < 30
    assert_array_equal(trials["success"], ~raised)
    assert_array_equal(np.isnan(trials["error"]), raised)
    assert_array_equal(trials["message"] != "", raised)
    p, n, z = 1 - raised.mean(), 30, 1.959963985
    half = z * np.sqrt(p * (1 - p) / n + z**2 / (4 * n**2))
    wilson = (p + z**2 / (2 * n) + np.array([-half, half])) / (1 + z**2 / n)
    assert_allclose(pd.DataFrame(rates).loc[0, ["rate", "lower", "upper"]], [p, *wilson])


def test_a_log_depends_only_on_seed_length_and_trial():
    def tell(_, X):
        return X.tolist()

    logs = spy(tell, [20, 30], n_trials=3)
    assert len(set(logs)) == 6
    assert spy(tell, [7, 30, 8], n_trials=2)[2:4] == logs[3:5]
    assert not set(logs) & set(spy(tell, [20, 30], n_trials=3, random_state=1))


def test_only_unseeded_estimators_get_a_seed_per_trial():
    def seeds(random_state):
        pipeline = make_pipeline(Spy(lambda self, _: self.random_state, random_state))
        curve = success_curve(pipeline, MODEL, 5, n_trials=4, random_state=0)
        return curve.trials["status"].tolist()

    assert seeds(None) == seeds(None)
    assert len(set(seeds(None))) == 4
    assert seeds(7) == ["7"] * 4


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_results_do_not_depend_on_the_backend(serial, backend):
    with parallel_config(backend):
        assert study(n_jobs=2).equals(serial)


def test_a_backend_that_cannot_stream_results_will_do():
    with parallel_config("multiprocessing"):
        assert spy(lambda *_: "ran", n_jobs=1) == ["ran"] * 4


def test_results_are_the_same_on_a_dask_cluster(serial):
    distributed = pytest.importorskip("distributed")
    local = "127.0.0.1"
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=True,
            host=local,
            dashboard_address=f"{local}:0",
            worker_dashboard_address=f"{local}:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
        parallel_config("dask"),
    ):
        assert study().equals(serial)
        done = client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executed_count))
        bound = client.run(lambda dask_worker: dask_worker.http_server.address)
        assert {*bound.values(), cluster.scheduler.http_server.address} == {local}
    assert os.getpid() not in dict(done.values())
    assert sum(count for _, count in done.values()) > 0


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_trials_are_isolated_and_the_callers_settings_survive(n_jobs):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info()}

    def tell(*_):
        warnings.warn("an error under the caller's filters", stacklevel=1)
        return threads(), get_config()["working_memory"]

    with threadpool_limits(2), config_context(working_memory=77), parallel_config("threading"):
        before = threads(), list(warnings.filters)
        assert set(spy(tell, n_trials=24, n_jobs=n_jobs)) == {"({1}, 77)"}
        assert (threads(), warnings.filters) == before


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("wrap", ["plain", "pipeline", "search"])
def test_the_oracle_gets_the_symbols(wrap, routing):
    class Oracle(InverseHMMFilter):
        def fit(self, X, y=None, *, symbols=None):
            super().fit(X, symbols=symbols)
            self.status_ = str(symbols.tolist())
            return self

    estimator = Oracle(3, refinement="intersect")
    if wrap != "plain":
        estimator = make_pipeline(FunctionTransformer(), estimator)
    if wrap == "search":
        estimator = GridSearchCV(estimator, {"oracle__n_symbols": [3]}, cv=2)
    with config_context(enable_metadata_routing=routing):
        _, trials = success_curve(
            estimator, MODEL, 200, n_trials=1, known_symbols=True, random_state=0
        )
    symbols = make_beliefs(MODEL, 200, random_state=trials["seed"][0]).symbols
    assert trials["status"].tolist() == [str(symbols.tolist())]
    assert trials["success"].all()


def test_a_pipeline_that_reads_actions_gets_those_of_the_same_logs():
    cost = QuadraticCost([[0, 0], [4, 1], [-1, 3]])
    pipeline = make_pipeline(BeliefReconstructor(cost), InverseHMMFilter(3))
    for estimator in (pipeline, RemoteSensorCalibrator(cost, max_iter=2)):
        assert success_curve(estimator, MODEL, 60, n_trials=2, random_state=0).rates["rate"] == 1
    last = make_pipeline(BeliefReconstructor(cost), Spy(lambda _, X: X[-1].round(6)))
    seen = success_curve(last, MODEL, 60, n_trials=2, random_state=0).trials["status"]
    assert seen.tolist() == spy(lambda _, X: X[-1].round(6), 60, n_trials=2)


def test_observe_comes_before_the_rounding():
    logs = spy(lambda _, X: X[0].tolist(), observe=lambda beliefs: 100 * beliefs, decimals=1)
    assert set(logs) == {"[33.3, 33.3, 33.3]"}


def test_progress_is_shown_on_request(capsys):
    spy(lambda *_: "")
    assert capsys.readouterr() == ("", "")
    spy(lambda *_: "", verbose=True)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(({"n_updates": bad}, "n_updates") for bad in ([], [0], [5, 5], [2.5], [[5]], "9", None)),
        ({"n_trials": 0}, "n_trials"),
        ({"model": np.eye(2)}, "Pass HMM"),
        ({"noise": np.nan}, "noise"),
        ({"decimals": -1}, "decimals"),
        ({"observe": "actions"}, "observe"),
        ({"tol": 0}, "tol"),
        ({"confidence_level": 95}, "confidence_level"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"estimator": "lp"}, "estimator is"),
        ({"estimator": StandardScaler()}, "no model_"),
        ({"estimator": StandardScaler(), "known_symbols": True}, "takes no symbols"),
        ({"estimator": make_pipeline(InverseHMMFilter(solver="simplex"))}, "solver is"),
        ({"estimator": InverseHMMFilter(solver=LPSolver("none"))}, "constraint"),
        ({"estimator": RemoteSensorCalibrator(max_iter=0)}, "max_iter"),
        ({"estimator": RemoteSensorCalibrator("quadratic")}, "cost"),
        ({"estimator": InverseHMMFilter(transmat=np.eye(2))}, "transmat has shape"),
        ({"estimator": Spy(lambda *_: ""), "model": HMM(np.eye(2), np.eye(2))}, "states"),
    ],
)
def test_bad_arguments_fail_at_once(settings, message):
    arguments = {"estimator": InverseHMMFilter(), "model": MODEL, "n_updates": [20]} | settings
    with pytest.raises(ValueError, match=message):
        success_curve(**arguments)


@pytest.mark.parametrize("kind", ["predicted", "smoothed"])
def test_logs_are_of_the_estimators_kind_unless_another_is_asked_for(kind):
    def statuses(estimator, **options):
        curve = success_curve(estimator, MODEL, 400, n_trials=2, random_state=0, **options)
        return curve.trials["status"].tolist(), curve.trials["success"].tolist()

    assert statuses(make_pipeline(InverseHMMFilter(kind=kind)))[1] == [True, True]
    assert statuses(InverseHMMFilter(kind="auto"), kind=kind)[1] == [True, True]
    assert statuses(InverseHMMFilter(), kind=kind)[0] == ["mismatch", "mismatch"]


def test_an_agent_acts_on_filtered_beliefs_only():
    with pytest.raises(ValueError, match="acts on its filtered belief"):
        success_curve(RemoteSensorCalibrator(QuadraticCost(np.eye(3))), MODEL, 9, kind="smoothed")
