"""Settings that belong to the whole process, held safely by fits that run in threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


class SharedSetting:
    """A context that the first thread to enter opens, and the last to leave closes."""

    def __init__(self, open_setting: Callable[[], AbstractContextManager[object]]) -> None:
        self._open = open_setting
        self._lock = threading.Lock()
        self._holders = 0
        self._setting = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._setting.enter_context(self._open())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._setting.close()


@cache
def thread_pools(kind: str) -> ThreadpoolController:
    """Return the loaded "blas" or "openmp" libraries; finding them takes as long as a fit."""
    return ThreadpoolController().select(user_api=kind)


# Hold this to change the BLAS limit, or to call code that may. A limit that one thread saves while
# another has it lowered would later be restored for good.
blas_lock = threading.RLock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS at one thread, unless it is there already.

    NumPy and SciPy each bring a BLAS. On many small products their threads fight for the cores,
    and a fit takes up to twice as long. Only the thread that lowered an OpenBLAS limit can restore
    it, so that thread does, even if fits are still running in others.
    """
    pools, limit = thread_pools("blas"), ExitStack()
    with blas_lock:
        # Only as a context does a limit also free other threads to set their own afterwards.
        if any(pool.num_threads != 1 for pool in pools.lib_controllers):
            limit.enter_context(pools.limit(limits=1))
    try:
        yield
    finally:
        with blas_lock:
            limit.close()


@contextmanager
def numerics() -> Iterator[None]:
    """Set up for a fit. Its trial models may overflow, and then simply lose to the others."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield
