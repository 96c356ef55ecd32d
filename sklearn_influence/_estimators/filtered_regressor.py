"""`FilteredRegressor`, the filter that wraps any regressor."""

from __future__ import annotations

import inspect
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .._results.rules import Threshold
from .containers import has_rows, take_rows
from .filter import Filter
from .regressor import InfluenceRegressor


class FilteredRegressor(MetaEstimatorMixin, RegressorMixin, Filter):
    """Fit any regressor on the rows that pass a filter. Every row gets a prediction.

    Parameters
    ----------
    estimator : regressor, default=None
        None means `InfluenceRegressor()`.
    {parameters}

    Attributes
    ----------
    estimator_ : regressor
        A clone of `estimator`, fitted on the kept rows.
    {attributes}

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> model = FilteredRegressor(Ridge()).fit(X, [3, 5, 8, 9, 10, 13, 15, 30])
    >>> model.outlier_mask_.nonzero()[0]
    array([7])
    """

    # Weights that reach the wrapped model describe the rows, so the filter wants them too.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        estimator: Any = None,
        *,
        method: str | InfluenceRegressor = "ols",
        criterion: str = "outlier_test",
        threshold: Threshold = None,
        max_rounds: int | str = "auto",
        max_fraction: float = 0.3,
    ) -> None:
        super().__init__(
            method,
            criterion=criterion,
            threshold=threshold,
            max_rounds=max_rounds,
            max_fraction=max_fraction,
        )
        self.estimator = estimator

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **fit_params: Any) -> Self:
        """Find the rows to remove, and fit the estimator on the others.

        Parameters
        ----------
        X, y, sample_weight
            As in `InfluenceRegressor.fit`. The filter and the estimator both use the weights.
        **fit_params
            For the estimator's `fit`. Those with one entry per row are cut with the rows, except
            validation sets (names that end in `_val` or start with `eval_`).
        """
        regressor = self._template()
        usable = hasattr(regressor, "fit") and hasattr(regressor, "predict")
        self._expect("estimator", usable and not isinstance(regressor, type), "a regressor or None")
        params = self._fit_params(regressor, sample_weight, fit_params)
        self._screen(X, y, sample_weight)
        kept, n_rows = np.flatnonzero(~self.outlier_mask_), len(self.outlier_mask_)
        for name, value in params.items():
            own_name = name.rpartition("__")[2]
            validation = own_name.endswith("_val") or own_name.startswith("eval_")
            if has_rows(value, n_rows) and not validation:
                params[name] = take_rows(value, kept)
        self.estimator_ = clone(regressor).fit(take_rows(X, kept), take_rows(y, kept), **params)
        return self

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
            tags.input_tags.sparse = get_tags(self.estimator).input_tags.sparse
        return tags

    def _template(self) -> Any:
        if self.estimator is not None:
            return self.estimator
        default = InfluenceRegressor()
        routing = get_config()["enable_metadata_routing"]
        return default.set_fit_request(sample_weight=True) if routing else default

    def _fit_params(self, regressor: Any, sample_weight: Any, params: dict[str, Any]) -> Any:
        if sample_weight is not None:
            params = {**params, "sample_weight": sample_weight}
        if get_config()["enable_metadata_routing"]:
            return dict(process_routing(self, "fit", **params).estimator.fit)
        accepted = inspect.signature(regressor.fit).parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
        if sample_weight is not None and "sample_weight" not in accepted and not takes_any:
            raise ValueError(
                f"{type(regressor).__name__}.fit takes no sample_weight. Leave the weights out, or "
                "enable metadata routing to give them to the filter alone."
            )
        return params
