"""`Diagnostics`: all that is known about one fit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from operator import itemgetter
from types import ModuleType
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator

from .._checks import cutoffs, fragility, local_influence, partial_views
from .._checks.analysis import Analysis
from .._checks.box_cox import box_cox
from .._checks.cutoffs import Threshold
from .._checks.loss_influence import loss_changes
from .._inputs.accepted import Feature, Features, Native, PerRow, Selection, Vector
from .._inputs.per_row.frequency_weights import can_repeat
from .._inputs.per_row.row_selection import select_rows
from .._inputs.tables.own_cells import of_matrix
from .._linalg.arrays import Floats, Ints, frozen, lazy
from .._linalg.parts import Whole
from .._models.capabilities import (
    HasClasses,
    HasCollinearity,
    HasLeastSquares,
    HasMeanShift,
    HasPenalty,
    HasRobustWeights,
    HasScale,
    HasScores,
    HasSquares,
    HasTests,
    has,
    require,
)
from .._models.multinomial.class_measures import ClassMeasures
from .._models.t_tests import CORRECTIONS
from .._outliers.cells.cell_table import CellTable
from .._text.arguments import check_choice, check_level, is_number
from .._text.phrases import listing, name_rows
from . import fit_warnings, table_contents
from .attributes import MORE_VECTORS, VECTORS, Attributes
from .cell_report import WrongCells
from .covariance_choice import choose_covariance
from .records import BoxCox, Fragility, LocalInfluence, PartialView
from .table import Table


class Diagnostics(Attributes):
    """Which rows drive a fit, and whether its model holds. Read it from `diagnostics_`.

    Per-row attributes are read-only arrays in the order of the rows given to `fit`, computed on
    first use. An argument `rows` is positions or a boolean mask, and `labels=` names rows by
    their `row_labels` instead, and `groups=` with `group=` those of one group. `feature`
    is one of `term_names`, its position less the intercept, or a column that has a single term.
    Tables have their columns as array attributes, and `to_frame()`.

    Examples
    --------
    >>> from sklearn_influence import InfluenceRegressor
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> diagnostics = InfluenceRegressor().fit(X, [3, 5, 8, 9, 10, 13, 15, 30]).diagnostics_
    >>> diagnostics.cooks_distance[-2:].round(2)
    array([0.26, 2.1 ])
    >>> diagnostics.flag("outlier_test").nonzero()[0]
    array([7])
    """

    def __repr__(self) -> str:
        fit = self._fit
        size = f"{self._layout.n_rows} rows, rank {fit.factor.rank}"
        return f"<Diagnostics of a fit by {fit.method.name}: {size}>"

    def to_frame(self, *, dfbetas: bool = False) -> Native:
        """The per-row measures with the row labels, and `dfbetas_<term>` columns if asked."""
        self._warn_of_separating_rows()
        names: tuple[str, ...] = VECTORS if has(self._fit, HasSquares) else VECTORS + MORE_VECTORS
        if has(self._fit, HasScores):
            names = self._fit.VECTORS
        columns = {name: self._measure(name) for name in names}
        if has(self._fit, HasScale):
            columns["weighted_leverage"] = self._analysis.weighted_leverage
        classes = self._fit.classes if has(self._fit, HasClasses) else ()
        for name, k in product(("fitted_values", "deleted_predictions"), range(len(classes))):
            chances = self._analysis.measure(name)
            columns[f"{name}_{classes[k]}"] = chances.map(itemgetter((slice(None), k)))
        for j, term in enumerate(self.term_names if dfbetas else ()):
            columns[f"dfbetas_{term}"] = self._analysis.measure("dfbetas").map(
                itemgetter((slice(None), j))
            )
        return self._layout.frame(columns)

    def coefficients(
        self,
        alpha: float = 0.05,
        *,
        covariance: str = "model",
        groups: Vector | None = None,
        lags: int | None = None,
        exponentiate: bool = False,
    ) -> Table:
        """Table: `term, estimate, std_error, t_value, p_value, lower, upper`.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - alpha.
        covariance : {"model", "hc0", "hc1", "hc2", "hc3", "cr1", "cr3", "hac"}
            `"hc"` errors allow for heteroscedasticity, `"cr"` errors for noise that a group shares,
            and `"hac"`, Newey and West's, for autocorrelation among rows that are in time order.
        groups : array-like of shape (n_samples,) or (n_samples, 2), optional
            One label per row, for `"cr"` errors. Two columns give two-way `"cr1"` errors.
        lags : int, optional
            For `"hac"`; by default 4 (n / 100)^(2/9), rounded down.
        exponentiate : bool
            Give odds, rate or hazard ratios in `estimate`, `lower` and `upper`.
        """
        check_level("alpha", alpha)
        source = self._cases if covariance == "hac" else self
        return table_contents.coefficients(
            source, alpha, choose_covariance(source._layout, covariance, groups, lags), exponentiate
        )

    def anova(
        self,
        reduced: BaseEstimator | Diagnostics | None = None,
        *,
        covariance: str = "model",
        groups: Vector | None = None,
        lags: int | None = None,
    ) -> Table:
        """Test each of `terms` as a whole, such as all the levels of a factor.

        The tests are of type II: a term is tested after all others but the interactions that
        contain it. They are F tests for least squares, likelihood-ratio tests where the model has a
        likelihood, and Wald's tests for a robust fit or under another covariance.

        Parameters
        ----------
        reduced : fitted estimator or Diagnostics, optional
            A smaller model of the same rows. The table then has one line, for the difference.
        covariance, groups, lags
            As in `coefficients`.

        Returns
        -------
        Table
            `term, df, statistic, p_value`. The statistic is F or chi-squared, as the title says.

        References
        ----------
        Fox and Weisberg (2019), "An R Companion to Applied Regression", third edition.
        """
        smaller = getattr(getattr(reduced, "estimator_", reduced), "diagnostics_", reduced)
        if not isinstance(smaller, Diagnostics | None):
            raise TypeError(
                f"reduced must be a fitted model of this package, or its Diagnostics; got "
                f"{type(reduced).__name__}. For another model, pass diagnose(model, X, y)."
            )
        source = self._cases if covariance == "hac" else self
        smaller = smaller._cases if smaller and covariance == "hac" else smaller
        errors = choose_covariance(source._layout, covariance, groups, lags)
        return table_contents.anova(source, smaller, errors)

    def box_cox(self, alpha: float = 0.05) -> BoxCox:
        """The power of y that suits a least-squares fit best; 0 stands for the logarithm.

        Parameters
        ----------
        alpha : float
            The profile likelihood's confidence interval has the level 1 - alpha.

        Returns
        -------
        BoxCox
            `power`, `lower`, `upper`, and the likelihood ratio's `p_value` against a power of 1.

        References
        ----------
        Box and Cox (1964), "An analysis of transformations", JRSS B 26.
        """
        check_level("alpha", alpha)
        fit, data = require(self._fit, HasLeastSquares, "box_cox"), self._analysis.data
        require(fit, HasTests, "box_cox")
        if has(fit, HasRobustWeights) or self._intake.subtracted is not None:
            raise ValueError(
                "box_cox needs a least-squares fit without an offset. After a robust fit, fit "
                "least squares without the rows that it rejects."
            )
        least = data.map(lambda rows: rows.y.min(initial=np.inf)).reduce(min)
        if least <= 0:
            raise ValueError(
                f"box_cox needs a positive y, and its least value is {least:g}. Add a constant "
                "to y, or for counts use InfluenceGLM."
            )
        if self._fit.df < 2 or require(self._fit, HasScale, "box_cox").has_zero_residuals:
            raise ValueError("box_cox needs residuals, and this fit is exact or has too few rows.")
        has_constant = require(self._fit, HasCollinearity, "box_cox").collinearity_factor.intercept
        return BoxCox(*box_cox(data, self._fit.factor, has_constant, alpha))

    def group_influence(self, groups: Vector) -> Table:
        """What each whole group does to the fit. `groups` has one label per row, of any kind.

        Returns
        -------
        Table
            `group, size, leverage, cooks_distance, dfbeta, dfbetas`, in the order of the labels,
            and `deletion_is_exact`. A term that cannot be estimated without a group is NaN.
        """
        return table_contents.groups(self, self._layout.local("group_influence()").grouping(groups))

    def outlier_test(self, alpha: float = 0.05, correction: str | None = "bonferroni") -> Table:
        """Test every row as an outlier.

        Parameters
        ----------
        alpha : float
            The level that `adjusted_p_value` is compared with.
        correction : {"bonferroni", "holm", "fdr", None}
            For testing many rows. `"fdr"` is Benjamini and Hochberg's.

        Returns
        -------
        Table
            `label, statistic, p_value, adjusted_p_value, is_outlier`, in row order. Printing it
            shows the worst rows. In a robust fit only a row more than 2.5 scales from the fit can
            be an outlier, and the others have an adjusted p-value of 1.
        """
        check_level("alpha", alpha)
        require(self._fit, HasTests, "outlier_test")
        check_choice("correction", correction, CORRECTIONS)
        return table_contents.outliers(self, alpha, correction)

    def flag(self, criterion: str, threshold: Threshold = None) -> PerRow:
        """A boolean mask of the rows beyond a cut-off.

        Parameters
        ----------
        criterion : str
            `"gross_error"` (the record looks wrong), `"outlier_test"` (the model does not explain
            the row), `"studentized_residual"`, `"leverage"`, `"cooks_distance"`, `"dffits"`,
            `"dfbetas"` or `"covratio"`.
        threshold : float, str or None
            A number, a named rule such as `"3p/n"` or `"f_median"`, or None for the default. For
            `"outlier_test"` the number is the family level, and for `"gross_error"` a number of
            local scales.
        """
        source = self._cases if criterion == "gross_error" else self
        flags = cutoffs.flags(source._analysis, criterion, threshold)
        return source._layout.publish(flags, fill=False)

    def suspect_cells(self, threshold: float | None = None) -> Table:
        """The cells of your table that look wrong, and what the rest of each row suggests.

        Parameters
        ----------
        threshold : float or None
            How many scales from its expected value a cell must be, by default 6. Whatever it is,
            each row that `flag("gross_error")` finds has an entry, and so has each placeholder.

        Returns
        -------
        Table
            `label, column, value, expected, distance, hint, flagged`, the worst first. `value` and
            `expected` are in the column's units, and for a date in days since 1970. `hint` is
            empty, or a data-entry error that would explain the value. `flagged` is the row's
            gross-error flag.
        """
        if not (threshold is None or (is_number(threshold) and threshold >= 0)):
            raise ValueError(f"threshold must be None or a number of 0 or more; got {threshold!r}.")
        return self._cases._cells.as_table(threshold)

    def cutoff(self, criterion: str, threshold: Threshold = None) -> float:
        """The number that `flag` compares with.

        For `"outlier_test"` it is the critical |t|, and for `"covratio"` the distance from 1.
        """
        return cutoffs.cutoff(self._analysis, criterion, threshold)

    def without(
        self,
        rows: Selection | None = None,
        *,
        labels: Selection | None = None,
        groups: Vector | None = None,
        group: object = None,
    ) -> Diagnostics:
        """The diagnostics of the same model fitted without these rows. Labels are kept."""
        layout = self._layout.local("without()")
        positions = self._select("without()", rows, labels, groups, group)
        refit = Diagnostics(
            self._refit(positions),
            layout.without(positions),
            self._columns,
            self._intake.without(positions),
        )
        fit_warnings.warn_of(refit._fit, refit._layout, self._features, filtering=True)
        return refit

    def sensitivity(
        self,
        rows: Selection | None = None,
        alpha: float = 0.05,
        *,
        labels: Selection | None = None,
        groups: Vector | None = None,
        group: object = None,
        covariance: str = "model",
        lags: int | None = None,
    ) -> Table:
        """The fit with and without these rows, side by side.

        `covariance`, `groups` and `lags` are as in `coefficients`.

        Returns
        -------
        Table
            `term, estimate, estimate_without, p_value, p_value_without, sign_changed,
            significance_changed`, and the group's `cooks_distance`.
        """
        check_level("alpha", alpha)
        source = self._cases if covariance == "hac" else self
        clustered = str(covariance).startswith("cr")
        errors = choose_covariance(
            source._layout, covariance, groups if clustered or group is None else None, lags
        )
        positions = self._select(
            "sensitivity()", rows, labels, None if group is None else groups, group
        )
        others = source._refit(positions)
        fit_warnings.warn_of_refit(others.fit, self._features)
        both = errors, errors.without(source._ids_leaving_some(positions))
        return table_contents.sensitivity(source, others, len(positions), alpha, both)

    def mean_shift(
        self,
        rows: Selection | None = None,
        *,
        labels: Selection | None = None,
        groups: Vector | None = None,
        group: object = None,
    ) -> Table:
        """Give each of these rows a free shift in y, and test the shifts.

        Returns
        -------
        Table
            `label, shift, std_error, t_value, p_value`; the joint test as `f_statistic`,
            `f_pvalue` and `df`; and the model's `coefficients`, by `term_names`.
        """
        fit = require(self._fit, HasMeanShift, "mean_shift")
        positions = self._select("mean_shift()", rows, labels, groups, group)
        self._ids_leaving_some(positions)
        return table_contents.shifts(self, fit, positions)

    def fragility(
        self,
        feature: Feature,
        change: str = "significance",
        alpha: float = 0.05,
        *,
        covariance: str = "model",
        groups: Vector | None = None,
        lags: int | None = None,
    ) -> Fragility:
        """Look for few rows whose removal overturns the conclusion about a coefficient or a term.

        The search is greedy and its result is confirmed by a refit, so the size of the set is an
        upper bound on the smallest.

        Parameters
        ----------
        feature : str or int
            A term of several columns, such as a factor or a spline, goes by its test in `anova`.
        change : {"significance", "sign"}
            `"significance"` asks for a significant coefficient to stop being so, or the reverse.
        alpha : float
        covariance, groups, lags
            As in `coefficients`.

        Returns
        -------
        Fragility
            `rows` (positions, or None if half of the rows did not suffice), their `labels`, and
            `estimate`, `p_value`, `estimate_without`, `p_value_without`.
        """
        require(self._fit, HasTests, "fragility")
        check_choice("change", change, fragility.CHANGES)
        check_level("alpha", alpha)
        analysis, layout = self._cases._analysis, self._cases._layout.local("fragility()")
        errors, first = (
            choose_covariance(layout, covariance, groups, lags),
            self._fit.factor.intercept,
        )
        columns = np.array(self._names.positions(feature)) + first
        table_contents.tested(analysis, self.term_names, alpha, errors)
        if len(columns) == 1:
            name = self.term_names[self._term(feature)]
            trial: fragility.Trial = fragility.CoefficientTrial(analysis, errors, columns[0])
        elif change == "sign":
            raise ValueError(
                f"{feature!r} has {len(columns)} coefficients, and no one sign. Name one of "
                f"{listing(list(map(repr, self.term_names[columns])))}."
            )
        else:
            trial = fragility.TermTrial(
                analysis, errors, self._joint_term(name := str(feature), columns)
            )
        if not self._fit.converged:
            raise ValueError("fragility() needs a fit that has converged. Raise max_iter.")
        if np.isnan(trial.p_value):
            raise ValueError(
                "fragility() needs a standard error, and this fit has none: it is exact, has too "
                "few rows, is separated, or its robust scale collapsed. See summary()."
            )
        found = fragility.overturn(trial, change, alpha)
        rows, labels, estimate, p_value = None, None, np.nan, np.nan
        if found is not None:
            rows, labels = frozen(layout.positions_of(found.rows)), layout.labels_at(found.rows)
            estimate, p_value = found.trial.estimate, found.trial.p_value
        numbers = map(float, (trial.estimate, trial.p_value, estimate, p_value))
        return Fragility(name, change, rows, labels, *numbers)

    def local_influence(self, perturbation: str, feature: Feature | None = None) -> LocalInfluence:
        """Cook's curvature of the fit under small changes to every row at once.

        Parameters
        ----------
        perturbation : {"response", "feature", "case_weight"}
        feature : str or int, optional
            The column to perturb. It may be left out when X has only one.

        Returns
        -------
        LocalInfluence
            `curvature` per row, `max_curvature`, and the unit `direction` that attains it.
        """
        require(self._fit, HasTests, "local_influence")
        check_choice("perturbation", perturbation, local_influence.PERTURBATIONS)
        measures, _ = self._cases._all_rows("local_influence()")
        if perturbation != "feature" and feature is not None:
            raise ValueError(f"feature applies to perturbation='feature', not {perturbation!r}.")
        if perturbation == "feature" and feature is None and len(self._features) > 1:
            raise ValueError("perturbation='feature' needs feature, a column name or position.")
        feature = 0 if feature is None else feature
        term = self._term(feature) if perturbation == "feature" else None
        curvature, most, direction = local_influence.local_influence(measures, perturbation, term)
        return LocalInfluence(self._cases._spread(curvature), most, self._cases._spread(direction))

    def loss_influence(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        *,
        offset: Vector | None = None,
    ) -> PerRow:
        """How much each training row raises the loss on other rows. A positive value hurts.

        Parameters
        ----------
        X, y, sample_weight, offset
            The other rows, in the form that `fit` or `diagnose` took.

        Returns
        -------
        ndarray of shape (n_training_rows,)
            Their mean deviance (squared error for a linear fit) with the row, less that without it.
        """
        if has(self._fit, HasClasses):
            others = self._intake.read(
                X, y, sample_weight, offset, self._features, self._fit.design.intercept
            )
            self._warn_of_separating_rows()
            return self._spread(
                cast(ClassMeasures, self._tested_rows("loss_influence")[0]).loss_changes(others)
            )
        fit = require(self._fit, HasScale, "loss_influence")
        others = self._intake.read(
            X, y, sample_weight, offset, self._features, fit.factor.intercept
        )
        if not (inside := fit.family.admits(others.y)).all():
            rows = name_rows(others.positions[~inside])
            raise ValueError(f"y must be {fit.family.range}, and is not at {rows}.")
        others = others.copied()
        others = replace(others, X=fit.embed(others.X)) if has(fit, HasPenalty) else others
        self._warn_of_separating_rows()
        return self._layout.publish(
            self._analysis.scaled("loss_influence", solved=True).map(
                partial(loss_changes, others=others)
            )
        )

    def added_variable(self, feature: Feature) -> PartialView:
        """The feature (`x`) and the response (`y`), each less its regression on the other terms.

        Their `slope`, under the sample weights times the robust weights, is the coefficient.
        """
        self._collinear("added_variable")
        measures, _ = self._all_rows("added_variable()")
        term, weighted = self._term(feature), self._analysis.reweighted
        # Rejected rows can take a rare category's only information with them.
        weighted = weighted if weighted.kept[term] else self._fit.factor
        x, y = partial_views.added_variable(measures, weighted, term)
        return PartialView(self._spread(x), self._spread(y), float(self._fit.coef[term]))

    def partial_residuals(self, feature: Feature) -> PartialView:
        """The feature (`x`), and the residuals plus its coefficient (`slope`) times it (`y`)."""
        self._collinear("partial_residuals")
        measures, _ = self._all_rows("partial_residuals()")
        term = self._term(feature)
        x, y = partial_views.partial_residuals(measures, term)
        return PartialView(self._spread(x), self._spread(y), float(self._fit.coef[term]))

    def collinearity(self) -> Table:
        """Belsley's table: `singular_value, condition_index, variance_proportions`.

        `variance_proportions` has one row per index and one column per term.
        """
        self._collinear("collinearity")
        return table_contents.belsley(self)

    def generalized_vif(
        self, groups: Mapping[Any, Feature | Iterable[Feature]] | None = None
    ) -> Table:
        """Fox and Monette's VIF for `{name: features}`, by default for each of `terms`.

        Table: `group, gvif, df, adjusted_gvif`.
        """
        return table_contents.generalized_vif(self, groups)

    def check_assumptions(self) -> Table:
        """Test for autocorrelation, heteroscedasticity, non-normality and curvature.

        For Cox's model they are those of `proportional_hazards`, and for a robust fit of least
        squares without the outliers.

        Returns
        -------
        Table
            `test, statistic, p_value`, and `spread_level_slope` and `suggested_power`.
        """
        require(self._fit, HasTests, "check_assumptions")
        return table_contents.assumption_tests(self._cases)

    def schoenfeld_residuals(self, scaled: bool = False) -> Table:
        """In Cox's model, each event's features less their mean among the rows at risk.

        Scaled, they scatter about each coefficient's value at that time.

        Returns
        -------
        Table
            `label, time, residuals`, by stratum and time. `residuals` has one column per term.
        """
        return table_contents.schoenfeld_residuals(self._cases, bool(scaled))

    def proportional_hazards(
        self, transform: str = "km", *, covariance: str = "model", groups: Vector | None = None
    ) -> Table:
        """In Cox's model, test whether each term's effect changes with time.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"}
            The scale of time on which a change would be straight.
        covariance : {"model", "hc0", "cr1"}
            Use `"hc0"` under sampling weights, and `"cr1"` for a patient's repeated events.
        groups : array-like of shape (n_samples,), optional

        Returns
        -------
        Table
            `term, statistic, df, p_value`, for each of `terms` and then `"global"`.
        """
        errors = choose_covariance(self._cases._layout, covariance, groups, None)
        return table_contents.proportional_hazards(self._cases, transform, errors)

    def summary(
        self,
        groups: Vector | None = None,
        *,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
    ) -> str:
        """One screen of text: the verdict, the findings behind it, and what to try next.

        Parameters
        ----------
        groups : array-like of shape (n_samples,) or (n_samples, 2), optional
            One label per row, or two. It adds a section on whole groups, and clusters the errors.
        focus : str, int or a list of them, optional
            The columns or terms that you care about. The others are controls, about which no
            conclusion is drawn. By default only categories of eight levels or more are.
        covariance : str, optional
            The errors that all conclusions use, as in `coefficients`. By default `"model"`, or
            with groups `"cr3"` (`"cr1"` for two columns) where the model has it.
        """
        reports = _reports()
        return reports.summary(reports.Question(self, groups, focus, covariance))

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        groups: Vector | None = None,
        *,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
    ) -> str:
        """A self-contained report with plots and tables, also written to `path` if given.

        The other arguments are those of `summary`.
        """
        reports = _reports()
        return reports.to_html(reports.Question(self, groups, focus, covariance), path)

    def _repr_html_(self) -> str | None:
        # Elsewhere that would start passes over the data which nobody asked for.
        rows = self._analysis.data.at_hand()
        if rows is None or not (rows.counts is None or can_repeat(rows)):
            return None
        return _reports().compact(self)

    @lazy
    def _cells(self) -> WrongCells:
        return WrongCells(self._analysis, self._layout, self._cell_table)

    @property
    def _cell_table(self) -> CellTable:
        if self._intake.cells is not None:
            return self._intake.cells
        # As in a pickle of format 1 or 2.
        return replace(of_matrix(self._features, "y"), is_transformed=bool(self._intake.steps))

    def _select(self, what: str, rows: Any, labels: Any, groups: Any, group: Any) -> Ints:
        layout = self._layout.local(what)
        if group is None and groups is None:
            return select_rows(rows, labels, layout.row_labels)
        if group is None or groups is None or rows is not None or labels is not None:
            raise ValueError(
                "To name a group give groups= and group=, and neither rows nor labels."
            )
        return np.flatnonzero(layout.groups_of_all_rows(groups).rows_of(group))

    def _spread(self, values: Floats) -> Floats:
        return self._layout.publish(Whole(values))

    def _ids_leaving_some(self, positions: Ints) -> Ints:
        ids = self._layout.local("A refit").ids_of(positions)
        if len(ids) == len(self._analysis.data.gather("A refit")):
            raise ValueError("rows names every row, which leaves nothing to fit. Give fewer.")
        return ids

    def _refit(self, positions: Ints) -> Analysis:
        ids = self._ids_leaving_some(positions)
        return Analysis.of(self._analysis.data.map(lambda rows: rows.drop(ids)), self._fit.method)


def _reports() -> ModuleType:
    """The one import that points upward."""
    from .. import _reports

    return _reports
