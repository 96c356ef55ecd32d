"""Plant data-entry errors in cells of a real table, and see whether they are named."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from sklearn_influence import (
    InfluenceRegressor,
)

from .public_tables import Table

ERRORS = {
    "times 10": (lambda v: 10 * v, "10 times too large"),
    "times 1000": (lambda v: 1000 * v, "1,000 times too large"),
    "9999": (lambda v: 9999.0, "placeholder for a missing value"),
    "lost sign": (lambda v: -v, "wrong sign"),
}
_SHARE = 0.01


def suspects(frame: Any) -> Any:
    """The last column is the response."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = InfluenceRegressor().fit(frame.iloc[:, :-1], frame.iloc[:, -1])
    found = model.diagnostics_.suspect_cells().to_frame()
    return found[(found.hint != "doubtful placeholder") | found.flagged]


def as_frame(table: Table) -> Any:
    return table.X.assign(**{str(table.y.name): table.y}).reset_index(drop=True)


def planted(table: Table, error: str) -> list[tuple[float, ...]]:
    """One error in 1% of the rows, each in a random column of over ten values, y among them.

    For each: whether it is a range outside its column, is named, is flagged, and comes first in
    its row; the error of `expected` in standard deviations; and whether its hint is right or wrong.
    """
    clean, rng, (mistype, hint) = as_frame(table), np.random.default_rng(0), ERRORS[error]
    rows = rng.choice(len(clean), round(_SHARE * len(clean)), replace=False)
    cells = list(zip(rows, rng.choice(clean.columns[clean.nunique() > 10], len(rows)), strict=True))
    frame, results = clean.copy(), []
    for cell in cells:
        frame.loc[cell] = mistype(clean.loc[cell])
    found = suspects(frame)
    for row, name in cells:
        if (value := frame.loc[row, name]) == clean.loc[row, name]:
            continue
        least, most, own = clean[name].min(), clean[name].max(), found[found.label == row]
        entry = own[own.column == name]
        results.append(
            (
                not 2 * least - most <= value <= 2 * most - least,
                len(entry),
                own.flagged.any(),
                list(own.column[:1]) == [name],
                abs(entry.expected.mean() - clean.loc[row, name]) / clean[name].std(),
                (entry.hint == hint).any(),
                (~entry.hint.isin([hint, ""])).any(),
            )
        )
    return results


def listed_share(table: Table) -> float:
    return suspects(as_frame(table)).label.nunique() / len(table.y)
