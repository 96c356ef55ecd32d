"""What public signatures accept and return."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike, NDArray


class Shaped(Protocol):
    """A pandas, polars, Arrow or Dask table or column, a Dask array, or a sparse matrix."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


Features: TypeAlias = ArrayLike | Shaped  # X, of shape (n_samples, n_features)
Vector: TypeAlias = ArrayLike | Shaped  # one value per row
Feature: TypeAlias = str | int  # a column's name, or its position
Selection: TypeAlias = ArrayLike | Shaped | Iterable[object]  # of rows or of labels
# One entry per row. On Dask it is a lazy collection with the same methods.
PerRow: TypeAlias = NDArray[Any]
# A container of the same library as the input, whichever that was.
Native: TypeAlias = Any
