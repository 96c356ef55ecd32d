"""A filter's warnings about placeholders, such as -999, that remain in the rows it keeps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks.analysis import Analysis
from ..._linalg.arrays import Floats, Mask
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._text.phrases import counted, join, number
from .far_values import REMEDY

_NOTABLE_SHARE = 0.1  # a doubtful placeholder in y gets a warning in this share of rows; chosen


def warnings_of_y(first: Analysis, removed: Parts[Mask], criterion: str) -> Iterator[str]:
    sure, doubtful = first.placeholders_in_y
    if not len(values := np.r_[sure, doubtful]):
        return

    def count_kept(part: tuple[Rows, Mask]) -> Floats:
        return np.array([part[0].total((part[0].y == value) & ~part[1]) for value in values])

    n = first.fit.factor.n
    kept = dict(
        zip(values, map(int, first.data.zip(removed).map(count_kept).reduce(np.add)), strict=True)
    )
    if left := [
        f"{number(value, 10)} in {counted(kept[value], 'row')}" for value in sure if kept[value]
    ]:
        fix = "raise max_fraction" if criterion == "gross_error" else "use criterion='gross_error'"
        yield (
            f"y is {join(left)} that the filter kept, which looks like a placeholder for a missing "
            f"value. Drop those rows, or {fix}."
        )
    for value in doubtful:
        if kept[value] > _NOTABLE_SHARE * n:
            yield (
                f"y is {number(value, 10)} in {kept[value]:,} of {n:,} rows, apart from its other "
                "values, and the filter kept them. If that stands for a missing value, drop those "
                "rows. If it is true, model apart whether y has that value, and how large it is if "
                "not."
            )


def warning_of_x(first: Analysis, features: Sequence[str]) -> str | None:
    """Warn of placeholders in X. The rule treats them as missing, but the model will not."""
    found = [
        f"{join([number(code, 10) for code in codes])} in column {features[j]!r}"
        for j, codes in first.placeholders.sure.items()
        if j < len(features)
    ]
    if not found:
        return None
    return (
        f"X holds what look like placeholders for missing values: {join(found, most=3)}. They are "
        f"no reason to remove a row, so the model gets them as numbers. {REMEDY}"
    )
