"""`VIFSelector`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks.collinearity import eliminate
from .._inputs.accepted import Feature, Features, Vector
from .._inputs.new_rows import record_features
from .._inputs.problem import factorise_problem
from .._inputs.reading import read_design
from .._linalg.arrays import Mask
from .._text.alerts import warn
from .._text.arguments import is_number
from .._text.phrases import listing
from .._text.terms import feature_position, one_or_several
from .base import Estimator, fitting


class VIFSelector(SelectorMixin, Estimator):
    """Drop the most collinear feature, again and again, until every VIF is under a threshold.

    Constants and exact dependencies go first. Of tied features, the last goes.

    Parameters
    ----------
    threshold : float, default=10.0
        Greater than 1.
    keep : list of str or int, default=None
        Names or positions of features that are never dropped. Others go to bring their VIFs down;
        if they are too collinear among themselves for that, `fit` warns.

    Attributes
    ----------
    support_ : ndarray of shape (n_features,)
        True for the selected features.
    dropped_ : ndarray of shape (n_dropped,)
        The positions of the others, in the order in which they went.
    dropped_names_ : ndarray of shape (n_dropped,)
    dropped_vif_ : ndarray of shape (n_dropped,)
        Each one's VIF when it went.
    vif_ : ndarray of shape (n_features,)
        The VIFs among the selected features; NaN for the others.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    Examples
    --------
    >>> X = [[1, 2, 5], [2, 4, 3], [3, 6, 4], [4, 8, 6]]
    >>> VIFSelector().fit(X).get_feature_names_out()
    array(['x0', 'x2'], dtype=object)
    """

    def __init__(
        self, threshold: float = 10.0, *, keep: Feature | Iterable[Feature] | None = None
    ) -> None:
        self.threshold = threshold
        self.keep = keep

    @fitting
    def fit(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> Self:
        """Select the features. y is ignored; `sample_weight` weights the correlations."""
        valid = (is_number(self.threshold) or self.threshold == np.inf) and self.threshold > 1
        self._expect("threshold", valid, "a number greater than 1, the smallest possible VIF")
        problem = read_design(self, X, sample_weight)
        names, protected = np.array(problem.features, dtype=object), self._kept(problem.features)
        factor = factorise_problem(problem, intercept=True)
        result = eliminate(factor, self.threshold, protected)
        if len(result.dropped) == len(names):
            raise ValueError(
                f"Every feature is constant over the {factor.n} sample(s), so none can be selected."
            )
        if (stuck := result.vif >= self.threshold).any():
            warn(
                f"The VIF of {listing(list(names[stuck]))} stays at or over {self.threshold:g}, "
                "because `keep` protects it. To bring it down, keep fewer features."
            )
        record_features(self, problem.template)
        self.dropped_, self.dropped_vif_, self.vif_ = result
        self.dropped_names_ = names[result.dropped]
        self.support_ = ~np.isnan(result.vif)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def _kept(self, features: list[str]) -> Mask:
        protected = np.zeros(len(features), dtype=bool)
        if self.keep is not None:
            for feature in one_or_several(self.keep):
                protected[feature_position(feature, features, "keep")] = True
        return protected
