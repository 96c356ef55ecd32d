"""`OutlierSampler`, the filter that returns the kept rows."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from importlib.util import find_spec
from typing import Any, Self

from sklearn.base import BaseEstimator, OneToOneFeatureMixin
from sklearn.utils import Tags

from .._inputs.layout import Layout
from .._results.inspection import Inspection
from .._text.alerts import require
from .base import fitting
from .filtering.filter_base import Filter


class OutlierSampler(OneToOneFeatureMixin, Filter):
    """Remove bad rows from X and y, on its own or in imbalanced-learn's `Pipeline`.

    X may hold text, categories, booleans, dates and missing values.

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

    _takes_dask = _encodes = True

    @fitting
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Self:
        """Find the rows to remove. The arguments are those of the `method`'s `fit`."""
        self._screen(X, y, sample_weight, offset)
        self.sample_indices_ = self._layout.positions(~self.outlier_mask_)
        return self

    @fitting
    def fit_resample(
        self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None
    ) -> tuple[Any, Any]:
        """Fit, and return the kept rows of X and y in the containers that they came in.

        Dask collections are filtered lazily. Weights are not returned; cut them with
        `outlier_mask_`.
        """
        self.fit(X, y, sample_weight, offset)
        return self._layout.keep(X, y, ~self.outlier_mask_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle, a copy can hold Dask's graphs."""
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        if hasattr(self, "diagnostics_"):
            self._layout.check_storable("An OutlierSampler")
        return super().__getstate__()

    @property
    def _layout(self) -> Layout:
        return Inspection(self.diagnostics_).layout


def _request_setter(method: str) -> Callable[..., OutlierSampler]:
    """scikit-learn's own setter, made late.

    Importing imbalanced-learn teaches scikit-learn to route to `fit_resample`. A class defined
    before that lacks the setter, and a request made before it has no place for that method.
    """

    def setter(self: OutlierSampler, **requests: Any) -> OutlierSampler:
        """Say whether routing should pass `sample_weight`, as for any scikit-learn estimator."""
        if method == "fit_resample" or find_spec("imblearn"):
            require("imblearn", "Routing to fit_resample", "pip install imbalanced-learn")
        late = type("Late", (BaseEstimator,), {method: getattr(OutlierSampler, method)})
        return vars(late)[setter.__name__].__get__(self, type(self))(**requests)

    setter.__name__ = f"set_{method}_request"
    return setter


for _setter in map(_request_setter, ("fit", "fit_resample")):
    setattr(OutlierSampler, _setter.__name__, _setter)
