"""What is left of the rows of a fit on Dask, once it has been pickled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from .._linalg.parts import Parts
from .._linalg.rows import Rows


def _refuse_detached(*args: Any, **kwargs: Any) -> NoReturn:
    raise ValueError(
        "This result needs the rows, and a pickle of a fit on Dask holds only whole-fit results. "
        "Fit again, or write to_frame() to Parquet before pickling."
    )


@dataclass(frozen=True)
class Detached(Parts[Any]):
    """Stands in for Dask data: a task graph is tied to its files, cluster and Dask version."""

    def map(self, function: Any) -> Detached:
        return self

    def zip(self, other: Any) -> Detached:
        return self

    reduce = _refuse_detached


@dataclass(frozen=True)
class DetachedLayout:
    n_rows: int
    library: str = "pandas"
    row_labels = property(_refuse_detached)
    publish = publish_all = frame = labels_at = names_at = positions = keep = grouping = attach = (
        _refuse_detached
    )
    is_local = False

    def companions(self, name: str, others: Sequence[str]) -> Sequence[str]:
        return [name]

    def local(self, what: str) -> Any:
        return Detached().gather(what)

    def for_storage(self, data: Parts[Rows]) -> tuple[Parts[Rows], Any]:
        return data, self

    def check_storable(self, what: str) -> None:
        pass
