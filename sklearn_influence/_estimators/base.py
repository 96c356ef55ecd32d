"""What all five estimators share."""

from __future__ import annotations

import inspect
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._results.storage import FORMAT_VERSION, VERSION_KEY, upgrade


class Estimator(BaseEstimator):
    _takes_dask = False
    _encodes = False

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A parameter that is newer than the pickle takes its default.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | upgrade(state))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _expect(self, name: str, valid: object, expected: str) -> None:
        if not valid:
            owner, value = type(self).__name__, getattr(self, name)
            raise ValueError(f"{owner}: {name} must be {expected}; got {value!r}.")
