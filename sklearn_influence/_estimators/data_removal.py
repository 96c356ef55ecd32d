"""`remove_data`."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, TypeVar

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._results.diagnostics import Diagnostics
from .._text.alerts import warn
from .base import Estimator
from .filtering.filter_base import Filter

E = TypeVar("E", bound=BaseEstimator)


def remove_data(estimator: E) -> E:
    """Return a copy of a fitted estimator that holds no training rows, to be stored or shipped.

    The copy predicts, transforms and gives intervals exactly as the original does. Its
    `diagnostics_` keep the coefficients, their model-based errors and the VIFs. A result that needs
    the rows raises an error that says so. The copy can be cloned and fitted again.

    Summaries of the data are left: each column's levels, median and range, the imputer's quantiles,
    and the columns' sums of products. Cox's baseline hazard keeps the times of the events. The
    user guide has the whole list. Other libraries' estimators are copied as they are, and some of
    those hold rows too, such as nearest neighbours.

    Parameters
    ----------
    estimator : fitted estimator
        One of this package, or a `Pipeline`, search or other meta-estimator that holds some. It is
        not changed.

    Returns
    -------
    estimator
        The copy.

    See Also
    --------
    OutlierImputer.column_report : Compares a new batch with the training rows.

    Examples
    --------
    >>> import pickle
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_influence import FilteredRegressor, remove_data
    >>> X, y = make_regression(10_000, 5, noise=1.0, random_state=0)
    >>> model = FilteredRegressor().fit(X, y)
    >>> small = remove_data(model)
    >>> len(pickle.dumps(small)) < 10_000 < 1_000_000 < len(pickle.dumps(model))
    True
    >>> bool((small.predict(X) == model.predict(X)).all())
    True
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise TypeError(f"remove_data takes a fitted estimator; got {type(estimator).__name__}.")
    # The memo of a deep copy lists every object that was copied, however deep it lies.
    copies: dict[int, Any] = {}
    result = deepcopy(estimator, copies)
    ours = [one for one in copies.values() if isinstance(one, Estimator)]
    if not ours:
        warn(
            f"This {type(estimator).__name__} holds no estimator of sklearn-influence, so "
            "remove_data removed nothing."
        )
    elif not any("n_features_in_" in vars(one) for one in ours):
        raise NotFittedError(f"This {type(estimator).__name__} is not fitted yet. Call fit first.")
    for one in list(copies.values()):
        if isinstance(one, Filter | Diagnostics):
            one._remove_data()
    return result
