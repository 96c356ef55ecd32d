"""An imputer's findings in a table, for `suspect_cells` and the cell map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from .._checks.cells.cell_model import Suspects, join
from .._checks.cells.cell_table import CellTable
from .._checks.cells.imputation import Imputation
from .._inputs.accepted import Native, PerRow
from .._inputs.containers import row_labels_of
from .._inputs.conversion import frame_library
from .._inputs.layout import InMemory
from .._linalg.arrays import Floats, Ints
from .cell_report import CellReport, suspects_table
from .table import Table


class Listing(NamedTuple):
    """The suspects of one partition."""

    found: Suspects
    replacements: Floats
    labels: PerRow | None  # None for positions
    n_rows: int
    library: str


class ImputedCells(CellReport):
    def __init__(self, imputation: Imputation, X: Native, values: Native, fills: bool) -> None:
        self._imputation, self._values, self._fills = imputation, values, fills
        self._labels = row_labels_of(X)
        found, self.table = imputation.suspects(values), imputation.model.table
        self.usual = found.take(~np.isnan(found.values)).worst_first()
        self.layout = InMemory(len(values), None, self._labels, frame_library(X) or "pandas")
        self._is_replaced = imputation.is_replaced(self.usual)
        self._new = np.where(self._is_replaced & fills, imputation.replacements(self.usual), np.nan)

    def listing(self) -> Listing:
        labels = None if self._labels is None else self.layout.label_array(self.usual.ids)
        return Listing(self.usual, self._new, labels, self.layout.n_rows, self.layout.library)

    def remark(self, k: int) -> str:
        if not self._is_replaced[k]:
            return "kept"
        found = self.usual
        cell = found.columns[k], found.values[k]
        return self.table.text_beside(*cell, self._new[k], found.distances[k]) or "missing"

    def cells_and_distances(self, ids: Ints) -> tuple[Floats, Floats]:
        values = self._values[ids].astype(np.float64)
        return values, self._imputation.distances(values)


def imputed_table(parts: Sequence[Listing], table: CellTable) -> Table:
    starts = np.cumsum([0, *(part.n_rows for part in parts)])
    found = join(
        [p.found._replace(ids=p.found.ids + s) for p, s in zip(parts, starts, strict=False)]
    )
    labels = [part.labels for part in parts if part.labels is not None]
    order = np.argsort(-found.distances, kind="stable")
    replacements = np.concatenate([[], *(part.replacements for part in parts)])[order]
    return suspects_table(
        found.take(order),
        table,
        (np.concatenate(labels) if labels else found.ids)[order],
        parts[0].library if parts else "pandas",
        not labels,
        replacement=replacements,
    )


def is_imputer(estimator: object) -> bool:
    return hasattr(estimator, "suspect_cells") and hasattr(estimator, "transform")


def cells_of_imputer(estimator: Any, X: Native) -> ImputedCells | None:
    """The findings of the first imputer in a search or a pipeline, in X as it reaches that step."""
    if hasattr(estimator, "best_estimator_"):
        return cells_of_imputer(estimator.best_estimator_, X)
    if hasattr(estimator, "estimator_") and hasattr(estimator, "outlier_mask_"):
        return cells_of_imputer(estimator.estimator_, X)
    if not isinstance(estimator, Pipeline):
        return estimator._cells(X) if is_imputer(estimator) else None
    for _, step in estimator.steps:
        if (found := cells_of_imputer(step, X)) is not None:
            return found
        X = step.transform(X) if hasattr(step, "transform") else X
    return None
