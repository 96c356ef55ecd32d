"""A fit joined to its rows, with the per-row results that need a further look at all of them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from operator import attrgetter, methodcaller
from typing import Any, NoReturn, cast

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, lazy
from .._linalg.factor import Factor, factorise
from .._linalg.parts import Parts, Whole
from .._linalg.rows import Rows, drop_rows
from .._linalg.sampling import draw_cases
from .._models.capabilities import (
    HasCollinearity,
    HasLeastSquares,
    HasPenalty,
    HasRecords,
    HasRobustWeights,
    HasScale,
    HasScores,
    HasSquares,
    OutlierStatistics,
    SolvesDeletions,
    has,
    require,
)
from .._models.declared_measures import MEASURES
from .._models.deletions import Deletion
from .._models.interface import (
    SEPARATED,
    Fit,
    Method,
    RowMeasures,
    TestedFit,
    TestedMeasures,
    Vectors,
)
from .._models.row_measures import ScaledMeasures
from .._outliers.cells.placeholders import Placeholders, find_placeholders
from .._outliers.gross_errors.constants import LARGE
from .._outliers.gross_errors.robust_distances import has_rows_to_spare
from .._text.alerts import Unavailable, reporting, verbosity
from .gross_error_rule import GrossErrorRule, apply_rule


class Analysis:
    """A fit and its rows. Each result is computed on first use."""

    # Kept when X is not, and in a pickle, if they have been computed.
    SAVED = ("own_test", "weighted_leverage", "gross_distances", "spared")
    # What `predict_interval` asks of the rows, and so is kept when they are not.
    FOR_INTERVALS = ("largest_leverage", "has_weights")

    def __init__(self, fit: Fit, data: Parts[Rows], vectors: Vectors | None = None) -> None:
        self.fit, self.data, self.vectors = fit, data, vectors or Vectors()
        self.measures = data.map(partial(fit.measures, vectors=vectors))
        self.verbose = verbosity()  # of the estimator, for the work that is done later

    @classmethod
    def of(cls, data: Parts[Rows], method: Method, factor: Factor | None = None) -> Analysis:
        fit, vectors = method.fit(data, factor)
        return cls(fit, data, vectors)

    def without(self, mask: Parts[Mask]) -> Analysis:
        """A refit on the other rows."""
        return Analysis.of(drop_rows(self.data, mask), self.fit.method)

    def measure(self, name: str) -> Parts[Any]:
        """Return a per-row measure. A declared one is refused for a model that lacks it."""
        if declared := MEASURES.get(name):
            declared.require(self.fit)
        needs_deletion = declared is None or declared.needs_deletion
        return (self.solved if needs_deletion else self.measures).map(attrgetter(name))

    def scaled(self, what: str, *, solved: bool = False) -> Parts[ScaledMeasures]:
        """Return the measures of a fit that has a scale. `what` names the caller in the error."""
        require(self.fit, HasScale, what)
        return cast(Parts[ScaledMeasures], self.solved if solved else self.measures)

    def tested(self, what: str, *, solved: bool = False) -> Parts[TestedMeasures]:
        """Return the measures of a fit that has a scale, or a score vector for each row."""
        if has(self.fit, HasScores):
            return cast(Parts[TestedMeasures], self.measures)
        return self.scaled(what, solved=solved)

    @property
    def solves_deletions(self) -> bool:
        return has(self.fit, SolvesDeletions) and self.fit.has_deletions_to_solve

    @lazy
    def solved(self) -> Parts[RowMeasures]:
        """The measures, with any deletions solved."""
        if not (has(self.fit, SolvesDeletions) and self.solves_deletions):
            return self.measures
        with reporting(self.verbose):
            return self.fit.with_deletions(self.measures)

    @lazy
    def judge(self) -> Analysis:
        """The fit by which rows are flagged: this one, or least squares if a robust scale is 0.

        Against a scale of 0, every row off the fit would be flagged.
        """
        return (
            self.least_squares if has(self.fit, HasRobustWeights) and not self.fit.scale else self
        )

    @lazy
    def least_squares(self) -> Analysis:
        fit = self.fit.as_least_squares if has(self.fit, HasLeastSquares) else self.fit
        return Analysis(fit, self.data, self.vectors)

    @lazy
    def usual_response(self) -> Floats:
        """The weighted distances of y from its median, in about a thousand evenly spaced rows."""
        step = self.fit.factor.n // 1000 + 1
        parts = self.data.map(lambda rows: rows.take(np.arange(0, len(rows), step)))
        pairs = parts.map(lambda rows: np.array([rows.y, rows.weigh(np.ones(len(rows)))]))
        y, root = np.hstack(pairs.collect())
        return root * (y - np.median(y))

    @property
    def can_judge_records(self) -> bool:
        known = self.has_design or "gross_distances" in vars(self)
        return known and has(self.fit, HasRecords)

    @lazy
    def lacks_spare_rows(self) -> bool:
        """Whether there are too few rows for the gross-error rule, whose fit has no penalty."""
        factor = self.design if self.has_design else self.fit.factor
        return not has_rows_to_spare(factor.n, factor.rank)

    @lazy
    def own_test(self) -> OutlierStatistics | None:
        """A robust fit's own outlier statistics, or None for any other fit."""
        fit = self.judge.fit
        return fit.outlier_statistics(self.measures) if has(fit, HasRobustWeights) else None

    @property
    def outlier_statistics(self) -> OutlierStatistics:
        if self.own_test is not None:
            return self.own_test
        fit = require(self.judge.fit, HasScale, "The outlier test")
        t = self.judge.measure("studentized_residuals")
        return OutlierStatistics(t, None, fit.studentized_df, fit.factor.n - len(fit.pinned_ids))

    @lazy
    def _sample(self) -> Rows:
        return draw_cases(self.data, self.fit.factor.n)

    @property
    def y_column(self) -> int:
        return int(self._sample.X.shape[1])

    @lazy
    def placeholders(self) -> Placeholders:
        """The placeholders of each column of the design, and of y under the key `y_column`."""
        return find_placeholders(enumerate(chain(self._sample.columns(), [self._sample.y])))

    @lazy
    def placeholders_in_y(self) -> tuple[Floats, Floats]:
        """The sure and the doubtful placeholders of y.

        X is read only if it could settle a doubt.
        """
        y = self.y_column
        found = find_placeholders([(y, self._sample.y)])
        found = self.placeholders if set(found.doubtful.get(y, ())) - {0, 1} else found
        return found.sure.get(y, np.empty(0)), found.doubtful.get(y, np.empty(0))

    @lazy
    def gross_error_rule(self) -> GrossErrorRule:
        fit = require(self.fit, HasRecords, "gross_error")
        declines = fit.has_zero_residuals or self.lacks_spare_rows
        return apply_rule(fit, self.data, self.measures, self.placeholders, self.y_column, declines)

    @lazy
    def gross_distances(self) -> Parts[Floats]:
        return self.gross_error_rule.distances

    @lazy
    def spared(self) -> Parts[Mask]:
        return self.gross_error_rule.spared

    @property
    def gross_error_distance(self) -> Parts[Floats]:
        both = self.gross_distances.zip(self.spared)
        return both.map(lambda pair: np.minimum(np.abs(pair[0]), np.where(pair[1], LARGE, np.inf)))

    @property
    def design(self) -> Factor:
        """The factor of X'WX without any penalty."""
        if not has(self.fit, HasPenalty):
            return self.fit.factor
        return require(self.fit, HasCollinearity, "The design").collinearity_factor

    @lazy
    def reweighted(self) -> Factor:
        """The design's factor under the precision weights times the robust weights."""
        if not has(self.fit, HasRobustWeights):
            return self.design
        return factorise(
            self.scaled("robust_weights").map(lambda m: m.rows.reweight(m.robust_weights))
        )

    @lazy
    def weighted_leverage(self) -> Parts[Floats]:
        if not has(self.fit, HasRobustWeights):
            return self.measure("leverage")
        return self.scaled("robust_weights").map(methodcaller("weighted_leverage", self.reweighted))

    @lazy
    def separating_ids(self) -> Ints:
        """The rows without which the data are separated. Found only where rows are at hand."""
        solves = self.solves_deletions or (
            has(self.fit, HasScores) and self.fit.deletion != "one_step"
        )
        if self.data.at_hand() is None or not solves or has(self.fit, HasSquares):
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(np.isinf(self.solved.gather("separation").cooks_distance))

    @property
    def unbounded(self) -> str:
        """The phrase for why there is no finite fit without one of the `separating_ids`."""
        return self.fit.UNBOUNDED if has(self.fit, TestedFit) else SEPARATED

    @lazy
    def largest_leverage(self) -> float:
        """The largest leverage of a training row, at a weight of 1; NaN if it is not known."""
        with suppress(Unavailable):  # as in the pickle of a fit on Dask, or for Cox's model
            judge = self.least_squares if has(self.fit, HasLeastSquares) else self
            parts = judge.scaled("predict_interval")
            largest = parts.map(lambda m: (m.leverage / m.working.weights).max(initial=0.0))
            return float(largest.reduce(max))
        return np.nan

    @lazy
    def has_weights(self) -> bool:
        rows = self.data.at_hand()
        return rows is not None and rows.root_weight is not None

    def computed(self) -> dict[str, Any]:
        """Return the cached results that could not be computed again without X."""
        found = {name: vars(self)[name] for name in self.SAVED if name in vars(self)}
        measures = vars(self).get("solved", self.measures).at_hand()
        if measures is None:
            return {name: vars(self)[name] for name in self.FOR_INTERVALS if name in vars(self)}
        return found | {k: v for k, v in vars(measures).items() if k in measures.NEEDS_DESIGN}

    def recall(self, computed: Mapping[str, Any]) -> None:
        """Restore the results that `computed` returned."""
        for name, value in computed.items():
            is_own = name in self.SAVED + self.FOR_INTERVALS
            setattr(self if is_own else self.measures.gather(name), name, value)
        if "deletion" in computed:
            self.solved = self.measures

    def repeated(self, cases: Parts[Rows]) -> Analysis:
        """Return the same fit and deletions, with each row repeated as often as its count."""

        def firsts(ids: Ints, rows: Rows) -> Ints:
            counts = rows.tally(np.ones(len(rows))).astype(np.intp)
            return rows.origin + (np.cumsum(counts) - counts)[ids[rows.holds(ids)] - rows.origin]

        fit = self.fit.renumbered(
            lambda ids: np.concatenate(self.data.map(partial(firsts, ids)).collect())
        )
        if (rows := self.data.at_hand()) is None:
            return Analysis(fit, cases)
        counts, measures = cast(Floats, rows.counts).astype(np.intp), self.solved.gather("cases")
        twin = Analysis(fit, cases, Vectors(*(_repeat(v, counts) for v in self.vectors)))
        kept = {name: getattr(measures, name) for name in measures.NEEDS_DESIGN} | self.computed()
        twin.recall({name: _repeat(value, counts) for name, value in kept.items()})
        twin.verbose = self.verbose
        return twin

    def without_design(self) -> Analysis:
        """Return a copy that keeps the per-row vectors and drops X. A fit on Dask holds no X."""
        rows, vectors, fit = self.data.at_hand(), self.vectors, self.least_squares.fit
        if rows is None:
            return self
        if vectors.residuals is None and has(fit, HasLeastSquares):
            vectors = vectors._replace(residuals=rows.residuals(fit.factor.shift, fit.coef))
        measures = self.solved.gather("keep_data")
        kept = {name: getattr(measures, name) for name in measures.NEEDS_DESIGN}
        kept |= self.computed() | {"own_test": self.own_test}
        if has(self.fit, HasRobustWeights):
            kept["weighted_leverage"] = self.weighted_leverage
        if kept.get("deletion") is not None:
            kept["deletion"] = kept["deletion"].without_steps()
        bare = replace(rows.on(DiscardedDesign(rows.X.shape)), index=rows.index)
        lean = Analysis(self.fit, Whole(bare), vectors)
        lean.recall(kept)
        return lean

    @property
    def has_design(self) -> bool:
        rows = self.data.at_hand()
        return rows is None or not isinstance(rows.X, DiscardedDesign)


def _repeat(value: Any, counts: Ints) -> Any:
    if isinstance(value, Parts):
        return value.map(partial(_repeat, counts=counts))
    if isinstance(value, OutlierStatistics):
        return replace(value, t=_repeat(value.t, counts), eligible=_repeat(value.eligible, counts))
    if isinstance(value, Deletion):
        return value.repeated(counts)
    return None if value is None else np.repeat(value, counts, axis=0)


@dataclass(frozen=True)
class DiscardedDesign:
    """Stands in for X after `keep_data=False`, so that whatever reads it says why it cannot."""

    shape: tuple[int, int]

    def __getitem__(self, key: object) -> NoReturn:
        raise Unavailable(
            "This result needs the design matrix, which keep_data=False discarded. Fit again "
            "with keep_data=True."
        )
