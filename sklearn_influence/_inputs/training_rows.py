"""Check the arguments of `fit` together, and put them in the form that the numerics take."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np
from narwhals.stable.v2 import dependencies

from .._linalg.arrays import Floats, Ints, Mask
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._outliers.gross_errors.incomplete_rows import allow_for_missing
from .accepted import Native, PerRow
from .containers.conversion import (
    CORRECT,
    DROP_Y,
    as_table,
    as_vector,
    check_not_negative,
    check_shape,
    frame_library,
    holds_numbers,
    is_dask,
    is_pandas,
    place_of_rows,
    unequal_lengths,
    warn_of_indexes,
)
from .containers.rows_and_columns import column_named, row_labels_of
from .formulas.evaluation import formula_response
from .formulas.parsing import Formula
from .layout import InMemory
from .per_row.class_labels import code_classes, missing_labels, read_labels, warn_of_class_order
from .per_row.frequency_weights import repeated, weighted_rows
from .problem import LostRows, Problem, check_some_weight
from .tables.column_kinds import Column, read_column
from .tables.encoder import Coding, Design
from .tables.given_table import GivenTable, Reader, warn_of_numeric_categories
from .tables.model_policy import check_column

MISSING = ("raise", "drop")


def read_problem(
    reader: Reader, X: Native, y: Native, sample_weight: Native, offset: Native = None
) -> Problem:
    _check_given(reader, y is not None or reader.formula is not None)
    if is_dask(X) and reader.takes_dask:
        from .on_dask import dask_problem

        warn_of_numeric_categories(reader, X, None)
        return dask_problem.read_dask_problem(reader, X, y, sample_weight, offset)
    given = {"X": X, "y": y, "sample_weight": sample_weight, "offset": offset}
    X = as_table(X)
    n_rows = X.shape[0]
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    # A row of weight 0 is not read, so it may hold anything.
    everywhere = np.ones(n_rows, dtype=bool)
    vectors = {"sample_weight": read_vector(sample_weight, "sample_weight", everywhere)}
    weights = _numbers(vectors["sample_weight"])
    used: Mask = everywhere if weights is None else weights != 0
    table = GivenTable(reader, X, used, has_y=y is not None)
    formula = table.formula
    if not table.is_plain:
        warn_of_numeric_categories(reader, X, formula)
    has_left = bool(table.outputs)
    _check_given(reader, y is not None or has_left)
    labels = read_labels(y, n_rows) if reader.classifies and y is not None else None
    vectors["y"] = None if reader.classifies else read_vector(y, "y", used)
    vectors["offset"] = read_vector(offset, "offset", used)
    columns = {name: column for name, column in vectors.items() if column is not None}

    dropped, lost = None, None
    if reader.drops:
        missing = {name: column.is_missing for name, column in columns.items()} | table.missing()
        missing |= {} if labels is None else {"y": missing_labels(labels)}
        dropped, lost = _drop(missing, used)
        used = used & ~dropped
    for name in columns.keys() - {"y"}:
        check_column(columns[name], given[name], used, CORRECT)
    if weights is not None:
        check_not_negative(weights := np.where(used, weights, 0.0), sample_weight)
    check_some_weight(used.sum())

    counts = weights if reader.frequency else None
    design = table.design(used, counts)
    check_shape(np.shape(design.matrix))
    if "y" in columns:
        check_column(columns["y"], y, used, DROP_Y if reader.tables != "numbers" else CORRECT)
    response = _numbers(vectors["y"])
    if has_left:
        beside = response if labels is None else labels
        response, labels = _left_side(table, design, used, counts, beside)
    classes = None
    if reader.classifies:
        column = formula.column_of(formula.left) if formula and has_left else None
        source = y if column is None else column_named(X, column)
        classes, response = code_classes(
            cast(PerRow, labels), y if y is not None else X, used, reader.classes
        )
        if reader.classes is None:
            warn_of_class_order(source, classes)
    intercept = reader.intercept if formula is None else formula.has_intercept
    shifts, subtracted = _numbers(vectors["offset"]), None
    if design.offset is not None and reader.subtracts_offset:
        response, subtracted = cast(Floats, response) - design.offset, design.offset
    elif design.offset is not None:
        shifts = design.offset if shifts is None else design.offset + shifts
    rows = Rows.of(design.matrix, cast(Floats, response), None, intercept, offset=shifts)
    if weights is not None:
        rows = weighted_rows(
            rows, weights, reader.frequency, partial(place_of_rows, sample_weight, 0)
        )
        rows = repeated(rows) if reader.repeats else rows
    elif not used.all():
        rows = rows.take(used)

    indexes = {name: data.index for name, data in given.items() if is_pandas(data)}
    first = next(iter(indexes), "")
    for name, index in indexes.items():
        if not index.equals(indexes[first]):
            warn_of_indexes(first, name)
    return Problem(
        Whole(allow_for_missing(rows, design.unknowns)),
        InMemory(n_rows, rows.index, row_labels_of(X), frame_library(X) or "pandas"),
        design.features,
        X if frame_library(X) else np.empty((0, X.shape[1])),
        intercept,
        classes,
        design.coding,
        design.is_filters_own,
        tuple(design.notes),
        dropped,
        _incomplete(design, cast(Floats, response), used),
        table.cells(y),
        shifts is not None,
        subtracted,
        lost,
    )


def read_vector(values: Native, name: str, used: Mask) -> Column | None:
    """One number per row, which a column of a table may hold as text. Some can be missing."""
    if values is None:
        return None
    plain = isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "biuf"
    if not plain and dependencies.is_into_series(values):
        if len(values) != len(used):
            raise unequal_lengths(name, len(used), len(values))
        if not holds_numbers(values):
            column = read_column(values, name, name)
            if column.numbers is None and (found := column.understood(used)).numbers is not None:
                return found
    return Column(name, name, as_vector(values, name, len(used)))


def _numbers(column: Column | None) -> Floats | None:
    return None if column is None else column.numbers


def _check_given(reader: Reader, has_y: bool) -> None:
    if not has_y:
        fix = "Call fit(X, y)" + (", or give the formula a left side" if reader.formula else "")
        raise ValueError(
            f"{reader.owner} requires y to be passed, but the target y is None. {fix}."
        )


def _drop(missing: dict[str, Mask], used: Mask) -> tuple[Mask, LostRows | None]:
    """The rows to leave out, and their counts if there are any."""
    dropped = used & np.any([used & False, *missing.values()], axis=0)
    if not dropped.any():
        return dropped, None
    counts = {title: int((rows & used).sum()) for title, rows in missing.items() if title != "X"}
    worst = max(counts, key=counts.__getitem__)
    column = worst.replace("Column ", "", 1).removesuffix(" of X")
    if (dropped == used).all():
        raise ValueError(
            f"Every row has a missing value, {counts[worst]:,} in {column}, so none is left to "
            "fit. Drop that column."
        )
    return dropped, LostRows(int(dropped.sum()), int(used.sum()), column, counts[worst])


def _left_side(
    table: GivenTable, design: Design, used: Mask, counts: Floats | None, given: PerRow | None
) -> tuple[Floats | None, PerRow | None]:
    """The formula's response, as numbers or as class labels. A y beside it must agree."""
    formula, classifies = cast(Formula, table.formula), table.reader.classifies
    if classifies and (name := formula.column_of(formula.left)) is not None:
        found = read_labels(column_named(table.X, name), len(used))
    else:
        coding = cast(Coding, design.coding)
        found = formula_response(formula, table.outputs, coding, used, table.X, counts)
    if given is not None:
        same = (
            found[used] == given[used]
            if classifies
            else np.isclose(found[used], given[used], 1e-6, 0)
        )
        if not same.all():
            raise ValueError(
                f"y differs from the formula's left side, {formula.shown(str(formula.left))}, at "
                f"{place_of_rows(table.X, 0, np.flatnonzero(used)[~same])}. Predictions are on "
                "that side's scale, so leave y out or pass those values."
            )
    return (None, found) if classifies else (found, None)


def _incomplete(design: Design, response: Floats, used: Mask) -> Ints | None:
    if used.all():
        return None
    at = np.flatnonzero(~used)
    with np.errstate(invalid="ignore"):
        return at[~np.isfinite(design.matrix[at] @ np.zeros(len(design.features)) + response[at])]
