"""The one way in which plots, reports and filters reach past the public members of a result."""

from __future__ import annotations

import numpy as np

from .._checks.analysis import Analysis
from .._inputs.accepted import Feature, PerRow
from .._linalg.arrays import lazy
from .._models.capabilities import (
    HasCollinearity,
    HasRobustWeights,
    HasScale,
    HasScores,
    HasSquares,
    HasTests,
    has,
    require,
)
from .._models.cox.cox_measures import CoxMeasures
from .._models.interface import Fit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .diagnostics import Diagnostics
from .hazard_tables import cox_measures
from .wrong_cells import WrongCells


class Inspection:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self.diagnostics = diagnostics
        self.analysis, self.layout = diagnostics._analysis, diagnostics._layout
        fit = self.analysis.fit
        self.fit: Fit = (
            fit if has(fit, HasScores) else require(fit, HasScale, "This report or plot")
        )
        self.features, self.names = diagnostics._features, diagnostics._names
        self.notes = diagnostics._intake.notes
        self.is_robust, self.is_linear = has(self.fit, HasRobustWeights), has(self.fit, HasSquares)
        self.has_tests, self.has_scale = has(self.fit, HasTests), has(self.fit, HasScale)
        self.has_outlier_test = self.has_tests and self.has_scale

    @property
    def measures(self) -> TestedMeasures:
        return self.diagnostics._tested_rows("A report or plot")[0]

    @property
    def scaled(self) -> ScaledMeasures:
        return self.diagnostics._all_rows("This report or plot")[0]

    def hazards(self, what: str) -> CoxMeasures:
        return cox_measures(self.diagnostics, what)

    @property
    def residuals(self) -> tuple[str, str]:
        """The measure that best tells how far each row is from the fit, and its name."""
        kind = "studentized" if self.has_scale else "deviance"
        return f"{kind}_residuals", f"{kind} residual"

    @property
    def cells(self) -> WrongCells:
        return self.diagnostics._cells

    @property
    def has_constant(self) -> bool:
        fit = self.fit
        return (fit.collinearity_factor if has(fit, HasCollinearity) else fit.factor).intercept

    @property
    def terms(self) -> dict[str, list[int]]:
        return {k: at for k, at in self.names.by_term(self.fit.factor.intercept).items() if at}

    @lazy
    def owners(self) -> PerRow:
        """For each coefficient, the name of the column or formula term that it belongs to."""
        names = np.array(self.diagnostics.term_names, dtype=object)
        for name, at in self.terms.items():
            names[np.add(at, self.fit.factor.intercept)] = name
        return names

    @property
    def event(self) -> str | None:
        """The class whose chance a classifier models, as `column=class`."""
        classes, table = self.diagnostics._intake.classes, self.diagnostics._intake.cells
        if classes is None:
            return None
        return f"{table.names[table.response[0]] if table and table.response else 'y'}={classes[1]}"

    def term(self, feature: Feature) -> int:
        """The term of a feature that has a coefficient of its own."""
        return self.diagnostics._term(feature)

    def of(self, analysis: Analysis) -> Inspection:
        """Another fit to the same rows."""
        if analysis is self.analysis:
            return self
        return Inspection(Diagnostics(analysis, self.layout, self.names, self.diagnostics._intake))

    @property
    def judge(self) -> Inspection:
        """The fit that rows are flagged by."""
        return self.of(self.analysis.judge)
