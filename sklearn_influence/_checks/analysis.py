"""A fit joined to its rows, with the per-row results that need a further look at all of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, lazy
from .._linalg.factor import Factor, factorise
from .._linalg.parts import Parts, Whole
from .._linalg.rows import Rows, drop_rows
from .._models.interface import Fit, Method, OutlierStatistics
from .._models.row_measures import FREE_OF_DELETION, RowMeasures, Vectors
from .._text.progress import reporting, verbosity
from .gross_errors.distances import gross_distances


class Analysis:
    # Kept when X is not, and in a pickle, if they have been computed.
    SAVED = ("own_test", "weighted_leverage", "gross_distances")

    def __init__(self, fit: Fit, data: Parts[Rows], vectors: Vectors | None = None) -> None:
        self.fit, self.data, self.vectors = fit, data, vectors or Vectors()
        self.measures = data.map(partial(fit.measures, vectors=vectors))
        self.verbose = verbosity()  # of the estimator, for the work that is done later

    @classmethod
    def of(cls, data: Parts[Rows], method: Method, factor: Factor | None = None) -> Analysis:
        fit, vectors = method.fit(data, factor)
        return cls(fit, data, vectors)

    def without(self, mask: Parts[Mask], method: Method | None = None) -> Analysis:
        """A refit on the other rows."""
        return Analysis.of(drop_rows(self.data, mask), method or self.fit.method)

    def measure(self, name: str) -> Parts[Any]:
        return (self.measures if name in FREE_OF_DELETION else self.solved).map(attrgetter(name))

    @lazy
    def solved(self) -> Parts[RowMeasures]:
        """The measures, with any deletions solved."""
        if not self.fit.solves_deletions:
            return self.measures
        with reporting(self.verbose):
            return self.fit.with_deletions(self.measures)

    @lazy
    def judge(self) -> Analysis:
        """The fit that rows are flagged by."""
        return self if self.fit.fallback is None else self.least_squares

    @lazy
    def least_squares(self) -> Analysis:
        return Analysis(self.fit.as_least_squares or self.fit, self.data, self.vectors)

    @lazy
    def usual_response(self) -> Floats:
        """y, weighted about its median, in a thousand rows or so."""
        step = self.fit.factor.n // 1000 + 1
        parts = self.data.map(lambda rows: rows.take(np.arange(0, len(rows), step)))
        pairs = parts.map(lambda rows: np.array([rows.y, rows.weigh(np.ones(len(rows)))]))
        y, root = np.hstack(pairs.collect())
        return root * (y - np.median(y))

    @property
    def can_judge_records(self) -> bool:
        known = self.has_design or "gross_distances" in vars(self)
        return known and not self.fit.refusal("gross_error")

    @lazy
    def own_test(self) -> OutlierStatistics | None:
        return self.judge.fit.outlier_statistics(self.judge.measures)

    @property
    def outlier_statistics(self) -> OutlierStatistics:
        if self.own_test is not None:
            return self.own_test
        fit, t = self.judge.fit, self.judge.measure("studentized_residuals")
        return OutlierStatistics(t, None, fit.studentized_df, fit.factor.n - len(fit.pinned_ids))

    @lazy
    def gross_distances(self) -> Parts[Floats]:
        fit = self.fit
        if refusal := fit.refusal("gross_error"):
            raise ValueError(refusal)
        if fit.exact or fit.df <= 1:
            return self.data.map(lambda rows: np.full(len(rows), np.nan))
        records = self.data.map(fit.records)
        factor = factorise(records) if fit.as_least_squares is None else fit.factor
        return gross_distances(records, factor, fit.resistant_coef)

    @lazy
    def reweighted(self) -> Factor:
        """The factor under the precision weights times the robust weights."""
        if not self.fit.downweights:
            return self.fit.unpenalised
        return factorise(self.measures.map(lambda part: part.rows.reweight(part.robust_weights)))

    @lazy
    def weighted_leverage(self) -> Parts[Floats]:
        if not self.fit.downweights:
            return self.measure("leverage")
        return self.measures.map(partial(RowMeasures.weighted_leverage, reweighted=self.reweighted))

    @lazy
    def separating_ids(self) -> Ints:
        """The rows without which the data are separated. Found only where rows are at hand."""
        measures = self.solved.at_hand()
        if measures is None or measures.deletion is None:
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(np.isinf(measures.deletion.distance))

    def computed(self) -> dict[str, Any]:
        """What has been computed and could not be again without X."""
        found = {name: vars(self)[name] for name in self.SAVED if name in vars(self)}
        measures = vars(self).get("solved", self.measures).at_hand()
        if measures is None:
            return {}
        return found | {k: v for k, v in vars(measures).items() if k in measures.NEEDS_DESIGN}

    def recall(self, computed: Mapping[str, Any]) -> None:
        """Take up what `computed` gave."""
        for name, value in computed.items():
            setattr(self if name in self.SAVED else self.measures.gather(name), name, value)
        if "deletion" in computed:
            self.solved = self.measures

    def without_design(self) -> Analysis:
        """A copy that holds every per-row vector, and no X. Rows that are not at hand hold none."""
        rows, vectors, plane = self.data.at_hand(), self.vectors, self.fit.plane
        if rows is None:
            return self
        if vectors.residuals is None and plane is not None:
            vectors = vectors._replace(residuals=rows.residuals(plane.shift, plane.coef))
        measures = self.solved.gather("keep_data")
        kept = {name: getattr(measures, name) for name in measures.NEEDS_DESIGN}
        kept |= self.computed() | {"own_test": self.own_test}
        kept |= {"weighted_leverage": self.weighted_leverage} if self.fit.downweights else {}
        if kept.get("deletion") is not None:
            kept["deletion"] = kept["deletion"].without_steps()
        lean = Analysis(self.fit, Whole(replace(rows, X=DiscardedDesign(rows.X.shape))), vectors)
        lean.recall(kept)
        return lean

    @property
    def has_design(self) -> bool:
        rows = self.data.at_hand()
        return rows is None or not isinstance(rows.X, DiscardedDesign)


@dataclass(frozen=True)
class DiscardedDesign:
    """Stands in for X after `keep_data=False`, so that whatever reads it says why it cannot."""

    shape: tuple[int, int]

    def __getitem__(self, key: object) -> NoReturn:
        raise ValueError(
            "This result needs the design matrix, which keep_data=False discarded. Fit again "
            "with keep_data=True."
        )
