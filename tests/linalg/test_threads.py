import threading
from contextlib import nullcontext
from types import SimpleNamespace

from sklearn_influence._linalg import threads


def test_each_worker_limits_a_blas_whose_limit_is_per_thread(monkeypatch):
    local = threading.local()

    def limit(limits):
        local.count = limits
        return nullcontext()

    mkl = SimpleNamespace(limit=limit, lib_controllers=[SimpleNamespace(num_threads=4)])
    monkeypatch.setattr(threads, "_blas", lambda: mkl)
    assert threads.in_threads(lambda _: getattr(local, "count", 4), 40, least=10) == [1] * 4
