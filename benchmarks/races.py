"""What the speed benchmarks share."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression

from tests.trials.r_peer import run_r

from .harness import Work, duration, print_row, race

PLAIN = "`LinearRegression.fit`"


def report(work: str, X: Any, peer: str, seconds: Any) -> None:
    """`seconds` is (rounds, 2)."""
    ratio = float(np.median(seconds[:, 0] / seconds[:, 1]))
    shown = f"{ratio:.2g}" if ratio < 1 else f"{ratio:.1f}"
    ours, theirs = map(duration, np.median(seconds, axis=0))
    print_row(work, f"{X.shape[0]:,} x {X.shape[1]:,}", peer, ours, theirs, shown)


def race_r(ours: Work, task: str, X: Any, y: Any) -> tuple[Any, Any, Any] | None:
    seconds = np.empty((3, 2))
    for turn in seconds:
        if (peer := run_r(task, X, y)) is None:
            print_row(task, "", "R or a package of it is not installed", "", "", "")
            return None
        timed, (result,) = race([ours], 1)
        turn[:] = timed[0, 0], peer.seconds
    return seconds, result, peer.answer


def estimates(model: Any) -> Any:
    return np.r_[model.intercept_, model.coef_]


def plain_fit(X: Any, y: Any) -> Any:
    return LinearRegression().fit(X, y)
