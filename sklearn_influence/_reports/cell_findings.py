"""The findings about records that look wrong, in the user's own columns."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import compress

import numpy as np

from .._linalg.arrays import Ints
from .._results.cell_report import TRANSFORMED
from .._text.phrases import counted, join, quoted, short_label
from .draft import Draft, Stage, Topic, few_names

_SECTION = "Records"
_NAMED, _CODES, _LETTERS = 4, 3, 240


class CellFindings:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.cells = draft, draft.view.cells
        self._room = _LETTERS
        found = self.cells.usual
        # A code that recurs is one finding, and not one for each of its rows.
        cells = list(zip(found.columns.tolist(), found.values.tolist(), strict=True))
        counts = Counter(compress(cells, found.is_placeholder))
        self.codes = {cell: count for cell, count in counts.most_common() if count > 1}
        self._places = np.flatnonzero([cell not in self.codes for cell in cells])
        self.found = found = found.take(self._places)
        first = np.sort(np.unique(found.ids, return_index=True)[1])
        self.flagged, self.others = (
            found.ids[first][found.flagged[first] == v] for v in (True, False)
        )

    def add_placeholders(self) -> None:
        if not self.codes:
            return
        draft, table, places = self.draft, self.cells.table, defaultdict(list)
        for (j, code), count in self.codes.items():
            places[table.text(j, code)].append(f"{self._name(j)} ({counted(count, 'row')})")
        for code, columns in list(places.items())[:_CODES]:
            draft.add(
                _SECTION,
                f"{code} looks like a code for a missing value in {join(columns, most=_CODES)}",
            )
        if len(places) > _CODES:
            draft.add(
                _SECTION, f"suspect_cells() lists {counted(len(places) - _CODES, 'more code')}"
            )
        names = np.array([table.names[j] for j in dict(self.codes.keys())], dtype=object)
        total = sum(self.codes.values())
        draft.find(
            Stage.RECORDS,
            f"{total:,} cells of {few_names(names)} hold a placeholder for a missing value",
        )
        draft.advise(
            Topic.RECORDS,
            "set the placeholders to NaN, or replace those in X with OutlierImputer()",
        )

    def _name(self, column: int) -> str:
        return quoted(short_label(self.cells.table.names[column]))

    def describe(self, ids: Ints) -> list[tuple[str, str]]:
        """For the first few rows, as many as there is room for, each one's name and a clause."""
        names = self.draft.view.layout.names_at(ids[:_NAMED]) if len(ids) else []
        described: list[tuple[str, str]] = []
        for i, name in zip(ids, names, strict=False):
            clause = self._record(np.flatnonzero(self.found.ids == i))
            self._room -= len(name) + len(clause)
            if described and self._room < 0:
                break
            described.append((quoted(name), clause))
        return described

    def add_others(self) -> None:
        """Of the rows that the gross-error rule does not flag."""
        draft, count = self.draft, len(self.others)
        if count:
            rows = counted(count, "other row" if len(self.flagged) or self.codes else "row")
            clause = f"{rows} {'has' if count == 1 else 'have'} a value that looks wrong"
            described = self.describe(self.others)
            details = (f"row {row}: {cells}" for row, cells in described)
            draft.add(_SECTION, clause, *details)
            if not len(self.flagged):
                row, cells = described[0]
                draft.find(Stage.RECORDS, f"{clause}: in row {row}, {cells}", clause)
                draft.advise(Topic.RECORDS, "check the values that suspect_cells() lists")
        if self.cells.table.is_transformed and len(self.cells.usual.ids):
            draft.add(_SECTION, TRANSFORMED)

    def _record(self, entries: Ints) -> str:
        found, parts = self.found, []
        for k in entries[:2]:
            value, expected = (
                self.cells.table.text(found.columns[k], found.values[k]),
                self.cells.remark(self._places[k]),
            )
            parts.append(f"{self._name(found.columns[k])} is {value}, expected about {expected}")
        hints = [found.hints[k] for k in entries[:2]]
        if len(parts) == 2 and all(hint.startswith("swapped") for hint in hints):
            hints = ["", "the two swapped"]
        parts = [
            part + (f" ({hint}?)" if hint else "") for part, hint in zip(parts, hints, strict=True)
        ]
        return "; ".join(parts + ([f"{len(entries) - 2} more"] if len(entries) > 2 else []))
