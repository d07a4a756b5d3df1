"""Fits in threads leave the process as they found it."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from hmminv._core.threads import one_blas_thread, thread_pools
from hmminv.solvers import Problem


def blas_threads():
    return {pool["num_threads"] for pool in thread_pools("blas").info()}


def test_blas_is_restored_when_the_first_fit_to_start_is_not_the_last_to_end():
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other, ExitStack() as outer:
        # The limit is set and restored in the first thread, which then stays alive.
        limit = ExitStack()
        one.submit(lambda: limit.enter_context(threadpool_limits(2))).result()
        outer.callback(lambda: one.submit(limit.close).result())
        before, fits = blas_threads(), [(one, ExitStack()), (other, ExitStack())]
        for thread, fit in fits:
            thread.submit(fit.enter_context, one_blas_thread()).result()
        assert blas_threads() == {1}
        for thread, fit in fits:
            thread.submit(fit.close).result()
        assert blas_threads() == before


def set_a_limit_after_a_fit_in_another_thread():
    def fit():
        with one_blas_thread():
            assert blas_threads() == {1}

    with ThreadPoolExecutor(1) as worker:
        worker.submit(fit).result()
        with threadpool_limits(1):
            assert blas_threads() == {1}


def test_another_thread_can_set_a_limit_after_a_fit(monkeypatch):
    # This needs a process whose BLAS starts with several threads.
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    code = "import tests.core.test_threads as t; t.set_a_limit_after_a_fit_in_another_thread()"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def test_clustering_coincident_points_neither_warns_nor_hides_warnings():
    outside, inside = list(warnings.filters), []

    class Spy(KMeans):
        def fit_predict(self, X):
            inside.extend(warnings.filters)
            return super().fit_predict(X)

    points = np.repeat(np.eye(2), 10, axis=0) + 1e-15 * np.arange(20)[:, None]
    assert len(set(Problem(points, points, random_state=0).cluster(points, 5, Spy()))) == 2
    assert inside == outside
