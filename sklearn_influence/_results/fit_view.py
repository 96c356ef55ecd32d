"""A fit with its rows, its table and its names, as the checks, plots and reports read it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks.term_tests import Term
from .._inputs.accepted import Feature, PerRow
from .._linalg.arrays import Floats, Ints, largest, lazy
from .._models.capabilities import (
    HasClasses,
    HasCollinearity,
    HasRobustWeights,
    HasScale,
    HasSquares,
    HasTests,
    has,
    require,
)
from .._models.cox.cox_measures import CoxMeasures
from .._models.interface import TestedFit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .attributes import Attributes
from .cell_report import WrongCells
from .table_contents import cox_measures


class Variable(NamedTuple):
    """A column of the user's table, and the design's columns that are made from it alone."""

    name: str
    features: tuple[int, ...]


class FitView:
    def __init__(self, source: Attributes) -> None:
        self._source = source = source._cases
        self.analysis, self.layout = source._analysis, source._layout
        self.fit = fit = require(self.analysis.fit, TestedFit, "This report or plot")
        self.features, self.names = source._features, source._names
        self.column_names = source._columns  # which differ only for several classes
        self.classes = fit.classes if has(fit, HasClasses) else ()
        self.intake, self.term_names = source._intake, source.term_names
        self.is_robust, self.is_linear = has(self.fit, HasRobustWeights), has(self.fit, HasSquares)
        self.has_tests, self.has_scale = has(self.fit, HasTests), has(self.fit, HasScale)
        self.has_outlier_test = self.has_tests and self.has_scale

    @property
    def measures(self) -> TestedMeasures:
        return self._source._tested_rows("A report or plot")[0]

    @property
    def scaled(self) -> ScaledMeasures:
        return self._source._all_rows("This report or plot")[0]

    def hazards(self, what: str) -> CoxMeasures:
        return cox_measures(self._source, what)

    @property
    def residuals(self) -> tuple[str, str]:
        """The measure that best tells how far each row is from the fit, and its name."""
        kind = "studentized" if self.has_scale else "deviance"
        return f"{kind}_residuals", f"{kind} residual"

    @property
    def cells(self) -> WrongCells:
        return self._source._cells

    @property
    def has_constant(self) -> bool:
        fit = self.fit
        return (fit.collinearity_factor if has(fit, HasCollinearity) else fit.factor).intercept

    @property
    def terms(self) -> dict[str, list[int]]:
        """The design's columns for each column of the table, or term of the formula."""
        return {k: at for k, at in self.column_names.by_term(self._has_intercept).items() if at}

    @lazy
    def _sources(self) -> Ints:
        """For each column of the design, the number of the table's columns that it is made from."""
        made = [j for _, at in self.column_names.columns for j in at] if self.formula else []
        return np.maximum(np.bincount(np.array(made, int), minlength=len(self.features)), 1)

    @lazy
    def variables(self) -> dict[str, Variable]:
        members = dict(self.column_names.columns) if self.formula else self.terms
        own = {name: tuple(j for j in at if self._sources[j] == 1) for name, at in members.items()}
        return {name: Variable(name, at) for name, at in own.items() if at}

    def leading(self, strengths: Floats, count: int) -> Ints:
        """The `count` strongest coefficients, in the model's order. NaN is never chosen.

        A model often has an interaction as its very question, so each gets a place first.
        """
        crossed = (self.terms_of(at) for at in self.terms.values() if self._sources[at[0]] > 1)
        firsts = np.array([j for at in crossed for j in at[largest(strengths[at], 1)]], np.intp)
        firsts = firsts[largest(strengths[firsts], count - 1)]
        chosen = list(dict.fromkeys([*firsts, *largest(strengths, count)]))[:count]
        return np.sort(np.array(chosen, np.intp))

    def variable_of(self, feature: int) -> Variable:
        found = (one for one in self.variables.values() if feature in one.features)
        return next(found, Variable(self.features[feature], (feature,)))

    def own_column(self, name: str) -> tuple[Floats, Sequence[str]] | None:
        """Its values as the user gave them, and for a category the levels that they count."""
        table = self.cells.table
        if name not in table.names or table.is_transformed:
            return None
        j = list(table.names).index(name)
        return table.of(self.measures.rows).feature(j), table.levels.get(j, ())

    @property
    def whole_terms(self) -> list[Term]:
        return self._source._whole_terms

    @property
    def formula(self) -> str | None:
        coding = self.intake.coding
        return coding["formula"]["text"] if coding and coding["formula"] else None

    @property
    def _has_intercept(self) -> bool:
        return (self.fit.design if has(self.fit, HasClasses) else self.fit.factor).intercept

    @lazy
    def columns(self) -> Ints:
        """For each coefficient, its column of the design; -1 for an intercept."""
        return np.resize(
            np.arange(-self._has_intercept, len(self.features)), len(self.fit.estimates)
        )

    @lazy
    def owners(self) -> PerRow:
        """For each coefficient, the name of the column or formula term that it belongs to."""
        names = np.array([*self.features, "intercept"], dtype=object)
        for name, at in self.terms.items():
            names[at] = name
        return names[self.columns]

    def terms_of(self, columns: Iterable[int]) -> Ints:
        return np.flatnonzero(np.isin(self.columns, list(columns)))

    @property
    def event(self) -> str | None:
        """The class whose chance a classifier models, or of several the one that is their base."""
        classes, table = self.intake.classes, self.intake.cells
        if classes is None:
            return None
        name = table.names[table.response[0]] if table and table.response else "y"
        return f"{name}={classes[0 if self.classes else 1]}"

    def term(self, feature: Feature) -> int:
        """The term of a feature that has a coefficient of its own."""
        return self._source._term(feature)
