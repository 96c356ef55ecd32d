"""Which suspect cells are changed, and to what.

A cell is wrong if it is both far from its expected value and outside the range of its column's
inliers. A value inside that range may be rare and true, so it must be further off still, and a
power of ten or a code must explain it. A wrong cell is replaced if the evidence is strong, and
otherwise clipped. A missing cell, a placeholder and a value beyond the user's bounds are always
replaced, and a doubtful placeholder never is.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.sampling import SAMPLE_ROWS, drawn
from . import cell_constants as C
from .cell_model import CellModel, Rule, Suspects, join
from .cell_table import CellTable
from .data_entry_errors import DOUBTFUL, PLACEHOLDER, WRONG_SIGN
from .placeholders import KNOWN_CODES


class Changes(NamedTuple):
    """What happens to each suspect cell. Each array has one entry per cell."""

    is_replaced: Mask
    is_clipped: Mask
    values: Floats  # what is put in the cell; NaN if it is kept

    @property
    def is_changed(self) -> Mask:
        return self.is_replaced | self.is_clipped


@dataclass(frozen=True, eq=False)
class Imputation:
    model: CellModel
    limit: float  # the distance beyond which a cell is listed
    outside_limit: float  # the distance beyond which a cell outside its column's range is changed
    is_editable: Mask
    ranges: Floats  # (2, columns): the ends of each column's inliers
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
        bounds: dict[int, Floats],
    ) -> Imputation:
        """Learn from `values`, which are the `n_rows` training rows or a sample of them."""
        by_chance = -special.ndtri(C.TABLE_CHANCE / 2 / (n_rows * max(is_editable.sum(), 1)))
        outside_limit = max(C.LEAST_THRESHOLD, float(by_chance)) if threshold is None else threshold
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
            bounds=bounds,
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
            x = x[~model.is_unknown(x[:, None], np.array([j]))[:, 0]]
            medians[j] = np.median(x) if len(x) else 0.0
        limit = max(C.SUSPECT, outside_limit) if threshold is None else threshold
        return cls(model, limit, outside_limit, is_editable, ranges, trends, medians)

    def with_placeholders_of(self, replaced: Suspects) -> Imputation:
        """Return a copy that also knows the codes in these cells, which the sample may lack."""
        is_code = (replaced.hints == PLACEHOLDER) & np.isin(replaced.values, KNOWN_CODES)
        codes = replaced.take(is_code)
        known = dict(self.model.placeholders)
        for j in np.unique(codes.columns).tolist() if self.model.finds_placeholders else ():
            new = codes.values[codes.columns == j]
            known[j] = np.union1d(known.get(j, []), new[~np.isin(new, known.get(j, new[:0]))])
        return replace(self, model=replace(self.model, placeholders=known))

    def suspects(self, values: Any, lists_doubtful: bool = False) -> Suspects:
        """Return the suspect cells, including the missing ones and those that will not change."""
        rows = np.arange(len(values))
        rule = Rule(self.limit, self.outside_limit, True, lists_doubtful=lists_doubtful)
        parts = [self.model.suspects(partial(_read, values), rows, rule)]
        parts += [
            self._unknown(values[:, j], j) for j in np.flatnonzero(~np.isnan(self.medians)).tolist()
        ]
        return join(parts)

    def distances(self, values: Floats) -> Floats:
        """Return the signed distance of every cell of a few rows."""
        return self.model.distances(partial(_read, values), np.zeros(len(values), dtype=bool))

    @quiet
    def changes(self, found: Suspects, fills: bool) -> Changes:
        """Decide what to do with each cell.

        Unless `fills` is set, replace by NaN and clip nothing.
        """
        if not len(found.ids):
            return Changes(found.is_certain, found.is_certain, found.values)
        floor, ceiling = np.full((2, len(found.ids)), [[-np.inf], [np.inf]])
        for j, (low, high) in self.model.bounds.items():
            floor[found.columns == j], ceiling[found.columns == j] = low, high
        # On a side where the user gave a bound, only that bound decides what is wrong.
        has_bound = np.isfinite(np.where(found.values > found.expected, ceiling, floor))
        is_editable = self.is_editable[found.columns]
        is_wrong = self._is_wrong(found) & ~has_bound & (found.hints != DOUBTFUL) & is_editable
        is_replaced = found.is_placeholder | ~np.isfinite(found.values)
        is_replaced |= (found.values < floor) | (found.values > ceiling)
        is_replaced = (is_replaced & is_editable) | (is_wrong & found.is_certain)
        is_clipped = is_wrong & ~is_replaced & (found.clipped != found.values) & fills
        # Round off the last bits, which depend on how the batch was split for matrix products.
        fractions, powers = np.frexp(found.expected)
        bits = C.REPLACEMENT_BITS
        expected = np.ldexp(np.round(np.ldexp(fractions, bits)), powers - bits).clip(floor, ceiling)
        is_corrected = (found.corrected >= floor) & (found.corrected <= ceiling)
        new = np.where(is_clipped, found.clipped, np.where(is_corrected, found.corrected, expected))
        return Changes(
            is_replaced, is_clipped, np.where((is_replaced & fills) | is_clipped, new, np.nan)
        )

    def _is_wrong(self, found: Suspects) -> Mask:
        low, high = self.ranges[:, found.columns]
        is_outside = (found.values < low) | (found.values > high)
        # A wrong sign is no evidence here: in a column with both signs it explains any value.
        is_explained = (found.hints == PLACEHOLDER) | (
            ~np.isnan(found.corrected) & (found.hints != WRONG_SIGN)
        )
        is_wrong = is_outside & (found.distances > self.outside_limit)
        is_wrong |= is_explained & (found.distances > self.limit)
        # A column with a trend, such as a year, may go on by up to its own range.
        trends = self.trends[found.columns]
        ahead = trends * (found.values - np.where(trends > 0, high, low))
        return is_wrong & ~((ahead > 0) & (ahead <= high - low))

    def _unknown(self, column: Any, j: int) -> Suspects:
        """Return the missing, placeholder and out-of-bounds cells of a column that has no model."""
        x = column.astype(np.float64)
        is_code = np.isin(x, self.model.placeholders.get(j, x[:0]))
        at = np.flatnonzero(self.model.is_unknown(x[:, None], np.array([j])))
        each, hints = (
            partial(np.full, len(at)),
            np.where(is_code[at], PLACEHOLDER, "").astype(object),
        )
        known = at, each(j), x[at], each(self.medians[j]), each(np.inf), hints
        return Suspects(
            *known, each(False), each(0.0), each(np.nan), is_code[at], each(True), x[at]
        )


@quiet
def _trend(column: Any, low: float, high: float) -> float:
    """The sign of Spearman's correlation of the inliers with their order, if it is strong."""
    ranks = stats.rankdata(column[(column >= low) & (column <= high)])
    correlation = (
        np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] if len(ranks) > C.TREND_ROWS else 0.0
    )
    return float(np.sign(correlation)) if abs(correlation) > C.TREND else 0.0


def _read(values: Any, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(values[rows][:, columns], dtype=np.float64)
