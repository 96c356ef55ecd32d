"""`InfluenceGLM`."""

from __future__ import annotations

import re
from typing import Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.new_rows import apply_to_rows, linear_predictor, scored_rows
from .._linalg.arrays import Floats, quiet
from .._models.families import LINKS, SQUARED_ERROR, NegativeBinomial, family_named
from .._models.glm.glm_fit import GLMMethod
from .._models.glm.irls import constant_deviance
from .._models.glm.negative_binomial import NegativeBinomialMethod
from .._models.interface import Method
from .._models.least_squares.model import LeastSquaresMethod
from .._text.alerts import warn
from .._text.arguments import check_choice, is_number
from .base import fitting
from .intervals import predict_interval
from .model_estimator import ModelEstimator
from .subclasses import added_value, is_theta, overrides, store_added
from .wrappers import given_only

_TITLES = {"logit": "Logistic", "probit": "Probit", "cloglog": "Complementary log-log"}


def _call_for(family: str) -> str | None:
    """Ours for a family as R or statsmodels names it."""
    name = re.sub("[^a-z]", "", family.lower())
    calls = {known: f"InfluenceGLM({known!r})" for known in LINKS}
    calls |= {f"quasi{known}": f"InfluenceGLM({known!r}, dispersion='pearson')" for known in LINKS}
    calls |= {"normal": calls["gaussian"], "inversegaussian": "InfluenceGLM('tweedie', power=3)"}
    calls |= dict.fromkeys(
        ("negativebinomial", "negbin", "nb", "nbinom"), calls["negative_binomial"]
    )
    calls |= dict.fromkeys(
        ("multinomial", "logistic", "logit", "bernoulli"), "InfluenceClassifier()"
    )
    return None if family in LINKS else calls.get(name)


class GLMEstimator(ModelEstimator):
    """What `InfluenceGLM` and `InfluenceClassifier` share."""

    link: str

    def _glm_method(self, name: str, power: float, dispersion: float | None) -> GLMMethod:
        self._check_shared()
        valid = isinstance(self.link, str) and self.link in ("auto", *LINKS[name])
        self._expect(
            "link", valid, f"one that the {name} family takes: {', '.join(map(repr, LINKS[name]))}"
        )
        family = family_named(name, self.link, power)
        title = _TITLES.get(family.link, name.capitalize().replace("_", " "))
        return GLMMethod(
            title, family, dispersion, self.deletion, int(self.max_iter), float(self.tol)
        )


