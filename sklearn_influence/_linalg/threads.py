"""Share a pass over many rows among as many threads as BLAS is allowed."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Floats, spans

T = TypeVar("T")

# For fewer, starting a thread beside BLAS's own costs more than it saves.
_LEAST_ROWS = 100_000


def allowed_threads() -> int:
    """Only the main thread shares its work. Any other is one of several workers already, and would
    race with them over BLAS's thread count, which is global.
    """
    if threading.current_thread() is not threading.main_thread():
        return 1
    return int(min((lib.num_threads for lib in _blas().lib_controllers), default=1))


def in_threads(
    work: Callable[[slice], T], n: int, most: int = 8, least: int | None = None
) -> list[T]:
    """The results for consecutive shares of n rows, each of `least` rows or more."""
    count = min(n // (least or _LEAST_ROWS), most)
    count = min(count, allowed_threads()) if count > 1 else 1
    if count == 1:
        return [work(slice(0, n))]
    errors: Any = np.geterr()

    def alike(share: slice) -> T:
        with np.errstate(**errors):
            return work(share)

    first, *others = spans(n, -(-n // count))
    # MKL's limit holds for one thread, so each worker sets its own.
    one_thread = functools.partial(_blas().limit, limits=1)
    with one_thread(), ThreadPoolExecutor(count - 1, initializer=one_thread) as pool:
        running = [pool.submit(alike, share) for share in others]
        return [work(first), *(future.result() for future in running)]


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def by_runs(formula: Callable[..., Sequence[Floats]], *vectors: Floats) -> Sequence[Floats]:
    """A formula of each row's entries, on runs of rows whose vectors stay in the cache."""
    n = len(vectors[0])
    if n < _LEAST_ROWS:
        return formula(*vectors)
    results = [np.empty(n) for _ in formula(*(vector[:1] for vector in vectors))]

    def work(share: slice) -> None:
        for span in spans(share.stop, start=share.start):
            for result, part in zip(results, formula(*(v[span] for v in vectors)), strict=True):
                result[span] = part

    in_threads(work, n)
    return results
