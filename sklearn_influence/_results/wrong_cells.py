"""The wrong cells of one fit, for the table, the reports and the map."""

from __future__ import annotations

import numpy as np

from .._checks import cutoffs
from .._checks.analysis import Analysis
from .._checks.cells.cell_model import SUSPECT, Suspects
from .._checks.cells.cell_table import CellTable
from .._checks.cells.suspects import CellJudge, GrossErrors
from .._inputs.layout import Layout
from .._linalg.arrays import EPS, Floats, Ints, lazy
from .._linalg.parts import Parts
from .._models.capabilities import HasScores, HasSquares, has
from .._text.alerts import Unavailable
from .cell_report import CellReport, suspects_table
from .table import Table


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

    def as_table(self, threshold: float | None) -> Table:
        found = (
            self.usual
            if threshold is None
            else self._judge.suspects(self.analysis.data, self._gross, threshold)
        )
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
        if analysis.can_judge_records and analysis.misses is not None:
            limit = cutoffs.cutoff(analysis, "gross_error")
            distances = analysis.gross_error_distance.map(lambda d: np.where(d > limit, d, 0.0))
            predicted = analysis.gross_predictions
        else:
            distances = analysis.data.map(lambda rows: np.zeros(len(rows)))
            predicted = distances if removed is None else analysis.measure("fitted_values")
        if removed is not None:
            both = analysis.data.zip(distances)
            distances = both.map(lambda pair: np.isin(pair[0].ids, removed) * (pair[1] + EPS))
        return distances.zip(predicted).map(GrossErrors._make)
