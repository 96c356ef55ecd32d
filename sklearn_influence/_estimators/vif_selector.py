"""`VIFSelector`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks.collinearity import eliminate
from .._checks.term_collinearity import eliminate_terms
from .._inputs.accepted import Feature, Features, Native, Vector
from .._inputs.containers.any_table import check_features, record_features
from .._inputs.containers.conversion import as_table, column_labels, feature_names, frame_library
from .._inputs.containers.rows_and_columns import take_columns
from .._inputs.problem import factorise_problem
from .._inputs.tables.given_table import Reader
from .._inputs.training_rows import MISSING, read_problem
from .._linalg.arrays import Mask
from .._text.alerts import warn
from .._text.arguments import check_choice, is_number
from .._text.phrases import listing
from .._text.terms import FeatureNames, one_or_several
from .base import Estimator, fitting
from .subclasses import added_value, store_added


class VIFSelector(SelectorMixin, Estimator):
    """Drop the most collinear feature, again and again, until every VIF is under a threshold.

    Constants and exact dependencies go first. Of tied features, the last goes. A table's category
    stays or goes whole, by its generalized VIF to the power 1 / df, which reads like a VIF.

    Parameters
    ----------
    threshold : float, default=10.0
        The largest variance inflation factor (VIF) to allow; greater than 1.
    keep : list of str or int, default=None
        Names or positions of features that are never dropped. Others go to bring their VIFs down;
        if they are too collinear among themselves for that, `fit` warns.
    missing : {"raise", "drop"}, default="raise"
        `"drop"` judges by the complete rows. `transform` passes every row on.

    Attributes
    ----------
    support_ : ndarray of shape (n_features,)
        True for the selected features.
    dropped_ : ndarray of shape (n_dropped,)
        The positions of the others, in the order in which they went.
    dropped_names_ : ndarray of shape (n_dropped,)
        Their names.
    dropped_vif_ : ndarray of shape (n_dropped,)
        Each one's VIF when it went.
    vif_ : ndarray of shape (n_features,)
        The VIFs among the selected features; NaN for the others.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    See Also
    --------
    Diagnostics.generalized_vif : Measures multicollinearity, and drops nothing.

    References
    ----------
    Fox and Monette (1992), "Generalized collinearity diagnostics", JASA 87.

    Examples
    --------
    >>> from sklearn_influence import VIFSelector
    >>> X = [[1, 2, 5], [2, 4, 3], [3, 6, 4], [4, 8, 6]]
    >>> VIFSelector().fit(X).get_feature_names_out()
    array(['x0', 'x2'], dtype=object)
    """

    missing = "raise"  # newer than some pickles and subclasses
    _is_table = False

    def __init__(
        self,
        threshold: float = 10.0,
        *,
        keep: Feature | Iterable[Feature] | None = None,
        missing: str = "raise",
    ) -> None:
        self.threshold = threshold
        self.keep = keep
        store_added(self, missing=missing)

    @fitting
    def fit(
        self, X: Features, y: Vector | None = None, sample_weight: Vector | None = None
    ) -> Self:
        """Select the features.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The training rows. A data frame may hold text, categories, booleans and dates.
        y : None, default=None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            It weights the correlations.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        transform : Returns the selected columns.
        """
        valid = (is_number(self.threshold) or self.threshold == np.inf) and self.threshold > 1
        self._expect("threshold", valid, "a number greater than 1, the smallest possible VIF")
        check_choice("missing", missing := added_value(self, "missing"), MISSING)
        reader = Reader(type(self).__name__, "model", drops=missing == "drop")
        problem = read_problem(reader, X, np.zeros(as_table(X).shape[0]), sample_weight)
        factor, terms = factorise_problem(problem), list(problem.features.by_term().values())
        names = np.array(feature_names(column_labels(X), len(terms)), dtype=object)
        protected = np.zeros(len(names), dtype=bool)
        for feature in one_or_several([] if self.keep is None else self.keep):
            protected[FeatureNames(list(names)).position(feature, "keep")] = True
        if all(len(members) == 1 for members in terms):
            result = eliminate(factor, self.threshold, protected)
        else:
            result = eliminate_terms(factor, terms, self.threshold, protected)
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
        self.support_, self._is_table = ~np.isnan(result.vif), problem.coding is not None
        return self

    def transform(self, X: Features) -> Native:
        """Keep the selected columns.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.

        Returns
        -------
        array or data frame of shape (n_samples, n_selected)
            A table that is not all numbers comes back as a table.

        See Also
        --------
        get_support : Which columns those are.
        """
        check_is_fitted(self)
        if self._is_table and frame_library(X):
            return take_columns(check_features(self, X), np.flatnonzero(self.support_))
        return super().transform(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.allow_nan = added_value(self, "missing") == "drop"
        return tags

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_
