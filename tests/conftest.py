import gc
import os

# The tests run in several processes, whose pools of threads would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """Collect garbage less often, since each time goes through every imported library."""
    gc.set_threshold(50_000)
