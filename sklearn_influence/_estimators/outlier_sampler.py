"""`OutlierSampler`, the filter that returns the kept rows."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin

from .containers import take_rows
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find the rows to remove. The arguments are those of `InfluenceRegressor.fit`."""
        self._screen(X, y, sample_weight)
        self.sample_indices_ = np.flatnonzero(~self.outlier_mask_)
        return self

    def fit_resample(self, X: Any, y: Any, sample_weight: Any = None) -> tuple[Any, Any]:
        """Fit, and return the kept rows of X and y in the containers that they came in.

        Weights are not returned; cut them with `sample_indices_`.
        """
        kept = self.fit(X, y, sample_weight).sample_indices_
        return take_rows(X, kept), take_rows(y, kept)
