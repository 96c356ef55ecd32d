"""An argument that names columns, in any of the ways that `ColumnTransformer` takes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from ..._linalg.arrays import Ints
from ..._text.arguments import is_integer
from ..._text.phrases import listing
from ..accepted import Feature, Native
from .conversion import column_names

Columns: TypeAlias = Feature | Iterable[Feature] | slice | Callable[[Native], Native] | None


def select_columns(X: Native, columns: Columns, argument: str = "columns") -> Ints:
    """Their positions, in the order of X. None stands for all."""
    names = column_names(X)
    places = np.arange(len(names))

    def place(column: object) -> int:
        if isinstance(column, str) and column in names:
            return names.index(column)
        if is_integer(column) and -len(names) <= column < len(names):
            return int(places[column])
        raise ValueError(
            f"{argument} names {column!r}, which is not the name or position of a column of X. "
            f"Those are {listing(list(map(repr, names)), most=10)}."
        )

    chosen = columns(X) if callable(columns) else columns
    if chosen is None:
        return places
    if isinstance(chosen, slice):  # as in pandas, a slice of names includes its end
        start = place(chosen.start) if isinstance(chosen.start, str) else chosen.start
        stop = place(chosen.stop) + 1 if isinstance(chosen.stop, str) else chosen.stop
        return np.sort(places[start : stop : chosen.step])
    several = (
        list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    )
    if len(several) == len(names) and all(isinstance(one, bool | np.bool_) for one in several):
        return np.flatnonzero(several)
    return np.unique(np.array([place(one) for one in several], dtype=np.intp))
