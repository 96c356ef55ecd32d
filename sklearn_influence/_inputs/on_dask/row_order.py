"""Notice when the rows of a Dask collection are not in the order that we rely on.

Without a `Client`, a shuffle (as in `sort_values` or `merge`) orders a partition's rows anew each
time it is computed. Sums do not mind, but a row's position in one pass means nothing in the next.
"""

from __future__ import annotations

import zlib
from typing import Any, NoReturn

import numpy as np

from ..._linalg.arrays import Ints, Mask
from ..._linalg.rows import Rows

_CHECKED_ROWS = 1000
# No partition has this fingerprint. It marks data that have been seen in two orders.
UNSTABLE = -1


def fingerprint(rows: Rows) -> int:
    rows = rows if rows.index is None else rows.drop(rows.is_copy)
    few = rows.take(np.arange(0, len(rows), len(rows) // _CHECKED_ROWS + 1))
    checksum = zlib.crc32(np.ascontiguousarray(rows.y).data)
    for _, X in few.chunks(dense=True):
        checksum = zlib.crc32(X.tobytes(), checksum)
    return checksum


def refuse_reordered() -> NoReturn:
    raise ValueError(
        "The rows of the Dask input changed, or changed their order, between two passes, so they "
        "cannot be named or removed. sort_values, merge and shuffle do that when there is no "
        "Client. Call persist() on the table, or write it to Parquet, and fit again."
    )


class ReorderedRows(Rows):
    """Rows that serve for sums, and refuse whatever needs to tell them apart."""

    def ids_at(self, places: Ints) -> Ints:
        return refuse_reordered() if len(places) else places

    def holds(self, ids: Ints) -> Mask:
        return refuse_reordered() if len(ids) else super().holds(ids)


def index_checksum(part: Any) -> tuple[int, int, int]:
    """A pandas object's length, and two sums from which `combine` checks its labels' order."""
    import pandas as pd

    hashes = pd.util.hash_pandas_object(part.index).to_numpy()
    return len(part), int(hashes.sum()), int(hashes @ np.arange(len(part), dtype=np.uint64))


def combine(checksums: Any) -> int:
    """The sum of each label's hash times its position, however the rows were partitioned."""
    total, start = 0, 1
    for length, plain, weighted in checksums:
        total, start = total + start * plain + weighted, start + length
    return total % 2**64
