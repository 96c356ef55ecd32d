"""The attributes of `Diagnostics`, and the access to the fit that its methods share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._checks import collinearity
from .._checks.analysis import Analysis
from .._checks.term_tests import Term, terms_to_test
from .._inputs.accepted import Feature, Native, PerRow
from .._inputs.layout import Detached, DetachedLayout, InMemory, Layout
from .._inputs.new_rows import Intake
from .._inputs.tables.own_cells import of_matrix
from .._linalg.arrays import Floats, Ints, frozen, lazy
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._models import inference
from .._models.capabilities import (
    HasCollinearity,
    HasLikelihood,
    HasRecords,
    HasScale,
    HasSquares,
    HasTests,
    has,
    require,
)
from .._models.declared_measures import DeclaredMeasures, Measure, vectors_of
from .._models.interface import Fit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._outliers.cells.cell_table import CellTable
from .._text.alerts import warn
from .._text.phrases import name_rows
from .._text.terms import FeatureNames, factors_by_name, term_names
from . import storage
from .cell_report import WrongCells


class Attributes(DeclaredMeasures):
    def __init__(
        self,
        analysis: Analysis,
        layout: Layout,
        names: FeatureNames,
        intake: Intake | None = None,
    ) -> None:
        self._intake = intake or Intake()
        self._analysis, self._layout, self._columns = analysis, layout, names

    def __getstate__(self) -> dict[str, Any]:
        state = storage.store(self._analysis, self._layout, self._intake)
        return {
            storage.VERSION_KEY: storage.FORMAT_VERSION,
            "features": self._features,
            "terms": self._columns.terms,
            "columns": self._columns.columns,
            "factors": self._columns.factors,
            **state,
        }

    def __copy__(self) -> Self:
        """Nothing in it can be changed, so a copy may share it all, Dask's graphs included."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        version, state = state[storage.VERSION_KEY], storage.upgrade(state)
        terms, columns = state.pop("terms", None), state.pop("columns", ())
        factors = state.pop("factors", factors_by_name(terms) if columns else None)
        self._columns = FeatureNames(state.pop("features"), terms, columns, factors)
        self._analysis, self._layout, self._intake = storage.restore(state, version)

    def _remove_data(self) -> None:
        """For `remove_data`, which has made this copy."""
        analysis, layout, names, classes = (
            self._analysis,
            self._layout,
            self._columns,
            self._intake.classes,
        )
        # Packing drops whatever the fit has cached.
        bare = Analysis(storage.unpack(storage.pack(self._fit.without_row_facts())), Detached(True))
        bare.recall({name: getattr(analysis, name) for name in analysis.FOR_INTERVALS})
        vars(self).clear()
        layout = DetachedLayout(layout.n_rows, layout.library, was_removed=True)
        Attributes.__init__(self, bare, layout, names, Intake(classes=classes))

    def _measure(self, name: str) -> Parts[Floats]:
        """With a linear model's offset, which was taken from y, back in the predictions."""
        values, offset = self._analysis.measure(name), self._intake.subtracted
        if offset is None or name not in ("fitted_values", "deleted_predictions"):
            return values
        return values.map(lambda own: own + offset[self._layout.positions_of(np.arange(len(own)))])

    def _per_row(self, measure: Measure) -> PerRow:
        measure.require(self._fit)
        if measure.needs_deletion and not measure.survives_separation:
            self._warn_of_separating_rows()
        if not self._layout.is_local and measure.is_vector:
            # On Dask the other vectors share this pass, unless they would make it solve deletions.
            may_delete = measure.needs_deletion or not self._analysis.solves_deletions
            others = [
                other.name
                for other in vectors_of(self._fit)
                if other.name not in vars(self) and (may_delete or not other.needs_deletion)
            ]
            vars(self).update(
                self._layout.publish_with(measure.name, others, self._analysis.measure)
            )
            return vars(self)[measure.name]
        width = len(self.term_names) if measure.per_term else None
        fill = False if measure.is_flag else np.nan
        return self._layout.publish(self._measure(measure.name), fill, width)

    @lazy
    def weighted_leverage(self) -> PerRow:
        """The hat values under the robust weights, of shape (n_samples,)."""
        return self._layout.publish(self._analysis.weighted_leverage)

    @lazy
    def gross_error_distance(self) -> PerRow:
        """How many local scales a row lies from the robust fit of the gross-error rule.

        `flag("gross_error")` is this over the cut-off. It is at most 2.5 for a row whose neighbours
        miss the fit as it does, infinite where y is a placeholder, and NaN where the rule cannot
        judge. Its shape is (n_samples,).
        """
        require(self._fit, HasRecords, "gross_error_distance")
        return self._cases._layout.publish(self._cases._analysis.gross_error_distance)

    @property
    def row_labels(self) -> Native:
        """The pandas index of X, else positions."""
        return self._layout.row_labels

    @lazy
    def term_names(self) -> PerRow:
        """`"intercept"` if there is one, then the features. For K classes, `class:term`."""
        names = term_names(self._names.names, self._fit.factor.intercept)
        return frozen(np.array(names, dtype=object))

    @property
    def terms(self) -> dict[str, list[str]]:
        """Which of `term_names` belong to each column of the table, or each term of the formula."""
        intercept = self._fit.factor.intercept
        names, found = self.term_names[int(intercept) :], self._names.by_term(intercept)
        return {term: list(names[members]) for term, members in found.items()}

    @property
    def aliased(self) -> PerRow:
        """The names of the columns that are linear combinations of earlier ones."""
        return frozen(self.term_names[~self._fit.estimable])

    @property
    def scale(self) -> float:
        """The residual standard deviation s, or its robust counterpart."""
        return float(require(self._fit, HasScale, "scale").scale)

    @property
    def deviance(self) -> float:
        """Of the whole fit; for a linear one, the weighted sum of squared residuals."""
        return float(self._fit.deviance)

    @lazy
    def aic(self) -> float:
        """Akaike's criterion, as R counts it, for a fit that maximises a likelihood."""
        return float(require(self._fit, HasLikelihood, "aic").aic(self._analysis.measures))

    @property
    def dispersion(self) -> float:
        """The square of `scale`."""
        return self.scale**2

    @property
    def df_residual(self) -> float:
        """The number of cases of positive weight, less the rank, or the hat matrix's trace."""
        return self._fit.df

    @property
    def r2(self) -> float:
        """R-squared, 1 - SSE / SST. As in R, SST is taken about 0 if the model has no constant."""
        return inference.r_squared(require(self._fit, HasSquares, "r2"), self._fit.deviance)

    @property
    def adjusted_r2(self) -> float:
        """`r2` with each sum of squares divided by its degrees of freedom."""
        require(self._fit, HasTests, "adjusted_r2")
        fit = require(self._fit, HasSquares, "adjusted_r2")
        total = fit.factor.n - self._collinear("adjusted_r2").intercept
        return inference.r_squared(fit, fit.deviance, total / fit.df if fit.df else np.nan)

    @property
    def f_statistic(self) -> float:
        """The test that every slope is zero."""
        return inference.f_test(require(self._fit, HasTests, "f_statistic"))[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `f_statistic`."""
        return inference.f_test(require(self._fit, HasTests, "f_pvalue"))[1]

    @lazy
    def press(self) -> float:
        """The weighted sum of squared deleted residuals; NaN if a row has leverage 1."""
        require(self._fit, HasSquares, "press")
        both = self._analysis.data.zip(self._analysis.measure("deleted_deviance"))
        return float(both.map(lambda pair: pair[0].total(pair[1])).reduce(np.add))

    @property
    def predicted_r2(self) -> float:
        """The leave-one-out R-squared, 1 - PRESS / SST. Far under `r2`, it shows overfitting."""
        return inference.r_squared(require(self._fit, HasSquares, "predicted_r2"), self.press)

    @lazy
    def covariance(self) -> Floats:
        """The coefficients' covariance, of shape (n_terms, n_terms); NaN for aliased terms."""
        return frozen(inference.covariance(require(self._fit, HasTests, "covariance")))

    @lazy
    def vif(self) -> Floats:
        """The variance inflation factor of each feature, of shape (n_features,). Over 10 is high.

        It is infinite within an exact dependency, such as a full set of one-hot columns. Without
        an intercept nothing is centred, unless some columns sum to a constant.
        """
        return frozen(collinearity.variance_inflation(self._collinear("vif")))

    @property
    def mean_vif(self) -> float:
        """The mean of `vif`."""
        return float(self.vif.mean())

    @lazy
    def condition_number(self) -> float:
        """The largest over the smallest eigenvalue of the features' correlation matrix.

        Under 100 multicollinearity is mild, and over 1,000 severe.
        """
        return collinearity.condition_number(self._collinear("condition_number"))

    @property
    def _features(self) -> tuple[str, ...]:
        return tuple(self._columns.names)

    @lazy
    def _names(self) -> FeatureNames:
        return inference.coefficient_names(self._fit, self._columns)

    @lazy
    def _whole_terms(self) -> list[Term]:
        first = self._fit.factor.intercept
        found = terms_to_test(self._names.by_term(first), self._names.factors, int(first))
        return [term for term in found if len(term.own)]

    def _joint_term(self, name: str, columns: Ints) -> Term:
        """The term that has these coefficients. A column that is in several stands for them all."""
        same = (term for term in self._whole_terms if np.array_equal(term.own, np.sort(columns)))
        return next(same, Term(name, np.unique(columns), np.empty(0, dtype=np.intp)))

    @property
    def _fit(self) -> Fit:
        return self._analysis.fit

    @property
    def _cases(self) -> Self:
        """The same with each case as a row of its own, where rows have counts."""
        return self._repeated or self

    @lazy
    def _repeated(self) -> Self | None:
        if (found := self._layout.by_case(self._analysis.data)) is None:
            return None
        return type(self)(self._analysis.repeated(found[0]), found[1], self._columns, self._intake)

    @lazy
    def _cells(self) -> WrongCells:
        return WrongCells(self._analysis, self._layout, self._cell_table)

    @property
    def _cell_table(self) -> CellTable:
        if self._intake.cells is not None:
            return self._intake.cells
        # As in a pickle of format 1 or 2.
        return replace(of_matrix(self._features, "y"), is_transformed=bool(self._intake.steps))

    def _collinear(self, what: str) -> Factor:
        return require(self._fit, HasCollinearity, what).collinearity_factor

    def _warn_of_separating_rows(self) -> None:
        """Once, when the deletions are first read."""
        if not has(self._fit, HasSquares) and "_warned" not in vars(self):
            self._warned = True
            if len(ids := self._analysis.separating_ids):
                warn(
                    f"Without {name_rows(self._layout.labels_at(ids[:5]), len(ids), word='or')} "
                    f"{self._analysis.unbounded}, and there is no finite fit. Cook's distance is "
                    "infinite there, and the other deletion measures are NaN."
                )

    def _all_rows(self, what: str) -> tuple[ScaledMeasures, InMemory]:
        return self._analysis.scaled(what).gather(what), self._layout.local(what)

    def _tested_rows(self, what: str) -> tuple[TestedMeasures, InMemory]:
        return self._analysis.tested(what).gather(what), self._layout.local(what)

    def _term(self, feature: Feature) -> int:
        """The term of a feature that has a coefficient of its own."""
        term = self._names.position(feature) + self._fit.factor.intercept
        if not self._fit.estimable[term]:
            raise ValueError(
                f"Feature {self.term_names[term]!r} is aliased: it is a linear combination of "
                "earlier columns and has no coefficient of its own. Drop one of those, or choose "
                "another feature."
            )
        return term
