"""Times and events: from y or a formula's Surv(), with any entry times and strata."""

from __future__ import annotations

import ast
import re
import warnings
from dataclasses import fields, replace
from typing import Any, NamedTuple, cast

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask
from .._linalg.parts import Whole
from .._models.cox.risk_sets import TimedRows, snapped
from .._text.alerts import InfluenceWarning, warn
from .._text.phrases import listing
from .._text.terms import unused_name
from .accepted import Native, PerRow
from .class_labels import missing_labels
from .containers import as_list, column_at, column_named, take_columns
from .conversion import (
    as_array,
    as_table,
    as_vector,
    column_names,
    frame_library,
    is_dask,
    is_pandas,
    place_of_rows,
    refuse_dask,
    unequal_lengths,
    warn_of_indexes,
)
from .given_table import Reader
from .group_labels import factorise_labels
from .problem import Problem
from .reading import read_problem

_ROUNDING = 1.5e-8  # R's
_SURV = re.compile(r"\s*Surv\((.*)\)\s*~(.*)", re.DOTALL)
_ARGUMENT = re.compile(
    r"\s*(?:`([^`]*)`|([^,=`]+?))\s*(?:==\s*('[^']*'|\"[^\"]*\"|[^,\s]+))?\s*(?:,|$)"
)
_FORMS = (
    "Give y as a table of two columns, the time and the event, where the event is boolean or is "
    "named 'event' or 'status'; or as scikit-survival's structured array."
)


class Spells(NamedTuple):
    time: Native
    event: Native
    entry: Native
    name: str  # of the time


def split_formula(formula: str | None) -> tuple[str | None, list[tuple[str, str | None]]]:
    """Its right side, and each column of its Surv() with any value that it is compared with."""
    if formula is None:
        return None, []
    if special := re.search(r"\b(strata|cluster|tt|frailty)\(", formula):
        raise ValueError(
            f"A formula takes no {special[1]}(). Pass strata= to fit, and groups= to the methods "
            "of "
            "diagnostics_; for an effect that changes with time, split the rows and pass entry=."
        )
    found = _SURV.fullmatch(formula)
    arguments = [(m[1] or m[2], m[3]) for m in _ARGUMENT.finditer(found[1])] if found else []
    if found and len(arguments) in (2, 3):
        return f"~{found[2]}", arguments
    if found or formula.rpartition("~")[0].strip():
        raise ValueError(
            "The left side of the formula must be Surv(time, event) or Surv(entry, time, event), "
            "of columns; the event may be such as status == 2. Or leave it out, and pass y."
        )
    return formula, []


def without_response(X: Native, formula: str | None) -> Native:
    """So that a dot in the formula stands for the other columns."""
    right, arguments = split_formula(formula)
    if not (arguments and re.search(r"(?<![\w.`])\.(?![\w.`])", right or "")):
        return X
    named = np.isin(column_names(X), [name for name, _ in arguments])
    return take_columns(X, np.flatnonzero(~named))


def find_spells(X: Native, y: Native, entry: Native, formula: str | None) -> Spells:
    arguments = split_formula(formula)[1]
    if y is not None and not (arguments and {n for n, _ in arguments} <= set(column_names(X))):
        return _from_y(y, entry)
    if not arguments:
        raise ValueError(
            f"InfluenceCox requires y to be passed, but the target y is None. {_FORMS}"
        )
    if absent := [repr(name) for name, _ in arguments if name not in column_names(X)]:
        raise ValueError(f"X lacks {listing(absent)}, which the formula's Surv() uses.")
    if len(arguments) == 3 and entry is not None:
        raise ValueError("The formula's Surv() has the entry times. Leave entry= out.")
    *start, time, event = (column_named(X, name) for name, _ in arguments)
    if (value := arguments[-1][1]) is not None:
        labels = np.array(as_list(event), dtype=object)
        known = ~missing_labels(labels)
        event = np.full(len(labels), np.nan)
        event[known] = labels[known] == _literal(value)
    return Spells(time, event, start[0] if start else entry, arguments[-2][0])


