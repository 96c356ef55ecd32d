"""Suspect cells as their owner reads them: in a table, and among the other cells of their rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._checks.cells.cell_model import Suspects
from .._checks.cells.cell_table import CellTable
from .._inputs.accepted import PerRow
from .._inputs.layout import Layout
from .._linalg.arrays import Floats, Ints
from .._text.phrases import counted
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
    footer = f"{TRANSFORMED.capitalize()}." if table.is_transformed else ""
    return Table(title, columns, library, footer=footer, texts=texts, by_position=by_position)
