"""The user's own columns, which the design may have coded or transformed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._linalg.arrays import Floats, Matrix, quiet
from ..._linalg.rows import Rows

_ESTIMATE_DIGITS = 3  # significant digits of an expected value, which is rough


@dataclass(frozen=True, eq=False)
class CellTable:
    names: Sequence[str]  # those of the columns of `values`, and then y's if it is not one
    response: Sequence[int]  # the columns that y is, or is made from
    # The cells, in the design's row order, with NaN where missing. None means the design's own X.
    values: Matrix | None = None
    levels: Mapping[int, Sequence[str]] = field(default_factory=dict)  # labels of each coded column
    dates: Sequence[int] = ()  # the columns in days since 1970
    is_transformed: bool = False  # True if only the output of a pipeline's steps could be read

    @property
    def holds_y(self) -> bool:
        return self.values is not None and self.values.shape[1] == len(self.names)

    def of(self, rows: Rows) -> Rows:
        """Return the design's rows, with this table as their X."""
        return rows if self.values is None else replace(rows, X=self.values, prepared=None)

    def cells(self, rows: Rows) -> Floats:
        """Return all cells of a few of the design's rows, including y."""
        rows = self.of(rows)
        return np.c_[rows.features(np.arange(rows.X.shape[1])), rows.y][:, : len(self.names)]

    @quiet
    def text_beside(self, column: int, value: float, estimate: float, distance: float) -> str:
        """Format an estimate with three digits, or more if it would look the same as `value`."""
        # Add a digit for each power of ten by which the estimate exceeds its gap to the value.
        apart = np.abs(value - estimate) / max(distance / 100, 1.0)
        lost = np.nan_to_num(np.log10(np.abs(estimate) / apart), posinf=0)
        return self.text(column, estimate, _ESTIMATE_DIGITS + int(np.clip(lost, 0, 9)))

    def text(self, column: int, value: float, digits: int = 8) -> str:
        """Format a cell as its owner would write it: as a level's label, a date or a number."""
        if np.isnan(value):
            return ""
        if column in self.levels:
            return self.levels[column][int(value)]
        if column in self.dates and abs(value) < 1e8:
            seconds = round(value * 86_400 if digits > 4 else round(value) * 86_400)
            return str(np.datetime64(seconds, "s")).replace("T", " ").removesuffix(" 00:00:00")
        rounded = float(f"{value:.{digits}g}") + 0.0
        if digits > 4 and float(value).is_integer():
            rounded = value + 0.0
        return (
            f"{rounded:.0f}"
            if 1000 <= abs(rounded) < 1e15 and rounded.is_integer()
            else f"{rounded:.{digits}g}"
        )
