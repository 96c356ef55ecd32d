"""The wrong cells of one fit, for the table, the reports and the map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import cutoffs
from .._checks.analysis import Analysis
from .._checks.cells.cell_table import CellTable
from .._checks.cells.suspects import SUSPECT, CellJudge, Suspects
from .._inputs.layout import Layout
from .._linalg.arrays import Floats, lazy
from .._linalg.parts import Parts
from .._models.capabilities import HasScores, HasSquares, has
from .._text.alerts import Unavailable
from .._text.phrases import counted
from .table import PRINTED_ROWS, Table

_EXPECTED_DIGITS = 3
TRANSFORMED = "the columns are the pipeline's transformed features, as its input is no table"


class Records(NamedTuple):
    """The worst rows by some of the columns."""

    rows: list[str]
    columns: list[str]
    texts: list[list[str]]
    distances: Floats  # signed
    expected: dict[tuple[int, int], str]  # of the suspect cells
    hints: dict[tuple[int, int], str]
    total: int  # of the rows that have a suspect, shown or not


class WrongCells:
    def __init__(self, analysis: Analysis, layout: Layout, table: CellTable) -> None:
        if not analysis.has_design:
            raise Unavailable(
                "Wrong cells are found in the table, which keep_data=False discarded. Fit again "
                "with keep_data=True."
            )
        self.analysis, self.layout, self.table = analysis, layout, table
        fit = analysis.fit
        self._judge = CellJudge.of(
            analysis.data,
            self._gross,
            fit.factor.n,
            table,
            has(fit, HasSquares) or has(fit, HasScores),
        )

    @lazy
    def usual(self) -> Suspects:
        return self._judge.suspects(self.analysis.data, self._gross, SUSPECT)

    def as_table(self, threshold: float | None) -> Table:
        found = (
            self.usual
            if threshold is None
            else self._judge.suspects(self.analysis.data, self._gross, threshold)
        )
        columns = {
            "label": self.layout.label_array(found.ids),
            "column": np.array(self.table.names, dtype=object)[found.columns],
            "value": found.values,
            "expected": found.expected,
            "distance": found.distances,
            "hint": found.hints,
            "flagged": found.flagged,
        }
        shown = range(min(len(found.ids), PRINTED_ROWS))
        values, expected = ([self.texts(found, k)[side] for k in shown] for side in (0, 1))
        texts = {
            "value": values,
            "expected": expected,
            "distance": [f"{float(f'{found.distances[k]:.3g}'):g}" for k in shown],
        }
        count = counted(len(found.ids), "suspect cell")
        title = f"{count}, the worst first" if len(found.ids) > 1 else count
        footer = f"{TRANSFORMED.capitalize()}." * self.table.is_transformed
        return Table(title, columns, self.layout.library, footer=footer, texts=texts)

    def texts(self, found: Suspects, k: int) -> tuple[str, str]:
        """A suspect's value, and the expected one."""
        column, value, expected = int(found.columns[k]), found.values[k], found.expected[k]
        # On a large offset, three digits might not tell the two apart.
        lost = (
            np.log10(abs(expected) / abs(value - expected)) if expected and value != expected else 0
        )
        digits = _EXPECTED_DIGITS + int(np.clip(lost, 0, 9))
        return self.table.text(column, value), self.table.text(column, expected, digits)

    def records(self, n_rows: int, n_columns: int) -> Records:
        """The columns that hold suspects, and then y and the others, in the table's order."""
        found, table = self.usual, self.table
        ids = np.array(
            list(dict.fromkeys(found.ids[: n_rows * len(table.names)]))[:n_rows], dtype=np.intp
        )
        shown = np.flatnonzero(np.isin(found.ids, ids))
        wanted = dict.fromkeys([*found.columns[shown], *table.response, *range(len(table.names))])
        columns = sorted(list(wanted)[:n_columns])
        rows = self.analysis.data.gather("The suspect records").take(ids)
        distances = self._judge.distances(rows, np.isin(ids, found.ids[found.flagged]))[:, columns]
        expected, hints = {}, {}
        for k in shown[np.isin(found.columns[shown], columns)]:
            place = list(ids).index(found.ids[k]), columns.index(found.columns[k])
            distances[place] = np.copysign(found.distances[k], found.values[k] - found.expected[k])
            expected[place], hints[place] = self.texts(found, k)[1], found.hints[k]
        texts = [[table.text(j, row[j]) for j in columns] for row in table.cells(rows)]
        names = [table.names[j] for j in columns]
        return Records(
            self.layout.names_at(ids),
            names,
            texts,
            distances,
            expected,
            hints,
            len(np.unique(found.ids)),
        )

    @lazy
    def _gross(self) -> Parts[Floats]:
        """The distance of each row that the gross-error rule flags, and 0 for the others."""
        if not self.analysis.can_judge_records:
            return self.analysis.data.map(lambda rows: np.zeros(len(rows)))
        limit = cutoffs.cutoff(self.analysis, "gross_error")
        scores = cutoffs.scores(self.analysis, "gross_error")
        return scores.map(lambda values: np.where(values > limit, values, 0.0))
