import os

# The tests run in several processes, whose pools of threads would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
