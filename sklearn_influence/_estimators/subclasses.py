"""Keep users' subclasses working when a release adds a parameter that they already had.

A subclass may have a `missing` of its own from before ours existed. We leave that attribute alone
and use our default if the subclass's constructor does not hand it on, or if another of its methods
assigns it. Some releases did read such an attribute, and where they did, a value that we can use
counts as ours.
"""

from __future__ import annotations

import dis
import inspect
import os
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
    was_read_past_constructor: bool = True  # by a release, though a constructor kept it for itself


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
    "bounds": AddedParameter(None),
    "columns": AddedParameter(None, was_read_past_constructor=False),  # X decides what is usable
    "penalty": AddedParameter(None, lambda v: isinstance(v, str) and v == "firth", False),
    "memory": AddedParameter(
        None, lambda v: isinstance(v, str | os.PathLike) or hasattr(v, "cache"), False
    ),
}


def overrides(estimator: object, method: str) -> bool:
    """Whether a user's subclass has its own version of a method."""
    return _is_users(next(cls for cls in type(estimator).__mro__ if method in vars(cls)))


def _is_users(cls: type) -> bool:
    return cls.__module__.partition(".")[0] not in ("sklearn_influence", "sklearn", "builtins")


def assigned_by_subclass(estimator: object, name: str) -> bool:
    """Whether a method of a user's subclass, its constructor aside, assigns this attribute."""
    return any(
        (step.opname, step.argval) == ("STORE_ATTR", name)
        for cls in filter(_is_users, type(estimator).__mro__)
        for key, member in vars(cls).items()
        if key != "__init__" and inspect.isfunction(member)
        for step in dis.get_instructions(inspect.unwrap(member))
    )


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


def added_value(
    estimator: BaseEstimator, name: str, is_usable: Callable[[Any], bool] | None = None
) -> Any:
    """The value of an added parameter that we are to act on."""
    value, parameter = getattr(estimator, name), ADDED_PARAMETERS[name]
    is_usable = is_usable or parameter.is_usable
    if value is parameter.default or (parameter.was_read_past_constructor and is_usable(value)):
        return value
    is_assigned = assigned_by_subclass(estimator, name) and not is_usable(value)
    return parameter.default if is_assigned or belongs_to_subclass(estimator, name) else value
