"""Cellwise outliers: the cells that are far from what the rest of their row suggests.

1. Codes that stand for a missing value are found and hidden (`placeholders`).
2. Each column is put on a scale on which it is about normal (`scores`), and predicted from the
   others and from dummies for the categories (`expectation`).
3. A row's worst cell is hidden, and the others are judged again without it (`column_block`).
4. A data-entry error is named if it is the only one that explains a cell (`data_entry_errors`).
5. Extreme values that a level of a category explains are no suspects (`extreme_levels`).

The model is learned from a bounded sample. A wide table is judged in blocks of columns.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, spans
from ..._linalg.threads import in_threads
from ..._text.phrases import quoted, short_label
from . import cell_constants as C
from .cell_table import CellTable
from .column_block import ColumnBlock
from .data_entry_errors import DOUBTFUL, Texts, explain, find_swaps
from .placeholders import ALL_NINES, SURE_CODES, are_new_placeholders, find_placeholders

# A function that takes row and column positions, and returns a copy of those cells.
ReadCells = Callable[[Ints, Ints], Floats]

_RUN_ENTRIES = 120_000  # cells that are scanned at once, so that they stay in the cache


class Suspects(NamedTuple):
    """A list of suspect cells. Each array has one entry per cell."""

    ids: Ints
    columns: Ints
    values: Floats
    expected: Floats
    distances: Floats
    hints: Texts
    flagged: Mask  # whether the gross-error rule flags the cell's row
    blame: Floats  # above 0 for the cell that best explains a flagged row
    corrected: Floats  # the value with its data-entry error undone; NaN if no error is clear
    is_placeholder: Mask
    is_certain: Mask  # whether the evidence is strong enough to replace it
    clipped: Floats  # the nearest value in the range of the column's inliers

    def take(self, which: Ints | Mask) -> Suspects:
        return Suspects._make(values[which] for values in self)

    def worst_first(self) -> Suspects:
        return self.take(np.lexsort((self.columns, self.ids, -self.blame, -self.distances)))


_FIELD_TYPES = (int, int, float, float, float, object, bool, float, float, bool, bool, float)


def join(parts: Sequence[Suspects]) -> Suspects:
    if len(parts) == 1:
        return parts[0]
    none = (np.empty(0, kind) for kind in _FIELD_TYPES)
    return Suspects(*map(np.concatenate, zip(none, *parts, strict=True)))


class Rule(NamedTuple):
    """Which cells are listed, besides the placeholders."""

    limit: float  # a cell at a greater distance is listed
    outside_limit: float = np.inf  # the same for a value outside the range of its column's inliers
    lists_missing: bool = False
    judges_y: bool = False  # whether y may be listed in a row that is not flagged
    lists_doubtful: bool = False  # whether to list every copy of a doubtful placeholder


@dataclass(frozen=True, eq=False)
class CellModel:
    """What was learned from a table in order to judge its cells, and those of new rows."""

    table: CellTable  # for the names and kinds of the columns
    blocks: list[ColumnBlock]
    placeholders: dict[int, Floats]
    finds_placeholders: bool
    # A model stored in format version 4 lacks the next three fields. It replaces every suspect
    # cell, and does not treat the limit of a number type, such as 65535, as a placeholder.
    doubtful: dict[int, Floats] = field(default_factory=dict)
    bounds: dict[int, Floats] = field(default_factory=dict)  # the user's (low, high), by column
    weighs_evidence: bool = False

    @classmethod
    def of(
        cls,
        table: CellTable,
        read: ReadCells,
        trusted: Mask,
        *,
        limit: float = C.SUSPECT,
        helpers: Sequence[int] = (),
        known_placeholders: Mapping[int, Collection[float]] | None = None,
        finds_placeholders: bool = True,
        judges_every_dummy: bool = False,
        bounds: dict[int, Floats] | None = None,
    ) -> CellModel:
        """Learn the placeholders from all rows of a sample, and the rest from the `trusted` ones.

        `helpers` are further columns, such as an offset, which predict but are not judged.
        """
        known = {j: np.unique(list(codes)) for j, codes in (known_placeholders or {}).items()}
        others = {*table.levels, *table.dates}
        amounts = [j for j in range(len(table.names)) if finds_placeholders and j not in others]
        sure, doubtful = find_placeholders(
            (j, x[np.isfinite(x) & ~np.isin(x, known.get(j, x[:0]))])
            for j, x in _each_column(read, len(trusted), amounts)
        )
        placeholders = {
            j: np.union1d(known.get(j, []), sure.get(j, []))
            for j in sorted({*known, *sure})
            if j in sure or len(known[j])
        }
        model = cls(table, [], placeholders, finds_placeholders, doubtful, bounds or {}, True)
        # Sort the columns into those that vary enough to be modelled, and dummies. A dummy is (its
        # count, its column, its level's code), with the code NaN for a two-valued column.
        varied, dummies = [], []
        for j, x in _each_column(read, len(trusted), [*range(len(table.names)), *helpers]):
            present = ~model.is_unknown(x[:, None], np.array([j]))[:, 0]
            values, counts = np.unique(x[present & trusted], return_counts=True)
            if j in table.levels:
                is_common = counts >= C.LEAST_ROWS
                levels = zip(counts[is_common], values[is_common], strict=True)
                dummies += [(count, j, code) for count, code in levels]
            elif len(values) == 2 and j not in table.response and j not in placeholders:
                dummies.append((counts.min(), j, np.nan))
            elif len(values) > 1 and (counts.sum() >= C.LEAST_ROWS or j in table.response):
                varied.append(j)
        dummies.sort(key=lambda dummy: -dummy[0])
        if judges_every_dummy:
            varied += [j for _, j, code in dummies[C.MOST_DUMMIES :] if np.isnan(code)]
        dummies = dummies[: C.MOST_DUMMIES]
        # One level by itself would be constant wherever it is not missing.
        levels_of = Counter(j for _, j, _ in dummies)
        dummies = [one for one in dummies if np.isnan(one[2]) or levels_of[one[1]] > 1]
        # The response, the helpers and the dummies are in every block.
        shared = [j for j in varied if j in table.response or j in helpers]
        own = [j for j in varied if j not in shared]
        for group in np.array_split(own, -(-len(own) // C.BLOCK_COLUMNS) or 1):
            columns = np.array([*group, *shared, *(j for _, j, _ in dummies)], dtype=np.intp)
            codes = np.array([np.nan] * (len(group) + len(shared)) + [v for *_, v in dummies])
            is_judged = np.isnan(codes) & ~np.isin(columns, helpers)
            if is_judged.any():
                values = _read_block(read, np.flatnonzero(trusted), columns, codes)
                values[model.is_unknown(values, columns)] = np.nan
                is_response = np.isin(columns, table.response)
                model.blocks.append(
                    ColumnBlock.of(values, columns, codes, is_response, is_judged, limit)
                )
        return model

    def suspects(
        self, read: ReadCells, rows: Ints, rule: Rule, flagged: Mask | None = None
    ) -> Suspects:
        """Return the suspect cells of these rows, sorted by row and column.

        `flagged` has an entry for every row of the table.
        """
        found = join(
            [
                part
                for block in self.blocks
                for parts in in_threads(
                    partial(self._scan, block, read, rows, rule, flagged), len(rows)
                )
                for part in parts
            ]
        )
        if len(self.blocks) > 1:
            # Every block blames one cell of a flagged row. Keep the most blamed of those, and any
            # cell that is suspect in its own right.
            found = found.take(np.lexsort((-found.distances, -found.blame, found.ids)))
            is_most_blamed = np.diff(found.ids, prepend=-1) > 0
            is_suspect_anyway = (
                (found.blame == 0) | found.is_placeholder | (found.distances > rule.limit)
            )
            found = found.take(is_most_blamed | is_suspect_anyway)
        cells = found.ids * len(self.table.names) + found.columns
        return found.take(np.unique(cells, return_index=True)[1])

    def distances(self, read: ReadCells, flagged: Mask) -> Floats:
        """Return the signed distance of every cell of a few rows."""
        rows, distances = np.arange(len(flagged)), np.zeros((len(flagged), len(self.table.names)))
        for block in self.blocks[::-1]:
            found = block.assess(*self._read(block, read, rows), flagged).distances
            distances[:, block.columns[block.is_judged]] = found[:, block.is_judged]
        return distances

    def is_unknown(self, values: Floats, columns: Ints) -> Mask:
        """Mark the cells that are missing, placeholders or out of bounds.

        Nothing is learned from them.
        """
        is_placeholder = _among(self.placeholders, values, columns)
        is_number = np.abs(values) < C.LARGEST_VALUE
        return ~is_number | is_placeholder | self._breaks_bounds(values, columns)

    def _breaks_bounds(self, values: Floats, columns: Ints) -> Mask:
        found = np.zeros(values.shape, dtype=bool)
        for k, j in enumerate(columns.tolist() if self.bounds else ()):
            if j in self.bounds:
                low, high = self.bounds[j]
                found[:, k] = (values[:, k] < low) | (values[:, k] > high)
        return found

    def _read(self, block: ColumnBlock, read: ReadCells, rows: Ints) -> tuple[Floats, Mask]:
        """Return a block's values, and mark its placeholders: known ones and obvious new ones."""
        values = _read_block(read, rows, block.columns, block.codes)
        is_placeholder = _among(self.placeholders, values, block.columns)
        if self.finds_placeholders and (is_outside := block.is_outside(values)).any():
            at = np.divmod(np.flatnonzero(is_outside.T), len(values))[::-1]
            codes = SURE_CODES if self.weighs_evidence else ALL_NINES
            is_placeholder[at] |= are_new_placeholders(values[at], block.low[at[1]], codes)
        return values, is_placeholder

    def _scan(
        self,
        block: ColumnBlock,
        read: ReadCells,
        rows: Ints,
        rule: Rule,
        flagged: Mask | None,
        share: slice,
    ) -> list[Suspects]:
        """Find the suspects of one block in one thread's `share` of the rows."""
        rows, height = rows[share], max(_RUN_ENTRIES // len(block.columns), 256)
        # A cheap first pass picks the rows that need the full assessment.
        needs_assessment = np.zeros(len(rows), dtype=bool) if flagged is None else flagged[rows]
        for span in spans(len(rows), height):
            values, is_placeholder = self._read(block, read, rows[span])
            needs_assessment[span] |= block.stands_out(values, min(rule.limit, rule.outside_limit))
            if self.bounds:
                is_placeholder |= self._breaks_bounds(values, block.columns)
            if self.doubtful and rule.lists_doubtful:
                is_placeholder |= _among(self.doubtful, values, block.columns)
            needs_assessment[span] |= is_placeholder.any(axis=1)
        rows = rows[needs_assessment]
        runs = (rows[span] for span in spans(len(rows), height))
        return [self._listed(block, read, at, rule, flagged) for at in runs]

    def _listed(
        self, block: ColumnBlock, read: ReadCells, at: Ints, rule: Rule, flagged: Mask | None
    ) -> Suspects:
        """Assess the rows `at` in full, choose the cells to list, and describe each."""
        flagged = np.zeros(len(at), dtype=bool) if flagged is None else flagged[at]
        values, is_placeholder = self._read(block, read, at)
        is_out_of_bounds = self._breaks_bounds(values, block.columns)
        found = block.assess(values, is_placeholder | is_out_of_bounds, flagged)
        found = found._replace(is_placeholder=is_placeholder)
        is_explained, typical = block.by_level(values)
        limits = np.where(block.is_outside(values), min(rule.limit, rule.outside_limit), rule.limit)
        listed = (
            ((np.abs(found.distances) > limits) & ~is_explained) | is_placeholder | is_out_of_bounds
        )
        if block.is_response.any():
            # The gross-error rule decides whether y is wrong. Without its flag, y is listed only if
            # it is isolated in its column or is a placeholder.
            is_plainly_wrong = (
                block.scores.isolated(found.values) | found.is_placeholder
            ) & rule.judges_y
            listed &= ~block.is_response | flagged[:, None] | is_plainly_wrong
            listed |= flagged[:, None] & (found.blame > 0)
        partners = find_swaps(block, found, *(listed & ~found.is_placeholder).nonzero())
        listed |= (partners >= 0) | (~np.isfinite(values) & block.is_judged & rule.lists_missing)
        is_doubtful = _among(self.doubtful, values, block.columns)
        listed |= is_doubtful & block.is_judged & rule.lists_doubtful
        # From here on, each array has one entry per listed cell.
        row, column = cells = listed.nonzero()
        (hints, corrected), columns = explain(block, found, row, column), block.columns[column]
        if len(self.table.dates):
            hints[np.isin(columns, self.table.dates)] = ""
        for k in np.flatnonzero(partners[cells] >= 0):
            name = self.table.names[block.columns[partners[row[k], column[k]]]]
            hints[k], corrected[k] = f"swapped with {quoted(short_label(name))}", np.nan
        values, distances = values[cells], np.abs(found.distances[cells])
        is_missing = is_placeholder[cells] | ~np.isfinite(values)
        is_certain = is_missing | is_out_of_bounds[cells] | (not self.weighs_evidence)
        is_certain |= block.is_beyond_doubt(column, values, distances) & ~is_doubtful[cells]
        # A cause is named only on strong evidence. A swap has that if either of its cells does.
        is_certain |= (partners[cells] >= 0) & np.isin(
            row, row[is_certain & (partners[cells] >= 0)]
        )
        hints[~is_certain], corrected[~is_certain] = "", np.nan
        hints[is_doubtful[cells]] = DOUBTFUL
        low, high, typical = block.low[column], block.high[column], typical[cells]
        expected = np.clip(block.scores.take(column).values(found.means[cells]), low, high)
        if (is_by_level := ~np.isnan(typical)).any():  # this level is unlike all other rows
            hints[is_by_level & ~np.isnan(corrected)] = ""
            expected[is_by_level], corrected[is_by_level] = typical[is_by_level], np.nan
        # A missing value gets the unrounded mean, which predicts best. A wrong value in a column of
        # whole numbers gets a whole number.
        is_rounded = block.holds_whole_numbers(column) & ~is_missing
        return Suspects(
            at[row],
            columns,
            values,
            np.where(is_rounded, expected.round(), expected),
            distances,
            hints,
            flagged[row],
            np.where(flagged[row], found.blame[cells], 0.0),
            corrected,
            is_placeholder[cells],
            is_certain,
            np.clip(values, low, high),
        )


def _among(codes: Mapping[int, Floats], values: Floats, columns: Ints) -> Mask:
    """Which cells hold one of their column's codes."""
    found = np.zeros(values.shape, dtype=bool)
    for k, j in enumerate(columns.tolist() if codes else ()):
        if j in codes:
            found[:, k] = np.isin(values[:, k], codes[j])
    return found


def _each_column(read: ReadCells, n_rows: int, columns: list[int]) -> Iterator[tuple[int, Floats]]:
    for span in spans(len(columns), C.BLOCK_COLUMNS):
        values = read(np.arange(n_rows), np.array(columns[span], dtype=np.intp))
        yield from zip(columns[span], np.ascontiguousarray(values.T), strict=True)


def _read_block(read: ReadCells, rows: Ints, columns: Ints, codes: Floats) -> Floats:
    """Read a block's cells, with dummies in the place of each category.

    A row whose level is too rare for a dummy has NaN in all of that category's dummies.
    """
    values, is_dummy = read(rows, columns), ~np.isnan(codes)
    for j in np.unique(columns[is_dummy]):
        at = np.flatnonzero(columns == j)
        dummies = values[:, at] == codes[at]
        values[:, at] = np.where(dummies.any(axis=1)[:, None], dummies, np.nan)
    return values
