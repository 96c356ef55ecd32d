"""The suspect cells of a fit or an imputer: in a table, and among the other cells of their rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from .._checks import cutoffs
from .._checks.analysis import Analysis
from .._inputs.accepted import Native, PerRow
from .._inputs.containers.conversion import frame_library
from .._inputs.containers.rows_and_columns import row_labels_of
from .._inputs.layout import InMemory, Layout
from .._linalg.arrays import EPS, Floats, Ints, lazy
from .._linalg.parts import Parts
from .._models.capabilities import HasScores, HasSquares, has
from .._outliers.cells.cell_constants import SUSPECT
from .._outliers.cells.cell_model import Suspects, join
from .._outliers.cells.cell_table import CellTable
from .._outliers.cells.data_entry_errors import DOUBTFUL
from .._outliers.cells.imputation import Imputation
from .._outliers.cells.suspects import CellJudge, GrossErrors
from .._text.alerts import Unavailable
from .._text.phrases import counted, short_label
from .._text.phrases import join as join_words
from .table import PRINTED_ROWS, Table

TRANSFORMED = "the columns are the pipeline's transformed features, as its input is no table"


class Records(NamedTuple):
    """The worst rows by some of the columns."""

    rows: list[str]
    columns: list[str]
    texts: list[list[str]]
    distances: Floats  # signed
    remarks: dict[tuple[int, int], str]  # of the suspect cells: what is expected or put there
    hints: dict[tuple[int, int], str]
    total: int  # of the rows that have a suspect, shown or not


class CellReport(ABC):
    table: CellTable
    layout: Layout
    usual: Suspects  # at the default threshold, the worst first

    @abstractmethod
    def cells_and_distances(self, ids: Ints) -> tuple[Floats, Floats]:
        """Of every column of a few rows."""

    def remark(self, k: int) -> str:
        """On one of the usual suspects."""
        found = self.usual
        return self.table.text_beside(
            found.columns[k], found.values[k], found.expected[k], found.distances[k]
        )

    def records(self, n_rows: int, n_columns: int) -> Records:
        """The columns that hold suspects, and then y and the others, in the table's order."""
        found, table = self.usual, self.table
        ids = np.array(
            list(dict.fromkeys(found.ids[: n_rows * len(table.names)]))[:n_rows], dtype=np.intp
        )
        shown = np.flatnonzero(np.isin(found.ids, ids))
        wanted = dict.fromkeys([*found.columns[shown], *table.response, *range(len(table.names))])
        columns = sorted(list(wanted)[:n_columns])
        cells, distances = self.cells_and_distances(ids)
        distances, remarks, hints = distances[:, columns], {}, {}
        for k in shown[np.isin(found.columns[shown], columns)]:
            place = list(ids).index(found.ids[k]), columns.index(found.columns[k])
            distances[place] = np.copysign(found.distances[k], found.values[k] - found.expected[k])
            remarks[place], hints[place] = self.remark(k), found.hints[k]
        return Records(
            self.layout.names_at(ids),
            [table.names[j] for j in columns],
            [[table.text(j, row[j]) for j in columns] for row in cells],
            distances,
            remarks,
            hints,
            len(np.unique(found.ids)),
        )


def suspects_table(
    found: Suspects,
    table: CellTable,
    labels: PerRow,
    library: str,
    by_position: bool,
    **more: PerRow,
) -> Table:
    """`more` are its last columns."""
    columns = {
        "label": labels,
        "column": np.array(table.names, dtype=object)[found.columns],
        "value": found.values,
        "expected": found.expected,
        "distance": found.distances,
        "hint": found.hints,
        **more,
    }
    shown = list(zip(found.columns[:PRINTED_ROWS], found.values, strict=False))
    texts = {
        name: [
            # A corrected value is exact, unlike an estimate.
            table.text_beside(*cell, other, found.distances[k])
            if np.isclose(other, found.expected[k])
            else table.text(cell[0], other)
            for k, (cell, other) in enumerate(zip(shown, columns[name], strict=False))
        ]
        for name in columns.keys() & {"expected", "replacement"}
    }
    texts["value"] = [table.text(*cell) for cell in shown]
    texts["distance"] = [f"{float(f'{size:.3g}'):g}" for size in found.distances[:PRINTED_ROWS]]
    count = counted(len(found.ids), "suspect cell")
    title = f"{count}, the worst first" if len(found.ids) > 1 else count
    notes = [f"{TRANSFORMED.capitalize()}."] if table.is_transformed else []
    doubtful = found.take(found.hints == DOUBTFUL)
    if copies := Counter(zip(doubtful.columns, doubtful.values, strict=True)):
        which = [
            f"{table.text(j, value)} in {counted(n, 'row')} of {short_label(table.names[j])}"
            for (j, value), n in copies.most_common()
        ]
        notes.append(
            f"Doubtful, and may be true or stand for missing: {join_words(which, most=5)}."
        )
    footer = " ".join(notes)
    return Table(title, columns, library, footer=footer, texts=texts, by_position=by_position)


