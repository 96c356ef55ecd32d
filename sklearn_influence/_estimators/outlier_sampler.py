"""`OutlierSampler`, the filter that returns the kept rows."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from typing import Any, Self

from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import Tags

from .._inputs.accepted import Features, Native, Vector
from .._inputs.layout import Layout
from .._results.inspection import Inspection
from .base import Estimator, fitting
from .filtering.filter_base import Filter
from .wrappers import names

_SETTERS = ("set_fit_request", "set_fit_resample_request")


class OutlierSampler(OneToOneFeatureMixin, Filter):
    """Remove bad rows from X and y, on its own or in imbalanced-learn's `Pipeline`.

    X may hold text, categories, booleans, dates and missing values.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    sample_indices_ : ndarray of shape (n_kept,)
        The positions of the kept rows, less any that the `method` dropped for a missing value.
    {attributes}

    See Also
    --------
    FilteredRegressor : Wraps a model, in any pipeline.
    OutlierImputer : Replaces wrong cells of X.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Examples
    --------
    >>> from sklearn_influence import OutlierSampler
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> OutlierSampler().fit_resample(X, [3, 5, 8, 9, 10, 13, 15, 30])[1]
    [3, 5, 8, 9, 10, 13, 15]
    """

    _takes_dask, _tables = True, "filter"

    @fitting
    def fit(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
    ) -> Self:
        """Find the rows to remove.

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
            For a `method` that is an `InfluenceGLM`.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        removed_rows : Which rows went, and why.
        """
        dropped = self._screen(X, y, sample_weight, offset)[1].problem.dropped
        gone = self.outlier_mask_ if dropped is None else self.outlier_mask_ | dropped
        self.sample_indices_ = self._layout.positions(~gone)
        return self

    @fitting
    def fit_resample(
        self,
        X: Features,
        y: Vector | None = None,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
    ) -> tuple[Native, Native]:
        """Find the rows to remove, and return the others.

        Dask collections are filtered lazily. Weights are not returned: cut them with
        `sample_indices_`.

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
            For a `method` that is an `InfluenceGLM`.

        Returns
        -------
        X_kept : container of shape (n_kept, n_features)
            Of the kind that X came in.
        y_kept : container of shape (n_kept,)
            Likewise.

        See Also
        --------
        removed_rows : Which rows went, and why.
        """
        # A subclass's `fit` may know no offset.
        more = {"offset": offset} if offset is not None or names(self.fit, "offset") else {}
        self.fit(X, y, sample_weight, **more)
        return self._layout.keep(X, y, ~self.outlier_mask_, self.sample_indices_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __getattribute__(self, name: str) -> Any:
        """scikit-learn routes to `fit_resample` only once imbalanced-learn has been imported.

        A class defined before that lacks the setter, and a request made before it has no place for
        that method. So import it when a setter is wanted, and have the setters generated again.
        """
        if name in _SETTERS and get_config()["enable_metadata_routing"]:
            with suppress(ImportError):
                import imblearn  # noqa: F401

                super(Estimator, type(self)).__init_subclass__()
        return super().__getattribute__(name)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle, a copy can hold Dask's graphs."""
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        if hasattr(self, "outlier_mask_") and not self._layout.is_local:
            raise TypeError(
                "An OutlierSampler fitted on Dask cannot be pickled, as its mask is a task graph. "
                "Write outlier_mask_ to storage, and pickle diagnostics_."
            )
        return super().__getstate__()

    @property
    def _layout(self) -> Layout:
        return Inspection(self.diagnostics_).layout
