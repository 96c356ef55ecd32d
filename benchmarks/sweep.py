"""Check what `findings()` states of real tables against independent computation."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sklearn_influence import InfluenceRegressor

from .harness import print_header, print_row
from .public_tables import Table, drawn
from .stated_sizes import remedies_run, size_faults

TABLES = 200


def plainly_named(table: Table) -> tuple[Any, Any]:
    """With names that a formula can spell, and rows labelled from 0."""
    X = table.X.set_axis([f"v{j}_" for j in range(table.X.shape[1])], axis=1)
    return X.reset_index(drop=True), table.y.reset_index(drop=True).rename("y_")


def finding_faults(model: Any, X: Any, y: Any) -> tuple[int, list[str]]:
    """The number of sizes that were compared, and the faults."""
    findings = list(model.diagnostics_.findings())
    sizes = list(size_faults(model, X, y, findings))
    faults = [f"the size of {check} differs" for check, agrees in sizes if not agrees]
    return len(sizes), faults + ([] if remedies_run(model, X, y, findings) else ["a remedy fails"])


def deletion_faults(X: Any, y: Any, d: Any, method: str) -> Iterator[str]:
    if not d.scale > 1e-6 * y.std():
        return
    rows = np.flatnonzero(d.deletion_is_exact)
    u = d.residuals / d.scale
    moved = u + np.nan_to_num(d.dfbeta[rows]) @ np.c_[np.ones(len(X)), X].T / d.scale
    loss = {
        "ols": np.square,
        "huber": lambda u: np.where(np.abs(u) < 1.345, u**2, 2.69 * np.abs(u) - 1.345**2),
        "mm": lambda u: 1 - (1 - np.minimum(np.abs(u) / 4.685061, 1) ** 2) ** 3,
    }[method]
    rise = loss(moved) - loss(u)
    rise[np.arange(len(rows)), rows] = 0
    if (rise.sum(axis=1) > 1e-6).any():
        yield "a deletion raises its own loss"


def faults_of(table: Table, method: str) -> tuple[int, list[str]]:
    X, y = plainly_named(table)
    with warnings.catch_warnings(action="ignore"):
        model = InfluenceRegressor(method).fit(X, y)
        count, faults = finding_faults(model, X, y)
        return count, [*faults, *deletion_faults(X, y, model.diagnostics_, method)]


def report(name: str, tables: list[Table], found: list[tuple[int, list[str]]]) -> None:
    kinds = Counter(fault for _, faults in found for fault in faults)
    print_row(name, len(tables), sum(count for count, _ in found), dict(kinds) or "none")
    for table, (_, faults) in zip(tables, found, strict=True):
        if faults:
            print(f"  {table.name}, {table.y.name}: {'; '.join(faults)}")


def sweep() -> None:
    tables = list(islice(drawn(0), TABLES))
    print_header("method", "tables", "sizes compared", "faults")
    for method in ("ols", "huber", "mm"):
        report(method, tables, Parallel(-1)(delayed(faults_of)(t, method) for t in tables))
