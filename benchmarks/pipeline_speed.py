"""What a pipeline's user waits for: the filter on a small table, and a search around it."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

from sklearn_influence import FilteredRegressor
from tests.trials.public_tables import MOST_ROWS, Table, drawn

from .harness import check_agreement, print_row, race
from .table_speed import filtered

SEED, TABLES = 40, 8  # the code was profiled on other tables
ALPHAS = np.logspace(-3, 3, 12)


def _search(table: Table, cached: bool) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        model = FilteredRegressor(
            Ridge(), criterion="gross_error", memory=folder if cached else None
        )
        return GridSearchCV(model, {"estimator__alpha": ALPHAS}).fit(table.X, table.y)


def _ratios(table: Table) -> list[list[float]]:
    X, y = table.X, table.y
    boosting = partial(HistGradientBoostingRegressor().fit, X, y)
    one, _ = race([partial(filtered, X, y), boosting], 3)
    bare = partial(GridSearchCV(Ridge(), {"alpha": ALPHAS}).fit, X, y)
    many, fits = race([partial(_search, table, True), partial(_search, table, False), bare], 1)
    check_agreement("the cache", *(fit.cv_results_["mean_test_score"] for fit in fits[:2]), 1e-12)
    return [list(np.median(one, axis=0)), list(many[0, [0, 2]]), list(many[0, [1, 2]])]


def small_tables() -> None:
    """Each ratio is the median over the tables, with the range in brackets."""
    suited = (t for t in drawn(SEED) if len(t.y) == MOST_ROWS and 10 <= t.X.shape[1] <= 20)
    with warnings.catch_warnings(action="ignore"):
        seconds = np.array([_ratios(table) for table in islice(suited, TABLES)])
    works = [
        ("the gross-error filter", "`HistGradientBoostingRegressor.fit`"),
        ("a search over 12 alphas, with `memory=`", "the search with no filter"),
        ("the same without `memory=`", "the search with no filter"),
    ]
    for k, (work, peer) in enumerate(works):
        low, middle, high = np.quantile(seconds[:, k, 0] / seconds[:, k, 1], [0, 0.5, 1])
        times = (f"{1000 * time:.0f} ms" for time in np.median(seconds[:, k], axis=0))
        ratio = f"{middle:.2g} ({low:.2g} to {high:.2g})"
        print_row(work, f"{MOST_ROWS:,} x 10 to 20", peer, *times, ratio)
