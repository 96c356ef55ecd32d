"""What the estimators that fit a model share."""

from __future__ import annotations

from typing import Any

from .._checks.analysis import Analysis
from .._inputs.problem import Problem, factorise_problem
from .._inputs.reading import read_problem
from .._models.interface import Method
from .._results.diagnostics import Diagnostics
from .base import Estimator


class ModelEstimator(Estimator):
    _takes_dask = True

    fit_intercept: bool
    keep_data: bool

    def _method(self) -> Method:
        """Check the parameters, and return them in the models' form."""
        raise NotImplementedError

    def _analyse(
        self, caller: Estimator, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Problem, Analysis]:
        """Fit with these parameters, and change nothing. The filters call this too."""
        method, intercept = self._method(), bool(self.fit_intercept)
        problem = read_problem(
            caller, X, y, sample_weight, intercept=intercept, copy=self.keep_data
        )
        method.check(problem.data)
        return problem, Analysis.of(problem.data, method, factorise_problem(problem, intercept))

    def _diagnose(self, problem: Problem, analysis: Analysis) -> Diagnostics:
        analysis = analysis if self.keep_data else analysis.without_design()
        return Diagnostics(analysis, problem.layout, problem.features)
