"""The pickled format.

A fit is stored as plain dicts and arrays, tagged with the names in `_RECORDS`, so that a pickle
names no class of the models. To change a field, raise FORMAT_VERSION, convert older states
in migration.py, and add pickles of the new version beside those in tests/stored.
"""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from narwhals.stable.v2 import dependencies

from .._checks.analysis import Analysis, DiscardedDesign
from .._inputs.formulas.earlier_releases import converted
from .._inputs.layout import Detached, DetachedLayout, InMemory, Layout
from .._inputs.new_rows import Intake
from .._inputs.problem import LostRows
from .._inputs.tables.editable_table import EditableTable
from .._linalg.factor import Factor
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.triangle import Triangle
from .._models.capabilities import OutlierStatistics
from .._models.cox.cox_fit import CoxFit, CoxMethod
from .._models.cox.risk_sets import TimedRows
from .._models.deletions import Deletion, SolvedDeletions
from .._models.families import Binomial, NegativeBinomial, Power
from .._models.glm.firth import FirthFit, FirthMethod
from .._models.glm.glm_fit import GLMFit, GLMMethod
from .._models.glm.negative_binomial import NegativeBinomialMethod
from .._models.interface import Vectors
from .._models.least_squares.cancellation import RecomputedRows
from .._models.least_squares.model import LeastSquaresFit, LeastSquaresMethod
from .._models.least_squares.shortest import ShortestFit, ShortestMethod
from .._models.least_squares.solver import LeastSquares
from .._models.multinomial.class_fit import ClassMethod, PenalisedClassFit, TestedClassFit
from .._models.newton_method import Optimum
from .._models.penalised.penalised_fit import ElasticNetFit, IteratedFit, PenalisedMethod, RidgeFit
from .._models.penalised.row_space import RowSpace
from .._models.robust.estimate import Estimate
from .._models.robust.methods import HuberMethod, MMMethod
from .._models.robust.robust_fit import OUTDATED, RobustFit
from .._outliers.cells.cell_model import CellModel
from .._outliers.cells.cell_table import CellTable
from .._outliers.cells.column_block import ColumnBlock
from .._outliers.cells.drift import Profile
from .._outliers.cells.expectation import Expectation
from .._outliers.cells.imputation import Imputation
from .._outliers.cells.scores import Scores
from .._text.alerts import import_optional, warn
from .migration import (
    correct_version_1,
    merge_spared,
    read_lost_rows,
    rename_version_1,
    rename_version_2,
    rename_version_3,
    rename_version_4,
)

FORMAT_VERSION = 5
VERSION_KEY = "_format_version"


_RECORDS: dict[str, type] = {
    "binomial": Binomial,
    "cell_model": CellModel,
    "cell_table": CellTable,
    "column_block": ColumnBlock,
    "column_scores": Scores,
    "editable_table": EditableTable,
    "expectation": Expectation,
    "imputation": Imputation,
    "class_method": ClassMethod,
    "cox_fit": CoxFit,
    "cox_method": CoxMethod,
    "deletion": Deletion,
    "detached": Detached,
    "detached_layout": DetachedLayout,
    "discarded_design": DiscardedDesign,
    "estimate": Estimate,
    "factor": Factor,
    "firth_fit": FirthFit,
    "firth_method": FirthMethod,
    "glm_fit": GLMFit,
    "glm_method": GLMMethod,
    "huber_method": HuberMethod,
    "intake": Intake,
    "layout": InMemory,
    "least_squares": LeastSquares,
    "least_squares_fit": LeastSquaresFit,
    "least_squares_method": LeastSquaresMethod,
    "lost_rows": LostRows,
    "mm_method": MMMethod,
    "negative_binomial": NegativeBinomial,
    "negative_binomial_method": NegativeBinomialMethod,
    "optimum": Optimum,
    "outlier_statistics": OutlierStatistics,
    "elastic_net_fit": ElasticNetFit,
    "iterated_fit": IteratedFit,
    "ridge_fit": RidgeFit,
    "penalised_class_fit": PenalisedClassFit,
    "penalised_method": PenalisedMethod,
    "power": Power,
    "profile": Profile,
    "recomputed_rows": RecomputedRows,
    "robust_fit": RobustFit,
    "row_space": RowSpace,
    "rows": Rows,
    "shortest_fit": ShortestFit,
    "shortest_method": ShortestMethod,
    "solved_deletions": SolvedDeletions,
    "tested_class_fit": TestedClassFit,
    "timed_rows": TimedRows,
    "triangle": Triangle,
    "whole": Whole,
}
_TAGS = {record: tag for tag, record in _RECORDS.items()}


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


def store(analysis: Analysis, layout: Layout, intake: Intake) -> dict[str, Any]:
    data = analysis.data
    if not (layout.is_local or layout.was_removed):
        data, layout = Detached(), DetachedLayout(layout.n_rows)
    state = {"fit": analysis.fit, "data": data, "layout": layout, **analysis.computed()}
    state |= analysis.vectors._asdict() | {"intake": intake}
    seen: dict[int, Any] = {}
    return {name: _pack(value, seen) for name, value in state.items()}


