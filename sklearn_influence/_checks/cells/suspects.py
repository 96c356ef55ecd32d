"""The cells that are far from what the rest of their row suggests.

1. Each column is put on a scale on which it is about normal (`scores`), and predicted from the
   others, from dummies for the categories, and from y (`expectation`).
2. A row's worst cell is hidden, and the others are judged again without it (`band`).
3. Whether y is wrong is for the gross-error rule to say, unless the value is isolated in its
   column and the model has no link. A flagged row names the cell that best explains it.

What is learned comes from a bounded sample. A wide table is judged in bands of columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, spans
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.sampling import draw_sample
from ..._linalg.threads import in_threads
from ..._text.phrases import quoted, short_label
from .band import Band
from .cell_table import CellTable
from .slips import Texts, find_swaps, own_slips

SUSPECT = 6.0
_BAND_COLUMNS, _MOST_DUMMIES = 150, 100
_LEAST_ROWS = 5  # that a column needs to be judged, or a level to have a dummy
_BLOCK_ENTRIES = 60_000


class Suspects(NamedTuple):
    ids: Ints
    columns: Ints
    values: Floats
    expected: Floats
    distances: Floats
    hints: Texts
    flagged: Mask
    blame: Floats  # above 0 for the cell that best explains a flagged row

    def take(self, which: Ints | Mask) -> Suspects:
        return Suspects._make(values[which] for values in self)


_NONE = Suspects(
    *(np.empty(0, kind) for kind in (int, int, float, float, float, object, bool, float))
)


def _join(parts: list[Suspects]) -> Suspects:
    return Suspects(*map(np.concatenate, zip(_NONE, *parts, strict=True)))


@dataclass(frozen=True, eq=False)
class CellJudge:
    table: CellTable
    bands: list[Band]
    judges_y: bool  # not where a link or an exposure can explain an isolated one

    @classmethod
    def of(
        cls, data: Parts[Rows], gross: Parts[Floats], n: int, table: CellTable, judges_y: bool
    ) -> CellJudge:
        """`gross` is the distance of each flagged row, and 0 for the others."""
        sound = data.zip(gross).map(lambda x: table.of(x[0]).drop(x[0].is_copy | (x[1] > 0)))
        sample = draw_sample(sound, n)
        if not np.ptp(sample.y):  # the flagged rows are then needed for y's scale
            sample = draw_sample(data.map(table.of), n)
        width, varied, dummies = sample.X.shape[1], [], []
        others = {width: sample.y} if len(table.names) > width else {}
        others |= {} if sample.offset is None else {width + 1: sample.offset}
        for j, x in chain(enumerate(sample.columns()), others.items()):
            values, counts = np.unique(x[~np.isnan(x)], return_counts=True)
            if j in table.levels:
                sizes = np.minimum(counts, len(x) - counts)
                dummies += [
                    (s, j, v) for s, v in zip(sizes, values, strict=True) if s >= _LEAST_ROWS
                ]
            elif len(values) == 2 and j not in table.response:
                dummies.append((counts.min(), j, np.nan))
            elif len(values) > 1 and (counts.sum() >= _LEAST_ROWS or j in table.response):
                varied.append(j)
        dummies = sorted(dummies, key=lambda dummy: -dummy[0])[:_MOST_DUMMIES]
        shared = [j for j in varied if j in table.response or j >= width]
        own, bands = [j for j in varied if j not in shared], []
        for group in np.array_split(own, -(-len(own) // _BAND_COLUMNS) or 1):
            columns = np.array([*group, *shared, *(j for _, j, _ in dummies)], dtype=np.intp)
            codes = np.array([np.nan] * (len(group) + len(shared)) + [v for *_, v in dummies])
            judged = np.isnan(codes) & (columns < len(table.names))
            if judged.any():
                bands.append(
                    Band.of(sample, columns, codes, np.isin(columns, table.response), judged)
                )
        return cls(table, bands, judges_y)

    def suspects(self, data: Parts[Rows], gross: Parts[Floats], limit: float) -> Suspects:
        """The worst first."""
        found = _join(data.zip(gross).map(partial(self._of_part, limit=limit)).collect())
        return found.take(np.lexsort((found.ids, -found.blame, -found.distances)))

    def distances(self, rows: Rows, flagged: Mask) -> Floats:
        """Signed, of every cell of a few rows."""
        distances = np.zeros((len(rows), len(self.table.names)))
        for band in self.bands[::-1]:
            found = band.assess(band.read(self.table.of(rows)), flagged).distances
            distances[:, band.columns[band.is_judged]] = found[:, band.is_judged]
        return distances

    def _of_part(self, part: tuple[Rows, Floats], limit: float) -> Suspects:
        rows, gross = self.table.of(part[0]), part[1]
        first = np.flatnonzero(~rows.is_copy)

        def scan(band: Band, share: slice) -> Suspects:
            places, height = first[share], max(_BLOCK_ENTRIES // len(band.columns), 256)
            odd = gross[places] > 0
            for span in spans(len(places), height):
                odd[span] |= band.stands_out(band.read(rows.take(places[span])), limit)
            blocks = (places[odd][span] for span in spans(int(odd.sum()), height))
            return _join([self._listed(band, rows, at, gross[at], limit) for at in blocks])

        found = _join(
            [s for band in self.bands for s in in_threads(partial(scan, band), len(first))]
        )
        # Each band names a cell of a flagged row, and y may be named by all.
        found = found.take(np.lexsort((-found.distances, -found.blame, found.ids)))
        leads = (np.diff(found.ids, prepend=-1) > 0) & found.flagged
        found.distances[leads] = np.maximum(found.distances[leads], gross[found.ids[leads]])
        found = found.take(leads | (found.blame == 0) | (found.distances > limit))
        cells = found.ids * len(self.table.names) + found.columns
        found = found.take(np.unique(cells, return_index=True)[1])
        return found._replace(ids=rows.ids_at(found.ids))

    def _listed(self, band: Band, rows: Rows, at: Ints, gross: Floats, limit: float) -> Suspects:
        flagged = gross > 0
        found = band.assess(band.read(rows.take(at)), flagged)
        listed = np.abs(found.distances) > limit
        isolated = band.scores.isolated(found.values) & self.judges_y
        listed &= ~band.is_response | flagged[:, None] | isolated
        listed |= flagged[:, None] & (found.blame > 0)
        partners = find_swaps(band, found, *listed.nonzero())
        row, column = (listed | (partners >= 0)).nonzero()
        hints, partners = own_slips(band, found, row, column), partners[row, column]
        columns = band.columns[column]
        hints[np.isin(columns, self.table.dates)] = ""
        for k in np.flatnonzero(partners >= 0):
            name = self.table.names[band.columns[partners[k]]]
            hints[k] = f"swapped with {quoted(short_label(name))}"
        scores = band.scores.take(column)
        expected = np.clip(scores.values(found.means[row, column]), scores.least, scores.most)
        sizes, blame = np.abs(found.distances[row, column]), found.blame[row, column] * flagged[row]
        return Suspects(
            at[row], columns, found.values[row, column], expected, sizes, hints, flagged[row], blame
        )
