"""The findings about records that look wrong, in the user's own columns."""

from __future__ import annotations

import numpy as np

from .._linalg.arrays import Ints
from .._results.wrong_cells import TRANSFORMED
from .._text.phrases import counted, quoted, short_label
from .draft import Draft, Stage, Topic

_SECTION = "Records"
_NAMED, _LETTERS = 4, 240


class CellFindings:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.cells = draft, draft.view.cells
        self._room = _LETTERS
        self.found = found = self.cells.usual
        first = np.sort(np.unique(found.ids, return_index=True)[1])
        self.flagged, self.others = (
            found.ids[first][found.flagged[first] == v] for v in (True, False)
        )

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
            rows = counted(count, "other row" if len(self.flagged) else "row")
            clause = f"{rows} {'has' if count == 1 else 'have'} a value that looks wrong"
            described = self.describe(self.others)
            details = (f"row {row}: {cells}" for row, cells in described)
            draft.add(_SECTION, clause, *details)
            if not len(self.flagged):
                row, cells = described[0]
                draft.find(Stage.RECORDS, f"{clause}: in row {row}, {cells}", clause)
                draft.advise(Topic.RECORDS, "check the values that suspect_cells() lists")
        if self.cells.table.is_transformed and len(self.found.ids):
            draft.add(_SECTION, TRANSFORMED)

    def _record(self, entries: Ints) -> str:
        found, parts = self.found, []
        for k in entries[:2]:
            value, expected = self.cells.texts(found, k)
            name = quoted(short_label(self.cells.table.names[found.columns[k]]))
            parts.append(f"{name} is {value}, expected about {expected}")
        hints = [found.hints[k] for k in entries[:2]]
        if len(parts) == 2 and all(hint.startswith("swapped") for hint in hints):
            hints = ["", "the two swapped"]
        parts = [part + f" ({hint}?)" * bool(hint) for part, hint in zip(parts, hints, strict=True)]
        return "; ".join(parts + [f"{len(entries) - 2} more"] * (len(entries) > 2))
