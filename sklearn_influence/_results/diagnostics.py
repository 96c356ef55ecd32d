"""`Diagnostics`: all that is known about one fit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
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
from .._checks.term_tests import Tester
from .._inputs.accepted import Feature, Features, Native, PerRow, Selection, Vector
from .._inputs.per_row.frequency_weights import can_repeat
from .._inputs.per_row.row_selection import select_rows
from .._linalg.arrays import Floats, Ints, Mask, frozen
from .._linalg.parts import Whole
from .._models.capabilities import (
    HasClasses,
    HasCollinearity,
    HasLeastSquares,
    HasMeanShift,
    HasPenalty,
    HasRobustWeights,
    HasScale,
    HasTests,
    has,
    require,
)
from .._models.declared_measures import frame_columns
from .._models.multinomial.class_measures import ClassMeasures
from .._models.t_tests import CORRECTIONS
from .._text.alerts import holding_warnings
from .._text.arguments import check_choice, check_level, is_number
from .._text.phrases import listing, name_rows, short_label
from . import fit_warnings, table_contents
from .attributes import Attributes
from .covariance_choice import choose_covariance
from .findings.question import Question
from .findings.report import findings_table, make_report
from .findings.summary_text import as_text
from .fit_view import FitView
from .records import BoxCox, Fragility, LocalInfluence, PartialView
from .table import Table


class Diagnostics(Attributes):
    """Which rows drive a fit, and whether its model holds. Read it from `diagnostics_`.

    Per-row attributes are read-only arrays in the order of the rows given to `fit`, and are
    computed on first use. In their formulas e is the residual, w the weight, h the leverage, s the
    scale, b the coefficients and p their number, and (i) means "without row i". A result that the
    fit does not have raises an error that is an `AttributeError` too, so `hasattr` works.

    See Also
    --------
    Table : What many of the methods return.
    InfluenceRegressor : One of the estimators that have `diagnostics_`.
    diagnose : Gives the same for a model that is already fitted.

    References
    ----------
    Belsley, Kuh and Welsch (1980), "Regression Diagnostics", Wiley.

    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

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
        """Collect the per-row measures in a data frame.

        Parameters
        ----------
        dfbetas : bool, default=False
            Add a column `dfbetas_<term>` for each term.

        Returns
        -------
        data frame with n_samples rows
            Of the input's library, else pandas. The row labels are its index, or a column `label`.

        See Also
        --------
        flag : The rows beyond a cut-off.
        """
        self._warn_of_separating_rows()
        measures = frame_columns(self._fit)
        classes = self._fit.classes if has(self._fit, HasClasses) else ()
        per_class = [one.name for one in measures if classes and one.per_class]
        columns = {m.name: self._measure(m.name) for m in measures if m.name not in per_class}
        if has(self._fit, HasScale):
            columns["weighted_leverage"] = self._analysis.weighted_leverage
        for name, k in product(per_class, range(len(classes))):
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
        """List the coefficients, with standard errors, p-values and confidence intervals.

        Parameters
        ----------
        alpha : float, default=0.05
            The intervals have the level 1 - alpha.
        covariance : {"model", "hc0", "hc1", "hc2", "hc3", "cr1", "cr3", "hac"}, default="model"
            `"hc"` errors allow for heteroscedasticity, `"cr"` errors for noise that a group shares,
            and `"hac"`, Newey and West's, for autocorrelation among rows that are in time order.
            A robust fit has `"hc0"`, `"hc1"` and `"cr1"`.
        groups : array-like of shape (n_samples,) or (n_samples, 2), default=None
            One label per row, for `"cr"` errors. Two columns give two-way `"cr1"` errors.
        lags : int, default=None
            For `"hac"`; by default 4 (n / 100)^(2/9), rounded down.
        exponentiate : bool, default=False
            Give odds, rate or hazard ratios in `estimate`, `lower` and `upper`.

        Returns
        -------
        Table
            `term, estimate, std_error, t_value, p_value, lower, upper`, with a line for each of
            `term_names`.

        See Also
        --------
        anova : Tests a term of several coefficients as a whole.

        References
        ----------
        MacKinnon and White (1985), "Some heteroskedasticity-consistent covariance matrix estimators
        with improved finite sample properties", Journal of Econometrics 29.

        Newey and West (1987), "A simple, positive semi-definite, heteroskedasticity and
        autocorrelation consistent covariance matrix", Econometrica 55.
        """
        check_level("alpha", alpha)
        source = self._cases if covariance == "hac" else self
        return table_contents.coefficients(
            source, alpha, choose_covariance(source._layout, covariance, groups, lags), exponentiate
        )

    def covariance_matrix(
        self, covariance: str = "model", *, groups: Vector | None = None, lags: int | None = None
    ) -> Floats:
        """Compute the coefficients' covariance under any kind of standard errors.

        Use it to test a contrast: the variance of `c @ estimate` is `c @ matrix @ c`.

        Parameters
        ----------
        covariance : str, default="model"
            The kind of standard errors, as in `coefficients`.
        groups : array-like of shape (n_samples,) or (n_samples, 2), default=None
            One label per training row, or two, for cluster-robust errors.
        lags : int, default=None
            The number of lags of `"hac"` errors.

        Returns
        -------
        ndarray of shape (n_terms, n_terms)
            In the order of `term_names`. A term that has no standard error is NaN throughout.

        See Also
        --------
        coefficients : Its standard errors are the roots of the diagonal.
        """
        source = self._cases if covariance == "hac" else self
        errors = choose_covariance(source._layout, covariance, groups, lags)
        return table_contents.covariance_matrix(source, errors)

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
        reduced : fitted estimator or Diagnostics, default=None
            A smaller model of the same rows. The table then has one line, for the difference.
        covariance : str, default="model"
            The kind of standard errors, as in `coefficients`.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, for cluster-robust errors.
        lags : int, default=None
            The number of lags of `"hac"` errors.

        Returns
        -------
        Table
            `term, df, statistic, p_value`. The statistic is F or chi-squared, as the title says.

        See Also
        --------
        coefficients : Tests each coefficient by itself.
        fragility : How few rows overturn such a test.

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
        alpha : float, default=0.05
            The profile likelihood's confidence interval has the level 1 - alpha.

        Returns
        -------
        BoxCox
            `power`, `lower`, `upper`, and the likelihood ratio's `p_value` against a power of 1.

        See Also
        --------
        check_assumptions : Tests for the faults that a power of y may remove.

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
        """Measure what each whole group of rows does to the fit.

        Parameters
        ----------
        groups : array-like of shape (n_samples,)
            One label per training row, of any kind.

        Returns
        -------
        Table
            `group, size, leverage, cooks_distance, dfbeta, dfbetas`, in the order of the labels,
            and `deletion_is_exact`. A term that cannot be estimated without a group is NaN.

        See Also
        --------
        without : Refits without one group.
        sklearn_influence.plot.GroupInfluenceDisplay : Draws the largest.

        References
        ----------
        MacKinnon, Nielsen and Webb (2023), "Leverage, influence, and the jackknife in clustered
        regression models", Stata Journal 23.
        """
        return table_contents.groups(self, self._layout.local("group_influence()").grouping(groups))

    def outlier_test(self, alpha: float = 0.05, correction: str | None = "bonferroni") -> Table:
        """Test every row as an outlier.

        Parameters
        ----------
        alpha : float, default=0.05
            The level that `adjusted_p_value` is compared with.
        correction : {"bonferroni", "holm", "fdr", None}, default="bonferroni"
            For testing many rows. `"fdr"` is Benjamini and Hochberg's.

        Returns
        -------
        Table
            `label, statistic, p_value, adjusted_p_value, is_outlier`, in row order. Printing it
            shows the worst rows. In a robust fit only a row more than 2.5 scales from the fit can
            be an outlier, and the others have an adjusted p-value of 1.

        See Also
        --------
        flag : The same as a mask, and the gross-error rule.

        References
        ----------
        Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.
        """
        check_level("alpha", alpha)
        require(self._fit, HasTests, "outlier_test")
        check_choice("correction", correction, CORRECTIONS)
        return table_contents.outliers(self, alpha, correction)

    def flag(self, criterion: str, threshold: Threshold = None) -> PerRow:
        """Mark the rows beyond a cut-off.

        Parameters
        ----------
        criterion : str
            `"gross_error"` (the record looks wrong), `"outlier_test"` (the model does not explain
            the row), `"studentized_residual"`, `"leverage"`, `"cooks_distance"`, `"dffits"`,
            `"dfbetas"` or `"covratio"`.
        threshold : float, str or None, default=None
            A number, a named rule such as `"3p/n"` or `"f_median"`, or None for the default. For
            `"outlier_test"` the number is the family level, and for `"gross_error"` a number of
            local scales.

        Returns
        -------
        ndarray of bool, of shape (n_samples,)
            False for a row whose measure is NaN.

        See Also
        --------
        cutoff : The number that is compared with.
        suspect_cells : Which cell of a row is wrong.

        References
        ----------
        Belsley, Kuh and Welsch (1980), "Regression Diagnostics", Wiley.
        """
        source = self._cases if criterion == "gross_error" else self
        flags = cutoffs.flags(source._analysis, criterion, threshold)
        return source._layout.publish(flags, fill=False)

    def suspect_cells(self, threshold: float | None = None) -> Table:
        """The cells of your table that look wrong, and what the rest of each row suggests.

        Parameters
        ----------
        threshold : float or None, default=None
            How many scales from its expected value a cell must be, by default 6. Whatever it is,
            each row that `flag("gross_error")` finds has an entry, and so has each placeholder.

        Returns
        -------
        Table
            `label, column, value, expected, distance, hint, flagged`, the worst first. `value` and
            `expected` are in the column's units, and for a date in days since 1970. `hint` is
            empty unless the evidence is strong, and then may name a data-entry error. For each copy
            of a value that may or may not stand for a missing one, it is `"doubtful placeholder"`.
            `flagged` is the row's gross-error flag.

        See Also
        --------
        OutlierImputer : Replaces such cells of X.
        sklearn_influence.plot.CellMapDisplay : Draws them in their rows.

        References
        ----------
        Rousseeuw and Van den Bossche (2018), "Detecting deviating data cells", Technometrics 60.
        """
        if not (threshold is None or (is_number(threshold) and threshold >= 0)):
            raise ValueError(f"threshold must be None or a number of 0 or more; got {threshold!r}.")
        return self._cases._cells.as_table(threshold)

    def cutoff(self, criterion: str, threshold: Threshold = None) -> float:
        """Give the number that `flag` compares with.

        Parameters
        ----------
        criterion : str
            `"gross_error"`, `"outlier_test"` or a measure, as in `flag`.
        threshold : float or str, default=None
            As in `flag`.

        Returns
        -------
        float
            For `"outlier_test"` the critical size of t, and for `"covratio"` the distance from 1.

        See Also
        --------
        flag : Marks the rows beyond it.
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
        """Fit the same model without some rows.

        Parameters
        ----------
        rows : array-like of int or bool, default=None
            Positions, counted from 0, or a mask.
        labels : array-like, default=None
            In place of `rows`: some of `row_labels`.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, of which `group` names one.
        group : label, default=None
            In place of `rows`: the rows that have this label in `groups`.

        Returns
        -------
        Diagnostics
            Of the refit. The other rows keep their labels.

        See Also
        --------
        sensitivity : Sets the two fits side by side.
        """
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
        exponentiate: bool = False,
    ) -> Table:
        """Compare the estimates and their intervals, with and without some rows.

        Parameters
        ----------
        rows : array-like of int or bool, default=None
            Positions, counted from 0, or a mask.
        alpha : float, default=0.05
            The significance level. The intervals have the level 1 - alpha.
        labels : array-like, default=None
            In place of `rows`: some of `row_labels`.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, for `group` or for cluster-robust errors.
        group : label, default=None
            In place of `rows`: the rows that have this label in `groups`.
        covariance : str, default="model"
            The kind of standard errors, as in `coefficients`.
        lags : int, default=None
            The number of lags of `"hac"` errors.
        exponentiate : bool, default=False
            Give the estimates and intervals as odds, rate or hazard ratios. The standard errors and
            `shift` stay those of the logarithm.

        Returns
        -------
        Table
            `term`; `estimate, p_value, std_error, lower, upper`, and each of those five with
            `_without`; `sign_changed, significance_changed`; and `shift`, the estimate without the
            rows less that with them, over `std_error`. The whole table has the rows' joint
            `cooks_distance`, and `left_out`, which names them.

        See Also
        --------
        sklearn_influence.plot.CoefficientDisplay : Draws it.
        without : All the diagnostics of the refit.
        fragility : Looks for rows that change a conclusion.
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
        names = self._layout.row_labels[positions]
        left_out = f"row{'' if len(names) == 1 else 's'} {listing(names)}"
        left_out = left_out if group is None else f"group {short_label(group)}"
        left_out = left_out if len(names) else "any row"
        return table_contents.sensitivity(source, others, left_out, alpha, both, exponentiate)

    def mean_shift(
        self,
        rows: Selection | None = None,
        *,
        labels: Selection | None = None,
        groups: Vector | None = None,
        group: object = None,
    ) -> Table:
        """Give each of some rows a free shift in y, and test the shifts.

        The p-values hold for rows that were chosen before the data were seen. If they hold a whole
        level of a factor, their shifts are NaN.

        Parameters
        ----------
        rows : array-like of int or bool, default=None
            Positions, counted from 0, or a mask.
        labels : array-like, default=None
            In place of `rows`: some of `row_labels`.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, of which `group` names one.
        group : label, default=None
            In place of `rows`: the rows that have this label in `groups`.

        Returns
        -------
        Table
            `label, shift, std_error, t_value, p_value`; the joint test as `f_statistic`,
            `f_pvalue` and `df`; and the model's `coefficients`, by `term_names`.

        See Also
        --------
        outlier_test : Tests every row, and allows for that.

        References
        ----------
        Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.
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
            So does a single coefficient of Firth's fit.
        change : {"significance", "sign"}, default="significance"
            `"significance"` asks for a significant coefficient to stop being so, or the reverse.
        alpha : float, default=0.05
            The significance level.
        covariance : str, default="model"
            The kind of standard errors, as in `coefficients`.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, for cluster-robust errors.
        lags : int, default=None
            The number of lags of `"hac"` errors.

        Returns
        -------
        Fragility
            `rows` (positions, or None if half of the rows did not suffice), their `labels`, and
            `estimate`, `p_value`, `estimate_without`, `p_value_without`.

        See Also
        --------
        sensitivity : Compares the fits with and without those rows.

        References
        ----------
        Broderick, Giordano and Meager (2020), "An automatic finite-sample robustness metric",
        arXiv:2011.14999.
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
            term = self._joint_term(name := str(feature), columns)
            as_in_anova = Tester(analysis, errors).prepare(self._whole_terms).test(term)
            trial = fragility.TermTrial(analysis, errors, term, as_in_anova)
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
        """Measure how the fit responds to small changes in every row at once.

        The curvature along a unit direction d is 2 d' D' inv(H) D d, where H is the Hessian of the
        loss in the coefficients, at a fixed scale, and D its mixed derivative. Large entries of
        `direction` name rows that are influential together. Of tied directions it is the one
        nearest to a single row.

        Parameters
        ----------
        perturbation : {"response", "feature", "case_weight"}
            What is changed: y, one column, or the weight of each row's loss.
        feature : str or int, default=None
            The column to perturb. It may be left out when X has only one.

        Returns
        -------
        LocalInfluence
            `curvature` along each row and `direction`, both of shape (n_samples,), and
            `max_curvature`.

        See Also
        --------
        cooks_distance : The effect of deleting a row outright.

        References
        ----------
        Cook (1986), "Assessment of local influence", JRSS B 48.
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
        X : array-like, data frame or sparse matrix of shape (n_other, n_features)
            The other rows, such as a validation set, in the form that `fit` or `diagnose` took.
        y : array-like of shape (n_other,), default=None
            Their response.
        sample_weight : array-like of shape (n_other,), default=None
            Their weights.
        offset : array-like of shape (n_other,), default=None
            Their offset.

        Returns
        -------
        ndarray of shape (n_training_rows,)
            Their mean deviance (squared error for a linear fit) with the row, less that without it.

        See Also
        --------
        diagnose : Gives this for a tuned pipeline.
        sklearn_influence.plot.LossInfluenceDisplay : Draws the largest.

        References
        ----------
        Koh and Liang (2017), "Understanding black-box predictions via influence functions", ICML.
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
        """Show which rows make a coefficient.

        Parameters
        ----------
        feature : str or int
            One of `term_names`, a column that has a single term, or a position in `coef_`.

        Returns
        -------
        PartialView
            `x` is the feature and `y` the response, each less its regression on the other terms,
            and of shape (n_samples,). Their `slope`, under the sample weights times the robust
            weights, is the coefficient.

        See Also
        --------
        sklearn_influence.plot.AddedVariableDisplay : Draws it.

        References
        ----------
        Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.
        """
        self._collinear("added_variable")
        measures, _ = self._all_rows("added_variable()")
        term, weighted = self._term(feature), self._analysis.reweighted
        # Rejected rows can take a rare category's only information with them.
        weighted = weighted if weighted.kept[term] else self._fit.factor
        x, y = partial_views.added_variable(measures, weighted, term)
        return PartialView(self._spread(x), self._spread(y), float(self._fit.coef[term]))

    def partial_residuals(self, feature: Feature) -> PartialView:
        """Show whether a feature's effect is straight.

        Parameters
        ----------
        feature : str or int
            One of `term_names`, a column that has a single term, or a position in `coef_`.

        Returns
        -------
        PartialView
            `x` is the feature, `slope` its coefficient, and `y` the residuals plus their product.
            Both arrays have the shape (n_samples,).

        See Also
        --------
        sklearn_influence.plot.PartialResidualDisplay : Draws it.

        References
        ----------
        Larsen and McCleary (1972), "The use of partial residual plots in regression analysis",
        Technometrics 14.
        """
        self._collinear("partial_residuals")
        measures, _ = self._all_rows("partial_residuals()")
        term = self._term(feature)
        x, y = partial_views.partial_residuals(measures, term)
        return PartialView(self._spread(x), self._spread(y), float(self._fit.coef[term]))

    def collinearity(self) -> Table:
        """Find near dependencies among the columns, by condition indices.

        The columns are scaled but not centred, and include the intercept. Aliased ones are left
        out. Look for an index over 30 at which two or more proportions exceed 0.5.

        Returns
        -------
        Table
            `singular_value, condition_index, variance_proportions`. The last has a column for each
            term.

        See Also
        --------
        vif : The variance inflation of each coefficient.

        References
        ----------
        Belsley, Kuh and Welsch (1980), "Regression Diagnostics", Wiley.
        """
        self._collinear("collinearity")
        return table_contents.belsley(self)

    def generalized_vif(
        self, groups: Mapping[Any, Feature | Iterable[Feature]] | None = None
    ) -> Table:
        """Measure multicollinearity for terms of several columns, such as a factor.

        It does not depend on the reference level, and is finite for a full set of one-hot columns.

        Parameters
        ----------
        groups : dict of name to features, default=None
            By default, `terms`.

        Returns
        -------
        Table
            `group, gvif, df, adjusted_gvif`. The square of the last reads like a VIF.

        See Also
        --------
        vif : The same for each single column.
        VIFSelector : Drops collinear columns.

        References
        ----------
        Fox and Monette (1992), "Generalized collinearity diagnostics", JASA 87.
        """
        return table_contents.generalized_vif(self, groups)

    def check_assumptions(self) -> Table:
        """Test for autocorrelation, heteroscedasticity, non-normality and curvature.

        For least squares, `durbin_watson` is two-sided, and exact under 100 rows. `score_variance`
        is car's `ncvTest`, against the fitted values. `breusch_pagan` is Koenker's form, on the
        unweighted features. `normality` is Shapiro and Wilk's test, or above 5,000 rows D'Agostino
        and Pearson's. `reset` is Ramsey's test of the squared and cubed fitted values.

        A robust fit tests least squares without its outliers. A GLM tests overdispersion, excess
        zeros and the link (Pregibon's test), where each applies. `excess_zeros` allows for any
        overdispersion, so it finds only the zeros beyond those. Cox's model gives
        `proportional_hazards`.

        Returns
        -------
        Table
            `test, statistic, p_value`, with NaN where the fit is exact, or has too few rows or
            distinct fitted values. `spread_level_slope` is Huber's slope of the log size of the
            studentized residuals on the log fitted values, and `suggested_power` is 1 less that.

        See Also
        --------
        findings : Says which faults are large enough to matter.
        box_cox : Finds a power of y.

        References
        ----------
        Fox and Weisberg (2019), "An R Companion to Applied Regression", third edition.
        """
        require(self._fit, HasTests, "check_assumptions")
        return table_contents.assumption_tests(self._cases)

    def schoenfeld_residuals(self, scaled: bool = False) -> Table:
        """In Cox's model, give each event's features less their mean among the rows at risk.

        Parameters
        ----------
        scaled : bool, default=False
            Scale them, so that they scatter about each coefficient's value at that time.

        Returns
        -------
        Table
            `label, time, residuals`, by stratum and time. `residuals` has one column per term.

        See Also
        --------
        sklearn_influence.plot.SchoenfeldDisplay : Draws them over time.

        References
        ----------
        Schoenfeld (1982), "Partial residuals for the proportional hazards regression model",
        Biometrika 69.
        """
        return table_contents.schoenfeld_residuals(self._cases, bool(scaled))

    def proportional_hazards(
        self, transform: str = "km", *, covariance: str = "model", groups: Vector | None = None
    ) -> Table:
        """In Cox's model, test whether each term's effect changes with time.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"}, default="km"
            The scale of time on which a change would be straight.
        covariance : {"model", "hc0", "cr1"}, default="model"
            Use `"hc0"` under sampling weights, and `"cr1"` for a patient's repeated events.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, for cluster-robust errors.

        Returns
        -------
        Table
            `term, statistic, df, p_value`, for each of `terms` and then `"global"`.

        See Also
        --------
        sklearn_influence.plot.SchoenfeldDisplay : Shows how an effect changes.

        References
        ----------
        Grambsch and Therneau (1994), "Proportional hazards tests and diagnostics based on weighted
        residuals", Biometrika 81.
        """
        errors = choose_covariance(self._cases._layout, covariance, groups, None)
        return table_contents.proportional_hazards(self._cases, transform, errors)

    def findings(
        self,
        groups: Vector | None = None,
        *,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
    ) -> Table:
        """Run every check that applies to the model, and list what each found.

        Parameters
        ----------
        groups : array-like of shape (n_samples,) or (n_samples, 2), default=None
            One label per row, or two. It adds a check of whole groups, and clusters the errors.
        focus : str, int or a list of them, default=None
            The columns or terms that you care about. The others are controls, whose estimates are
            not checked. By default only categories of eight levels or more are controls.
        covariance : str, default=None
            The errors that all checks use, as in `coefficients`. By default `"model"`, or with
            groups `"cr3"` (`"cr1"` for two columns, or on Dask) where the model has it.

        Returns
        -------
        Table
            `check, status, subject, rows, size, p_value, message, remedy`, the problems first.
            `status` is `"problem"` (it changes the results by a measured amount), `"note"`, `"ok"`
            or `"not run"`. `rows` is a tuple of labels. `remedy` is empty, or a call that was tried
            on these data. The user guide defines each check's `size`. The wording of `message`
            may change between releases.

        See Also
        --------
        summary : The same as text, with the effects.

        Examples
        --------
        >>> from sklearn_influence import InfluenceRegressor
        >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
        >>> model = InfluenceRegressor().fit(X, [3, 5, 8, 9, 10, 13, 15, 30])
        >>> found = model.diagnostics_.findings()
        >>> found.check[0], found.status[0], found.rows[0]
        ('influence', 'problem', (7,))
        """
        return findings_table(Question(FitView(self), groups, focus, covariance))

    def summary(
        self,
        groups: Vector | None = None,
        *,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
    ) -> str:
        """Print the findings: a verdict, the effects with their intervals, and a checklist.

        Parameters
        ----------
        groups : array-like of shape (n_samples,) or (n_samples, 2), default=None
            As in `findings`.
        focus : str, int or a list of them, default=None
            As in `findings`.
        covariance : str, default=None
            As in `findings`.

        Returns
        -------
        str
            Its wording may change between releases.

        See Also
        --------
        findings : The same as a table, for a program to read.
        to_html : The same with plots and tables.
        """
        return as_text(make_report(Question(FitView(self), groups, focus, covariance)))

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        groups: Vector | None = None,
        *,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
    ) -> str:
        """Write the summary, with plots and sortable tables, as one page that works offline.

        With `focus`, the partial plots are of those terms, and the rows are ranked by their pull on
        them.

        Parameters
        ----------
        path : str or path, default=None
            The file to write, if any.
        groups : array-like of shape (n_samples,) or (n_samples, 2), default=None
            As in `findings`.
        focus : str, int or a list of them, default=None
            As in `findings`.
        covariance : str, default=None
            As in `findings`.

        Returns
        -------
        str
            The page, which a notebook displays. It needs matplotlib.

        See Also
        --------
        summary : The same as text.
        """
        return _reports().to_html(self, Question(FitView(self), groups, focus, covariance), path)

    def _repr_html_(self) -> str | None:
        # Elsewhere that would start passes over the data which nobody asked for.
        rows = self._analysis.data.at_hand()
        if rows is None or not (rows.counts is None or can_repeat(rows)):
            return None
        return _reports().compact(make_report(Question(FitView(self))))

    def _select(self, what: str, rows: Any, labels: Any, groups: Any, group: Any) -> Ints:
        layout = self._layout.local(what)
        if group is None and groups is None:
            return select_rows(rows, labels, layout.row_labels, self._stand_out)
        if group is None or groups is None or rows is not None or labels is not None:
            raise ValueError(
                "To name a group give groups= and group=, and neither rows nor labels."
            )
        return np.flatnonzero(layout.groups_of_all_rows(groups).rows_of(group))

    def _stand_out(self) -> Mask:
        """The rows that a report may have named, for their influence or their residual."""
        found = np.zeros(self._layout.n_rows, dtype=bool)
        for criterion in ("cooks_distance", "studentized_residual"):
            with suppress(ValueError), holding_warnings():  # this model may lack the measure
                found |= self.flag(criterion)
        return found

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
    """The one import that points upward: the page draws plots, which read a `Diagnostics`."""
    from .. import _reports

    return _reports
