"""X as its reader takes it: read the columns, find what is missing, and code the rows in use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Mask
from ..._outliers.cells.cell_table import CellTable
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..._text.terms import FeatureNames
from ..accepted import Native, PerRow
from ..containers.conversion import (
    DROP,
    IMPUTE,
    check_finite,
    check_matrix,
    column_names,
    column_title,
    frame_library,
    holds_numbers,
    is_finite,
    missing_in,
    to_matrix,
)
from ..formulas.evaluation import formula_design, learn_formula, named_columns, stored_formula
from ..formulas.parsing import Formula
from ..width_limit import check_width
from .column_kinds import Column, numeric_categories, read_columns
from .encoder import Coding, Design, encode
from .filter_policy import filter_design, sparse_filter_design
from .model_policy import as_learned, check_column, learn_table
from .own_cells import name_of, of_columns, of_matrix

_PIPELINE = (
    "{owner} passes X on, so it needs numbers. Encode the table first, as in make_pipeline("
    "make_column_transformer((OneHotEncoder(), {names}), remainder='passthrough'), {owner}(), "
    "model), or use FilteredRegressor(model), which takes it as it is."
)


@dataclass(frozen=True)
class Reader:
    """How an estimator takes its input."""

    owner: str = "diagnose"
    tables: Literal["numbers", "model", "filter"] = "numbers"
    takes_dask: bool = False
    formula: str | None = None
    drops: bool = False  # rows with a missing value
    intercept: bool = True
    frequency: bool = False
    copy: bool = False
    any_width: bool = False
    classifies: bool = False
    classes: PerRow | None = None  # if they are known
    coding: Coding | None = None  # for new rows
    repeats: bool = False  # each row by its count
    is_survival: bool = False
    subtracts_offset: bool = False  # from y, for a model that takes none


class GivenTable:
    """Steps 1 and 2 on construction, and the others in `design`. Plain numbers skip them all."""

    def __init__(self, reader: Reader, X: Native, used: Mask, has_y: bool | None = None) -> None:
        """`has_y` is None where no response is wanted."""
        self.reader, self.X, self.formula = reader, X, formula_of(reader, X)
        self.matrix, self.columns, self.outputs = None, list[Column](), list[Column]()
        self.is_plain, self.is_finite, self.has_holes = holds_numbers(X), False, False
        reads = reader.tables == "filter" or (reader.tables == "model" and frame_library(X))
        if self.formula is not None:
            self.columns = self._understood(named_columns(X, self.formula.inputs), used)
            names = column_names(X)
            if has_y is False or (has_y and set(self.formula.outputs) <= set(names)):
                self.outputs = [c.understood(used) for c in named_columns(X, self.formula.outputs)]
        elif reader.coding is not None or (reads and not self.is_plain):
            self.columns = self._understood(read_columns(X), used)
        else:
            self._refuse_words()
            check_width(0 if reader.any_width else X.shape[1])
            self.matrix = to_matrix(X, copy=reader.copy)
            self.is_finite = is_finite(self.matrix)
            fills = reader.tables == "filter" and not (reader.drops or self.is_finite)
            self.has_holes = fills and bool((missing_in(self.matrix) & used).any())
            if self.has_holes and not sparse.issparse(X):
                self.matrix, self.columns = None, read_columns(X)

    def missing(self) -> dict[str, Mask]:
        if self.matrix is None:
            return {column.title: column.is_missing for column in [*self.columns, *self.outputs]}
        rows = missing_in(self.matrix)
        if not rows.any():
            return {}
        j = int(np.ravel((self.matrix[rows] != self.matrix[rows]).sum(axis=0)).argmax())
        return {column_title(self.X, j): missing_in(self.matrix[:, [j]]), "X": rows}

    def design(self, used: Mask, counts: Floats | None = None) -> Design:
        reader, X, coding = self.reader, self.X, self.reader.coding
        fix = IMPUTE if reader.tables == "numbers" else DROP
        if self.matrix is not None:
            names = column_names(X)
            if self.has_holes:
                return sparse_filter_design(self.matrix, names, X, used)
            if not self.is_finite:
                check_matrix(self.matrix, X, ~used, fix=fix)
            return Design(self.matrix, FeatureNames(names))
        if reader.tables == "filter" and self.formula is None:
            for column in self.columns:
                if column.numbers is not None:
                    check_finite(column.numbers, column.title, X, ~used | column.is_missing)
            return filter_design(self.columns, used)
        for column in [*self.columns, *self.outputs]:
            check_column(column, X, used, fix)
        if coding is None:
            self._warn_of_codes(used)
        if self.formula is not None:
            coding = coding or learn_formula(self.formula, self.columns, used, counts)
            return formula_design(self.formula, self.columns, coding, used, X, counts)
        return encode(
            self.columns, coding or learn_table(self.columns, used, counts, reader.intercept), used
        )

    def cells(self, y: Native) -> CellTable | None:
        """What has been read. Its values are held only where the design differs from them."""
        if not self.reader.copy and (self.matrix is None or self.has_holes):
            return None
        if self.matrix is not None:
            return of_matrix(
                column_names(self.X), name_of(y), self.matrix if self.has_holes else None
            )
        if self.formula is None:
            return of_columns(self.columns, name_of(y))
        columns = list({c.name: c for c in [*self.columns, *self.outputs]}.values())
        left = name_of(y) if self.formula.left is None else self.formula.shown(self.formula.left)
        return of_columns(columns, [c.name for c in self.outputs] or left, self.formula.levelled)

    def _understood(self, columns: list[Column], used: Mask) -> list[Column]:
        if self.reader.coding is None:
            levelled = self.formula.levelled if self.formula else set()
            return [c if c.name in levelled else c.understood(used) for c in columns]
        return [
            as_learned(*pair) for pair in zip(columns, self.reader.coding["columns"], strict=True)
        ]

    def _warn_of_codes(self, used: Mask) -> None:
        """A filter reads them as levels, and so does C() in a formula."""
        terms = None if self.formula is None else self.formula.plain_terms
        coded = [c.name for c in self.columns if c.may_hold_codes(used)]
        if coded := [repr(name) for name in coded if terms is None or name in terms]:
            warn(
                f"Column {listing(coded)} of X holds a few whole numbers as text, and each such "
                "column is fitted as one number. If they are codes, make them levels with a "
                "formula's C() or OneHotEncoder; if they are amounts, convert them to numbers."
            )

    def _refuse_words(self) -> None:
        if not self.is_plain and self.reader.owner != "diagnose" and frame_library(self.X):
            columns = read_columns(self.X)
            if worded := [column for column in columns if column.numbers is None]:
                fix = _PIPELINE.format(owner=self.reader.owner, names=[c.name for c in worded])
                raise ValueError(f"{worded[0].title} holds text, not numbers. {fix}")


def formula_of(reader: Reader, X: Native) -> Formula | None:
    if reader.coding is not None:
        state = reader.coding["formula"]
        return None if state is None else stored_formula(state)
    if reader.formula is None:
        return None
    return Formula(reader.formula, column_names(X), reader.intercept, reader.is_survival)


def warn_of_numeric_categories(reader: Reader, X: Native, formula: Formula | None) -> None:
    """A filter reads those of a frame in memory as levels, and so does C() in a formula."""
    coded = numeric_categories(X, least=3)
    if formula is not None:
        coded = [name for name in coded if str(name) in formula.plain_terms]
    elif reader.tables == "filter" and frame_library(X):
        return
    if coded and reader.coding is None:
        warn(
            f"The categories in column {listing(list(map(repr, coded)))} of X are numbers, so each "
            "such column is fitted as one number, not level by level. Encode it with OneHotEncoder "
            "or a formula's C(), or if the numbers are amounts, convert it with astype(float)."
        )
