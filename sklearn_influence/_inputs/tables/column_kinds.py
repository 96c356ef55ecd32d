"""Read each column of any table as numbers or as the levels of a category."""

from __future__ import annotations

import datetime
import numbers
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.stable.v2 import dependencies
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Mask, sum_by
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..accepted import Native, PerRow
from ..containers.conversion import (
    as_array,
    check_real,
    check_shape,
    column_labels,
    feature_names,
    frame_library,
    is_dask,
    is_pandas,
    series_as_floats,
)
from ..containers.rows_and_columns import as_list
from .spellings import in_days, read_text

# Numbers with more distinct values than this are amounts, unless each has this many rows.
MOST_CODES, _ROWS_PER_CODE = 30, 10


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, levels, or both: a category of numbers, and numbers that came as text."""

    name: str
    title: str  # at the start of a sentence
    numbers: Floats | None = None  # NaN at a missing value; times are in days since 1970
    codes: Ints | None = None  # -1 at a missing value
    labels: list[str] = field(default_factory=list)  # in a category's own order, else sorted
    is_category: bool = False  # by its type, and not merely text
    spelling: str | None = None
    doubt: str | None = None  # a sentence, if the numbers may not be what was meant
    caution: str | None = None  # likewise, if they are all but sure to be
    unit: str = ""
    is_date: bool = False
    is_plain_number: bool = False  # not a boolean, a time, a category or a key too long for a float

    @property
    def is_missing(self) -> Mask:
        return np.isnan(self.numbers) if self.numbers is not None else self.levels[0] < 0

    @property
    def levels(self) -> tuple[Ints, list[str]]:
        """The codes and labels, also of a column of numbers."""
        if self.codes is not None:
            return self.codes, self.labels
        assert self.numbers is not None
        values, codes = np.unique(self.numbers, return_inverse=True)
        return np.where(self.is_missing, -1, codes), [
            label_of(value) for value in values[~np.isnan(values)]
        ]

    def counts(self, used: Mask, weights: Floats | None = None) -> Floats:
        """Of each level, in the rows in use."""
        codes, labels = self.levels
        return sum_by(
            codes + 1, np.where(used, 1.0 if weights is None else weights, 0.0), len(labels) + 1
        )[1:]

    def understood(self, used: Mask, spelling: str | None = None) -> Column:
        """With the numbers or dates that its text spells, in the rows in use."""
        if self.numbers is not None or (self.is_category and not spelling):
            return self
        seen = np.flatnonzero(self.counts(used))
        if (found := read_text([self.labels[k] for k in seen], spelling)) is None:
            return self
        values = np.full(len(self.labels) + 1, np.nan)
        values[seen] = found.values
        doubt, caution = (text and f"{self.title} {text}." for text in (found.doubt, found.caution))
        numbers, is_date = values[self.levels[0]], found.spelling not in (".", ",")
        column = replace(
            self, numbers=numbers, spelling=found.spelling, doubt=doubt, caution=caution
        )
        return replace(column, unit=found.unit, is_date=is_date, is_plain_number=not is_date)

    def may_hold_codes(self, used: Mask) -> bool:
        """Whether it is text of whole numbers that each recur, such as the numbers of stores."""
        if self.spelling is None:
            return False
        seen = np.flatnonzero(self.counts(used & ~self.is_missing))
        n_rows = np.count_nonzero(used)
        is_few = 2 < len(seen) <= max(min(n_rows / 3, MOST_CODES), n_rows / _ROWS_PER_CODE)
        return is_few and all(self.labels[k].strip().isdigit() for k in seen)

    @property
    def spells_whole_numbers(self) -> bool:
        """Whether it is text of digits, as postcodes are. Amounts can look the same."""
        labels = (label.strip().removeprefix("-") for label in self.labels)
        return self.spelling is not None and all(map(str.isdigit, labels))

    def holds_identifiers(self, used: Mask) -> bool:
        """Whether most rows have a level to themselves."""
        return self.numbers is None and bool(2 * np.sum(self.counts(used) == 1) > used.sum())

    def warn_of_twins(self, used: Mask) -> None:
        alike = defaultdict(list)
        for k in np.flatnonzero(self.counts(used)):
            plain = " ".join(unicodedata.normalize("NFKC", self.labels[k]).split())
            # One-letter codes such as "M" and "m" often differ on purpose.
            alike[plain.casefold() if len(plain) > 1 else plain].append(self.labels[k])
        if twins := next((group for group in alike.values() if len(group) > 1), None):
            warn(
                f"{self.title} has the levels {listing(list(map(repr, twins)))}, which differ only "
                "in case or spaces and are fitted apart. If they are one, spell them alike."
            )


def label_of(value: object) -> str:
    """A whole number has one label, even if a missing value has made its column one of floats."""
    whole = (
        isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) < 1e15
    )
    return str(int(cast(float, value)) if whole else value)


def read_columns(X: Native, chosen: Collection[str] | None = None) -> list[Column]:
    """All of them, or those that have one of these names."""
    library, labels = frame_library(X), column_labels(X)
    columns: Iterable[Native]
    if library == "pandas":
        columns = (series for _, series in X.items())
    elif library is not None:
        columns = X.columns if library == "pyarrow" else X.get_columns()
    elif sparse.issparse(X):
        by_column = X.tocsc()
        columns = (by_column[:, [j]].toarray().ravel() for j in range(X.shape[1]))
    else:
        X = as_array(X, "X")
        columns = X.T
    check_shape(X.shape)
    named = zip(
        feature_names(labels, X.shape[1]), labels or range(X.shape[1]), columns, strict=True
    )
    return [
        read_column(values, name, f"Column {label!r} of X")
        for name, label, values in named
        if chosen is None or name in chosen
    ]


def read_column(values: Native, name: str, title: str) -> Column:
    new = partial(Column, name, title)
    if is_pandas(values):
        return _from_pandas(values, new, title)
    if isinstance(values, np.ndarray):
        check_real(values.dtype, title)
        if values.dtype.kind in "mM":
            return new(_days(values), is_date=values.dtype.kind == "M")
        if values.dtype.kind in "biuf":
            return _of_numbers(new, values.astype(np.float64), values.dtype.kind)
        return _from_objects(values, new)
    series = nw.from_native(values, series_only=True)
    if series.dtype in (nw.Date, nw.Datetime):
        return new(_days(series.to_numpy()), is_date=True)
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        kind = "b" if series.dtype == nw.Boolean else "i" if series.dtype.is_integer() else "f"
        return _of_numbers(new, series_as_floats(series), kind)
    is_category = series.dtype in (nw.Categorical, nw.Enum)
    # The order of polars' Categorical is that of first sight, which nobody chose.
    ordered = series.dtype == nw.Enum or (is_category and not dependencies.is_polars_series(values))
    column = _from_objects(
        as_list(values), new, series.cat.get_categories().to_list() if ordered else ()
    )
    if is_category and column.numbers is not None:
        codes, labels = column.levels
        return new(column.numbers, codes, labels, True, is_date=column.is_date)
    return replace(column, is_category=is_category)


def _of_numbers(new: Callable[..., Column], numbers: Floats, kind: str) -> Column:
    """`kind` is NumPy's letter for the type that they had."""
    is_exact = kind == "f" or not (np.abs(numbers) >= 2.0**53).any()
    return new(numbers, is_plain_number=is_exact and kind != "b")


