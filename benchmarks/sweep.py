"""Check what `findings()` states of real tables against independent computation."""

from __future__ import annotations

from collections import Counter
from itertools import islice

from joblib import Parallel, delayed

from tests.trials.finding_faults import RESPONSES, faults_of, glm_faults_of
from tests.trials.public_tables import Table, drawn

from .harness import print_header, print_row

TABLES, GLM_TABLES = 200, 50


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


def glm_sweep() -> None:
    print_header("family", "tables", "sizes compared", "faults")
    for family, suits in RESPONSES.items():
        tables = list(islice((t for t in drawn(0, suits=suits) if t.y.nunique() > 1), GLM_TABLES))
        report(family, tables, Parallel(-1)(delayed(glm_faults_of)(t, family) for t in tables))
