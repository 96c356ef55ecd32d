"""What the estimators that fit a model share."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks.analysis import Analysis
from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.counts import WEIGHT_TYPES
from .._inputs.intake import Intake
from .._inputs.new_rows import record_features
from .._inputs.problem import Problem, check_response, factorise_problem
from .._inputs.reading import Reader, read_problem
from .._models.interface import Method
from .._results import fit_warnings
from .._results.diagnostics import Diagnostics
from .._text.arguments import check_choice, is_integer, is_number
from .base import Estimator


class ModelEstimator(Estimator):
    _takes_dask = True

    diagnostics_: Diagnostics
    fit_intercept: bool
    keep_data: bool
    deletion: str
    max_iter: int
    tol: float
    weight_type = "precision"  # newer than some pickles and subclasses

    def _method(self, has_offset: bool = False) -> Method:
        """Check the parameters, and return them in the models' form."""
        raise NotImplementedError

    def _check_shared(self) -> None:
        check_choice("deletion", self.deletion, ("auto", "exact", "one_step"))
        check_choice("weight_type", self.weight_type, WEIGHT_TYPES)
        for name in ("fit_intercept", "keep_data"):
            self._expect(name, isinstance(getattr(self, name), bool | np.bool_), "True or False")
        self._expect("max_iter", is_integer(self.max_iter) and self.max_iter > 0, "an integer > 0")
        self._expect("tol", is_number(self.tol) and self.tol >= 0, "a number of 0 or more")

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, offset: Any = None, classes: Any = None
    ) -> Diagnostics:
        """Fit, and set the attributes that every model has."""
        problem, analysis = self._analyse(self, X, y, sample_weight, offset)
        fit, diagnostics = analysis.fit, self._diagnose(problem, analysis, offset, classes)
        fit_warnings.warn_of(fit, problem.layout, problem.features)
        record_features(self, problem.template)
        self.coef_: Any = fit.estimates[int(self.fit_intercept) :].copy()
        self.intercept_: Any = float(fit.estimates[0]) if self.fit_intercept else 0.0
        self.rank_, self.n_iter_, self.diagnostics_ = fit.factor.rank, fit.n_iter, diagnostics
        return diagnostics

    def _analyse(
        self,
        caller: Reader,
        X: Features,
        y: Vector,
        sample_weight: Vector | None,
        offset: Vector | None = None,
    ) -> tuple[Problem, Analysis]:
        """Fit with these parameters, and change nothing. The filters call this too."""
        method, intercept = self._method(offset is not None), bool(self.fit_intercept)
        problem = read_problem(
            caller,
            X,
            y,
            sample_weight,
            intercept=intercept,
            copy=self.keep_data,
            offset=offset,
            frequency=self.weight_type == "frequency",
        )
        method.check(problem.data)
        factor = factorise_problem(problem, intercept)
        if method.response_family is not None:
            check_response(problem, method.response_family)
        return problem, Analysis.of(problem.data, method, factor)

    def _diagnose(
        self,
        problem: Problem,
        analysis: Analysis,
        offset: Vector | None,
        classes: PerRow | None = None,
    ) -> Diagnostics:
        analysis = analysis if self.keep_data else analysis.without_design()
        intake = Intake((), classes, offset is not None, problem.encoded)
        return Diagnostics(analysis, problem.layout, problem.features, intake)
