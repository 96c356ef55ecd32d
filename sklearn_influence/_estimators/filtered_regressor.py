"""`FilteredRegressor`, the filter that wraps any regressor."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import ClassVar, Self

import numpy as np
from joblib import Memory
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone, is_classifier
from sklearn.metrics import r2_score
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks.cutoffs import Threshold
from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.containers.column_selection import Columns
from .._inputs.containers.conversion import feature_names
from .._inputs.containers.rows_and_columns import count_rows_of, take_rows
from .._linalg.arrays import Floats
from .._text.alerts import holding_warnings, warn
from .base import fitting
from .filtering.caching import as_memory, recall
from .filtering.far_values import FarValue, holds_imputer, warn_if_back
from .filtering.filter_base import Filter
from .filtering.row_arguments import (
    adopt_score_requests,
    cut_fit_parameters,
    filters_offset,
    refuse_ignored_offset,
    renumber_splits,
    requests_of,
    share_by_name,
    share_by_routing,
)
from .filtering.screening import Screening, screen
from .intervals import AFTER_A_FILTER
from .model_estimator import ModelEstimator
from .regressor import InfluenceRegressor
from .subclasses import added_value, overrides, store_added
from .wrappers import as_seen_by_final_model, final_model, given_only, searched, takes


class FilteredRegressor(MetaEstimatorMixin, RegressorMixin, Filter):
    """Fit any regressor on the rows that pass a filter. Every row gets a prediction.

    X may hold text, categories, booleans, dates and missing values, if the estimator takes them:
    the filter encodes a copy for itself, and hands on the kept rows unchanged.

    Parameters
    ----------
    estimator : regressor, default=None
        None means `InfluenceRegressor()`, with the `method`'s `formula` and `missing`.
    {parameters}
    memory : str, path, joblib.Memory or None, default=None
        Where to cache the filter's work, as in `Pipeline`. A search over the estimator's parameters
        then fits the filter once for each fold.

    Attributes
    ----------
    estimator_ : regressor
        A clone of `estimator`, fitted on the kept rows.
    {attributes}

    See Also
    --------
    OutlierImputer : Replaces wrong cells of X, also at prediction.
    OutlierSampler : Returns the kept rows.
    OutlierFilter : A middle step, for least squares.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn_influence import FilteredRegressor
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> model = FilteredRegressor(Ridge()).fit(X, [3, 5, 8, 9, 10, 13, 15, 30])
    >>> model.outlier_mask_.nonzero()[0]
    array([7])
    """

    _tables = "filter"
    memory: Memory | str | os.PathLike[str] | None = None  # older pickles lack it
    # Weights that reach the wrapped model describe the rows, so the filter wants them too.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}
    # scikit-learn 1.6 reads the requests of `score` from here, and not from the router.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"offset": True}

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        method: str | ModelEstimator = "ols",
        criterion: str | None = "outlier_test",
        threshold: Threshold = None,
        max_rounds: int | str = "auto",
        max_fraction: float = 0.3,
        verbose: int = 0,
        columns: Columns = None,
        memory: Memory | str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__(
            method,
            criterion=criterion,
            threshold=threshold,
            max_rounds=max_rounds,
            max_fraction=max_fraction,
            verbose=verbose,
            columns=columns,
        )
        self.estimator = estimator
        store_added(self, memory=memory)

    @fitting
    def fit(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        *,
        offset: Vector | None = None,
        **fit_params: object,
    ) -> Self:
        """Find the rows to remove, and fit the estimator on the others.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The training rows. A data frame may hold text, categories, booleans and dates.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed if a formula has a left side.
        sample_weight : array-like of shape (n_samples,), default=None
            For both the filter and the estimator; in a wrapped `Pipeline`, for its last step.
        offset : array-like of shape (n_samples,), default=None
            Likewise. It needs a `method` that is an `InfluenceGLM`.
        **fit_params : dict
            For the estimator's `fit`. Those with one entry per row are cut with the rows, except
            validation sets (names that end in `_val` or start with `eval_`). LightGBM's
            `init_score` and XGBoost's `base_margin` count as offsets.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        removed_rows : Which rows went, and why.
        """
        regressor = self._template()
        # An unfitted stack hides its `predict`.
        predicts = hasattr(regressor, "predict") or hasattr(type(regressor), "predict")
        usable = hasattr(regressor, "fit") and predicts and not isinstance(regressor, type)
        self._expect("estimator", usable, "a regressor or None")
        is_tagged = hasattr(regressor, "__sklearn_tags__")
        if self.criterion is not None and is_tagged and is_classifier(regressor):
            warn(
                f"{type(regressor).__name__} is a classifier. The filter judges y as an amount, "
                "so it may remove the rarer classes. Leave the filter out. OutlierImputer replaces "
                "wrong cells of X, and diagnose shows the rows that drive a logistic regression."
            )
        given = fit_params | given_only(sample_weight=sample_weight, offset=offset)
        if get_config()["enable_metadata_routing"]:
            shares = share_by_routing(self, regressor, given)
        else:
            shares = share_by_name(regressor, given)
        offset = filters_offset(shares, self.method, regressor, self.criterion is not None)
        found = self._screen_or_recall(X, y, shares.filter.get("sample_weight"), offset)
        if found is None:
            self.estimator_ = clone(regressor).fit(X, y, **shares.model)
            return self
        if self.estimator is None and not found.used_formula:
            regressor.set_params(formula=None)
        kept = ~self.outlier_mask_
        kept[found.left_out] = False
        rows, params = np.flatnonzero(kept), cut_fit_parameters(shares.model, kept)
        regressor = renumber_splits(clone(regressor), kept)
        self.estimator_ = regressor.fit(take_rows(X, rows), take_rows(y, rows), **params)
        return self

    @property
    def coef_(self) -> Floats:
        """That of `estimator_`, if it has one."""
        return self.estimator_.coef_

    @property
    def intercept_(self) -> float:
        """That of `estimator_`, if it has one."""
        return self.estimator_.intercept_

    @property
    def feature_importances_(self) -> Floats:
        """That of `estimator_`, if it has one."""
        return self.estimator_.feature_importances_

    def predict(self, X: Features, **params: object) -> PerRow:
        """Predict y for every row of X. No row is filtered.

        It warns of a value like those for which training rows were removed.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        **params : dict
            For the estimator's `predict`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The fitted estimator's predictions.

        See Also
        --------
        OutlierImputer : Replaces such values.
        """
        check_is_fitted(self, "estimator_")
        self._warn_of_far_values(X)
        if not params:
            return self.estimator_.predict(X)
        refuse_ignored_offset(final_model(self.estimator_), params)
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "predict", **params).predictor.predict
            return searched(self.estimator_).predict(X, **routed)
        return final_model(self.estimator_).predict(
            as_seen_by_final_model(self.estimator_, X), **params
        )

    @available_if(lambda self: hasattr(final_model(self._template()), "predict_interval"))
    def predict_interval(self, X: Features, **params: object) -> Floats:
        """The final model's intervals. If rows were removed, it warns that they are too narrow.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        **params : dict
            Such as `kind` and `alpha`, for the model's `predict_interval`.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and upper ends.

        See Also
        --------
        predict : The predictions themselves.
        """
        check_is_fitted(self, "estimator_")
        self._warn_of_far_values(X)
        if self._n_removed if self._lacks_data else self.outlier_mask_.any():
            warn(AFTER_A_FILTER)
        seen = as_seen_by_final_model(self.estimator_, X)
        return final_model(self.estimator_).predict_interval(seen, **params)

    def score(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        *,
        offset: Vector | None = None,
        **params: object,
    ) -> float:
        """The estimator's own score of every row: that of its last step, or of a search's choice.

        If that `score` cannot take the arguments, this is the R^2 of `predict`, which gets them.
        So it is for a subclass whose `predict` changes the predictions.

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
        **params : dict
            For the estimator's `score`.

        Returns
        -------
        float
            Such as R-squared, or D-squared for a GLM.

        See Also
        --------
        predict : The predictions.
        """
        check_is_fitted(self, "estimator_")
        if (
            get_config()["enable_metadata_routing"]
            and requests_of(self, "score").get("offset") is False
        ):
            offset = None  # it was meant for another
        params |= given_only(offset=offset)
        if y is not None and overrides(self, "predict"):
            predicted = self.predict(X, **params)
            if not self._is_unchanged(predicted, X, params):
                return float(r2_score(y, predicted, sample_weight=sample_weight))
        self._warn_of_far_values(X)
        model, X = final_model(self.estimator_), as_seen_by_final_model(self.estimator_, X)
        refuse_ignored_offset(model, params)
        given = params | given_only(sample_weight=sample_weight)
        if hasattr(model, "score") and all(takes(model.score, name) for name in given):
            return float(model.score(X, y, **given))
        if unknown := [name for name in params if not takes(model.predict, name)]:
            raise ValueError(
                f"{type(model).__name__} takes no {unknown[0]} in score or predict. Leave it out."
            )
        return float(r2_score(y, model.predict(X, **params), sample_weight=sample_weight))

    def get_metadata_routing(self) -> MetadataRouter:
        """Route metadata to the wrapped estimator's `fit`, `predict` and `score`.

        Returns
        -------
        MetadataRouter
            scikit-learn's description of that routing.

        See Also
        --------
        fit : Receives the metadata.
        """
        own, estimator = super().get_metadata_routing(), self._template()
        adopt_score_requests(own, estimator)
        router = MetadataRouter(owner=type(self).__name__).add_self_request(own)
        router.add(
            estimator=estimator, method_mapping=MethodMapping().add(caller="fit", callee="fit")
        )
        return router.add(
            predictor=searched(estimator),
            method_mapping=MethodMapping().add(caller="predict", callee="predict"),
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__") and not isinstance(self.estimator, type):
            for name in ("sparse", "allow_nan", "string", "categorical"):
                setattr(tags.input_tags, name, getattr(get_tags(self.estimator).input_tags, name))
        return tags

    def _screen_or_recall(
        self, X: Features, y: Vector | None, sample_weight: Vector | None, offset: Vector | None
    ) -> Screening | None:
        """None if no row is to be removed, and the `method` cannot fit these data."""
        regressor, rule, columns, data = self._task(X, y, sample_weight, offset)
        regressor._method()  # a wrong parameter is an error under any criterion
        memory = as_memory(added_value(self, "memory"))
        try:
            if memory is None:
                return self._adopt(screen(self, regressor, rule, columns, data)[0], X, y)
            # Nothing of the wrapped estimator is among these, so it is no part of the cache's key.
            found = recall(memory, FilteredRegressor(), clone(regressor), rule, columns, data)
            return self._adopt(found, X, y)
        except (ValueError, TypeError, NotImplementedError, MemoryError):
            if self.criterion is not None or y is None:
                raise
        for name in ("diagnostics_", "n_features_in_", "_far_values"):
            self.__dict__.pop(name, None)
        validate_data(self, X, skip_check_array=True)
        self.outlier_mask_ = np.zeros(count_rows_of(y), dtype=bool)
        self.threshold_, self.n_rounds_ = np.inf, 0
        return None

    def _imputes(self) -> bool:
        return holds_imputer(self.estimator)

    def _warn_of_far_values(self, X: Features) -> None:
        if self._far_values:
            names = list(
                getattr(self, "feature_names_in_", feature_names(None, self.n_features_in_))
            )
            warn_if_back([FarValue(*one) for one in self._far_values], X, names)

    def _is_unchanged(self, predicted: PerRow, X: Features, params: dict[str, object]) -> bool:
        """Whether these are the estimator's own predictions. It may not even take this X."""
        with holding_warnings(), suppress(Exception):
            own = FilteredRegressor.predict(self, X, **params)
            return np.array_equal(predicted, own, equal_nan=True)
        return False

    def _template(self) -> BaseEstimator:
        if self.estimator is not None:
            return self.estimator
        default = InfluenceRegressor()
        if isinstance(self.method, ModelEstimator):
            shared = ("weight_type", "formula", "missing")
            default.set_params(**{name: added_value(self.method, name) for name in shared})
        routing = get_config()["enable_metadata_routing"]
        return default.set_fit_request(sample_weight=True) if routing else default
