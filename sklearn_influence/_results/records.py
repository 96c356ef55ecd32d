"""The small results that are not tables."""

from __future__ import annotations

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
class Fragility:
    """`rows` are positions, in the order of removal; None if no set was found."""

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
        return (
            f"Removing {name_rows(self.labels)} changes {subject}: the estimate goes from "
            f"{number(self.estimate)} to {number(self.estimate_without)}, and p from "
            f"{number(self.p_value, 3)} to {number(self.p_value_without, 3)}."
        )
