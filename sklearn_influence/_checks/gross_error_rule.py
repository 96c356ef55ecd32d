"""The gross-error rule on one fit's rows, once their placeholders are out of the way.

A row whose y is a placeholder is an error, and takes no part. A placeholder in X is a missing
value: it is filled in and marked, and its row is judged less strictly.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.arrays import Floats, Mask, lazy, quiet, scatter
from .._linalg.factor import factorise
from .._linalg.parts import Parts, add, zip_all
from .._linalg.rows import Rows, drop_rows
from .._linalg.sampling import draw_lots, draw_sample
from .._models.capabilities import (
    HasLeastSquares,
    HasRecords,
    HasRobustWeights,
    HasSquares,
    has,
)
from .._models.row_measures import ScaledMeasures
from .._outliers.cells.placeholders import Placeholders
from .._outliers.gross_errors.constants import GROSS, LARGE, LEAST_MARKED_ROWS
from .._outliers.gross_errors.incomplete_rows import Allowance, Unknown
from .._outliers.gross_errors.neighbour_test import spared_rows
from .._outliers.gross_errors.robust_distances import Misses, find_misses, has_rows_to_spare


def apply_rule(
    fit: HasRecords,
    data: Parts[Rows],
    measures: Parts[Any],
    found: Placeholders,
    y: int,
    declines: bool,
) -> GrossErrorRule:
    """Run the rule. `y` is the response's key in `found`.

    A doubtful placeholder in y is treated as a sure one if the rule flags most of its copies.
    """
    x_codes = {j: codes for j, codes in found.sure.items() if j != y}
    with_codes = partial(GrossErrorRule, fit, data, measures, declines, x_codes)
    rule = with_codes(y_codes := found.sure.get(y, np.empty(0)))
    flagged = [value for value in found.doubtful.get(y, ()) if rule.flags_most_copies(value)]
    return with_codes(np.append(y_codes, flagged)) if flagged else rule


class GrossErrorRule:
    """The rule's results on one fit.

    `records`, `lots` and `misses` cover only the rows whose y is no placeholder. The other members
    cover all rows.
    """

    def __init__(
        self,
        fit: HasRecords,
        data: Parts[Rows],
        measures: Parts[Any],
        declines: bool,
        x_codes: Mapping[int, Floats],
        y_codes: Floats,
    ) -> None:
        self._data, self._measures, self._fit = data, measures, fit
        self.is_coded: Parts[Mask] = data.map(lambda rows: np.isin(rows.y, y_codes))
        self.has_placeholders = bool(x_codes or len(y_codes))
        self._rows = drop_rows(data, self.is_coded) if len(y_codes) else data
        self.records = self._rows.map(fit.family.with_even_noise)
        self.misses: Parts[Misses] | None = None  # if the rule declines
        if declines:
            return
        if x_codes:
            sample = draw_sample(self.records, fit.factor.n)
            self.records = self.records.map(_AsMissing.of(sample, x_codes))
        is_same = has(fit, HasLeastSquares) and not self.has_placeholders
        self._factor = factor = fit.factor if is_same else factorise(self.records)
        if self.has_placeholders and not has_rows_to_spare(factor.n, factor.rank):
            return
        pilot = (
            fit.resistant_coef if has(fit, HasRobustWeights) and not self.has_placeholders else None
        )
        self.lots = draw_lots(self.records, factor)
        self.misses = find_misses(self.records, factor, self.lots, pilot)

    @lazy
    def distances(self) -> Parts[Floats]:
        """Each row's signed distance; NaN if the rule declines, infinite for a placeholder y."""
        if self.misses is None:
            return self.is_coded.map(lambda coded: np.where(coded, np.inf, np.nan))
        return self._on_all_rows(self.misses.map(attrgetter("distances")), np.inf)

    @lazy
    def spared(self) -> Parts[Mask]:
        """The rows whose large residuals their neighbours share, or a GLM's link explains."""
        if self.misses is None:
            return self.is_coded.map(np.zeros_like)
        spared = spared_rows(self.records, self.misses, self.lots)
        if not has(self._fit, HasSquares):
            parts = zip_all(self._measures, self.is_coded, self.records, self.misses, spared)
            spared = parts.map(partial(_also_spared_by_link, self._factor.shift[-1]))
        return self._on_all_rows(spared, False)

    @property
    def predictions(self) -> Parts[Floats]:
        """y by the robust line; NaN where there is none."""
        if self.misses is None:
            return self._data.map(lambda rows: np.full(len(rows), np.nan))
        family, shift = self._fit.family, self._factor.shift[-1]
        both = self._rows.zip(self.misses)
        fitted = both.map(lambda pair: family.from_even_noise(pair[0], pair[1].fitted + shift))
        return self._on_all_rows(fitted, np.nan)

    def flags_most_copies(self, value: float) -> bool:
        def counts(part: tuple[Rows, Floats, Mask]) -> tuple[float, float]:
            rows, distances, spared = part
            is_flagged = (np.abs(distances) > GROSS) & ~spared
            return rows.total((rows.y == value) & is_flagged), rows.total(rows.y == value)

        flagged, copies = zip_all(self._data, self.distances, self.spared).map(counts).reduce(add)
        return bool(2 * flagged > copies)

    def _on_all_rows(self, values: Parts[Any], fill: float) -> Parts[Any]:
        if self._rows is self._data:
            return values
        both = values.zip(self.is_coded.map(np.logical_not))
        return both.map(lambda pair: scatter(pair[0], np.flatnonzero(pair[1]), len(pair[1]), fill))