def _literal(text: str) -> object:
    try:
        return ast.literal_eval({"TRUE": "True", "FALSE": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        raise ValueError(
            f"In Surv(), compare the event with a number or a quoted text, not {text}."
        ) from None


def _from_y(y: Native, entry: Native) -> Spells:
    refuse_dask(y, "y")
    if frame_library(y):
        names, columns = column_names(y), [column_at(y, j) for j in range(y.shape[1])]
    else:
        y = as_array(y, "y")
        names = list(y.dtype.names or ())
        columns = [y[name] for name in names]
    if len(columns) != 2:
        has = (
            f"the columns {listing(names)}"
            if names
            else f"the shape {y.shape}, and no named columns"
        )
        raise ValueError(f"y has {has}. {_FORMS} Entry times go in entry=.")
    boolean = [str(getattr(c, "dtype", None) or c.type).lower().startswith("bool") for c in columns]
    named = [name.lower() in ("event", "status") for name in names]
    chosen = np.flatnonzero(boolean if any(boolean) else named)
    if len(chosen) != 1:
        raise ValueError(f"It is not clear which of y's {listing(names)} is the event. {_FORMS}")
    return Spells(columns[1 - chosen[0]], columns[chosen[0]], entry, names[1 - chosen[0]])


def _numbers(values: Native, name: str, n_rows: int, mend: str) -> Floats:
    if not isinstance(values, np.ndarray | list | tuple) and not is_pandas(values):
        refuse_dask(values, name)
        values = [np.nan if v is None else v for v in as_list(values)]
    try:
        return as_vector(values, name, n_rows)
    except ValueError as error:
        if "not numbers" not in str(error):
            raise
        raise ValueError(f"{str(error).partition('.')[0]}. {mend}") from None


def read_strata(strata: Native, n_rows: int) -> tuple[Ints, PerRow]:
    """Codes, which are -1 for a gap, and their labels. Several columns are crossed."""
    refuse_dask(strata, "strata")
    if isinstance(strata, str | bytes) or not hasattr(strata, "__len__"):
        raise ValueError("strata must hold one label per row, such as a column of your table.")
    if len(strata) != n_rows:
        raise unequal_lengths("strata", n_rows, len(strata))
    if len(getattr(strata, "shape", ())) == 2:
        columns = [as_list(column_at(strata, j)) for j in range(strata.shape[1])]
        gaps = np.any([missing_labels(np.array(c, dtype=object)) for c in columns], axis=0)
        strata = [
            None if gap else row for gap, row in zip(gaps, zip(*columns, strict=True), strict=True)
        ]
    return factorise_labels(strata)


def refuse_distributed(X: Native) -> None:
    if is_dask(X):
        raise NotImplementedError(
            "Cox regression cannot run on Dask input, as each event looks at all rows at risk. "
            "Call .compute() first, on a sample if need be."
        )


def read_survival(
    reader: Reader, X: Native, y: Native, sample_weight: Native, given: dict[str, Native]
) -> tuple[Problem, PerRow | None]:
    """`given` has strata, entry and offset. Also returns the strata's labels."""
    refuse_distributed(X)
    X = as_table(X)
    return _read(reader, X, find_spells(X, y, given["entry"], reader.formula), sample_weight, given)


def _read(
    reader: Reader, X: Native, spells: Spells, sample_weight: Native, given: dict[str, Native]
) -> tuple[Problem, PerRow | None]:
    n = X.shape[0]
    days = "Give durations as numbers, such as (end - start).dt.days."
    time = _numbers(spells.time, "The time", n, days)
    event = _numbers(spells.event, "The event", n, "Make it boolean, as in y['status'] == 'dead'.")
    entry = None if spells.entry is None else _numbers(spells.entry, "entry", n, days)
    strata, labels = (None, None) if given["strata"] is None else read_strata(given["strata"], n)
    gaps = {"The time": np.isnan(time), "The event": np.isnan(event)}
    gaps |= {} if entry is None else {"entry": np.isnan(entry)}
    gaps |= {} if strata is None else {"strata": strata < 0}
    for name, other in {"y": spells.time, "entry": spells.entry, "strata": given["strata"]}.items():
        if is_pandas(X) and is_pandas(other) and not other.index.equals(X.index):
            warn_of_indexes("X", name)
    stand_in = np.where(np.any(list(gaps.values()), axis=0) & reader.drops, np.nan, 0.0)
    own = replace(reader, formula=split_formula(reader.formula)[0])
    problem = read_problem(
        own, without_response(X, reader.formula), stand_in, sample_weight, given["offset"]
    )
    rows = problem.data.gather("Cox regression")
    at, source = rows.positions, spells.time if is_pandas(spells.time) else X

    def refuse(bad: Mask, what: str, mend: str) -> None:
        if bad.any():
            raise ValueError(f"{what} at {place_of_rows(source, 0, np.unique(at[bad]))}. {mend}")

    for name, missing in gaps.items():
        refuse(missing[at], f"{name} is missing", 'Correct those rows, or set missing="drop".')
    time, event = time[at], event[at]
    refuse(np.isinf(time), "The time is infinite", "Give the last time seen, as censored.")
    refuse(time < 0, "The time is negative", "Count it from the start of follow-up, or correct it.")
    if set(np.unique(event)) == {1, 2} or (event == 2).all():
        warn(
            "The event is coded 1 and 2. As in R, 2 is read as the event. To say so, make it "
            "boolean."
        )
        event = event - 1
    mend = "Make it boolean: for one of several outcomes, as in y['status'] == 2."
    refuse(~np.isin(event, (0, 1)), "The event is neither 0 nor 1", mend)
    if entry is None:
        time = snapped(time, _ROUNDING)
    else:
        refuse(
            np.isinf(entry[at]), "entry is infinite", "For a row at risk from the start, give 0."
        )
        time, entry = np.split(snapped(np.r_[time, entry[at]], _ROUNDING), 2)
        mend = "A row is at risk after its entry, up to its time. Correct or drop those rows."
        refuse(entry >= time, "entry is not before the time", mend)
    known: dict[str, Any] = {field.name: getattr(rows, field.name) for field in fields(rows)}
    known |= {"y": time, "intercept": True, "strata": None if strata is None else strata[at]}
    cells = problem.cells
    if cells is not None:
        cells = replace(
            cells, names=[*cells.names[:-1], unused_name(spells.name, cells.names[:-1])]
        )
    timed = Whole(TimedRows(**known, event=event == 1, entry=entry))
    template = X if frame_library(X) else problem.template
    return replace(problem, data=timed, intercept=True, cells=cells, template=template), labels


def scored_spells(
    reader: Reader,
    formula: str | None,
    eta: Floats,
    X: Native,
    y: Native,
    sample_weight: Native,
    given: dict[str, Native],
) -> TimedRows:
    """The rows that count in a score: those that have a prediction, `eta`."""
    spells = find_spells(as_table(X), y, given["entry"], formula)
    plain = replace(reader, formula=None, coding=None, frequency=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfluenceWarning)  # `fit` has given them
        problem = _read(plain, eta[:, None], spells, sample_weight, given)[0]
    return cast(TimedRows, problem.data.gather("score"))
