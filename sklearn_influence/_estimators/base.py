"""What all the estimators share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar, cast

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._results.storage import FORMAT_VERSION, VERSION_KEY, upgrade
from .._text.alerts import reporting
from .subclasses import added_value, is_verbosity
from .wrappers import takes

F = TypeVar("F", bound=Callable[..., Any])


_OTHER_NAMES = {
    "exposure": "offset=np.log(exposure), to InfluenceGLM",
    "weights": "sample_weight=",
    "var_weights": "sample_weight=",
    "freq_weights": 'sample_weight=, to a model with weight_type="frequency"',
}


def explain_keywords(method: Callable[..., object], given: Iterable[str]) -> None:
    """Those of R and statsmodels."""
    for name in given:
        if name in _OTHER_NAMES and not takes(method, name):
            raise TypeError(f"{method.__name__} takes no {name}=. Pass {_OTHER_NAMES[name]}.")


def fitting(method: F) -> F:
    """Mark a method that fits. It reports as `verbose` asks, and if cut short changes nothing."""

    @functools.wraps(method)
    def wrapper(self: Estimator, *args: object, **kwargs: object) -> Any:
        before, verbose = dict(vars(self)), added_value(self, "verbose")
        self._expect("verbose", is_verbosity(verbose), "True, False or an integer of 0 or more")
        explain_keywords(method, kwargs)
        try:
            with reporting(verbose):
                return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(F, wrapper)


class Estimator(BaseEstimator):
    _takes_dask = False
    _tables: Literal["numbers", "model", "filter"] = "numbers"
    # A parameter that is newer than a pickle, or than a subclass's constructor, takes its default.
    verbose = 0

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade(state))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _expect(self, name: str, valid: object, expected: str) -> None:
        if not valid:
            owner, value = type(self).__name__, getattr(self, name)
            raise ValueError(f"{owner}: {name} must be {expected}; got {value!r}.")
