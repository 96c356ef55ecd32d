"""Find the diagnostics in whatever the user passes, with the cut-offs and marks that apply."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from .._checks import cutoffs
from .._inputs.accepted import Feature
from .._linalg.arrays import Floats, Mask, lazy
from .._linalg.parts import Whole
from .._models.capabilities import HasCollinearity, HasPenalty, has, require
from .._results.diagnostics import Diagnostics
from .._results.fit_view import Variable
from .._results.inspection import Inspection
from .._text.arguments import is_integer
from .._text.phrases import number, short_names
from .._text.terms import one_or_several

_MOST_FEATURES = 6


@runtime_checkable
class Filter(Protocol):
    """What a plot reads of a fitted filter."""

    criterion: str | None
    threshold: cutoffs.Threshold
    outlier_mask_: Mask


class Cutoff(NamedTuple):
    value: float
    label: str


class Subject:
    def __init__(self, estimator: BaseEstimator | Diagnostics, n_labels: int = 0) -> None:
        if not (is_integer(n_labels) and n_labels >= 0):
            raise ValueError(f"n_labels must be an integer of 0 or more; got {n_labels!r}.")
        owner = _find(estimator)
        if owner is None:
            raise TypeError(
                f"{type(estimator).__name__} has no diagnostics_. Pass a fitted "
                "estimator of this package, a Pipeline that holds one, or diagnose(estimator, X, "
                "y)."
            )
        self.filter = owner if isinstance(owner, Filter) else None
        self.original: Diagnostics = getattr(owner, "diagnostics_", owner)
        self.own = Inspection(self.original)
        self.own.layout.local("A plot")
        self.judge = self.own.judge
        self.diagnostics, self.fit = self.judge.diagnostics, self.judge.fit
        self.note = "" if self.judge is self.own else "least squares, as the robust scale collapsed"
        self.note = "penalised fit" if has(self.fit, HasPenalty) else self.note
        self.n_labels = n_labels

    @lazy
    def marked(self) -> Mask:
        """The rows that a filter removed, or else the outliers."""
        if self.filter is not None:
            return self.filter.outlier_mask_
        if not self.own.has_scale:
            return np.zeros(self.own.layout.n_rows, dtype=bool)
        return self.original.flag("outlier_test" if self.own.has_tests else "studentized_residual")

    @lazy
    def term_names(self) -> list[str]:
        return short_names(self.original.term_names, 28)

    @lazy
    def quantile_residuals(self) -> Floats | None:
        """For a model whose other residuals are not normal even when it is right."""
        values = self.judge.scaled.plotted_residuals()
        return None if values is None else self.judge.layout.publish(Whole(values))

    @property
    def working_weights(self) -> Floats:
        rows = self.own.measures.working
        return self.own.layout.publish(Whole(rows.weights))

    @property
    def mark_label(self) -> str:
        return "removed" if self.filter else "outlier" if self.own.has_tests else "large residual"

    def uses(self, criterion: str) -> bool:
        return self.filter is not None and self.filter.criterion == criterion

    def cutoff(self, criterion: str, threshold: cutoffs.Threshold = None) -> Cutoff:
        """The given threshold, else the filter's own, else the default."""
        if threshold is None and self.filter is not None and self.uses(criterion):
            threshold = self.filter.threshold
        value, name = (
            self.diagnostics.cutoff(criterion, threshold),
            cutoffs.describe(criterion, threshold),
        )
        return Cutoff(value, f"{name or 'cut-off'}: {number(value, 3)}")

    def residual_cutoff(self, threshold: cutoffs.Threshold = None) -> Cutoff:
        """For studentized residuals. A robust outlier test has a statistic of its own."""
        tested = (
            threshold is None and self.uses("outlier_test") and self.judge.analysis.own_test is None
        )
        return self.cutoff("outlier_test" if tested else "studentized_residual", threshold)

    def marking_cutoff(self) -> Cutoff | None:
        """The studentized residual beyond which rows are marked, if it is that which marks them."""
        if self.filter is not None or not self.own.has_tests:
            return self.residual_cutoff()
        return self.cutoff("outlier_test") if self.judge.analysis.own_test is None else None

    @property
    def residual_sizes(self) -> Floats:
        """To choose labels by, as a quantile residual of a discrete y is partly random."""
        return np.abs(self.diagnostics.studentized_residuals)

    def chosen_variables(self, feature: Feature | Iterable[Feature] | None) -> list[Variable]:
        """Those that were named, or else the strongest, each with all of its own columns."""
        variables = self.own.variables
        named = [] if feature is None else one_or_several(feature)
        found = [variables[one] for one in named if one in variables]
        if feature is None or len(found) < len(named):
            others = None if feature is None else [one for one in named if one not in variables]
            found += [self.own.variable_of(j) for j in self.chosen_features(others)]
        return list(dict.fromkeys(found))

    def chosen_features(self, feature: Feature | Iterable[Feature] | None) -> list[int]:
        """Those that were named, or else the strongest."""
        named = self._strongest_features(_MOST_FEATURES) if feature is None else feature
        features = [j for one in one_or_several(named) for j in self.own.names.positions(one)]
        if not features:
            raise ValueError("There is no feature to draw: none was given, or all are aliased.")
        return features

    def _strongest_features(self, count: int) -> list[int]:
        """Up to `count` features that are not aliased, by |t| or as interactions, in X's order."""
        d = self.original
        first = int(self.own.fit.factor.intercept)
        table, fit = d.coefficients(), self.own.fit
        require(fit, HasCollinearity, "A partial plot")
        strength = table.t_value if self.own.has_tests else table.estimate / fit.unit_errors
        usable = fit.estimable & (self.own.columns >= 0)
        strength = np.where(usable, np.nan_to_num(np.abs(strength)), np.nan)
        return (self.own.leading(strength, count) - first).tolist()


def _find(estimator: BaseEstimator | Diagnostics) -> Any:
    """The first holder of diagnostics: after a filter, a regressor sees altered data."""
    if isinstance(estimator, Diagnostics) or hasattr(estimator, "diagnostics_"):
        return estimator
    if any("diagnostics_" in inspect.get_annotations(kind) for kind in type(estimator).__mro__):
        raise NotFittedError(f"This {type(estimator).__name__} is not fitted yet. Call fit first.")
    if isinstance(estimator, Pipeline):
        inner = [step for _, step in estimator.steps]
    else:
        names = ("best_estimator_", "regressor_")
        inner = [getattr(estimator, name) for name in names if hasattr(estimator, name)]
    return next((found for found in map(_find, inner) if found is not None), None)
