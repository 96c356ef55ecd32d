"""Read further rows in the form that a fit took its own."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._checks.cells.cell_table import CellTable
from .._linalg.arrays import Floats, Ints
from .._linalg.rows import Rows
from .._text.phrases import listing
from .accepted import Features, Native
from .containers import take_columns
from .conversion import as_table, column_names, feature_names
from .design import Coding
from .given_table import Reader
from .problem import Problem
from .reading import read_problem


def transformed(step: BaseEstimator, X: Features) -> Features:
    """On copies of both, as a step may overwrite its input or advance its random numbers."""
    return deepcopy(step).transform(deepcopy(X))


@dataclass(frozen=True, eq=False)
class Intake:
    steps: tuple[Any, ...] = ()  # fitted transformers
    classes: Any = None
    has_offset: bool = False
    encoded: bool = False  # by a filter, for itself
    coding: Coding | None = None
    drops: bool = False
    notes: Sequence[str] = ()  # on how the training table was read
    constant: int | None = None  # the place of a column of ones that stood for the intercept
    cells: CellTable | None = None  # of the training table
    subtracted: Floats | None = None  # as in `Problem`

    @classmethod
    def of(cls, problem: Problem, has_offset: bool = False) -> Intake:
        drops = problem.dropped is not None
        return cls(
            (),
            problem.classes,
            has_offset,
            problem.is_filters_own,
            problem.coding,
            drops,
            problem.notes,
            cells=problem.cells,
            subtracted=problem.subtracted,
        )

    def without(self, positions: Ints) -> Intake:
        if self.subtracted is None:
            return self
        return replace(self, subtracted=np.delete(self.subtracted, positions))

    def read(
        self,
        X: Native,
        y: Native,
        weights: Native,
        offset: Native,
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
        formula = self.coding and self.coding["formula"]
        if y is None and not formula:
            raise ValueError("y is None. Give the response of these rows.")
        for step in self.steps:
            X = transformed(step, X)
        X = as_table(X)
        if self.constant is not None and X.shape[1] == len(features) + 1:
            X = take_columns(X, np.delete(np.arange(X.shape[1]), self.constant))
        if not formula:
            self._check_columns(
                X,
                [one["name"] for one in self.coding["columns"]] if self.coding else list(features),
            )
        reader = Reader(
            "loss_influence",
            "model",
            formula=formula["text"] if formula else None,
            drops=self.drops,
            intercept=intercept,
            any_width=True,
            classifies=self.classes is not None,
            classes=self.classes,
            coding=self.coding,
            subtracts_offset=self.subtracted is not None,
        )
        return read_problem(reader, X, y, weights, offset).data.gather("New rows")

    def _check_columns(self, X: Native, names: list[str]) -> None:
        given, unnamed = column_names(X), feature_names(None, len(names))
        if len(given) != len(names):
            raise ValueError(f"X has {len(given)} features, and the fit had {len(names)}.")
        if not self.steps and given != names and unnamed not in (given, names):
            raise ValueError(f"X must have the fit's columns, in the same order: {listing(names)}.")
