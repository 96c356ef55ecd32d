"""The fit on which the form of the model and of its noise is tested."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._checks import cutoffs
from ..._checks.analysis import Analysis
from ..._checks.masking import rejected_distances, trial_of_mm
from ..._checks.retest import Tested
from ..._checks.sandwich import Covariance
from ..._linalg.arrays import Ints, Mask, largest, lazy
from ..._linalg.parts import Whole
from ..._linalg.rows import Rows
from ..._linalg.sampling import drawn, stack
from ..._models.capabilities import HasRobustWeights, HasScale, has, require
from ..._models.interface import TestedFit, TestedMeasures
from ..._models.least_squares.model import LeastSquaresMethod
from ..._text.phrases import counted
from .finding import NotRun

# Any fault that is worth acting on shows in so many rows. They are drawn in runs of neighbours,
# which keeps any autocorrelation.
_ENOUGH_ROWS, _RUN = 50_000, 100
_MOST_GATHERED = 250_000  # bound: rows of a sample that Dask sends to the client


class Basis:
    """It is the user's own fit, with two exceptions, and its rows are in memory.

    A large table is sampled. A robust fit is replaced by least squares without its outliers, as in
    `check_assumptions`.
    """

    def __init__(self, own: Tested, own_trial: HasScale | None) -> None:
        analysis, fit, self.tested = own.analysis, require(own.fit, TestedFit, "A check"), own
        varying = fit.informative_share(lambda: analysis.usual_response)
        # A y that is mostly one value needs more rows.
        rate = _ENOUGH_ROWS / np.clip(2 * varying, 1e-6, 1.0) / fit.factor.n
        if analysis.data.at_hand() is None:
            rate = min(rate, _MOST_GATHERED / fit.factor.n)
        is_sampled, is_robust = rate < 0.5, has(fit, HasRobustWeights)
        self._own_trial, self._is_robust = own_trial, is_robust
        self.scope = ""  # says in a message where it differs from the user's fit
        if not (is_sampled or is_robust) and analysis.data.at_hand() is not None:
            return
        kept = analysis.data.map(
            lambda rows: drawn(rows.ids // _RUN, rate) if is_sampled else np.ones(len(rows), bool)
        )
        if is_robust:
            outliers = cutoffs.flags(analysis, "outlier_test")
            kept = kept.zip(outliers).map(lambda pair: pair[0] & ~pair[1])
        rows = stack(analysis.data.zip(kept).map(_taken).collect())
        covariance, mask = own.covariance, kept.at_hand()
        if covariance.codes is not None:  # on Dask the groups' labels are out of reach
            covariance = Covariance() if mask is None else covariance.without(np.flatnonzero(~mask))
        try:
            refit = Analysis.of(Whole(rows), LeastSquaresMethod() if is_robust else fit.method)
            self.tested = Tested(refit, covariance)
        except ValueError:
            raise NotRun("A sample of the rows leaves nothing to fit.") from None
        if refit.fit.df < 2 or not refit.fit.error_scale > 0:
            raise NotRun("Without the outliers, no residuals are left to judge by.")
        words = ["by least squares on the inliers"] if is_robust else []
        words += [f"in a sample of {counted(len(rows), 'row')}"] if is_sampled else []
        self.scope = "".join(f"; {one}" for one in words)

    @property
    def analysis(self) -> Analysis:
        return self.tested.analysis

    @property
    def measures(self) -> TestedMeasures:
        return self.analysis.tested("findings()").gather("findings()")

    def rests_on(self, holds: Callable[[Tested], bool]) -> Ints | None:
        """The few outlying rows without which a finding no longer holds; None if it does.

        A single gross error can pass for a curve, or for unequal variance.
        """
        others = self._without_far_rows
        return None if others is None or holds(others) else np.flatnonzero(self._far_rows)

    @lazy
    def _far_rows(self) -> Mask:
        """The rows that a robust fit rejects, or else the most influential row."""
        trial = trial_of_mm(self.analysis) if self._is_robust else self._own_trial
        if (sizes := rejected_distances(self.analysis, trial)) is not None:
            return sizes.gather("findings()") > 0
        worst = largest(self.analysis.measure("cooks_distance").gather("findings()"), 1)
        return np.isin(np.arange(len(self.measures.rows)), worst)

    @lazy
    def _without_far_rows(self) -> Tested | None:
        try:
            return self.tested.without(Whole(self._far_rows))
        except ValueError:  # one class or one group is all that is left
            return None


def _taken(pair: tuple[Rows, Mask]) -> Rows:
    return pair[0].take(pair[1]).copied()
