"""Build a data frame in the library that the user's input came from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._text.alerts import import_optional
from .accepted import Native, Selection


def make_frame(columns: Mapping[str, Any], library: str, labels: Selection | None = None) -> Native:
    """`labels` become the index in pandas, and a first column `label` elsewhere."""
    module = import_optional(library, "to_frame()")
    if library == "pandas":
        return module.DataFrame(dict(columns), index=labels, copy=True)
    if labels is not None:
        columns = {"label": labels, **columns}
    arrays = {name: np.array(values) for name, values in columns.items()}
    arrays = {name: a.astype(str) if a.dtype == object else a for name, a in arrays.items()}
    return nw.from_dict(arrays, backend=module).to_native()
