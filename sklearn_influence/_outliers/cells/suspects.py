"""The suspect cells of a fitted model's table.

Unlike the imputer, this search uses y to judge X, and blames a cell in every row that the
gross-error rule flags.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.sampling import SAMPLE_ROWS, drawn, stack, thinned
from .cell_constants import HIDDEN
from .cell_model import CellModel, Rule, Suspects, join
from .cell_table import CellTable
from .data_entry_errors import DOUBTFUL, PLACEHOLDER

_EXACT = 1e-6  # the tolerance within which a column counts as exactly centred or scaled


class GrossErrors(NamedTuple):
    """The result of the gross-error rule. Each array has one entry per row."""

    distances: Floats  # the distance of a flagged row, and 0 for the others
    predicted: Floats  # y, by the fit that flagged it


@dataclass(frozen=True, eq=False)
class CellJudge:
    model: CellModel
    judges_y: bool  # False where a link or an exposure can explain an isolated y

    @classmethod
    def of(
        cls, data: Parts[Rows], gross: Parts[GrossErrors], n: int, table: CellTable, judges_y: bool
    ) -> CellJudge:
        """Learn the cell model from a sample of the rows that are not flagged."""

        def share(part: tuple[Rows, GrossErrors]) -> tuple[Rows, Mask]:
            rows, chosen = table.of(part[0]), ~part[0].is_copy
            if n > SAMPLE_ROWS:
                chosen &= drawn(rows.ids, SAMPLE_ROWS / n)
            return rows.take(chosen).copied(), part[1].distances[chosen] == 0

        samples, masks = zip(*data.zip(gross).map(share).collect(), strict=True)
        sample, trusted = stack(samples), np.concatenate(masks)
        if len(np.unique(sample.y[trusted])) < 2:  # the flagged rows are then needed for y's scale
            trusted = np.ones_like(trusted)
        helpers = [] if sample.offset is None else [sample.X.shape[1] + 1]
        return cls(CellModel.of(table, partial(_read, sample), trusted, helpers=helpers), judges_y)

    def suspects(
        self,
        data: Parts[Rows],
        gross: Parts[GrossErrors],
        limit: float,
        lists_doubtful: bool = False,
    ) -> Suspects:
        """Return the suspect cells of all rows, the worst first."""
        rule = Rule(limit, judges_y=self.judges_y, lists_doubtful=lists_doubtful)
        parts = data.zip(gross).map(partial(self._of_part, rule=rule)).collect()
        found = join(parts)
        is_entry_error = (
            (found.hints != "") & (found.hints != PLACEHOLDER) & (found.hints != DOUBTFUL)
        )
        if (rows := data.at_hand()) is not None and is_entry_error.any():
            table, columns = self.model.table.of(rows), np.unique(found.columns[is_entry_error])
            rescaled = [j for j in columns[columns < table.X.shape[1]] if _is_rescaled(table, j)]
            found.hints[is_entry_error & np.isin(found.columns, rescaled)] = ""
        return found.worst_first()

    def distances(self, rows: Rows, flagged: Mask) -> Floats:
        """Return the signed distance of every cell of a few rows."""
        return self.model.distances(partial(_read, self.model.table.of(rows)), flagged)

    def _of_part(self, part: tuple[Rows, GrossErrors], rule: Rule) -> Suspects:
        rows, gross = self.model.table.of(part[0]), part[1]
        first = np.flatnonzero(~rows.is_copy)
        found = self.model.suspects(partial(_read, rows), first, rule, gross.distances > 0)
        # The cell that is blamed for a flagged row has at least the row's distance.
        order = np.lexsort((-found.distances, -found.blame, found.ids))
        blamed = order[(np.diff(found.ids[order], prepend=-1) > 0) & found.flagged[order]]
        blamed = blamed[
            np.isfinite(gross.distances[found.ids[blamed]])
        ]  # not for a placeholder in y
        is_y = np.isin(found.columns[blamed], self.model.table.response)
        looks_normal = (found.distances[blamed] < HIDDEN) & ~found.is_placeholder[blamed]
        if len(at := blamed[is_y & looks_normal]):
            # The other cells do not show that y is off, but the model's prediction does.
            found.expected[at] = self._as_response(
                rows, gross.predicted[found.ids[at]], found.expected[at]
            )
        found.distances[blamed] = np.maximum(
            found.distances[blamed], gross.distances[found.ids[blamed]]
        )
        return found._replace(ids=rows.ids_at(found.ids))

    def _as_response(self, rows: Rows, predicted: Floats, otherwise: Floats) -> Floats:
        """Convert predictions to the units of the table's own column, undoing a formula's log.

        Where that cannot be done, or a prediction is impossible, return `otherwise`.
        """
        table = self.model.table
        # A straight line can predict a negative weight or price.
        is_possible = (predicted >= 0) | (rows.y.min() < 0)
        if table.holds_y:
            if len(table.response) > 1:
                return otherwise
            column, order = rows.feature(table.response[0]), np.argsort(rows.y)
            if not np.array_equal(column, rows.y):
                return np.interp(predicted, rows.y[order], column[order])
        return np.where(is_possible, predicted, otherwise)


def _is_rescaled(table: Rows, column: int) -> bool:
    """Whether a column looks like the output of a standard, min-max or robust scaler.

    A scaler moves the zero, after which a hint of a wrong sign or power of ten means nothing.
    """
    if len(table) > 10 * SAMPLE_ROWS:  # a sample clears most columns
        x = table.take(thinned(np.arange(len(table)), SAMPLE_ROWS)).feature(column)
        x = x[np.isfinite(x)]
        if len(x) > 1000 and not (_may_be_centred(x) or (x.min() >= 0 and x.max() <= 1 + _EXACT)):
            return False
    x = table.feature(column)
    x = x[np.isfinite(x)]
    if abs(x.mean()) < _EXACT * x.std() or np.allclose([x.min(), x.max()], [0, 1], 0, _EXACT):
        return True
    lower, centre, upper = np.percentile(x, [25, 50, 75]) if x.min() < 0 else (0, 0, 0)
    return bool(np.allclose([centre, upper - lower], [0, 1], 0, _EXACT))


def _may_be_centred(sample: Floats) -> bool:
    """Whether a sample's mean or median is near 0. From 1,000 rows, 0.1 is 3 standard errors."""
    return bool(min(abs(sample.mean()), abs(np.median(sample))) < 0.1 * sample.std())


def _read(table: Rows, rows: Ints, columns: Ints) -> Floats:
    """Copy some cells. The columns are those of X, then y, then any offset."""
    some, width = table.take(rows), table.X.shape[1]
    values = np.empty((len(rows), len(columns)), order="F")
    is_whole = (
        np.array_equal(columns[:width], np.arange(width)) and (columns[width:] >= width).all()
    )
    if is_whole and isinstance(table.X, np.ndarray):  # one copy will do
        values[:, :width] = some.stored(slice(None))
    else:
        values[:, columns < width] = some.features(columns[columns < width])
    for j in np.flatnonzero(columns >= width):
        values[:, j] = some.y if columns[j] == width else some.offset
    return values
