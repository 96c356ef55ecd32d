"""Times and events: from y or a formula's Surv(), with any entry times and strata."""

from __future__ import annotations

import datetime
import re
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypedDict, cast

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.parts import Whole
from ..._models.cox.risk_sets import TimedRows, snapped
from ..._text.alerts import holding_warnings, warn
from ..._text.phrases import listing
from ..._text.terms import unused_name
from ..accepted import Native, PerRow
from ..containers.conversion import (
    NotNumeric,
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
from ..containers.rows_and_columns import as_list, column_at, column_named, take_columns
from ..formulas.evaluation import values_of
from ..formulas.parsing import Formula
from ..problem import Problem
from ..tables.column_kinds import is_missing, read_column
from ..tables.given_table import Reader
from ..training_rows import read_problem
from .class_labels import missing_labels
from .group_labels import factorise_labels

_ROUNDING = 1.5e-8  # R's
_NOT_THE_EVENT = re.compile("cens|alive|surviv|living", re.IGNORECASE)
_BOOLEAN = "Make it boolean, as in y['status'] == 'dead'."
_FORMS = (
    "Give y as a table of two columns, the time and the event, where the event is boolean or is "
    "named 'event' or 'status'; or as scikit-survival's structured array."
)


class Spells(NamedTuple):
    time: Native
    event: Native
    entry: Native
    name: str  # of the time


class SurvivalCoding(TypedDict):
    """What `fit` saw, by which new rows are read. Plain data, as pickles hold it."""

    counts_from_one: bool  # the event is 2, and censoring 1
    strata_names: list[str] | None  # of the columns of a frame


def survival_formula(text: str | None, X: Native) -> Formula | None:
    return None if text is None else Formula(text, column_names(X), is_survival=True)


def _column(formula: Formula, expression: str, X: Native) -> Native:
    name = formula.column_of(expression)
    if name is not None and name not in column_names(X):
        raise ValueError(f"X lacks {name!r}, which the formula uses.")
    return values_of(formula, expression, X) if name is None else column_named(X, name)


def strata_of(formula: Formula | None, X: Native, given: Native) -> Native:
    """Those of the formula's strata(), if it has any."""
    if formula is None or not formula.strata:
        return given
    if given is not None:
        raise ValueError("The formula has strata(). Leave strata= out.")
    columns = [as_list(_column(formula, one, X)) for one in formula.strata]
    table = np.array(columns, dtype=object).T
    return table[:, 0] if len(columns) == 1 else table


def find_spells(X: Native, y: Native, entry: Native, formula: Formula | None) -> Spells:
    if formula is None or not formula.surv:
        if y is None:
            raise ValueError(
                f"InfluenceCox requires y to be passed, but the target y is None. {_FORMS}"
            )
        return _from_y(y, entry)
    *start, time, event = formula.surv
    if start and entry is None:
        if _has_columns(X, formula, start) or y is None:
            entry = _column(formula, start[0], X)
        else:
            warn(
                f"X lacks {formula.shown(start[0])}, the entry times of the formula's Surv(), so "
                "these rows count as at risk from the start. Add that column, or pass entry=."
            )
    elif start and _has_columns(X, formula, start):
        raise ValueError("The formula's Surv() has the entry times. Leave entry= out.")
    if y is not None and not _has_columns(X, formula, [time, event]):
        return _from_y(y, entry)
    found = Spells(
        _column(formula, time, X), _column(formula, event, X), entry, formula.shown(time)
    )
    if y is not None:
        _check_agreement(found, _from_y(y, entry), X)
    return found


def _has_columns(X: Native, formula: Formula, expressions: list[str]) -> bool:
    return set(formula.columns_in(expressions)) <= set(column_names(X))


def _check_agreement(own: Spells, given: Spells, X: Native) -> None:
    n, pair = X.shape[0], []
    for spells in (own, given):
        event = _numbers(spells.event, "The event", n, _BOOLEAN)
        pair.append([durations(spells.time, "The time", n), event - _counts_from_one(event)])
    if not (
        same := np.isclose(pair[0], pair[1], rtol=1e-6, atol=0, equal_nan=True).all(axis=0)
    ).all():
        raise ValueError(
            f"y differs from the formula's Surv() at {place_of_rows(X, 0, np.flatnonzero(~same))}. "
            "Leave y out, or take the left side out of the formula."
        )


def _counts_from_one(event: Floats) -> bool:
    return set(np.unique(event[~np.isnan(event)])) in ({1, 2}, {2})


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
    if _NOT_THE_EVENT.search(name := names[chosen[0]]):
        warn(
            f"y's column {name!r} is read as the event, so True means that it happened. If True "
            "means censored, negate the column. Name it 'event' to settle the doubt."
        )
    return Spells(columns[1 - chosen[0]], columns[chosen[0]], entry, names[1 - chosen[0]])


def _numbers(values: Native, name: str, n_rows: int, fix: str) -> Floats:
    if not isinstance(values, np.ndarray | list | tuple) and not is_pandas(values):
        refuse_dask(values, name)
        values = [np.nan if v is None else v for v in as_list(values)]
    try:
        return as_vector(values, name, n_rows)
    except NotNumeric as error:
        raise ValueError(f"{error.cause} {fix}") from None


def durations(values: Native, name: str, n_rows: int) -> Floats:
    """Time spans are in days."""
    column = np.asarray(values) if isinstance(values, list | tuple) else values
    if np.ndim(column) == 1 and len(column) == n_rows and not is_dask(column):
        first = next((one for one in as_list(column[:50]) if not is_missing(one)), None)
        is_span = getattr(getattr(column, "dtype", None), "kind", None) == "m"
        if is_span or isinstance(first, datetime.timedelta | np.timedelta64):
            values = read_column(column, name, name).numbers
    return _numbers(
        values, name, n_rows, "Give durations, such as end - start or (end - start).dt.days."
    )


def in_training_order(strata: Native, names: list[str] | None) -> Native:
    """The columns of a frame of strata, by their names."""
    if names is None or len(getattr(strata, "shape", ())) != 2 or not frame_library(strata):
        return strata
    if sorted(given := column_names(strata)) != sorted(names):
        raise ValueError(
            f"strata has the columns {listing(given)}, and at fit had {listing(names)}."
        )
    return take_columns(strata, np.array([given.index(name) for name in names]))


def read_strata(strata: Native, n_rows: int) -> tuple[Ints, PerRow]:
    """Codes, which are -1 for a missing value, and their labels. Several columns are crossed."""
    refuse_dask(strata, "strata")
    if isinstance(strata, str | bytes) or not hasattr(strata, "__len__"):
        raise ValueError("strata must hold one label per row, such as a column of your table.")
    if len(strata) != n_rows:
        raise unequal_lengths("strata", n_rows, len(strata))
    if len(getattr(strata, "shape", ())) == 2:
        columns = [as_list(column_at(strata, j)) for j in range(strata.shape[1])]
        missing = np.any([missing_labels(np.array(c, dtype=object)) for c in columns], axis=0)
        strata = [
            None if lack else row
            for lack, row in zip(missing, zip(*columns, strict=True), strict=True)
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
) -> tuple[Problem, PerRow | None, SurvivalCoding]:
    """`given` has strata, entry and offset. Also returns the strata's labels."""
    refuse_distributed(X)
    formula = survival_formula(reader.formula, X := as_table(X))
    spells = find_spells(X, y, given["entry"], formula)
    given = given | {"strata": strata_of(formula, X, given["strata"])}
    return _read(reader, X, spells, sample_weight, given, None)


def _read(
    reader: Reader,
    X: Native,
    spells: Spells,
    sample_weight: Native,
    given: dict[str, Native],
    coding: SurvivalCoding | None,
) -> tuple[Problem, PerRow | None, SurvivalCoding]:
    n = X.shape[0]
    time = durations(spells.time, "The time", n)
    event = _numbers(spells.event, "The event", n, _BOOLEAN)
    entry = None if spells.entry is None else durations(spells.entry, "entry", n)
    strata, labels = (None, None) if given["strata"] is None else read_strata(given["strata"], n)
    missing = {"The time": np.isnan(time), "The event": np.isnan(event)}
    missing |= {} if entry is None else {"entry": np.isnan(entry)}
    missing |= {} if strata is None else {"strata": strata < 0}
    for name, other in {"y": spells.time, "entry": spells.entry, "strata": given["strata"]}.items():
        if is_pandas(X) and is_pandas(other) and not other.index.equals(X.index):
            warn_of_indexes("X", name)
    stand_in = np.where(np.any(list(missing.values()), axis=0) & reader.drops, np.nan, 0.0)
    problem = read_problem(reader, X, stand_in, sample_weight, given["offset"])
    rows = problem.data.gather("Cox regression")
    at, source = rows.positions, spells.time if is_pandas(spells.time) else X

    def refuse(bad: Mask, what: str, fix: str) -> None:
        if bad.any():
            raise ValueError(f"{what} at {place_of_rows(source, 0, np.unique(at[bad]))}. {fix}")

    for name, absent in missing.items():
        refuse(absent[at], f"{name} is missing", 'Correct those rows, or set missing="drop".')
    time, event = time[at], event[at]
    refuse(np.isinf(time), "The time is infinite", "Give the last time seen, as censored.")
    refuse(time < 0, "The time is negative", "Count it from the start of follow-up, or correct it.")
    from_one = _counts_from_one(event)
    if coding is not None and "bool" not in str(getattr(spells.event, "dtype", "")).lower():
        from_one = coding["counts_from_one"] and (from_one or bool((event == 1).all()))
    elif from_one:
        warn(
            "The event is coded 1 and 2. As in R, 2 is read as the event. To say so, make it "
            "boolean."
        )
    event = event - from_one
    fix = "Make it boolean: for one of several outcomes, as in y['status'] == 2."
    refuse(~np.isin(event, (0, 1)), "The event is neither 0 nor 1", fix)
    if entry is None:
        time = snapped(time, _ROUNDING)
    else:
        refuse(
            np.isinf(entry[at]), "entry is infinite", "For a row at risk from the start, give 0."
        )
        time, entry = np.split(snapped(np.r_[time, entry[at]], _ROUNDING), 2)
        fix = "A row is at risk after its entry, up to its time. Correct or drop those rows."
        refuse(entry >= time, "entry is not before the time", fix)
    known: dict[str, Any] = {field.name: getattr(rows, field.name) for field in fields(rows)}
    known |= {"y": time, "intercept": True, "strata": None if strata is None else strata[at]}
    cells = problem.cells
    if cells is not None:
        cells = replace(
            cells, names=[*cells.names[:-1], unused_name(spells.name, cells.names[:-1])]
        )
    timed = Whole(TimedRows(**known, event=event == 1, entry=entry))
    template = X if frame_library(X) else problem.template
    is_frame = len(getattr(given["strata"], "shape", ())) == 2 and frame_library(given["strata"])
    names = column_names(given["strata"]) if is_frame else None
    problem = replace(problem, data=timed, intercept=True, cells=cells, template=template)
    return problem, labels, SurvivalCoding(counts_from_one=from_one, strata_names=names)


def scored_spells(
    reader: Reader,
    formula: Formula | None,
    coding: SurvivalCoding | None,
    eta: Floats,
    X: Native,
    y: Native,
    sample_weight: Native,
    given: dict[str, Native],
) -> TimedRows:
    """The rows that count in a score: those that have a prediction, `eta`."""
    spells = find_spells(X := as_table(X), y, given["entry"], formula)
    given = given | {"strata": strata_of(formula, X, given["strata"])}
    plain = replace(reader, formula=None, coding=None, frequency=False)
    with holding_warnings():  # `fit` has given them
        problem = _read(plain, eta[:, None], spells, sample_weight, given, coding)[0]
    return cast(TimedRows, problem.data.gather("score"))
