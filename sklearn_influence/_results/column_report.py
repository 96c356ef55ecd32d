"""The imputer's table of a batch's columns, and its warning of drift."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._outliers.cells.cell_model import CellModel, Suspects
from .._outliers.cells.drift import Batch, Drift, Profile
from .._outliers.cells.imputation import Imputation
from .._text.phrases import counted, join, number
from .table import PRINTED_ROWS, Table

Code = tuple[int, float, bool]  # a placeholder's column, its value, and whether it is doubtful


def placeholders_in(model: CellModel, values: Any, found: Suspects) -> set[Code]:
    sure = found.take(found.is_placeholder)
    codes = {
        (int(j), value, False) for j, value in np.unique(np.c_[sure.columns, sure.values], axis=0)
    }
    for j, known in model.doubtful.items():
        codes |= {(j, value, True) for value in known[np.isin(known, values[:, j])]}
    return codes


def drift_of(imputation: Imputation, profile: Profile, batch: Batch) -> Drift:
    return profile.compare(batch, imputation.is_editable, imputation.trends != 0)


def column_report(
    imputation: Imputation, profile: Profile, batch: Batch, codes: set[Code], library: str
) -> Table:
    table, drift = imputation.model.table, drift_of(imputation, profile, batch)
    notes: list[list[str]] = [[] for _ in table.names]
    for j, value, is_doubtful in sorted(codes):
        notes[j].append(f"{'doubtful ' if is_doubtful else ''}placeholder {table.text(j, value)}")
    for j in np.flatnonzero(drift.has_shrunk).tolist():
        notes[j].append(_range(batch, j))
    for j in np.flatnonzero(~imputation.is_editable).tolist():
        notes[j].append("passed through")
    # The levels of identifiers were not kept, so that none of their values can be told from a gap.
    is_read = [len(table.levels.get(j, "?")) > 0 for j in range(len(notes))]
    columns = {
        "column": np.array(table.names, dtype=object),
        "missing": np.where(is_read, batch.missing / batch.n_rows, np.nan),
        "changed": batch.changed / batch.n_rows,
        "training_missing": np.where(is_read, profile.missing, np.nan),
        "training_changed": profile.changed,
        "shift": np.where([j in table.levels for j in range(len(notes))], np.nan, drift.shift),
        "drifted": drift.drifted,
        "note": np.array(["; ".join(own) for own in notes], dtype=object),
    }
    # In a wide table the drifted columns must be among those that are printed.
    shown = np.sort(np.argsort(~drift.drifted, kind="stable")[:PRINTED_ROWS])
    numbers = ("missing", "changed", "training_missing", "training_changed", "shift")
    texts = {name: [number(value, 2) for value in columns[name][shown]] for name in numbers}
    title = f"The columns of {counted(batch.n_rows, 'row')}, beside those of training"
    return Table(title, columns, library, shown=shown, texts=texts)


def drift_warning(names: Sequence[str], profile: Profile, batch: Batch, drift: Drift) -> str:
    def reason(j: int) -> str:
        if drift.has_more_missing[j]:
            return f"{batch.missing[j]:,} missing cells (in training, {profile.missing[j]:.1%})"
        if drift.has_more_changed[j]:
            return f"{batch.changed[j]:,} changed cells (in training, {profile.changed[j]:.1%})"
        if drift.has_shrunk[j]:
            return _range(batch, j)
        median, usual = (
            number(value, 4) for value in (np.nanmedian(batch.sample[:, j]), profile.centre[j])
        )
        return f"a median of {median} (in training, {usual})"

    columns = np.flatnonzero(drift.drifted).tolist()
    found = [f"column {names[j]!r} has {reason(j)}" for j in columns[:4]]
    return (
        f"These {batch.n_rows:,} rows differ from those that OutlierImputer was fitted to: "
        f"{join(found, len(columns), 3)}. That suggests drift or a change of unit. Look at "
        "column_report(X). If the values are true, refit, or leave that column out of `columns`."
    )


def _range(batch: Batch, j: int) -> str:
    low, high = np.nanmin(batch.sample[:, j]), np.nanmax(batch.sample[:, j])
    if low == high:
        return f"only the value {number(low, 4)}"
    return f"only values from {number(low, 4)} to {number(high, 4)}"
