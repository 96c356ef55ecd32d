"""Read further rows in the form that a fit took its own."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from sklearn.base import BaseEstimator

from .._linalg.rows import Rows
from .._text.phrases import listing
from .accepted import Features, Vector
from .class_labels import code_classes
from .problem import check_some_weight, feature_names
from .reading import NumbersOnly, read_problem


def transformed(step: BaseEstimator, X: Features) -> Features:
    """On copies of both, as a step may overwrite its input or advance its random numbers."""
    return deepcopy(step).transform(deepcopy(X))


@dataclass(frozen=True, eq=False)
class Intake:
    steps: tuple[Any, ...] = ()  # fitted transformers
    classes: Any = None
    has_offset: bool = False
    encoded: bool = False  # by a filter, for itself

    def read(
        self,
        X: Features,
        y: Vector,
        weights: Vector | None,
        offset: Vector | None,
        features: Sequence[str],
        intercept: bool,
    ) -> Rows:
        if self.encoded:
            raise ValueError(
                "The filter encoded its table for itself, and cannot encode new rows. Call "
                "diagnose on the fitted FilteredRegressor or pipeline, or encode X before the "
                "filter."
            )
        if self.has_offset != (offset is not None):
            raise ValueError("Give offset= for these rows if the fit had one, and only then.")
        if y is None:
            raise ValueError("y is None. Give the response of these rows.")
        for step in self.steps:
            X = transformed(step, X)
        if self.classes is not None:
            y = code_classes(y, weights, self.classes)[1]
        problem = read_problem(
            NumbersOnly(), X, y, weights, intercept=intercept, copy=False, offset=offset
        )
        given, unnamed = problem.features, feature_names(None, len(features))
        if len(given) != len(features):
            raise ValueError(f"X has {len(given)} features, and the fit had {len(features)}.")
        if not self.steps and given != list(features) and unnamed not in (given, list(features)):
            raise ValueError(
                f"X must have the fit's columns, in the same order: {listing(features)}."
            )
        rows = problem.data.gather("New rows")
        check_some_weight(len(rows))
        return rows
