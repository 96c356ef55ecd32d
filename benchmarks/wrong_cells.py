"""How well `suspect_cells` names errors that are planted in real tables, and spares the rest."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_influence import InfluenceRegressor

from .harness import print_header, print_row
from .public_tables import Table
from .real_tables import KINDS, spoil, unseen

SLIPS = {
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


def planted(table: Table, slip: str) -> list[tuple[float, ...]]:
    """One slip in 1% of the rows, each in a random column of over ten values, y among them.

    For each: whether it is a range outside its column, is named, is flagged, and comes first in
    its row; the error of `expected` in standard deviations; and whether its hint is right or wrong.
    """
    clean, rng, (mistype, hint) = as_frame(table), np.random.default_rng(0), SLIPS[slip]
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


def blamed(table: Table, kind: str) -> list[bool]:
    """With 5% of one column spoiled: whether each planted row that is flagged names it first."""
    X, y = table.X.to_numpy(), table.y.to_numpy()
    clean, (X, y, bad) = np.c_[X, y], spoil(X, y, kind, 0.05, np.random.default_rng(0))
    found = suspects(pd.DataFrame(np.c_[X, y]).rename(columns=str)).drop_duplicates("label")
    found = found[found.flagged & (np.c_[X, y] != clean).any(axis=1)[found.label]]
    return list(found.column == str((np.c_[X, y] != clean)[bad].any(axis=0).argmax()))


def listed_share(table: Table) -> float:
    return suspects(as_frame(table)).label.nunique() / len(table.y)


def measure(tables: list[Table]) -> None:
    print_header(
        "planted",
        "named",
        "error of `expected`",
        "right hint",
        "wrong hint",
        "first in a flagged row",
    )
    for slip in SLIPS:
        found = np.vstack([r for r in Parallel(-1)(delayed(planted)(t, slip) for t in tables) if r])
        outside, first = found[found[:, 0] > 0], found[found[:, 2] > 0, 3]
        named = outside[outside[:, 1] > 0]
        shares = (f"{values.mean():.1%}" for values in (named[:, 5], named[:, 6], first))
        print_row(
            slip,
            f"{outside[:, 1].mean():.1%} of {len(outside):,}",
            f"{np.median(named[:, 4]):.2f}",
            *shares,
        )
    print_header("5% of one column", "flagged rows", "right column first")
    for kind in KINDS:
        first = np.concatenate(Parallel(-1)(delayed(blamed)(table, kind) for table in tables))
        print_row(kind, f"{len(first):,}", f"{first.mean():.1%}")
    shares = Parallel(-1)(delayed(listed_share)(table) for table in tables)
    print_header("unspoiled rows that are listed", "mean", "median table", "worst table")
    print_row(f"{len(tables)} tables", *(f"{f(shares):.2%}" for f in (np.mean, np.median, np.max)))


def wrong_cells() -> None:
    measure(unseen())
