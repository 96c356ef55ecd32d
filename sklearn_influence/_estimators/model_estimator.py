"""What the estimators that fit a model share."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, cast

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks.analysis import Analysis
from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.containers.any_table import record_features
from .._inputs.containers.conversion import column_labels
from .._inputs.formulas.earlier_releases import converted
from .._inputs.new_rows import Intake
from .._inputs.per_row.frequency_weights import WEIGHT_TYPES
from .._inputs.problem import Problem, check_response, factorise_problem
from .._inputs.tables.encoder import Coding
from .._inputs.tables.given_table import Reader
from .._inputs.training_rows import MISSING, read_problem
from .._inputs.width_limit import check_dense, check_width
from .._linalg.arrays import Floats
from .._linalg.factor import Factor
from .._models.interface import Method
from .._results import fit_warnings, storage
from .._results.diagnostics import Diagnostics
from .._text.arguments import check_choice, is_integer, is_number
from .base import Estimator
from .subclasses import added_value, assigned_by_subclass, belongs_to_subclass, overrides


class ModelEstimator(Estimator):
    _takes_dask, _tables = True, "model"
    _is_survival = _subtracts_offset = False

    diagnostics_: Diagnostics
    fit_intercept: bool
    keep_data: bool
    deletion: str
    max_iter: int
    tol: float
    # These are newer than some pickles and subclasses.
    weight_type = "precision"
    formula: str | None = None
    missing = "raise"
    _coding: Coding | None = None
    _aliasing: Factor | None = None  # of a formula's design, if that lacks full rank

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"_aliasing": storage.pack(self._aliasing)} if self._aliasing else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._aliasing is not None:
            self._aliasing = storage.unpack(self._aliasing)
        if self._coding is not None:
            self._coding = converted(self._coding, self.__dict__.pop("_formula", None))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._drops
        tags.target_tags.required = added_value(self, "formula") is None
        return tags

    @property
    def _drops(self) -> bool:
        return bool(added_value(self, "missing") == "drop")

    def _method(self, has_offset: bool = False) -> Method:
        """Check the parameters, and return them in the models' form."""
        raise NotImplementedError

    def _check_shared(self) -> None:
        check_choice("deletion", self.deletion, ("auto", "exact", "one_step"))
        check_choice("weight_type", added_value(self, "weight_type"), WEIGHT_TYPES)
        check_choice("missing", added_value(self, "missing"), MISSING)
        valid = isinstance(added_value(self, "formula"), str | None)
        self._expect("formula", valid, "a string or None")
        for name in ("fit_intercept", "keep_data"):
            self._expect(name, isinstance(getattr(self, name), bool | np.bool_), "True or False")
        self._expect("max_iter", is_integer(self.max_iter) and self.max_iter > 0, "an integer > 0")
        self._expect("tol", is_number(self.tol) and self.tol >= 0, "a number of 0 or more")

    def _fit(
        self,
        X: Features,
        y: Vector | None,
        sample_weight: Vector | None,
        offset: Vector | None = None,
    ) -> Problem:
        """Fit, and set the attributes that every model has."""
        problem, analysis = self._analyse(self, X, y, sample_weight, offset)
        self._adopt(problem, analysis, y=y, sample_weight=sample_weight, offset=offset)
        estimates = analysis.fit.estimates.reshape(-1, len(problem.features) + problem.intercept)
        if len(estimates) > 1:  # contrasts of classes, which scikit-learn's way centres
            estimates = np.r_[0 * estimates[:1], estimates]
            estimates -= estimates.mean(axis=0)
        slopes, intercepts = (
            estimates[:, int(problem.intercept) :],
            estimates[:, 0] * problem.intercept,
        )
        self.coef_: Floats = slopes[0].copy() if len(slopes) == 1 else slopes
        self.intercept_: Any = float(intercepts[0]) + 0.0 if len(slopes) == 1 else intercepts + 0.0
        return problem

    def _adopt(self, problem: Problem, analysis: Analysis, **arguments: object) -> None:
        """Set every attribute but the coefficients. `arguments` are those of `fit`, after X."""
        fit, intake = analysis.fit, Intake.of(problem, arguments["offset"] is not None)
        if type(self).__module__.partition(".")[0] == "sklearn_influence":  # not a user's subclass
            given = ("X", *(name for name, value in arguments.items() if value is not None))
            intake = replace(intake, parameters=tuple(self.get_params(deep=False)), arguments=given)
        diagnostics = self._diagnose(problem, analysis, intake)
        fit_warnings.warn_of(fit, problem.layout, problem.features.names, problem.lost)
        record_features(self, problem.template)
        self.rank_, self.n_iter_, self.diagnostics_ = fit.factor.rank, fit.n_iter, diagnostics
        self._coding, self._sizes, self._aliasing = problem.coding, None, None
        width = len(problem.features)
        if problem.coding is None and len(shift := fit.factor.shift[:-1]) - width in (0, 1):
            self._sizes = np.abs(shift[-width:])
        elif problem.coding and problem.coding["formula"] and not fit.factor.kept.all():
            self._aliasing = factorise_problem(problem)

    def _reader(self, caller: Estimator) -> Reader:
        return Reader(
            type(caller).__name__,
            caller._tables,
            caller._takes_dask,
            added_value(self, "formula"),
            self._drops,
            bool(self.fit_intercept),
            added_value(self, "weight_type") == "frequency",
            copy=self.keep_data,
            classifies=isinstance(self, ClassifierMixin),
            repeats=caller is not self,  # a filter ranks and removes single cases
            is_survival=self._is_survival,
            subtracts_offset=self._subtracts_offset,
        )

    def _new_rows(self) -> Reader:
        check_is_fitted(self, "coef_")
        formula = self._coding and self._coding["formula"]
        return replace(
            self._reader(self),
            formula=formula["text"] if formula else None,
            copy=False,
            any_width=True,
            classes=getattr(self, "classes_", None),
            coding=self._coding,
        )

    def _analyse(
        self,
        caller: Estimator,
        X: Features,
        y: Vector | None,
        sample_weight: Vector | None,
        offset: Vector | None = None,
    ) -> tuple[Problem, Analysis]:
        """Fit with these parameters, and change nothing. The filters call this too."""
        self._method()  # wrong parameters are named before the data are read
        reader = self._reader(caller)
        try:
            problem = read_problem(reader, X, y, sample_weight, offset)
        except (ValueError, ImportError, NotImplementedError):
            if reader.formula is None or y is None or not self._has_own_formula(reader.formula, X):
                raise
            problem = read_problem(replace(reader, formula=None), X, y, sample_weight, offset)
        return problem, analyse(
            problem, self._suited(self._method(problem.has_offset or offset is not None), problem)
        )

    def _has_own_formula(self, formula: str, X: Features) -> bool:
        """Whether a formula that fails on X is a subclass's own parameter, and not a typing error.

        Either the subclass's `fit` has made X from it, or it has nothing to do with X.
        """
        words = set(re.findall(r"[\w.]+", formula))
        names_a_column = any(str(label) in words for label in column_labels(X) or ())
        is_unrelated = overrides(self, "fit") or not names_a_column
        is_own = belongs_to_subclass(self, "formula") or assigned_by_subclass(self, "formula")
        return is_unrelated and is_own

    def _suited(self, method: Method, problem: Problem) -> Method:
        """The method, once y has been seen."""
        return method

    def _diagnose(self, problem: Problem, analysis: Analysis, intake: Intake) -> Diagnostics:
        analysis = analysis if self.keep_data else analysis.without_design()
        return Diagnostics(analysis, problem.layout, problem.features, intake)


def analyse(problem: Problem, method: Method) -> Analysis:
    method.check(problem.data)
    factor = factorise_problem(problem)
    if method.response_family is not None:
        check_response(problem, method.response_family)
    return Analysis.of(problem.data, method, factor)


def class_names(problem: Problem) -> tuple[str, ...]:
    """Of three classes or more, after a check that their fit can be held."""
    count, width = len(cast(PerRow, problem.classes)), len(problem.features) + problem.intercept
    check_width((count - 1) * width, what=f"coefficients for its {count:,} classes")
    check_dense(problem.layout.n_rows, width + count**2 // 2, "A fit of several classes")
    return tuple(map(str, cast(PerRow, problem.classes)))