def _from_pandas(series: Native, new: Callable[..., Column], title: str) -> Column:
    if hasattr(series.dtype, "categories"):
        levels, codes = series.cat.categories, series.cat.codes.to_numpy(np.intp)
        own = _from_pandas(levels.to_series(), new, title)
        values = None if own.numbers is None else np.append(own.numbers, np.nan)[codes]
        return new(values, codes, list(map(label_of, levels)), True, is_date=own.is_date)
    if _is_dictionary(series.dtype):
        return read_column(series.array.__arrow_array__(), new().name, title)
    check_real(series.dtype, title)
    if series.dtype.kind in "biuf":
        return _of_numbers(new, series.to_numpy(np.float64, na_value=np.nan), series.dtype.kind)
    if hasattr(series.dtype, "freq"):
        series = series.dt.to_timestamp()
    if isinstance(getattr(series.dtype, "base", None), np.dtype) and series.dtype.kind in "mM":
        return new(_days(series.to_numpy(series.dtype.base)), is_date=series.dtype.kind == "M")
    try:
        codes, distinct = series.factorize()
    except (TypeError, NotImplementedError):  # lists, dicts and arrays
        return _from_objects(series.to_list(), new)
    return _spread(codes, list(distinct), new)


def _from_objects(
    values: Iterable[object], new: Callable[..., Column], order: Sequence[object] = ()
) -> Column:
    seen = {value: k for k, value in enumerate(order)}
    plain = (value if isinstance(value, Hashable) else str(value) for value in values)
    codes = np.array([seen.setdefault(value, len(seen)) for value in plain], dtype=np.intp)
    return _spread(codes, list(seen), new, in_order=bool(order))


