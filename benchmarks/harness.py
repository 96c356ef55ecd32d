"""Data, timing, memory and table printing for all the benchmarks."""

from __future__ import annotations

import gc
import os
import platform
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special
from sklearn.preprocessing import OneHotEncoder

from sklearn_influence import InfluenceRegressor

Work = Callable[[], Any]


def make_data(n: int, p: int, errors: float = 0.0, seed: int = 0) -> tuple[Any, Any]:
    """Normal features with offsets, noise of 1, and a share of gross errors in y."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + rng.uniform(-3, 3, p)
    y = X @ rng.normal(size=p) + rng.normal(size=n)
    bad = rng.choice(n, int(errors * n), replace=False)
    y[bad] += rng.uniform(10, 50, len(bad))
    return X, y


def both_scalings(X: Any) -> list[tuple[str, Any]]:
    """Offsets slow the peers that use L-BFGS, and not us."""
    return [(", standardised X", (X - X.mean(axis=0)) / X.std(axis=0)), (", uncentred X", X)]


def make_one_hot(n: int, errors: float = 0.0, skew: float = 1.0) -> tuple[Any, Any]:
    """Ten factors as CSR. Level k of 200 has a chance of 1 / k^skew."""
    rng, chances = np.random.default_rng(0), np.arange(1, 201) ** -skew
    encoder = OneHotEncoder()
    X = encoder.fit_transform(rng.choice(200, size=(n, 10), p=chances / chances.sum()))
    y = X @ rng.normal(size=X.shape[1]) + rng.normal(size=n)
    y[: int(errors * n)] += rng.uniform(10, 50, int(errors * n))
    return X, y


def as_classes(y: Any) -> Any:
    """Zeros and ones whose log-odds are y, standardised."""
    chance = special.expit(1.5 * (y - y.mean()) / y.std())
    return (np.random.default_rng(1).random(len(y)) < chance).astype(float)


def as_counts(y: Any) -> Any:
    """Poisson counts whose log mean follows y, and spans a factor of about 15."""
    return np.random.default_rng(1).poisson(np.exp(1 + 0.7 * (y - y.mean()) / y.std()))


def three_measures(model: Any, X: Any, y: Any) -> Any:
    """Fit, and read the leverage, the studentized residuals and Cook's distance."""
    diagnostics = model.fit(X, y).diagnostics_
    for name in ("leverage", "studentized_residuals", "cooks_distance"):
        getattr(diagnostics, name)
    return model


def row_measures(X: Any, y: Any, dfbetas: bool = False, **params: Any) -> Any:
    """Fit, and read every measure of one value per row, so that laziness hides nothing."""
    model = InfluenceRegressor(**params).fit(X, y)
    names = ["leverage", "studentized_residuals", "cooks_distance", "dffits", "covratio", "vif"]
    for name in names + ["dfbetas"] * dfbetas:
        getattr(model.diagnostics_, name)
    return model


def race(works: Sequence[Work], rounds: int, calls: int = 1) -> tuple[Any, list[Any]]:
    """Run the works in turn. Returns (rounds, works) seconds per call, and their last results."""
    seconds, results = np.empty((rounds, len(works))), [None] * len(works)
    for turn in range(rounds):
        for k, work in enumerate(works):
            results[k] = None
            gc.collect()
            # NumPy and SciPy each have BLAS threads that spin for a while after a call.
            time.sleep(0.2)
            # Memory that lay idle is slow to touch again, which would flatter the thriftier work.
            if turn == 0 or seconds[turn - 1, k] < 3:
                work()
            start = time.perf_counter()
            for _ in range(calls):
                results[k] = work()
            seconds[turn, k] = (time.perf_counter() - start) / calls
    return seconds, results


def check_agreement(what: str, ours: Any, theirs: Any, tolerance: float) -> None:
    error = np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max()
    if not error <= tolerance:
        raise SystemExit(f"{what}: the answers differ by {error:.2g}, more than {tolerance:g}.")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((x.split(":")[1].strip() for x in lines if "model name" in x), platform.machine())
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-learn"))
    print(f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}")