def restore(stored: dict[str, Any], version: int) -> tuple[Analysis, Layout, Intake]:
    seen: dict[int, Any] = {}
    stored = rename_version_1(stored) if version == 1 else stored
    stored = rename_version_2(stored) if version <= 2 else stored
    stored = rename_version_3(stored) if version <= 3 else stored
    stored = rename_version_4(stored) if version <= 4 else stored
    state = {name: _unpack(value, seen) for name, value in stored.items()}
    if version == 1:
        correct_version_1(state)
    if version <= 3:
        merge_spared(state)
    if getattr(state["fit"], "outdated", False):
        warn(OUTDATED.text)
    vectors, layout = Vectors(state.pop("residuals"), state.pop("leverage")), state.pop("layout")
    analysis = Analysis(state.pop("fit"), state.pop("data"), vectors)
    intake = state.pop("intake", Intake())
    intake = replace(intake, coding=converted(intake.coding)) if version == 3 else intake
    intake = read_lost_rows(intake) if version <= 4 else intake
    analysis.recall(state)
    return analysis, layout, intake


def pack(value: object) -> Any:
    """One of the records, as plain data."""
    return _pack(value, {})


def unpack(value: object) -> Any:
    return _unpack(value, {})


def _pack(value: object, seen: dict[int, Any]) -> Any:
    if isinstance(value, list) and value and type(value[0]) in _TAGS:
        return {"record": "list", "items": [_pack(item, seen) for item in value]}
    if dependencies.is_pandas_index(value):
        return pack_index(value)
    if type(value) not in _TAGS or not is_dataclass(value):
        return value
    if id(value) not in seen:
        names = [field.name for field in fields(value) if field.name != "memo"]
        packed = {name: _pack(getattr(value, name), seen) for name in names}
        seen[id(value)] = {"record": _TAGS[type(value)], **packed}
    return seen[id(value)]


def _unpack(value: object, seen: dict[int, Any]) -> Any:
    if not (isinstance(value, dict) and "record" in value):
        return value
    if value["record"] == "index":
        return unpack_index(value)
    if value["record"] == "list":
        return [_unpack(item, seen) for item in value["items"]]
    if id(value) not in seen:
        unpacked = {name: _unpack(item, seen) for name, item in value.items() if name != "record"}
        seen[id(value)] = _RECORDS[value["record"]](**unpacked)
    return seen[id(value)]


def pack_index(index: Any) -> Any:
    """A tagged dict, or the index itself if that would not bring it back exactly."""
    try:
        packed = {"record": "index", **_describe(index)}
        back = unpack_index(packed)
        return packed if back.identical(index) else index
    except (TypeError, ValueError, KeyError):
        return index


def unpack_index(packed: dict[str, Any]) -> Any:
    pd = import_optional("pandas", "A fit that was made on a pandas frame")
    values, name = packed["values"], packed["name"]
    match packed["kind"]:
        case "range":
            return pd.RangeIndex(*values, name=name)
        case "levels":
            return pd.MultiIndex.from_arrays([unpack_index(level) for level in values])
        case "categories":
            levels = unpack_index(packed["categories"])
            return pd.Index(pd.Categorical.from_codes(values, levels, packed["ordered"]), name=name)
        case "intervals":
            return pd.IntervalIndex.from_arrays(*map(unpack_index, values), packed["closed"], name)
        case "periods":
            return pd.PeriodIndex.from_ordinals(values, freq=packed["freq"], name=name)
        case "times":
            index = pd.Index(values.view(packed["dtype"]), name=name)
            if packed["zone"] is not None:
                index = index.tz_localize("UTC").tz_convert(packed["zone"])
            return type(index)(index, freq=packed["freq"])
    return pd.Index(values, dtype=packed["dtype"], name=name, tupleize_cols=False)


def _describe(index: Any) -> dict[str, Any]:
    kind, more = type(index).__name__, {}
    if kind == "RangeIndex":
        kind, values = "range", [index.start, index.stop, index.step]
    elif kind == "MultiIndex":
        kind, values = (
            "levels",
            [_describe(index.get_level_values(k)) for k in range(index.nlevels)],
        )
    elif kind == "CategoricalIndex":
        kind, values = "categories", index.codes
        more = {"categories": _describe(index.categories), "ordered": index.ordered}
    elif kind == "IntervalIndex":
        kind, values = "intervals", [_describe(index.left), _describe(index.right)]
        more = {"closed": index.closed}
    elif kind == "PeriodIndex":
        kind, values, more = "periods", index.asi8, {"freq": index.freqstr}
    elif kind in ("DatetimeIndex", "TimedeltaIndex"):
        zone = getattr(index, "tz", None)
        kind, values = "times", index.asi8
        more = {"dtype": index.dtype.base.str, "zone": zone and str(zone), "freq": index.freqstr}
    else:
        numbers = isinstance(index.dtype, np.dtype) and index.dtype != object
        kind, values = "plain", index.to_numpy() if numbers else index.tolist()
        more = {"dtype": str(index.dtype)}
    return {"kind": kind, "values": values, "name": index.name, **more}
