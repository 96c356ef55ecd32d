"""Judge some columns by each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.rows import Rows
from ..gross_errors.fences import off_mode
from .expectation import Expectation
from .scores import Scores, near_top

# A cell this far out does not speak for the others of its row.
HIDDEN = 4.0
_SHARE, _CHANCE = 0.8, 0.005
_UNSURE = 8  # a scale from this many rows is doubled
_ISOLATED = 2.0  # what such a value's distance is multiplied by


class Assessment(NamedTuple):
    """Each is (rows, columns)."""

    values: Floats
    means: Floats  # as scores
    scales: Floats
    distances: Floats  # signed; 0 where the cell is not judged
    blame: Floats  # of the cell that best explains the row; 0 for the others


@dataclass(frozen=True, eq=False)
class Band:
    columns: Ints  # of the table, in which y and then any offset come last
    codes: Floats  # for a dummy, the code of its level; else NaN
    is_response: Mask
    is_judged: Mask
    scores: Scores
    pairs: Floats  # (2, columns): the values of a feature that has only two; else NaN
    expectation: Expectation
    widening: Floats  # of the normal scale, for heavy tails

    @classmethod
    def of(
        cls, sample: Rows, columns: Ints, codes: Floats, is_response: Mask, is_judged: Mask
    ) -> Band:
        values = read(sample, columns, codes)
        ends = np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
        pairs = np.where(
            ((values == ends[0]) | (values == ends[1]) | np.isnan(values)).all(axis=0), ends, np.nan
        )
        scores = Scores.of(values)
        z = scores(values)
        expectation = Expectation.of(z)
        unknown = np.isnan(values) | (values < scores.least) | (values > scores.most)
        means, scales = expectation.given(z, unknown)
        sizes = np.abs(z - means) / scales
        widening = np.array(
            [_widening(x[k], s[k]) for x, s, k in zip(values.T, sizes.T, ~unknown.T, strict=True)]
        )
        pairs[:, is_response] = np.nan
        return cls(columns, codes, is_response, is_judged, scores, pairs, expectation, widening)

    @property
    def notable(self) -> float:
        """The distance that chance seldom gives any of a row's cells."""
        return float(-special.ndtri(_CHANCE / len(self.columns)))

    def read(self, rows: Rows) -> Floats:
        return read(rows, self.columns, self.codes)

    @quiet
    def stands_out(self, values: Floats, limit: float) -> Mask:
        """A quick look: the rows that have a gap, or a cell that may be beyond the limit."""
        sizes = np.abs(self.expectation.misses(self.scores(values)))
        odd = ~(sizes < limit * self.widening) | self.scores.isolated(values)
        return np.asarray(odd.any(axis=1))

    @quiet
    def assess(self, values: Floats, flagged: Mask) -> Assessment:
        """Hide each row's worst cell, and look again, until the rest agree."""
        z, gaps = self.scores(values), np.isnan(values)
        usual = gaps | ~self.is_judged | (values == self.pairs[0]) | (values == self.pairs[1])
        factors = np.where(self.scores.isolated(values), _ISOLATED, 1.0) * ~usual
        found = Assessment(values, *np.zeros((4, *z.shape)))
        hidden, at, first = gaps.copy(), np.arange(len(z)), True
        while len(at):
            means, scales = self.expectation.given(z[at], hidden[at])
            found.means[at], found.scales[at] = means, scales * self.widening
            found.distances[at] = np.nan_to_num(factors[at] * (z[at] - means) / found.scales[at])
            sizes = np.abs(found.distances[at]) * ~hidden[at]
            # Of two cells that disagree, the wrong one is more likely far out in its column.
            blame = sizes * (1 + np.nan_to_num(np.abs(z[at])) / self.widening)
            least = np.where(flagged[at, None] & first, self.notable * ~self.is_response, HIDDEN)
            # In a flagged row where no other cell is off, it is y.
            blame = np.where(sizes >= least, blame + 1e-9, 0.0)
            worst, more = blame.argmax(axis=1), blame.any(axis=1)
            at, worst = at[more], worst[more]
            if first:
                found.blame[at, worst] = blame[more, worst]
            hidden[at, worst], first = True, False
        return found


def _widening(values: Floats, sizes: Floats) -> float:
    """So that few of a column's cells are far out, also of those that are off its mode."""
    others = sizes[off_mode(values)]
    usual = np.quantile(others, _SHARE, method="lower") if len(others) else 0.0
    widening = max(1.0, near_top(sizes) / HIDDEN, usual / special.ndtri((1 + _SHARE) / 2))
    return widening * (1 + _UNSURE / len(sizes))


def read(rows: Rows, columns: Ints, codes: Floats) -> Floats:
    """These columns of the table's rows."""
    width, values = rows.X.shape[1], np.empty((len(rows), len(columns)), order="F")
    values[:, columns < width] = rows.features(columns[columns < width])
    for j in np.flatnonzero(columns >= width):
        values[:, j] = rows.y if columns[j] == width else rows.offset
    dummies = ~np.isnan(codes)
    values[:, dummies] = values[:, dummies] == codes[dummies]
    return values
