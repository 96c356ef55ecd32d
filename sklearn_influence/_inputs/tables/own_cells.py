"""Keep the user's own columns beside the design, so that wrong cells can be named in them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Ints, Matrix
from ..._outliers.cells.cell_table import CellTable
from ..._text.terms import unused_name
from ..accepted import Native
from ..containers.conversion import as_table, column_labels, column_names, is_dask, to_matrix
from ..containers.rows_and_columns import take_rows
from .column_kinds import MOST_CODES, Column, read_columns


def name_of(y: Native) -> str:
    """That of a series, or of a table's one column."""
    if labels := column_labels(y) or (list(getattr(y, "columns", ())) if is_dask(y) else None):
        name = labels[0]
    else:  # a Dask array's name is its key in the graph
        name = None if is_dask(y) and not hasattr(y, "index") else getattr(y, "name", None)
    return name if isinstance(name, str) and name else "y"


def of_matrix(names: Sequence[str], response: str, values: Matrix | None = None) -> CellTable:
    return CellTable([*names, unused_name(response, names)], [len(names)], values)


def of_columns(
    columns: Sequence[Column], response: str | Sequence[str], levelled: Collection[object] = ()
) -> CellTable:
    """`response` is the name of y, or those of the columns that make it."""
    columns = [
        c for c in columns if not c.holds_identifiers(np.ones_like(c.is_missing))
    ] or columns[:1]
    values, levels = np.empty((len(columns[0].is_missing), len(columns))), {}
    for j, column in enumerate(columns):
        coded = column.name in levelled or (column.is_category and len(column.labels) <= MOST_CODES)
        if column.numbers is None or coded:
            codes, levels[j] = column.levels
            values[:, j] = np.where(codes < 0, np.nan, codes)
        else:
            values[:, j] = np.where(np.isinf(column.numbers), np.nan, column.numbers)
    names, dates = [c.name for c in columns], [j for j, c in enumerate(columns) if c.is_date]
    table = (
        of_matrix(names, response)
        if isinstance(response, str)
        else CellTable(names, [j for j, name in enumerate(names) if name in response])
    )
    return replace(table, values=values, levels=levels, dates=dates)


def before_steps(X: Native, rows: Ints, transformed: CellTable) -> CellTable:
    """Of these rows of a pipeline's input. If that is no table, it is `transformed` that speaks."""
    response = [transformed.names[j] for j in transformed.response]
    try:
        X = as_table(take_rows(X, rows))
        if sparse.issparse(X):
            return of_matrix(column_names(X), response[0], to_matrix(X))
        columns = [c.understood(np.ones(len(rows), dtype=bool)) for c in read_columns(X)]
    except (TypeError, ValueError):
        return replace(transformed, is_transformed=True)
    holds_y = transformed.holds_y and set(response) <= {column.name for column in columns}
    return of_columns(columns, response if holds_y else response[0])
