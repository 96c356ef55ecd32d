"""Read any table as a matrix of cells, and write new numbers into a copy of it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
from narwhals.stable.v2 import dependencies

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._outliers.cells.cell_table import CellTable
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..accepted import Native, PerRow
from ..containers.conversion import column_names, frame_library, holds_numbers, to_matrix
from ..containers.new_columns import with_columns
from .column_kinds import MOST_CODES, Column, read_columns
from .encoder import ColumnCoding, all_numbers, level_numbers
from .model_policy import as_learned, as_numbers

_FLOAT32 = ("float32", "float[pyarrow]")


@dataclass(frozen=True, eq=False)
class EditableTable:
    """How each column was read in training, which holds for all later rows."""

    codings: list[ColumnCoding]
    dates: list[int]
    is_editable: Mask  # the columns of plain numbers that may be changed
    is_float32: Mask  # of those, the ones that are not written as float64

    @classmethod
    def of(cls, X: Native, chosen: Ints) -> EditableTable:
        names, everywhere = column_names(X), np.ones(X.shape[0], dtype=bool)
        is_chosen, codings = np.isin(np.arange(len(names)), chosen), all_numbers(names)["columns"]
        if isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
            return cls(codings, [], is_chosen, np.full(len(names), X.dtype == np.float32))
        dates, is_editable, types, digits = [], is_chosen.copy(), _type_names(X), []
        for j, given in enumerate(read_columns(X)):
            column = given.understood(everywhere)
            if column.caution:
                warn(column.caution)
            if column.doubt and is_chosen[j]:
                warn(f"{column.doubt} Until then its cells are passed on unchecked.")
            if _holds_levels(column, everywhere):
                seen = column.counts(everywhere) * (not given.holds_identifiers(everywhere))
                codings[j]["levels"], is_editable[j] = list(compress(column.labels, seen)), False
                continue
            codings[j] = as_numbers(codings[j], column, everywhere)
            is_empty_text = "str" in types[j].lower() and column.spelling is None
            is_editable[j] &= column.is_plain_number and not is_empty_text
            if column.is_date:
                dates.append(j)
            if is_editable[j] and column.spells_whole_numbers:
                digits.append(repr(column.name))
        if digits:
            warn(
                f"Column {listing(digits)} of X holds whole numbers as text, which are read as "
                "amounts and may be changed. If they are codes, such as postcodes, make them a "
                "category or leave them out of `columns`. If not, convert them to numbers."
            )
        is_float32 = np.array([name.lower() in _FLOAT32 for name in types])
        return cls(codings, dates, is_editable, is_float32)

    @property
    def cells(self) -> CellTable:
        levels = {
            j: one["levels"] for j, one in enumerate(self.codings) if one["levels"] is not None
        }
        return CellTable([one["name"] for one in self.codings], [], None, levels, self.dates)

    def read(self, X: Native) -> Native:
        """Numbers, and codes for the levels. It may be X itself, so it must not be changed."""
        if holds_numbers(X) and all(one["levels"] is None for one in self.codings):
            return to_matrix(X)
        values = np.empty(X.shape, order="F")
        for j, column in enumerate(read_columns(X)):
            values[:, j] = self._numbers(j, column)
        return values

    def _numbers(self, j: int, given: Column) -> Floats | float:
        coding = self.codings[j]
        if coding["levels"] == []:
            return np.nan
        column = as_learned(given, coding)
        if coding["levels"] is not None:
            known = ~column.is_missing
            places = level_numbers(column, coding, known, warns=False)
            return np.where(known & (places >= 0), places, np.nan)
        if self.is_editable[j] and column.doubt:
            raise ValueError(column.doubt)
        if self.is_editable[j] and column.is_date:
            raise ValueError(f"{column.title} holds dates, and held numbers at fit. Convert it.")
        return np.nan if column.numbers is None else column.numbers

    @quiet
    def write(
        self,
        X: Native,
        values: Native,
        cells: tuple[Ints, Ints],
        replacements: Floats,
        indicators: dict[object, Mask],
    ) -> Native:
        """A copy of X with the cells replaced and the indicators appended. `values` are its own."""
        library, dtype = frame_library(X), np.float32 if self.is_float32.all() else np.float64
        is_uniform = self.is_editable.all() and (self.is_float32.all() or not self.is_float32.any())
        if library is None or (library == "pandas" and is_uniform):
            if library is None and X.dtype.kind not in "biuf" and not self.is_editable.all():
                matrix = X.astype(object)
                matrix[:, self.is_editable] = values[:, self.is_editable]
            else:
                matrix = np.array(values, dtype=dtype)
            matrix[cells] = replacements
            if indicators:
                matrix = np.column_stack([matrix, *(v.astype(dtype) for v in indicators.values())])
            if library is None:
                return matrix
            pd = dependencies.get_pandas()
            labels = X.columns.append(pd.Index(list(indicators))) if indicators else X.columns
            return pd.DataFrame(matrix, X.index, labels, copy=False)
        columns: dict[int, PerRow] = {}
        changed, types = set(cells[1].tolist()), _type_names(X)
        for j in np.flatnonzero(self.is_editable).tolist():
            kind = "float32" if self.is_float32[j] else "float64"
            if j in changed or types[j] != kind:
                columns[j] = np.array(values[:, j], kind)
                columns[j][cells[0][cells[1] == j]] = replacements[cells[1] == j]
        added = {name: marks.astype(np.float64) for name, marks in indicators.items()}
        return with_columns(X, columns, added)


def _holds_levels(column: Column, everywhere: Mask) -> bool:
    is_coded = column.may_hold_codes(everywhere) and len(column.labels) <= MOST_CODES
    return column.numbers is None or bool(column.doubt) or column.is_category or is_coded


def _type_names(X: Native) -> list[str]:
    """In NumPy's spelling, for the plain floats of each library."""
    library = frame_library(X)
    if library == "pyarrow":
        renamed = {"float": "float32", "double": "float64"}
        return [renamed.get(name, name) for name in map(str, X.schema.types)]
    if library == "pandas":
        return [str(dtype) for dtype in X.dtypes]
    return [str(dtype).lower() for dtype in X.dtypes] if library else [""] * X.shape[1]
