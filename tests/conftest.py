import gc
import os

import pytest

# The tests run in several processes, whose pools of threads would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The C library of those processes keeps freed memory, instead of asking the system for each array.
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**29))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))


def pytest_collection_finish():
    """Collect garbage less often, since each time goes through every imported library."""
    gc.set_threshold(50_000)


@pytest.fixture
def as_in_a_fit():
    """The steps of the core expect the numerical settings that the estimator gives them."""
    # NumPy must not be imported before the number of threads is set.
    from hmminv._core.threads import numerics

    with numerics():
        yield