def _spread(
    codes: Ints, distinct: list[object], new: Callable[..., Column], in_order: bool = False
) -> Column:
    """The column whose rows have these of the distinct values."""
    amounts = [np.nan if is_missing(value) else _amount(value) for value in distinct]
    if None not in amounts:
        known = [value for value in distinct if not is_missing(value)]
        kinds = {_kind_of(value): value for value in reversed(known)}
        is_plain = all(map(_is_plain_number, known))
        numbers = np.array([*amounts, np.nan])[codes]
        column = new(numbers, is_date="dates" in kinds, is_plain_number=is_plain)
        if len(kinds) > 1:
            examples = listing([f"{kind} such as {value}" for kind, value in kinds.items()])
            return replace(
                column, doubt=f"{column.title} mixes {examples}. Convert it to one kind."
            )
        return column
    texts = [None if is_missing(value) else label_of(value) for value in distinct]
    labels = [text for text in dict.fromkeys(texts) if text is not None]
    places = {text: k for k, text in enumerate(labels if in_order else sorted(labels))}
    renumbered = np.array([*(places.get(cast(str, text), -1) for text in texts), -1])
    return new(None, renumbered[codes], list(places))


def _is_dictionary(dtype: Native) -> bool:
    """Whether this is Arrow's dictionary type, in Arrow or in pandas."""
    return type(getattr(dtype, "pyarrow_dtype", dtype)).__name__ == "DictionaryType"


def numeric_categories(X: Native, least: int = 1) -> list[object]:
    """The columns of a frame that are categories with at least so many numbers as their levels."""
    if frame_library(X) == "pyarrow":
        dtypes = list(zip(X.column_names, X.schema.types, strict=True))
    elif (is_pandas(X) or is_dask(X)) and hasattr(X, "columns"):
        dtypes = list(X.dtypes.items())
    else:
        return []

    def count_levels(j: int, dtype: Native) -> int:
        if (levels := getattr(dtype, "categories", None)) is not None:
            return len(levels) if levels.dtype.kind in "iuf" else 0
        if not _is_dictionary(dtype) or is_dask(X):
            return 0
        column = read_column(X.iloc[:, j] if is_pandas(X) else X.column(j), "", "")
        return 0 if column.numbers is None or column.is_date else len(column.labels)

    return [name for j, (name, dtype) in enumerate(dtypes) if count_levels(j, dtype) >= least]


def is_missing(value: object) -> bool:
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _kind_of(amount: object) -> str:
    if isinstance(amount, datetime.date | np.datetime64):
        return "dates"
    is_time = isinstance(amount, datetime.timedelta | datetime.time | np.timedelta64)
    return "times" if is_time else "numbers"


def _is_plain_number(value: object) -> bool:
    if isinstance(value, numbers.Integral):
        return not isinstance(value, bool | np.timedelta64) and abs(int(value)) < 2**53
    return isinstance(value, numbers.Number)


def _amount(value: object) -> float | None:
    """A number, or a time in days; None for anything else."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(_days(np.array(value)))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds() / 86_400
    if isinstance(value, datetime.time):
        return (value.hour + value.minute / 60 + value.second / 3600) / 24
    if isinstance(value, datetime.date):
        return in_days(
            value.to_pydatetime(warn=False) if hasattr(value, "to_pydatetime") else value
        )
    is_real = isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)
    return float(cast(float, value)) if is_real else None


def _days(times: PerRow) -> Floats:
    """Through microseconds, in which no difference of dates overflows."""
    return times.astype(f"{times.dtype.kind}8[us]").view("m8[us]") / np.timedelta64(1, "D")
