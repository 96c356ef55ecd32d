"""Checks of the arguments that users pass."""

from __future__ import annotations

import numbers
from collections.abc import Collection
from typing import TypeGuard

import numpy as np


def check_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def is_number(value: object) -> TypeGuard[float]:
    """A finite real number, and not a bool."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and bool(np.isfinite(float(value)))  # type: ignore[arg-type]


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_level(name: str, value: object) -> None:
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must be a level between 0 and 1, such as 0.05; got {value!r}.")
