"""`InfluenceRegressor`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import check_random_state

from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.new_rows import linear_predictor, linear_r2
from .._linalg.arrays import Floats
from .._models.interface import Method
from .._models.least_squares.model import LeastSquaresMethod
from .._models.robust.methods import HuberMethod, MMMethod
from .._text.arguments import check_choice, is_integer, is_number
from .base import fitting
from .intervals import predict_interval
from .model_estimator import ModelEstimator
from .subclasses import store_added

_ROBUST: dict[str, Callable[..., Method]] = {"huber": HuberMethod, "mm": MMMethod}
METHODS = ("ols", *_ROBUST)


class InfluenceRegressor(RegressorMixin, ModelEstimator):
    """Least squares or robust regression that reports which rows drive it.

    Parameters
    ----------
    method : {"ols", "huber", "mm"}, default="ols"
        Least squares; Huber's M-estimate, which resists outliers in y; or the MM-estimate, which
        also resists bad leverage points.
    fit_intercept : bool, default=True
        Whether to add a constant term.
    epsilon : float, default=1.345
        Huber's loss turns linear this many scales from the fit. Only `"huber"` uses it.
    scale : "mad" or float, default="mad"
        A robust fit's scale. `"mad"` estimates it: by the median absolute residual for Huber, and
        as the S-scale for MM. A number fixes it.
    deletion : {"auto", "exact", "one_step"}, default="auto"
        How a robust fit without each row is found. `"auto"` is exact up to 2,000 rows; above, it
        takes a Newton step for all rows and is exact for the most influential.
    max_iter : int, default=500
        The most steps of a robust solver.
    tol : float, default=1e-9
        A robust solver stops when a step moves the fitted values, and the scale, by less than this
        many scales.
    keep_data : bool, default=True
        Keep a copy of X. If False only per-row vectors are kept, and DFBETAS, refits and the model
        checks are not available. Either way a pickle holds training data: see `remove_data`.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the subsets that `"mm"` starts from.
    weight_type : {"precision", "frequency"}, default="precision"
        With `"frequency"`, a row of weight k stands for k identical cases.
    verbose : int, default=0
        Above 0, print the progress of the fit, and of later exact deletion and `fragility`.
    formula : str, default=None
        Such as `"log(price) ~ log(area) * town"`, in formulaic's syntax. Without a left side it
        needs y. A formula is code: never take one from someone whom you do not trust.
    missing : {"raise", "drop"}, default="raise"
        `"drop"` leaves out a row with a missing value in y or in a column that is used. It keeps
        its place, with NaN measures, and such a row is predicted as NaN.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,)
        In the order of `diagnostics_.term_names`, less the intercept; 0 for an aliased column.
        A formula or a column of text makes terms that are not the columns of X. `SelectFromModel`
        and `RFE` take the two to be the same, so encode X before them.
    intercept_ : float
        The constant term; 0 if there is none.
    scale_ : float
        The residual standard deviation, or its robust counterpart.
    rank_ : int
        The intercept included.
    n_iter_ : int
        1 for least squares.
    diagnostics_ : Diagnostics
        The influence measures, tests and reports of this fit.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    See Also
    --------
    Diagnostics : What `diagnostics_` offers.
    InfluenceGLM : For counts, shares and skewed amounts.
    FilteredRegressor : Removes bad training rows for any regressor.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Huber (1981), "Robust Statistics", Wiley.

    Yohai (1987), "High breakdown-point and high efficiency robust estimates for regression", Annals
    of Statistics 15.

    Examples
    --------
    >>> from sklearn_influence import InfluenceRegressor
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> y = [3.3, 4.6, 7.9, 8.8, 10.4, 13.7, 14.5, 30]
    >>> model = InfluenceRegressor("huber").fit(X, y)
    >>> model.coef_.round(2)
    array([2.12])
    >>> model.diagnostics_.robust_weights[-2:].round(2)
    array([1. , 0.1])
    """

    _subtracts_offset = True

    def __init__(
        self,
        method: str = "ols",
        *,
        fit_intercept: bool = True,
        epsilon: float = 1.345,
        scale: str | float = "mad",
        deletion: str = "auto",
        max_iter: int = 500,
        tol: float = 1e-9,
        keep_data: bool = True,
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        weight_type: str = "precision",
        verbose: int = 0,
        formula: str | None = None,
        missing: str = "raise",
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.epsilon = epsilon
        self.scale = scale
        self.deletion = deletion
        self.max_iter = max_iter
        self.tol = tol
        self.keep_data = keep_data
        self.random_state = random_state
        store_added(
            self, weight_type=weight_type, verbose=verbose, formula=formula, missing=missing
        )

    @fitting
    def fit(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask collection
            Of shape (n_samples, n_features). A data frame may hold text, categories, booleans and
            dates.
        y : array-like of shape (n_samples,), default=None
            Not needed if the formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            By default precisions: row i has variance sigma^2 / w_i. A weight of 0 leaves the row
            out.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        predict : The fitted value of new rows.
        """
        self._fit(X, y, sample_weight)
        self.scale_ = self.diagnostics_.scale
        return self

    def predict(self, X: Features) -> PerRow:
        """Predict y for each row of X.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions; lazy on Dask.

        See Also
        --------
        predict_interval : Their confidence and prediction intervals.
        """
        return linear_predictor(self, self._new_rows(), X)

    def predict_interval(
        self,
        X: Features,
        *,
        kind: str = "confidence",
        alpha: float = 0.05,
        sample_weight: Vector | None = None,
    ) -> Floats:
        """The confidence or prediction interval of each row, as in R's `predict.lm`.

        It warns of a row whose leverage is beyond that of every training row.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        kind : {"confidence", "prediction"}, default="confidence"
            The interval of the mean, or that of a new y. Only least squares has the second.
        alpha : float, default=0.05
            The level is 1 - alpha.
        sample_weight : array-like of shape (n_samples,), default=None
            The new rows' precisions, for a prediction interval.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and upper ends. They are NaN for a row that has a missing value, or that needs
            a coefficient without a standard error.

        See Also
        --------
        predict : The predictions themselves.
        """
        return predict_interval(self, X, kind, alpha, sample_weight)

    def score(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> float:
        """Score the predictions by R-squared.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. A weight of 0 leaves the row out.

        Returns
        -------
        float
            1 is a perfect fit, and 0 that of the mean. On Dask it takes one pass.

        See Also
        --------
        Diagnostics.predicted_r2 : The leave-one-out R-squared of the training rows.
        """
        return linear_r2(self, self._new_rows(), X, y, sample_weight)

    def _method(self, has_offset: bool = False) -> Method:
        check_choice("method", self.method, METHODS)
        self._check_shared()
        self._expect("epsilon", is_number(self.epsilon) and self.epsilon > 0, "a positive number")
        fixed = float(self.scale) if is_number(self.scale) else None
        estimated = isinstance(self.scale, str) and self.scale == "mad"
        self._expect("scale", estimated or (fixed or 0) > 0, "'mad' or a positive number")
        settings = (
            float(self.epsilon),
            fixed,
            self.deletion,
            int(self.max_iter),
            float(self.tol),
            self._seed(),
        )
        return LeastSquaresMethod() if self.method == "ols" else _ROBUST[self.method](*settings)

    def _seed(self) -> int:
        """A plain integer, so that later refits draw the same subsets."""
        state = self.random_state
        if is_integer(state) and state >= 0:
            return int(state)
        valid = state is None or isinstance(state, np.random.RandomState | np.random.Generator)
        self._expect("random_state", valid, "None, an integer of 0 or more, or a NumPy generator")
        if self.method != "mm":
            return 0
        if isinstance(state, np.random.Generator):
            return int(state.integers(2**31))
        return int(check_random_state(state).randint(2**31 - 1))
