"""What a fit concludes of its coefficients under chosen errors, and the same for its refits."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, lazy, quiet
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._models import inference
from .._models.interface import Fit
from .._models.t_tests import critical_t
from .analysis import Analysis
from .sandwich import Covariance
from .term_tests import Term, TermTest, Tester

LEVEL = 0.05  # the usual level, at which a coefficient counts as significant
_REFITS = 2, 100  # bounds: the fewest and the most refits for one check
_WORK = 4e9  # bound: the floating-point operations that those refits may take


def affordable_refits(fit: Fit) -> int:
    """Return how many refits a check may run.

    The budget is in arithmetic and not in seconds, so that every machine gives the same report.
    """
    n, p = fit.factor.n, fit.factor.rank
    # An iteration costs n p^2 for its factor, about 60 n p for its passes, and a fixed overhead.
    return int(np.clip(_WORK / (fit.n_iter * (4e6 + n * p * (p + 60))), *_REFITS))


class Claims(NamedTuple):
    """A fit's tests of its coefficients, without its rows, so that Dask can send it to workers."""

    table: inference.Coefficients
    df: float
    covariance: Covariance

    @property
    def significant(self) -> Mask:
        return self.table.p_value < LEVEL

    @property
    def df_without_row(self) -> float:
        return self.df - (self.covariance.codes is None)

    @quiet
    def margins(self, terms: Ints, t: Floats, df: float) -> Floats:
        """Return how far these t values are from changing each result; negative if they do."""
        critical, signs = critical_t(LEVEL, df), np.sign(self.table.t_value[terms])
        return np.where(self.significant[terms], signs * t - critical, critical - np.abs(t))


class Tested:
    """A fit with its standard errors and tests, under one choice of covariance."""

    def __init__(self, analysis: Analysis, covariance: Covariance) -> None:
        self.analysis, self.fit, self.covariance = analysis, analysis.fit, covariance
        errors, df, _, self.unseen, _ = self.errors = covariance.errors(analysis)
        self.table = inference.coefficients(self.fit, LEVEL, errors, df)
        self.claims = Claims(self.table, df, covariance)
        self._tests = dict[str, TermTest]()

    @lazy
    def _tester(self) -> Tester:
        """Uses Wald's test if X was discarded, since the likelihood ratio needs a refit."""
        tester = Tester(self.analysis, self.covariance, by_wald=not self.analysis.has_design)
        tester.errors = self.errors
        return tester

    def test(self, term: Term) -> TermTest:
        """Test a whole term, as `anova` does."""
        if term.name not in self._tests:
            self._tests[term.name] = self._tester.test(term)
        return self._tests[term.name]

    def wald_fails(self, coefficient: int) -> float | None:
        """Return the likelihood ratio's p-value, if it is significant where Wald's is not.

        That is the effect of Hauck and Donner (1977).
        """
        if not self._tester.by_likelihood or self.table.p_value[coefficient] < LEVEL:
            return None
        p_value = self.test(Term.of_coefficient(coefficient)).p_value
        return p_value if p_value < (LEVEL if self.distrusts_wald else LEVEL / 2) else None

    @property
    def distrusts_wald(self) -> bool:
        return self._tester.distrusts_wald

    def without(self, mask: Parts[Mask]) -> Tested:
        """Refit. This raises ValueError if too little is left, such as one class or one group."""
        covariance = self.covariance
        if covariance.codes is not None:
            covariance = covariance.without(np.flatnonzero(mask.gather("Clustered errors")))
        return Tested(self.analysis.without(mask), covariance)

    def without_row(self, row: int) -> Tested:
        return self.without(self.analysis.data.map(partial(is_row, row=row)))

    def overturned_in(self, refit: Tested) -> Mask:
        """The terms that cross the level, or change sign. A sign must be significant to count."""
        _, flipped, crossed = inference.compare_fits(
            self.fit, refit.fit, self.table, refit.table, LEVEL
        )
        return crossed | (flipped & self.claims.significant & refit.claims.significant)


def is_row(rows: Rows, row: int) -> Mask:
    return rows.ids == row
