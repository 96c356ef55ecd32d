"""What is left of the rows of a fit on Dask, once it has been pickled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

from .._linalg.parts import Parts
from .._text.alerts import Unavailable


def refuse_detached() -> NoReturn:
    raise Unavailable(
        "This result needs the rows, and a pickle of a fit on Dask holds only whole-fit results. "
        "Fit again, or write to_frame() to Parquet before pickling."
    )


@dataclass(frozen=True)
class Detached(Parts[Any]):
    """Stands in for Dask data: a task graph is tied to its files, cluster and Dask version."""

    def map(self, function: object) -> Detached:
        return self

    def zip(self, other: object) -> Detached:
        return self

    def reduce(self, combine: object) -> NoReturn:
        refuse_detached()
