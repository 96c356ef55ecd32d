import os

from threadpoolctl import threadpool_limits

# Parallel workers would otherwise fight for the cores with their BLAS and OpenMP threads.
if os.environ.get("PYTEST_XDIST_WORKER"):
    import sklearn.ensemble  # noqa: F401  (loads the libraries, so that the limit reaches them)

    threadpool_limits(1)
