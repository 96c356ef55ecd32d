"""How a model codes a table: R's treatment contrasts, with nothing missing or in doubt."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import cast

import numpy as np

from ..._linalg.arrays import Floats, Mask
from ..._linalg.sampling import thinned
from ..._text.alerts import warn
from ..._text.phrases import short_label
from ..accepted import Native
from ..containers.conversion import DROP, check_finite
from .column_kinds import Column
from .encoder import Coding, ColumnCoding, all_numbers
from .spellings import SURE_MARKERS

_FEW_ROWS, _SIZED_ROWS = 10, 1000
_FRACTION = 2.0  # a column whose typical size is under this may hold shares, and not percentages


def check_column(column: Column, X: Native, used: Mask, fix: str = DROP) -> None:
    """That it is beyond doubt, and has a value in every row in use."""
    if column.doubt:
        raise ValueError(column.doubt)
    if column.caution:
        warn(column.caution)
    if column.spelling and (marked := column.is_missing & used & (column.levels[0] >= 0)).any():
        marker = column.labels[column.levels[0][marked.argmax()]]
        fix = f"The text {marker!r} is read as a missing value. {fix}"
    values = np.where(column.is_missing, np.nan, 0.0) if column.numbers is None else column.numbers
    check_finite(values, column.title, X, ~used, fix=fix)


def refuse_identifiers(column: Column, used: Mask) -> None:
    if used.sum() > _FEW_ROWS and column.holds_identifiers(used):
        example = short_label(column.labels[column.levels[0][used.argmax()]])
        raise ValueError(
            f"{column.title} holds identifiers, such as {example!r}: most rows have a value of "
            "their own, so each would fit itself. Drop the column or make it the index; if it "
            f"holds numbers or dates, convert it.{separator_hint([column.name])}"
        )


def separator_hint(names: Iterable[str]) -> str:
    found = next((mark for name in names for mark in ";\t|" if mark in name), None)
    return (
        f" A name holds {found!r}, so the file may need reading with that separator."
        if found
        else ""
    )


def learn(column: Column, used: Mask, counts: Floats | None) -> ColumnCoding:
    """`counts` are frequency weights."""
    coding = all_numbers([column.name])["columns"][0]
    if column.numbers is not None:
        return as_numbers(coding, column, used)
    column.warn_of_twins(used)
    seen = column.counts(used, counts)
    levels = list(compress(column.labels, seen))
    markers = [label for label in levels if label.strip().lower() in SURE_MARKERS]
    if markers and "+" not in levels:
        warn(
            f"{column.title} has the level {markers[0]!r}, which may stand for a missing value, "
            "and is fitted as a level. If it does, replace it with a missing value."
        )
    return coding | {"levels": levels, "shares": seen[seen > 0] / seen.sum()}


def as_numbers(coding: ColumnCoding, column: Column, used: Mask) -> ColumnCoding:
    """With how this column's numbers were read, which then holds for new rows."""
    some = cast(Floats, column.numbers)[used & ~column.is_missing]
    size = float(np.median(np.abs(thinned(some, _SIZED_ROWS)))) if len(some) else 0.0
    read = {"spelling": column.spelling, "unit": column.unit, "is_date": column.is_date}
    return cast(ColumnCoding, {**coding, **read, "size": size})


def learn_table(
    columns: Sequence[Column], used: Mask, counts: Floats | None, intercept: bool
) -> Coding:
    for column in columns:
        refuse_identifiers(column, used)
    codings = [learn(column, used, counts) for column in columns]
    # As in R, the first category stands in for a missing intercept.
    if not intercept and (first := next((one for one in codings if one["levels"]), None)):
        first["first"] = 0
    return Coding(columns=codings, formula=None)


def as_learned(column: Column, coding: ColumnCoding) -> Column:
    """A column of new rows, as numbers or as levels, whichever it was in training."""
    if coding["levels"] is not None:
        codes, labels = column.levels
        return replace(column, numbers=None, codes=codes, labels=labels)
    everywhere = np.ones(len(column.is_missing), dtype=bool)
    column = column.understood(everywhere, coding["spelling"])
    column = column.understood(everywhere, ".")  # whatever is left gets the error for a stray value
    if not (column.doubt or column.is_missing.all()) and (
        change := _change_of_kind(column, coding)
    ):
        return replace(column, doubt=f"{column.title} {change}. Convert it to what fit saw.")
    if coding.get("unit") == "%" != column.unit and coding["size"] > _FRACTION:
        sizes = np.abs(cast(Floats, column.numbers)[~column.is_missing])
        if 0 < sizes.max(initial=0) <= 1:
            caution = f"{column.title} held percentages at fit, so 0.5 is read as 0.5%, not 50%."
            return replace(column, caution=caution)
    return column


def _change_of_kind(column: Column, coding: ColumnCoding) -> str | None:
    """Numbers without a unit may follow text with one, and the other way round."""
    was_date = coding.get(
        "is_date", None if not coding["spelling"] else coding["spelling"] not in ".,"
    )
    row = int(column.is_missing.argmin())
    example = column.labels[column.codes[row]] if column.codes is not None else None
    holds = "dates" if column.is_date else "numbers"
    holds += f" such as {example!r}" if example else ""
    if was_date is not None and was_date != column.is_date:
        return f"holds {holds}, and held {'dates' if was_date else 'numbers'} at fit"
    unit = coding.get("unit")
    if unit and column.unit and unit != column.unit:
        return f"holds {holds}, and had the unit {unit!r} at fit"
    if unit == "" and column.unit == "%" and coding["size"] <= _FRACTION:
        return f"holds {holds}, and held plain numbers at fit, which may be shares"
    return None
