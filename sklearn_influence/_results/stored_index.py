"""Row labels as plain arrays and lists, which outlive a pandas version and suit skops."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._text.alerts import import_optional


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
