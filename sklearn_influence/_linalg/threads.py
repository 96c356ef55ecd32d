"""Share a pass over many rows among as many threads as BLAS is allowed."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import spans

T = TypeVar("T")

_LEAST_ROWS = 25_000
# BLAS's thread count is global, so only one pass at a time may lower it and put it back.
_TURN = threading.Lock()


def in_threads(work: Callable[[slice], T], n: int, most: int = 8) -> list[T]:
    """The results for consecutive shares of n rows."""
    if n < 2 * _LEAST_ROWS or not _TURN.acquire(blocking=False):
        return [work(slice(0, n))]
    try:
        allowed = min((library.num_threads for library in _blas().lib_controllers), default=1)
        count = min(allowed, n // _LEAST_ROWS, most)
        if count < 2:
            return [work(slice(0, n))]
        errors: Any = np.geterr()

        def alike(share: slice) -> T:
            with np.errstate(**errors):
                return work(share)

        first, *others = spans(n, -(-n // count))
        with _blas().limit(limits=1), ThreadPoolExecutor(count - 1) as pool:
            running = [pool.submit(alike, share) for share in others]
            return [work(first), *(future.result() for future in running)]
    finally:
        _TURN.release()


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")
