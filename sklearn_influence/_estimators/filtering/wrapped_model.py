"""Cut per-row arguments and row numbers for a wrapped estimator, which sees only the kept rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import PredefinedSplit

from ..._inputs.accepted import Selection
from ..._inputs.containers import has_rows, take_rows
from ..._linalg.arrays import Ints, Mask


def cut_fit_parameters(params: dict[str, Any], kept: Mask) -> dict[str, Any]:
    """Cut those that have one entry per row, except validation sets."""

    def per_row(name: str, value: object) -> bool:
        own = name.rpartition("__")[2]
        return has_rows(value, len(kept)) and not (own.endswith("_val") or own.startswith("eval_"))

    rows = np.flatnonzero(kept)
    return {
        k: take_rows(value, rows) if per_row(k, value) else value for k, value in params.items()
    }


def renumber_splits(estimator: BaseEstimator, kept: Mask) -> BaseEstimator:
    """Make each `cv` that lists rows name the same rows, less those removed, in place."""
    params = estimator.get_params(deep=True)
    owners = [
        name[:-2]
        for name in params
        if name.rpartition("__")[2] == "cv" and not _is_step(params[name])
    ]
    for owner in owners if not kept.all() else ():
        # The splits of an estimator inside a search count the rows of a fold, not ours.
        if any(owner != outer and owner.startswith(outer) for outer in owners):
            continue
        cv = params[f"{owner}cv"]
        if isinstance(cv, PredefinedSplit) and len(cv.test_fold) == len(kept):
            cv = PredefinedSplit(cv.test_fold[kept])
        elif isinstance(cv, list | tuple | np.ndarray):
            cv = [(_renumber(train, kept), _renumber(test, kept)) for train, test in cv]
            cv = [split for split in cv if all(map(len, split))]
        estimator.set_params(**{f"{owner}cv": cv})
    return estimator


def _is_step(value: object) -> bool:
    """Of a pipeline, which may be named "cv" too."""
    return hasattr(value, "fit") or isinstance(value, str)


def _renumber(rows: Selection, kept: Mask) -> Ints:
    positions = np.arange(len(kept))[rows if isinstance(rows, slice) else np.asarray(rows)]
    return (np.cumsum(kept) - 1)[positions[kept[positions]]]
