"""The pickled format.

A fit is stored as plain dicts and arrays, tagged with the names in `_RECORDS`, so that a pickle
names no class of the numerics layer. To change a field, raise FORMAT_VERSION, convert older states
in `upgrade`, and add pickles of the new version beside those in tests/stored.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NoReturn

from narwhals.stable.v2 import dependencies

from .._numerics.analysis import Analysis, OutlierStatistics
from .._numerics.deletion import Deletion, SolvedDeletions
from .._numerics.delicate import DelicateRows
from .._numerics.estimate import Estimate
from .._numerics.factor import Factor
from .._numerics.fit import Fit, Settings, with_implicit_intercept, with_precision
from .._numerics.least_squares import LeastSquares, Vectors
from .._numerics.outlier_test import effective_df
from .._numerics.parts import Parts, Whole, whole
from .._numerics.rows import Rows
from .._numerics.triangle import Triangle
from .labels import pack_index, unpack_index
from .layout import InMemory, Layout

FORMAT_VERSION = 2
VERSION_KEY = "_format_version"


@dataclass(frozen=True)
class DiscardedDesign:
    """Stands in for X after `keep_data=False`, so that whatever reads it says why it cannot."""

    shape: tuple[int, int]

    def __getitem__(self, key: object) -> NoReturn:
        raise ValueError(
            "This result needs the design matrix, which keep_data=False discarded. Fit again "
            "with keep_data=True."
        )


def _refuse_detached(*args: Any, **kwargs: Any) -> NoReturn:
    raise ValueError(
        "This result needs the rows, and a pickle of a fit on Dask holds only whole-fit results. "
        "Fit again, or write to_frame() to Parquet before pickling."
    )


@dataclass(frozen=True)
class Detached(Parts[Any]):
    """Stands in for Dask data: a task graph is tied to its files, cluster and Dask version."""

    def map(self, function: Any) -> Detached:
        return self

    def zip(self, other: Any) -> Detached:
        return self

    reduce = _refuse_detached


@dataclass(frozen=True)
class DetachedLayout:
    n_rows: int
    library: str = "pandas"
    row_labels = property(_refuse_detached)
    publish = publish_all = frame = labels_at = _refuse_detached


_RECORDS: dict[str, type] = {
    "deletion": Deletion,
    "delicate_rows": DelicateRows,
    "detached": Detached,
    "detached_layout": DetachedLayout,
    "discarded_design": DiscardedDesign,
    "estimate": Estimate,
    "factor": Factor,
    "fit": Fit,
    "layout": InMemory,
    "least_squares": LeastSquares,
    "outlier_statistics": OutlierStatistics,
    "rows": Rows,
    "settings": Settings,
    "solved_deletions": SolvedDeletions,
    "triangle": Triangle,
    "whole": Whole,
}
_TAGS = {record: tag for tag, record in _RECORDS.items()}
# Kept when already computed: after `keep_data=False` they cannot be computed again.
_SAVED_ANALYSIS = ("outlier_statistics", "weighted_leverage", "gross_distances")
_SAVED_MEASURES = ("weighted_residuals", "deletion", "reach")


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """A stored state in the current format, without its version."""
    state = dict(state)
    version = state.pop(VERSION_KEY)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This pickle has format version {version}, and this release of sklearn-influence "
            f"reads up to {FORMAT_VERSION}. Upgrade sklearn-influence."
        )
    return state


def store(analysis: Analysis, layout: Layout) -> dict[str, Any]:
    state: dict[str, Any] = {"fit": analysis.fit, "data": analysis.data, "layout": layout}
    if not isinstance(layout, InMemory):
        state |= {"data": Detached(), "layout": DetachedLayout(layout.n_rows)}
    state |= analysis.vectors._asdict()
    if isinstance(analysis.data, Whole):
        computed = vars(analysis) | vars(whole(analysis.measures))
        saved = _SAVED_ANALYSIS + _SAVED_MEASURES if analysis.fit.robust else ("gross_distances",)
        state |= {k: computed[k] for k in saved if k in computed}
    seen: dict[int, Any] = {}
    return {name: _pack(value, seen) for name, value in state.items()}


def restore(stored: dict[str, Any], version: int) -> tuple[Analysis, Any]:
    seen: dict[int, Any] = {}
    state = {name: _unpack(value, seen) for name, value in stored.items()}
    if version == 1:
        _correct_version_1(state)
    analysis = Analysis(state["fit"], state["data"], Vectors(state["residuals"], state["leverage"]))
    for name in state.keys() & _SAVED_ANALYSIS:
        setattr(analysis, name, state[name])
    for name in state.keys() & _SAVED_MEASURES:
        setattr(whole(analysis.measures), name, state[name])
    return analysis, state["layout"]


def _correct_version_1(state: dict[str, Any]) -> None:
    """It had no A for MM, no implicit intercept, and a liberal robust outlier test."""
    fit, data = state["fit"], state["data"]
    if isinstance(data, Whole) and not isinstance(data.value.X, DiscardedDesign):
        state["fit"] = with_precision(data, with_implicit_intercept(data, fit))
        for name in ("outlier_statistics", "deletion"):
            state.pop(name, None)
        return
    stale = fit.settings.method == "mm" and fit.robust and not fit.collapsed
    state["fit"], test = replace(fit, outdated=stale), state.get("outlier_statistics")
    if test is not None and test.eligible is not None:
        df = effective_df(test.df, test.df + fit.factor.rank)
        state["outlier_statistics"] = replace(test, df=df)


def _pack(value: Any, seen: dict[int, Any]) -> Any:
    if dependencies.is_pandas_index(value):
        return pack_index(value)
    if type(value) not in _TAGS or not is_dataclass(value):
        return value
    if id(value) not in seen:
        packed = {f.name: _pack(getattr(value, f.name), seen) for f in fields(value)}
        seen[id(value)] = {"record": _TAGS[type(value)], **packed}
    return seen[id(value)]


def _unpack(value: Any, seen: dict[int, Any]) -> Any:
    if not (isinstance(value, dict) and "record" in value):
        return value
    if value["record"] == "index":
        return unpack_index(value)
    if id(value) not in seen:
        unpacked = {name: _unpack(item, seen) for name, item in value.items() if name != "record"}
        seen[id(value)] = _RECORDS[value["record"]](**unpacked)
    return seen[id(value)]
