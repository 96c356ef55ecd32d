"""`FilteredRegressor`, the filter that wraps any regressor."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .._checks.cutoffs import Threshold
from .._inputs.containers import take_rows
from .base import fitting
from .filtering.filter_base import Filter
from .filtering.wrapped_model import (
    cut_fit_parameters,
    renumber_splits,
    takes_offset,
    weight_parameter,
)
from .glm import InfluenceGLM
from .model_estimator import ModelEstimator
from .regressor import InfluenceRegressor


class FilteredRegressor(MetaEstimatorMixin, RegressorMixin, Filter):
    """Fit any regressor on the rows that pass a filter. Every row gets a prediction.

    X may hold text, categories, booleans, dates and missing values, if the estimator takes them:
    the filter encodes a copy for itself, and hands on the kept rows unchanged.

    Parameters
    ----------
    estimator : regressor, default=None
        None means `InfluenceRegressor()`.
    {parameters}

    Attributes
    ----------
    estimator_ : regressor
        A clone of `estimator`, fitted on the kept rows.
    coef_, intercept_, feature_importances_
        Those of `estimator_`, if it has them.
    {attributes}

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> model = FilteredRegressor(Ridge()).fit(X, [3, 5, 8, 9, 10, 13, 15, 30])
    >>> model.outlier_mask_.nonzero()[0]
    array([7])
    """

    _encodes = True
    # Weights that reach the wrapped model describe the rows, so the filter wants them too.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        estimator: Any = None,
        *,
        method: str | ModelEstimator = "ols",
        criterion: str = "outlier_test",
        threshold: Threshold = None,
        max_rounds: int | str = "auto",
        max_fraction: float = 0.3,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            method,
            criterion=criterion,
            threshold=threshold,
            max_rounds=max_rounds,
            max_fraction=max_fraction,
            verbose=verbose,
        )
        self.estimator = estimator

    @fitting
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **fit_params: Any) -> Self:
        """Find the rows to remove, and fit the estimator on the others.

        Parameters
        ----------
        X, y, sample_weight
            As in `InfluenceRegressor.fit`. The filter and the estimator both use the weights,
            which in a wrapped `Pipeline` go to the last step.
        **fit_params
            For the estimator's `fit`. Those with one entry per row are cut with the rows, except
            validation sets (names that end in `_val` or start with `eval_`). An `offset` also goes
            to a `method` that is an `InfluenceGLM`.
        """
        regressor = self._template()
        usable = hasattr(regressor, "fit") and hasattr(regressor, "predict")
        self._expect("estimator", usable and not isinstance(regressor, type), "a regressor or None")
        offset = fit_params.get("offset") if isinstance(self.method, InfluenceGLM) else None
        if offset is not None and not takes_offset(regressor):
            del fit_params["offset"]
        params, weights = self._route(regressor, sample_weight, fit_params)
        problem, _ = self._screen(X, y, weights, offset)
        kept = ~self.outlier_mask_
        if problem.incomplete is not None:
            kept[problem.incomplete] = False
        rows, params = np.flatnonzero(kept), cut_fit_parameters(params, kept)
        regressor = renumber_splits(clone(regressor), kept)
        self.estimator_ = regressor.fit(take_rows(X, rows), take_rows(y, rows), **params)
        return self

    @property
    def coef_(self) -> Any:
        return self.estimator_.coef_

    @property
    def intercept_(self) -> Any:
        return self.estimator_.intercept_

    @property
    def feature_importances_(self) -> Any:
        return self.estimator_.feature_importances_

    def predict(self, X: Any, **params: Any) -> Any:
        """The fitted estimator's prediction for every row. `params` go to its `predict`."""
        check_is_fitted(self, "estimator_")
        if params and get_config()["enable_metadata_routing"]:
            params = process_routing(self, "predict", **params).estimator.predict
        return self.estimator_.predict(X, **params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route metadata to the wrapped estimator's `fit` and `predict`."""
        mapping = MethodMapping().add(caller="fit", callee="fit")
        mapping.add(caller="predict", callee="predict")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(estimator=self._template(), method_mapping=mapping)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__") and not isinstance(self.estimator, type):
            for name in ("sparse", "allow_nan", "string", "categorical"):
                setattr(tags.input_tags, name, getattr(get_tags(self.estimator).input_tags, name))
        return tags

    def _template(self) -> Any:
        if self.estimator is not None:
            return self.estimator
        default = InfluenceRegressor(weight_type=getattr(self.method, "weight_type", "precision"))
        routing = get_config()["enable_metadata_routing"]
        return default.set_fit_request(sample_weight=True) if routing else default

    def _route(self, regressor: Any, weights: Any, params: dict[str, Any]) -> tuple[Any, Any]:
        """The estimator's fit parameters, and the filter's weights."""
        if get_config()["enable_metadata_routing"]:
            given = params if weights is None else {**params, "sample_weight": weights}
            own = dict(self.get_metadata_routing())["$self_request"].router.fit.requests
            request = own.get("sample_weight")
            weights = None if request is False else given.get(request, weights)
            return dict(process_routing(self, "fit", **given).estimator.fit), weights
        name = weight_parameter(regressor)
        if weights is None:
            return params, params.get(name or "")
        if name is None:
            raise ValueError(
                f"{type(regressor).__name__}.fit takes no sample_weight. Leave the weights out, or "
                "enable metadata routing to give them to the filter alone."
            )
        return {name: weights, **params}, weights
