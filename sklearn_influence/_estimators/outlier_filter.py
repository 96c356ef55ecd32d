"""`OutlierFilter`, the filter for the middle of scikit-learn's own `Pipeline`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.new_rows import read_new_rows
from .._inputs.problem import factorise_problem
from .._inputs.tables.given_table import Reader
from .._inputs.training_rows import read_problem
from .._linalg.arrays import Floats, Mask, Matrix, lengths
from .._linalg.factor import Factor
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._models.least_squares.downdate import LeastSquaresPlane
from .._models.robust.estimate import response_spread
from .._results.inspection import Inspection
from .._text.alerts import warn
from .._text.phrases import counted
from .._text.terms import unused_name
from .base import fitting
from .filtering.filter_base import Filter
from .filtering.later_steps import later_steps, unsafe_step
from .glm import InfluenceGLM
from .model_estimator import ModelEstimator

_CONDITION_LIMIT = 1e4
_BEYOND_CANCELLING = 1e12


class OutlierFilter(OneToOneFeatureMixin, TransformerMixin, Filter):
    """Neutralise bad training rows for the next model, without shortening X or y.

    Deleting a row equals giving it a free shift parameter. `fit_transform` therefore keeps every
    row and appends one column, `outlier_shift`, which is proportional to a removed row's residual
    from the fit to the kept rows, and 0 elsewhere. `transform` appends zeros. Least squares
    downstream gives exactly the fit without the removed rows. Most other models do not, and
    before them `fit_transform` warns: wrap those in `FilteredRegressor`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    FilteredRegressor : Drops the rows, and so suits every model.
    OutlierSampler : Returns the kept rows.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_influence import OutlierFilter
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> y = [3, 5, 8, 9, 10, 13, 15, 30]
    >>> make_pipeline(OutlierFilter(), LinearRegression()).fit(X, y).predict([[8]]).round(1)
    array([16.7])
    """

    @fitting
    def fit(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> Self:
        """Find the rows to remove.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The training rows, as numbers.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            By default precisions: row i has the variance of a row of weight 1, over its weight. A
            weight of 0 leaves the row out.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        removed_rows : Which rows went, and why.
        """
        self._screen(X, y, sample_weight)
        return self

    @fitting
    def fit_transform(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> Matrix:
        """Find the rows to remove, and append the shift column.

        This differs from `fit(X, y).transform(X)`, whose last column is all zeros.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The training rows, as numbers.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            By default precisions: row i has the variance of a row of weight 1, over its weight. A
            weight of 0 leaves the row out.

        Returns
        -------
        array, data frame or sparse matrix of shape (n_samples, n_features + 1)
            X, and then `outlier_shift`.

        See Also
        --------
        transform : For new rows.
        """
        problem, _, rounds = self._screen(X, y, sample_weight)[1]
        rows, factor = (
            problem.data.gather("OutlierFilter"),
            Inspection(self.diagnostics_).fit.factor,
        )
        # The next model sees all of X, and not the columns that the rows were judged by.
        if problem.coding is not None or rows.X.shape[1] != self.n_features_in_:
            problem = read_problem(self._numbers(), X, y, sample_weight)
            rows, factor = problem.data.gather("OutlierFilter"), factorise_problem(problem)
        column = np.zeros(rows.X.shape[0])
        if (removed := self.outlier_mask_[rows.positions]).any():
            plane = rounds.least_squares() if factor is rounds.first.fit.factor else None
            column[rows.positions[removed]] = self._shifts(rows, removed, factor, plane)
        return _append(rows.X, column)

    def transform(self, X: Features) -> Matrix:
        """Append a column of zeros, as new rows are never filtered.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        array, data frame or sparse matrix of shape (n_samples, n_features + 1)
            X, and then the zeros.

        See Also
        --------
        fit_transform : For the training rows.
        """
        check_is_fitted(self)
        matrix = read_new_rows(self, self._numbers(), X)[0].matrix
        return _append(matrix, np.zeros(matrix.shape[0]))

    def get_feature_names_out(self, input_features: Iterable[str] | None = None) -> PerRow:
        """Name the columns that `transform` returns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns of X. By default, those seen in `fit`.

        Returns
        -------
        ndarray of str, of shape (n_features_out,)
            Those of X, then `outlier_shift`, with a suffix if that name is taken.

        See Also
        --------
        transform : Returns those columns.
        """
        names = super().get_feature_names_out(input_features)
        return np.array([*names, unused_name("outlier_shift", names)], dtype=object)

    def _regressor(self) -> ModelEstimator:
        if isinstance(self.method, InfluenceGLM):
            raise ValueError(
                "OutlierFilter takes no InfluenceGLM as its method, since its shift column is "
                "exact only for least squares. Use FilteredRegressor or OutlierSampler."
            )
        return super()._regressor()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pipeline with `memory` loads this in place of fitting it, perhaps for other steps."""
        super().__setstate__(state)
        if not (hasattr(self, "outlier_mask_") and self.outlier_mask_.any() and later_steps(self)):
            return
        view = Inspection(self.diagnostics_)
        if view.analysis.has_design:
            rows = view.analysis.data.gather("OutlierFilter")
            self._shifts(rows, self.outlier_mask_[rows.positions], view.fit.factor)

    def _numbers(self) -> Reader:
        return replace(self._regressor()._reader(self), formula=None, copy=False, any_width=True)

    def _shifts(
        self, rows: Rows, mask: Mask, factor: Factor, plane: LeastSquaresPlane | None = None
    ) -> Floats:
        """The removed rows' entries, with a warning if they will not do their work."""
        removed, plane = rows.take(mask), plane or LeastSquaresPlane.of(Whole(rows.drop(mask)))
        residuals = removed.residuals(plane.shift, plane.coef)
        length = float(lengths(residuals, axis=0))
        size = _column_length(factor, length / plane.scale if plane.scale else np.inf)
        floor = length / _BEYOND_CANCELLING
        if floor > plane.scale and floor > response_spread(rows, plane.shift):
            warn(
                "A removed row's y is so far out that the next model cannot cancel it in float64, "
                "and its fit will be spoiled. Use FilteredRegressor, which drops the row."
            )
        elif (step := unsafe_step(later_steps(self), factor, plane, removed, size)) is not None:
            count = int(self.outlier_mask_.sum())
            warn(
                f"OutlierFilter found {counted(count, 'bad row')}, but "
                f"{type(step).__name__} may still be spoiled: the shift column cancels rows only "
                "for least squares that is solved exactly, or nearly so. Use FilteredRegressor, "
                "which drops them, around the steps that follow."
            )
        return removed.unweigh(residuals / (length or 1.0) * size)


def _column_length(factor: Factor, error_in_scales: float) -> float:
    """Any length works in exact arithmetic, but solvers truncate a badly scaled design.

    So take that of the longest feature. A ridge penalty leaves a share of the error that falls with
    the length squared, so for enormous errors stretch it, as far as the conditioning allows.
    """
    first = int(factor.intercept)
    longest = float(lengths(factor.R[first:, first:], axis=0).max())
    if not longest:
        return 1.0
    condition = longest * float(lengths(factor.whitener[first:, first:].ravel(), axis=0))
    stretch = min((error_in_scales / factor.n) ** 0.5, _CONDITION_LIMIT / condition)
    return longest * max(stretch, 1.0)


def _append(matrix: Any, column: Floats) -> Matrix:
    if sparse.issparse(matrix):
        return sparse.hstack([matrix, type(matrix)(column[:, None])], format="csr")
    return np.column_stack([matrix, column])
