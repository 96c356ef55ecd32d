"""The arguments of `fit`, checked and in the form that the models take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._linalg.arrays import MAGNITUDE_LIMIT, Floats, Ints, Mask
from .._linalg.factor import Factor, MagnitudeError
from .._linalg.fill_values import FillValueError, factorise_checked
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._models.families import Family
from .._outliers.cells.cell_table import CellTable
from .._text.phrases import name_rows
from .._text.terms import FeatureNames
from .accepted import Native, PerRow
from .containers.conversion import check_shape
from .layout import Layout
from .tables.encoder import Coding


@dataclass(frozen=True)
class LostRows:
    """The rows that were left out of a fit because they have a missing value."""

    count: int
    total: int  # the number of rows, with those that were lost
    column: str  # the column that has the most missing values, as a message names it
    in_column: int  # the number of its missing values


@dataclass(frozen=True, eq=False)
class Problem:
    data: Parts[Rows]
    layout: Layout
    features: FeatureNames
    template: Native  # has X's width and column names, for scikit-learn to record
    intercept: bool
    classes: PerRow | None = None
    coding: Coding | None = None
    is_filters_own: bool = False  # the coding, which cannot be repeated for new rows
    notes: Sequence[str] = ()  # on how the table was read
    dropped: Mask | None = None  # for a missing value
    incomplete: Ints | None = None  # rows not in use that hold NaN or infinity
    cells: CellTable | None = None
    has_offset: bool = False  # in its rows, from an argument or a formula
    subtracted: Floats | None = None  # from y, for each row of X: a linear model's offset
    lost: LostRows | None = None


class TooLarge(ValueError):
    """Some values are too far out for float64, as the limit of a number type is."""


def check_some_weight(n_weighted: float) -> None:
    if not n_weighted:
        raise ValueError("sample_weight is zero for all rows. Give some a positive weight.")


def factorise_problem(problem: Problem) -> Factor:
    """The first pass, with what it finds wrong put in the user's terms."""
    features, intercept = problem.features.names, problem.intercept
    try:
        factor = factorise_checked(problem.data)
    except FillValueError as error:
        raise TooLarge(
            f"A few rows of column {features[error.column - intercept]!r} of X are, with "
            "any weights, over a billion times further out than the rest, so float64 cannot tell "
            "it from other columns. Correct or drop them: such values often stand for missing."
        ) from None
    except MagnitudeError as error:
        names = (
            (["sample_weight"] if intercept else [])
            + [f"column {f!r} of X" for f in features]
            + ["y"]
        )
        raise TooLarge(
            f"The size of {names[error.column]}, with any weights, is outside "
            f"{1 / MAGNITUDE_LIMIT:g} to {MAGNITUDE_LIMIT:g}, so its squares do not fit in "
            "float64. Rescale it, or look for a code that stands for a missing value."
        ) from None
    check_shape((problem.layout.n_rows, len(problem.features)))
    check_some_weight(factor.n)
    return factor


def check_response(problem: Problem, family: Family) -> None:
    def first_few(rows: Rows) -> tuple[int, Ints]:
        outside = np.flatnonzero(~family.admits(rows.y))
        return len(outside), rows.ids_at(outside[:5])

    counts, ids = zip(*problem.data.map(first_few).collect(), strict=True)
    if total := sum(counts):
        rows = name_rows(problem.layout.labels_at(np.concatenate(ids)[:5]), total)
        raise ValueError(
            f"y must be {family.range} for this family, and is not at {rows}. Correct those rows, "
            "or choose another family."
        )
