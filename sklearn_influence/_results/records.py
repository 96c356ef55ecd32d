"""The small results that are not tables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .._linalg.arrays import Floats, Ints
from .._text.phrases import name_rows, number, short_label


@dataclass(frozen=True, eq=False)
class PartialView:
    """One point per row, and the feature's coefficient: the slope of the line through them."""

    x: Floats
    y: Floats
    slope: float


@dataclass(frozen=True, eq=False)
class LocalInfluence:
    """The curvature along each row, the largest along any direction, and that unit direction."""

    curvature: Floats
    max_curvature: float
    direction: Floats


@dataclass(frozen=True, eq=False, repr=False)
class BoxCox:
    """The power of y, its confidence interval, and the p-value against a power of 1."""

    power: float
    lower: float
    upper: float
    p_value: float

    def __repr__(self) -> str:
        found = (f"{name}={number(value, 3)}" for name, value in vars(self).items())
        return f"BoxCox({', '.join(found)})"


@dataclass(frozen=True, eq=False, repr=False)
class Fragility:
    """`rows` are positions, in the order of removal; None if no set was found.

    A term of several coefficients has no one estimate, so both of those are NaN.
    """

    feature: str
    change: str
    rows: Ints | None
    labels: Any
    estimate: float
    p_value: float
    estimate_without: float
    p_value_without: float

    def __repr__(self) -> str:
        subject = f"the {self.change} of {short_label(self.feature)}"
        if self.rows is None:
            return f"No set of up to half of the rows was found that changes {subject}."
        before, after = number(self.estimate), number(self.estimate_without)
        estimates = f"the estimate goes from {before} to {after}, and p"
        return (
            f"Removing {name_rows(self.labels)} changes {subject}: "
            f"{'p goes' if math.isnan(self.estimate) else estimates} from "
            f"{number(self.p_value, 3)} to {number(self.p_value_without, 3)}."
        )
