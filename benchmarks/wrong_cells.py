"""How well `suspect_cells` names errors that are planted in real tables, and spares the rest."""

from __future__ import annotations

import numpy as np
from joblib import Parallel, delayed

from tests.trials.planted_cells import ERRORS, listed_share, planted
from tests.trials.public_tables import Table

from .harness import print_header, print_row
from .real_tables import unseen


def measure(tables: list[Table]) -> None:
    print_header(
        "planted",
        "named",
        "error of `expected`",
        "right hint",
        "wrong hint",
        "first in a flagged row",
    )
    for error in ERRORS:
        found = np.vstack(
            [r for r in Parallel(-1)(delayed(planted)(t, error) for t in tables) if r]
        )
        outside, first = found[found[:, 0] > 0], found[found[:, 2] > 0, 3]
        named = outside[outside[:, 1] > 0]
        shares = (f"{values.mean():.1%}" for values in (named[:, 5], named[:, 6], first))
        print_row(
            error,
            f"{outside[:, 1].mean():.1%} of {len(outside):,}",
            f"{np.median(named[:, 4]):.2f}",
            *shares,
        )
    shares = Parallel(-1)(delayed(listed_share)(table) for table in tables)
    print_header("unspoiled rows that are listed", "mean", "median table", "worst table")
    print_row(f"{len(tables)} tables", *(f"{f(shares):.2%}" for f in (np.mean, np.median, np.max)))


def wrong_cells() -> None:
    measure(unseen())