class InfluenceGLM(RegressorMixin, GLMEstimator):
    """A generalised linear model, without a penalty, that reports which rows drive it.

    Parameters
    ----------
    family : str, default="poisson"
        `"gaussian"`, `"binomial"`, `"poisson"`, `"gamma"`, `"tweedie"` or `"negative_binomial"`.
        For `"binomial"`, y is a share and `sample_weight` the number of trials.
    link : {"auto", "identity", "log", "logit", "probit", "cloglog"}, default="auto"
        `"auto"` is identity for Gaussian, logit for binomial, and log for the others.
    power : float, default=1.5
        Tweedie's variance is the mean to this power: 0, or 1 or more.
    dispersion : {"auto", "pearson"} or float, default="auto"
        `"auto"` is 1 for counts and the binomial, and otherwise `"pearson"`, which estimates it.
    fit_intercept : bool, default=True
        Whether to add a constant term.
    deletion : {"auto", "exact", "one_step"}, default="auto"
        How the fit without each row is found. `"one_step"` is R's formula, which understates the
        most influential rows. `"auto"` is exact for those, and for all of up to 500 rows.
    max_iter : int, default=100
        The most steps of the solver.
    tol : float, default=1e-12
        The solver takes a last step once that would lower the deviance by less than this share of a
        constant fit's.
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
    theta : "auto" or float, default="auto"
        The negative binomial's variance is mu + mu^2 / theta. `"auto"` estimates it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,)
        On the link's scale; 0 for an aliased column.
        A formula or a column of text makes terms that are not the columns of X. `SelectFromModel`
        and `RFE` take the two to be the same, so encode X before them.
    intercept_ : float
        The constant term; 0 if there is none.
    dispersion_ : float
        The factor by which the variance exceeds that of the family.
    theta_ : float
        Only for the negative binomial; infinite where the counts vary no more than Poisson's.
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
    InfluenceClassifier : For class labels.
    diagnose : For a penalised model.

    References
    ----------
    Pregibon (1981), "Logistic regression diagnostics", Annals of Statistics 9.

    Williams (1987), "Generalized linear model diagnostics using the deviance and single case
    deletions", Applied Statistics 36.

    Examples
    --------
    >>> from sklearn_influence import InfluenceGLM
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> model = InfluenceGLM().fit(X, [1, 2, 2, 4, 25, 7, 11, 15])
    >>> model.diagnostics_.flag("outlier_test").nonzero()[0]
    array([4])
    """

    theta: str | float = "auto"  # it is newer than some pickles and subclasses

    def __init__(
        self,
        family: str = "poisson",
        *,
        link: str = "auto",
        power: float = 1.5,
        dispersion: str | float = "auto",
        fit_intercept: bool = True,
        deletion: str = "auto",
        max_iter: int = 100,
        tol: float = 1e-12,
        keep_data: bool = True,
        weight_type: str = "precision",
        verbose: int = 0,
        formula: str | None = None,
        missing: str = "raise",
        theta: str | float = "auto",
    ) -> None:
        self.family = family
        self.link = link
        self.power = power
        self.dispersion = dispersion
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
            theta=theta,
        )

    @fitting
    def fit(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask collection
            Of shape (n_samples, n_features). A data frame may hold text, categories, booleans and
            dates.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            By default precisions: row i has the variance of a row of weight 1, over its weight. A
            weight of 0 leaves the row out.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor: for counts, the logarithm of the exposure.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        predict : The fitted mean of new rows.
        """
        if self.family == "binomial" and np.shape(y)[1:] == (2,):  # type: ignore[arg-type]
            raise ValueError(
                "y has two columns. For successes and failures, call fit(X, successes / trials, "
                "sample_weight=trials), where trials = successes + failures."
            )
        self._fit(X, y, sample_weight, offset)
        self.dispersion_ = self.diagnostics_.dispersion
        self.__dict__.pop("theta_", None)
        if isinstance(family := self.diagnostics_._fit.method.response_family, NegativeBinomial):
            self.theta_ = family.theta
        self._family = (self.family, self.link, getattr(self, "theta_", self.power))
        self._had_offset = offset is not None
        return self

    def predict(self, X: Features, offset: Vector | None = None) -> PerRow:
        """Predict the mean of y for each row of X.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor: for counts, the logarithm of the exposure.

        Returns
        -------
        ndarray of shape (n_samples,)
            The means; lazy on Dask.

        See Also
        --------
        predict_interval : Their confidence intervals.
        """
        eta = linear_predictor(self, self._new_rows(), X, offset)
        return apply_to_rows(family_named(*self._family).mean, eta)

    def predict_interval(
        self,
        X: Features,
        *,
        kind: str = "confidence",
        alpha: float = 0.05,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
    ) -> Floats:
        """The confidence interval of each row's mean, made on the link's scale.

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
        offset : array-like of shape (n_samples,), default=None
            As in `predict`.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and upper ends. They are NaN for a row that has a missing value, or that needs
            a coefficient without a standard error.

        See Also
        --------
        predict : The means themselves.
        """
        return predict_interval(self, X, kind, alpha, sample_weight, offset)

    def score(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
    ) -> float:
        """Score the predictions by D-squared, the share of the deviance that they explain.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. A weight of 0 leaves the row out.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor: for counts, the logarithm of the exposure.

        Returns
        -------
        float
            As in R, it is a share of the deviance of a constant beside the offset.

        See Also
        --------
        Diagnostics.deviance : That of the training rows.
        """
        check_is_fitted(self)
        if self._had_offset and offset is None:
            warn(
                "The model was fitted with an offset, and is scored without one. Pass offset=; in "
                "cross-validation, enable metadata routing and call set_score_request(offset=True)."
            )
        family, reader = family_named(*self._family), self._new_rows()
        if overrides(self, "predict"):
            means = self.predict(X, **given_only(offset=offset))
            eta = quiet(family.predictor)(np.asarray(means, dtype=np.float64))
        else:  # which keeps the digits of means near a bound
            eta = linear_predictor(self, reader, X, offset)
        rows = scored_rows(reader, eta, X, y, sample_weight, offset)
        if not family.admits(rows.y).all():
            raise ValueError(f"y must be {family.range} for the {self._family[0]} family.")
        deviance = rows.weights @ family.deviance(rows.y, rows.feature(0))
        null = constant_deviance(family, rows.y, rows.weights, rows.offset)
        return float(1 - deviance / null) if null > 0 else float(deviance == 0)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian" or self.link == "log"
        return tags

    def _method(self, has_offset: bool = False) -> Method:
        if isinstance(self.family, str) and (call := _call_for(self.family)):
            raise ValueError(f"There is no family {self.family!r}. Use {call}.")
        check_choice("family", self.family, LINKS)
        valid = is_number(self.power) and (self.power == 0 or self.power >= 1)
        self._expect("power", valid, "0, or a number of 1 or more")
        fixed = float(self.dispersion) if is_number(self.dispersion) else None
        named = isinstance(self.dispersion, str) and self.dispersion in ("auto", "pearson")
        self._expect(
            "dispersion", named or (fixed or 0) > 0, "'auto', 'pearson' or a positive number"
        )
        if self.dispersion == "auto" and self.family in (
            "binomial",
            "poisson",
            "negative_binomial",
        ):
            fixed = 1.0
        theta = added_value(self, "theta")
        self._expect("theta", is_theta(theta), "'auto' or a positive number")
        if self.family == "negative_binomial":
            is_auto = theta == "auto"
            method = self._glm_method(self.family, np.inf if is_auto else float(theta), fixed)
            return NegativeBinomialMethod(**vars(method)) if is_auto else method
        method = self._glm_method(self.family, float(self.power), fixed)
        is_least_squares = method.family == SQUARED_ERROR and fixed is None and not has_offset
        return LeastSquaresMethod() if is_least_squares else method
