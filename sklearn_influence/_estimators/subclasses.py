"""Keep users' subclasses working when a release adds a parameter that they already had.

A subclass may have a `missing` of its own from before ours existed. It is told from ours by whether
the subclass's constructor hands it on. If not, we leave the attribute alone and use our default.
Some releases did read such an attribute, so for their parameters a value that we can use counts.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from .._inputs.per_row.frequency_weights import WEIGHT_TYPES
from .._inputs.training_rows import MISSING
from .._text.arguments import is_integer

_RECEIVED = "_received_parameters"


class AddedParameter(NamedTuple):
    default: object
    is_usable: Callable[[Any], bool] = lambda value: False


def is_verbosity(value: object) -> bool:
    return isinstance(value, bool) or (is_integer(value) and value >= 0)


def is_theta(value: object) -> bool:
    return (
        value == "auto" if isinstance(value, str) else isinstance(value, Real) and float(value) > 0
    )


# Every parameter that is newer than its estimator. Old pickles lack these too.
ADDED_PARAMETERS = {
    "verbose": AddedParameter(0, is_verbosity),
    "weight_type": AddedParameter("precision", lambda v: isinstance(v, str) and v in WEIGHT_TYPES),
    "missing": AddedParameter("raise", lambda v: isinstance(v, str) and v in MISSING),
    "formula": AddedParameter(None, lambda v: isinstance(v, str)),
    "theta": AddedParameter("auto", is_theta),
    "columns": AddedParameter(None),
    "penalty": AddedParameter(None),
    "memory": AddedParameter(None),
}


def overrides(estimator: object, method: str) -> bool:
    """Whether a user's subclass has its own version of a method."""
    owner = next(cls for cls in type(estimator).__mro__ if method in vars(cls))
    return owner.__module__.partition(".")[0] not in ("sklearn_influence", "sklearn")


def store_added(estimator: BaseEstimator, **received: object) -> None:
    """For a constructor. A default does not replace what a subclass has already set."""
    if overrides(estimator, "__init__"):
        vars(estimator).setdefault(_RECEIVED, {}).update(received)
    for name, value in received.items():
        if name not in vars(estimator) or value is not ADDED_PARAMETERS[name].default:
            setattr(estimator, name, value)


def belongs_to_subclass(estimator: BaseEstimator, name: str) -> bool:
    """Whether the attribute's value does not come through our constructor."""
    if not overrides(estimator, "__init__"):
        return False
    default = ADDED_PARAMETERS[name].default
    if getattr(estimator, name) is vars(estimator).get(_RECEIVED, {}).get(name, default):
        return False
    # `set_params` may have changed it since, so see where the constructor sends a marker.
    marker = object()
    with suppress(Exception):
        twin = type(estimator)(**estimator.get_params(deep=False) | {name: marker})
        return vars(twin)[_RECEIVED][name] is not marker
    return True


def added_value(estimator: BaseEstimator, name: str) -> Any:
    """The value of an added parameter that we are to act on."""
    value, (default, is_usable) = getattr(estimator, name), ADDED_PARAMETERS[name]
    return default if not is_usable(value) and belongs_to_subclass(estimator, name) else value
