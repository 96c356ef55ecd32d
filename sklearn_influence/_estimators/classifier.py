"""`InfluenceClassifier`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Self, cast

import numpy as np
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.containers.conversion import refuse_dask
from .._inputs.new_rows import (
    apply_to_rows,
    as_array_of_rows,
    computed,
    linear_predictor,
    scored_rows,
)
from .._inputs.problem import Problem
from .._linalg.arrays import Floats, quiet
from .._models.families import Family, family_named
from .._models.glm.firth import FirthMethod
from .._models.interface import Method
from .._models.multinomial.class_fit import ClassMethod
from .._text.phrases import listing
from .base import fitting
from .glm import GLMEstimator
from .intervals import predict_interval
from .model_estimator import class_names
from .subclasses import added_value, store_added


class InfluenceClassifier(ClassifierMixin, GLMEstimator):
    """Logistic regression that reports which rows drive it.

    Of two classes, the diagnostics code `classes_[1]` as 1. Of more, their terms are contrasts
    against `classes_[0]`, named `class:term`.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "log"}, default="logit"
        Three classes or more need `"logit"`.
    fit_intercept : bool, default=True
        Whether to add a constant term.
    deletion : {"auto", "exact", "one_step"}, default="auto"
        How the fit without each row is found. `"one_step"` is R's formula, which understates the
        most influential rows. `"auto"` is exact for those, and for all rows of a small table.
    max_iter : int, default=100
        The most steps of the solver.
    tol : float, default=1e-12
        The solver stops once a step would lower the deviance by less than this share of that of its
        start.
    keep_data : bool, default=True
        Keep a copy of X. If False only per-row vectors are kept, and DFBETAS, refits and the model
        checks are not available. Either way a pickle holds training data: see `remove_data`.
    weight_type : {"precision", "frequency"}, default="precision"
        With `"frequency"`, a row of weight k stands for k identical cases.
    verbose : int, default=0
        Above 0, print the progress of the fit, and of later exact deletion and `fragility`.
    formula : str, default=None
        Such as `"y ~ log(area) * town"`. A formula is code: never take one from someone whom you do
        not trust.
    missing : {"raise", "drop"}, default="raise"
        `"drop"` leaves out a row with a missing value. It keeps its place, with NaN measures.
    penalty : {None, "firth"}, default=None
        Firth's penalty reduces the bias of small samples, and keeps the estimates finite under
        separation. It needs two classes and the logit.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    coef_ : ndarray of shape (1, n_terms), or (n_classes, n_terms) for three or more
        Those of several classes sum to zero, as scikit-learn's do.
        A formula or a column of text makes terms that are not the columns of X. `SelectFromModel`
        and `RFE` take the two to be the same, so encode X before them.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The constant term; 0 if there is none.
    rank_ : int
        The number of coefficients that could be estimated, with any intercept.
    n_iter_ : int
        The number of steps that the solver took.
    diagnostics_ : Diagnostics
        The influence measures, tests and reports of this fit.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    See Also
    --------
    Diagnostics : What `diagnostics_` offers.
    InfluenceGLM : For shares of several trials.
    diagnose : For a penalised `LogisticRegression`.

    References
    ----------
    Pregibon (1981), "Logistic regression diagnostics", Annals of Statistics 9.

    Firth (1993), "Bias reduction of maximum likelihood estimates", Biometrika 80.

    Examples
    --------
    >>> from sklearn_influence import InfluenceClassifier
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8], [9], [20]]
    >>> model = InfluenceClassifier().fit(X, list("nnnynyyyyn"))
    >>> int(model.diagnostics_.cooks_distance.argmax())
    9
    """

    penalty: str | None = None  # it is newer than some pickles and subclasses

    def __init__(
        self,
        link: str = "logit",
        *,
        fit_intercept: bool = True,
        deletion: str = "auto",
        max_iter: int = 100,
        tol: float = 1e-12,
        keep_data: bool = True,
        weight_type: str = "precision",
        verbose: int = 0,
        formula: str | None = None,
        missing: str = "raise",
        penalty: str | None = None,
    ) -> None:
        self.link = link
        self.fit_intercept = fit_intercept
        self.deletion = deletion
        self.max_iter = max_iter
        self.tol = tol
        self.keep_data = keep_data
        store_added(
            self,
            weight_type=weight_type,
            verbose=verbose,
            formula=formula,
            missing=missing,
            penalty=penalty,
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
            Class labels of any kind. They are not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            It multiplies a row's loss, as a number of trials does.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        predict_proba : The probabilities of new rows.
        """
        self.classes_ = cast(PerRow, self._fit(X, y, sample_weight).classes)
        self._link = self.link
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)
        return self

    def decision_function(self, X: Features) -> PerRow:
        """Compute the linear predictor of each row.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            Of two classes, positive for `classes_[1]`. Of more, largest for the likeliest.

        See Also
        --------
        predict_proba : The same as probabilities.
        """
        reader = self._new_rows()
        if len(self.classes_) == 2:
            return linear_predictor(self, reader, X) - self._family.predictor(0.5)
        refuse_dask(X, "X")
        return linear_predictor(self, reader, X)

    def predict_proba(self, X: Features) -> PerRow:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.

        See Also
        --------
        predict_interval : Their confidence intervals, for two classes.
        """
        reader = self._new_rows()
        if len(self.classes_) > 2:
            return special.softmax(self.decision_function(X), axis=1)
        chance = as_array_of_rows(
            apply_to_rows(self._family.mean, linear_predictor(self, reader, X))
        )
        return np.clip(chance[:, None] * np.array([-1.0, 1.0]) + np.array([1.0, 0.0]), 0.0, 1.0)

    @quiet
    def predict_log_proba(self, X: Features) -> PerRow:
        """Predict the logarithm of the probability of each class.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.

        See Also
        --------
        predict_proba : The probabilities themselves.
        """
        return np.log(self.predict_proba(X))

    def predict(self, X: Features) -> PerRow:
        """Predict the most probable class.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels; NaN for a row that `missing="drop"` leaves out.

        See Also
        --------
        predict_proba : The probabilities.
        """
        margin = as_array_of_rows(self.decision_function(X))
        if margin.ndim == 1:
            numbers = (margin > 0).astype(np.intp)
        else:
            margin, numbers = margin[:, 0], margin.argmax(axis=1)
        found = apply_to_rows(partial(np.take, self.classes_), numbers)
        if self._drops and np.isnan(margin).any():
            found = found.astype(float if found.dtype.kind in "iuf" else object)
            found[np.isnan(margin)] = np.nan
        return found

    def predict_interval(
        self, X: Features, *, kind: str = "confidence", alpha: float = 0.05
    ) -> Floats:
        """The confidence interval of each row's probability of `classes_[1]`, of two classes.

        It warns of a row whose leverage is beyond that of every training row.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        kind : {"confidence"}, default="confidence"
            A class has no prediction interval.
        alpha : float, default=0.05
            The level is 1 - alpha.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and upper ends. They are NaN for a row that has a missing value, or that needs
            a coefficient without a standard error.

        See Also
        --------
        predict_proba : The probabilities themselves.
        """
        return predict_interval(self, X, kind, alpha)

    def score(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> float:
        """Score the predicted classes by their accuracy.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        y : array-like of shape (n_samples,), default=None
            Class labels of any kind. They are not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. A weight of 0 leaves the row out.

        Returns
        -------
        float
            The share that is right, of the rows that have no missing value.

        See Also
        --------
        predict : The predicted classes.
        """
        if y is not None and not self._drops:
            labels, predicted, weights = map(computed, (y, self.predict(X), sample_weight))
            return float(accuracy_score(labels, predicted, sample_weight=weights))
        predicted = np.asarray(self.predict(X))
        numbers = np.where(predicted != predicted, np.nan, -1.0)
        for number, label in enumerate(self.classes_):
            numbers[predicted == label] = number
        rows = scored_rows(self._new_rows(), numbers, X, y, sample_weight)
        return float(np.average(rows.feature(0) == rows.y, weights=rows.weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = isinstance(self.link, str) and self.link in (
            "logit",
            "auto",
        )
        tags.classifier_tags.multi_class &= added_value(self, "penalty") is None
        return tags

    @property
    def _family(self) -> Family:
        check_is_fitted(self)
        return family_named("binomial", self._link, 0.0)

    def _method(self, has_offset: bool = False) -> Method:
        method = self._glm_method("binomial", 0.0, 1.0)
        if (penalty := added_value(self, "penalty")) is None:
            return method
        is_firth = isinstance(penalty, str) and penalty == "firth"
        self._expect(
            "penalty", is_firth, "None or 'firth'. For L1 or L2, diagnose a LogisticRegression"
        )
        self._expect("link", method.family.link == "logit", "'logit' under penalty='firth'")
        return replace(FirthMethod(**vars(method)), label="Firth's logistic")

    def _suited(self, method: Method, problem: Problem) -> Method:
        if len(classes := cast(PerRow, problem.classes)) == 2:
            return method
        if added_value(self, "penalty") is not None:
            raise ValueError(
                f"Only binary classification is supported with penalty='firth', and y has "
                f"{len(classes):,} classes. Merge classes, or diagnose a LogisticRegression."
            )
        if problem.has_offset:
            raise ValueError("An offset needs two classes. Take offset() out of the formula.")
        if self.link not in ("logit", "auto"):
            raise ValueError(
                f"Only binary classification is supported with link={self.link!r}, and y has "
                f"{len(classes):,} classes: {listing(classes)}. Use link='logit', or merge classes."
            )
        return ClassMethod(self.deletion, int(self.max_iter), float(self.tol), class_names(problem))