@dataclass(frozen=True, eq=False)
class _AsMissing:
    """Treats the placeholders of some rows' X as a filter treats missing values."""

    codes: Mapping[int, Floats]
    medians: list[float]
    marked: Mask  # the columns that get a dummy for their placeholders
    allowance: Allowance | None = None

    @classmethod
    def of(cls, sample: Rows, codes: Mapping[int, Floats]) -> _AsMissing:
        columns = [sample.feature(j) for j in codes]
        masks = list(map(np.isin, columns, codes.values()))
        measured = (x[~mask] for x, mask in zip(columns, masks, strict=True))
        medians = [float(np.median(x)) if len(x) else 0.0 for x in measured]
        filler = cls(codes, medians, np.sum(masks, axis=1) >= LEAST_MARKED_ROWS)
        unknowns = [Unknown(slice(j, j + 1), mask) for j, mask in zip(codes, masks, strict=True)]
        return replace(filler, allowance=Allowance.of(filler(sample), unknowns))

    def _masks(self, rows: Rows) -> list[Mask]:
        return [np.isin(rows.feature(j), own) for j, own in self.codes.items()]

    def __call__(self, rows: Rows) -> Rows:
        masks, X = self._masks(rows), rows.stored(slice(None)).astype(np.float64)
        X = X.tolil() if sparse.issparse(X) else X
        for j, mask, median in zip(self.codes, masks, self.medians, strict=True):
            X[np.flatnonzero(mask), j] = median
        marks = 1.0 * np.transpose(masks)[:, self.marked]
        rows = rows.on(sparse.hstack([X, marks], "csr") if sparse.issparse(X) else np.c_[X, marks])
        return rows if self.allowance is None else self.allowance.applied(rows, masks)


@quiet
def _also_spared_by_link(
    shift: float, part: tuple[ScaledMeasures, Mask, Rows, Misses, Mask]
) -> Mask:
    """Also spare the rows that the GLM itself predicts well from the other rows.

    The rule's own fit is a straight line, and so cannot follow a curved link.
    """
    measures, is_coded, records, misses, spared = part
    at = np.flatnonzero((np.abs(misses.distances) > LARGE) & ~misses.blames_x & ~spared)
    in_fit = np.flatnonzero(~is_coded)[at]
    means = replace(measures.rows.take(in_fit), y=measures.fitted_values[in_fit])
    by_link = records.y[at] - measures.fit.family.with_even_noise(means).y
    # The GLM's deleted residual, as a share of the residual from the rule's line.
    share = by_link / (1 - measures.leverage[in_fit]) / (records.y[at] - shift - misses.fitted[at])
    spared = spared.copy()
    spared[at] = np.abs(share * misses.distances[at]) <= LARGE
    return spared
