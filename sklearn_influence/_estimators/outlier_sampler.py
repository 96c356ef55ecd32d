"""`OutlierSampler`, the filter that returns the kept rows."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin

from .containers import take_rows
from .conversion import is_dask
from .filter import Filter


class OutlierSampler(OneToOneFeatureMixin, Filter):
    """Remove bad rows from X and y, on its own or in imbalanced-learn's `Pipeline`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    sample_indices_ : ndarray of shape (n_kept,)
        The positions of the kept rows.
    {attributes}

    Examples
    --------
    >>> X = [[1], [2], [3], [4], [5], [6], [7], [8]]
    >>> OutlierSampler().fit_resample(X, [3, 5, 8, 9, 10, 13, 15, 30])[1]
    [3, 5, 8, 9, 10, 13, 15]
    """

    _takes_dask = True

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the rows to remove. The arguments are those of `InfluenceRegressor.fit`."""
        self._screen(X, y, sample_weight)
        kept = ~self.outlier_mask_
        self.sample_indices_ = self._layout.positions(kept) if is_dask(X) else np.flatnonzero(kept)
        return self

    def fit_resample(self, X: Any, y: Any = None, sample_weight: Any = None) -> tuple[Any, Any]:
        """Fit, and return the kept rows of X and y in the containers that they came in.

        Dask collections are filtered lazily. Weights are not returned; cut them with
        `outlier_mask_`.
        """
        self.fit(X, y, sample_weight)
        if is_dask(X):
            layout, kept = self._layout, ~self.outlier_mask_
            return layout.select(layout.source.X, kept), layout.select(layout.source.y, kept)
        return take_rows(X, self.sample_indices_), take_rows(y, self.sample_indices_)

    def __getstate__(self) -> dict[str, Any]:
        if is_dask(getattr(self, "outlier_mask_", None)):
            raise TypeError(
                "An OutlierSampler fitted on Dask cannot be pickled, as its mask is a task graph. "
                "Write outlier_mask_ to storage, and pickle diagnostics_."
            )
        return super().__getstate__()

    @property
    def _layout(self) -> Any:
        return self.diagnostics_._layout
