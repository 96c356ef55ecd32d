"""Which suspect cells are replaced, and by what.

A cell is replaced if it is missing, if it is a placeholder, or if it is both far from its expected
value and outside the range of its column's inliers. A value inside that range may be rare and true,
so it is replaced only if it is further off still, and a power of ten or a code explains it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.sampling import SAMPLE_ROWS, drawn
from .cell_model import SUSPECT, CellModel, Rule, Suspects, join
from .cell_table import CellTable
from .data_entry_errors import PLACEHOLDER, WRONG_SIGN
from .placeholders import LONG_CODES

# By default, no cell of a normal table is replaced but for this chance; and none within 4 scales.
_CHANCE, _LEAST_LIMIT = 0.05, 4.0
# A column with this rank correlation with the row order may go on by as much as its range again.
_TREND, _TREND_ROWS = 0.5, 30
_BITS = 40  # of a replacement. Its last few would depend on the size of the batch.


@dataclass(frozen=True, eq=False)
class Imputation:
    model: CellModel
    limit: float  # beyond which a cell is listed
    outside_limit: float  # beyond which one outside its column's range is replaced
    is_editable: Mask
    ranges: Floats  # (2, columns), of the inliers
    trends: Floats  # 1 for a column that rises with the row order, -1 if it falls, and else 0
    medians: Floats  # for the columns that vary too little to have a model; NaN for the others

    @classmethod
    def of(
        cls,
        table: CellTable,
        values: Any,
        is_editable: Mask,
        n_rows: int,
        threshold: float | None,
        known_placeholders: Mapping[int, Collection[float]],
        finds_placeholders: bool,
    ) -> Imputation:
        """`values` are the `n_rows` training rows, or a sample of them."""
        by_chance = -special.ndtri(_CHANCE / 2 / (n_rows * max(is_editable.sum(), 1)))
        outside_limit = max(_LEAST_LIMIT, float(by_chance)) if threshold is None else threshold
        if len(values) == n_rows > SAMPLE_ROWS:
            values = values[drawn(np.arange(n_rows), SAMPLE_ROWS / n_rows)]
        model = CellModel.of(
            table,
            partial(_read, values),
            np.ones(len(values), dtype=bool),
            limit=outside_limit,
            known_placeholders=known_placeholders,
            finds_placeholders=finds_placeholders,
            judges_every_dummy=True,
        )
        ranges = np.full((2, len(is_editable)), np.nan)
        for block in model.blocks:
            ranges[:, block.columns[block.is_judged]] = np.array(block.fences)[:, block.is_judged]
        has_model = ~np.isnan(ranges[0])
        trends = np.zeros(len(is_editable))
        for j in np.flatnonzero(has_model).tolist():
            trends[j] = _trend(values[:, j], *ranges[:, j])
        medians = np.full(len(is_editable), np.nan)
        for j in np.flatnonzero(is_editable & ~has_model).tolist():
            x = values[:, j].astype(np.float64)
            x = x[np.isfinite(x) & ~np.isin(x, model.placeholders.get(j, x[:0]))]
            medians[j] = np.median(x) if len(x) else 0.0
        limit = max(SUSPECT, outside_limit) if threshold is None else threshold
        return cls(model, limit, outside_limit, is_editable, ranges, trends, medians)

    def with_placeholders_of(self, replaced: Suspects) -> Imputation:
        """With the long codes among these cells, which the sample may have lacked."""
        is_code = (replaced.hints == PLACEHOLDER) & np.isin(replaced.values, LONG_CODES)
        codes = replaced.take(is_code)
        known = dict(self.model.placeholders)
        for j in np.unique(codes.columns).tolist() if self.model.finds_placeholders else ():
            new = codes.values[codes.columns == j]
            known[j] = np.union1d(known.get(j, []), new[~np.isin(new, known.get(j, new[:0]))])
        return replace(self, model=replace(self.model, placeholders=known))

    def suspects(self, values: Any) -> Suspects:
        """With the missing cells, and with those that are left alone."""
        rows, rule = (
            np.arange(len(values)),
            Rule(self.limit, self.outside_limit, lists_missing=True),
        )
        parts = [self.model.suspects(partial(_read, values), rows, rule)]
        parts += [
            self._unknown(values[:, j], j) for j in np.flatnonzero(~np.isnan(self.medians)).tolist()
        ]
        return join(parts)

    def replaced(self, values: Any) -> Suspects:
        found = self.suspects(values)
        return found.take(self.is_replaced(found)) if len(found.ids) else found

    def distances(self, values: Floats) -> Floats:
        """Signed, of every cell of a few rows."""
        return self.model.distances(partial(_read, values), np.zeros(len(values), dtype=bool))

    @quiet
    def is_replaced(self, found: Suspects) -> Mask:
        low, high = self.ranges[:, found.columns]
        is_outside = (found.values < low) | (found.values > high)
        # Any value can be explained by a sign, where a column has both.
        is_explained = (found.hints == PLACEHOLDER) | (
            ~np.isnan(found.corrected) & (found.hints != WRONG_SIGN)
        )
        is_wrong = is_outside & (found.distances > self.outside_limit)
        is_wrong |= is_explained & (found.distances > self.limit)
        trends = self.trends[found.columns]
        ahead = trends * (found.values - np.where(trends > 0, high, low))
        is_wrong &= ~((ahead > 0) & (ahead <= high - low))
        is_missing = found.is_placeholder | ~np.isfinite(found.values)
        return (is_wrong | is_missing) & self.is_editable[found.columns]

    @staticmethod
    def replacements(found: Suspects) -> Floats:
        fractions, powers = np.frexp(found.expected)
        expected = np.ldexp(np.round(np.ldexp(fractions, _BITS)), powers - _BITS)
        return np.where(np.isnan(found.corrected), expected, found.corrected)

    def _unknown(self, column: Any, j: int) -> Suspects:
        """The missing values and placeholders of a column that has no model."""
        x = column.astype(np.float64)
        is_code = np.isin(x, self.model.placeholders.get(j, x[:0]))
        at = np.flatnonzero(is_code | ~np.isfinite(x))
        each, hints = (
            partial(np.full, len(at)),
            np.where(is_code[at], PLACEHOLDER, "").astype(object),
        )
        known = at, each(j), x[at], each(self.medians[j]), each(np.inf), hints
        return Suspects(*known, each(False), each(0.0), each(np.nan), is_code[at])


@quiet
def _trend(column: Any, low: float, high: float) -> float:
    """The sign of Spearman's correlation of the inliers with their order, if it is strong."""
    ranks = stats.rankdata(column[(column >= low) & (column <= high)])
    tie = np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] if len(ranks) > _TREND_ROWS else 0.0
    return float(np.sign(tie)) if abs(tie) > _TREND else 0.0


def _read(values: Any, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(values[rows][:, columns], dtype=np.float64)