class WrongCells(CellReport):
    def __init__(
        self, analysis: Analysis, layout: Layout, table: CellTable, removed: Ints | None = None
    ) -> None:
        """A cell is blamed in each `removed` row, and by default in each gross error."""
        if not analysis.has_design:
            raise Unavailable(
                "Wrong cells are found in the table, which keep_data=False discarded. Fit again "
                "with keep_data=True."
            )
        self.analysis, self.layout, self.table = analysis, layout, table
        fit, self._removed = analysis.fit, removed
        judges_y = has(fit, HasSquares) or has(fit, HasScores)
        self._judge = CellJudge.of(analysis.data, self._gross, fit.factor.n, table, judges_y)

    @lazy
    def usual(self) -> Suspects:
        return self._judge.suspects(self.analysis.data, self._gross, SUSPECT)

    @lazy
    def with_doubtful(self) -> Suspects:
        """The usual suspects, and every copy of a doubtful placeholder."""
        return self._beyond(SUSPECT) if self._judge.model.doubtful else self.usual

    def _beyond(self, limit: float) -> Suspects:
        return self._judge.suspects(self.analysis.data, self._gross, limit, True)

    def as_table(self, threshold: float | None) -> Table:
        found = self.with_doubtful if threshold is None else self._beyond(threshold)
        labels = self.layout.label_array(found.ids)
        return suspects_table(
            found,
            self.table,
            labels,
            self.layout.library,
            not self.layout.has_labels,
            flagged=found.flagged,
        )

    def cells_and_distances(self, ids: Ints) -> tuple[Floats, Floats]:
        rows, found = self.analysis.data.gather("The suspect records").take(ids), self.usual
        flagged = np.isin(ids, found.ids[found.flagged])
        return self.table.cells(rows), self._judge.distances(rows, flagged)

    @lazy
    def _gross(self) -> Parts[GrossErrors]:
        analysis, removed = self.analysis, self._removed
        if analysis.can_judge_records and analysis.gross_error_rule.misses is not None:
            limit = cutoffs.cutoff(analysis, "gross_error")
            distances = analysis.gross_error_distance.map(lambda d: np.where(d > limit, d, 0.0))
            predicted = analysis.gross_error_rule.predictions
        else:
            distances = analysis.data.map(lambda rows: np.zeros(len(rows)))
            predicted = distances if removed is None else analysis.measure("fitted_values")
        if removed is not None:
            both = analysis.data.zip(distances)
            distances = both.map(
                lambda pair: np.where(np.isin(pair[0].ids, removed), pair[1] + EPS, 0.0)
            )
        return distances.zip(predicted).map(GrossErrors._make)


class Listing(NamedTuple):
    """The suspects of one partition."""

    found: Suspects
    replacements: Floats
    actions: PerRow
    labels: PerRow | None  # None for positions
    n_rows: int
    library: str


class ImputedCells(CellReport):
    def __init__(self, imputation: Imputation, X: Native, values: Native, fills: bool) -> None:
        self._imputation, self._values = imputation, values
        self._labels = row_labels_of(X)
        found, self.table = imputation.suspects(values, True), imputation.model.table
        self.usual = found.take(~np.isnan(found.values)).worst_first()
        self.layout = InMemory(len(values), None, self._labels, frame_library(X) or "pandas")
        self._changes = imputation.changes(self.usual, fills)

    def listing(self) -> Listing:
        labels = None if self._labels is None else self.layout.label_array(self.usual.ids)
        is_replaced, is_clipped, new = self._changes
        actions = np.select([is_replaced, is_clipped], ["replaced", "clipped"], "kept")
        return Listing(self.usual, new, actions, labels, self.layout.n_rows, self.layout.library)

    def remark(self, k: int) -> str:
        if not self._changes.is_changed[k]:
            return "kept"
        found = self.usual
        cell = found.columns[k], found.values[k]
        return (
            self.table.text_beside(*cell, self._changes.values[k], found.distances[k]) or "missing"
        )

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
        action=np.array([one for part in parts for one in part.actions.tolist()], object)[order],
    )


def is_imputer(estimator: object) -> bool:
    return hasattr(estimator, "suspect_cells") and hasattr(estimator, "transform")


def cells_of_imputer(estimator: Any, X: Native) -> ImputedCells | None:
    """The findings of the first imputer in a search or a pipeline, in X as it reaches that step."""
    if hasattr(estimator, "best_estimator_"):
        return cells_of_imputer(estimator.best_estimator_, X)
    if hasattr(estimator, "estimator_") and hasattr(estimator, "removed_rows"):
        return cells_of_imputer(estimator.estimator_, X)
    if not isinstance(estimator, Pipeline):
        return estimator._cells(X) if is_imputer(estimator) else None
    for _, step in estimator.steps:
        if (found := cells_of_imputer(step, X)) is not None:
            return found
        X = step.transform(X) if hasattr(step, "transform") else X
    return None
