"""A filter's work on the training rows, as one function whose result can be cached."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import cutoffs
from ..._checks.analysis import Analysis
from ..._inputs.accepted import Features, Vector
from ..._inputs.containers.any_table import take_table_columns
from ..._inputs.containers.conversion import frame_library
from ..._inputs.new_rows import Intake
from ..._inputs.problem import Problem, TooLarge
from ..._linalg.arrays import Ints
from ..._results import fit_warnings
from ..._text.alerts import Alert, holding_warnings, warn
from ..._text.terms import FeatureNames
from ..base import Estimator
from ..model_estimator import ModelEstimator
from ..outlier_imputer import OutlierImputer
from ..subclasses import added_value
from .far_values import find_far_values
from .kept_placeholders import warning_of_x, warnings_of_y
from .rounds import Rounds, Rule
from .safeguards import leak_warning


class Screening(NamedTuple):
    attributes: dict[str, Any]  # of the fitted filter
    warnings: list[Alert]
    left_out: Ints  # rows that are no outliers, but whose missing values the model cannot take
    used_formula: bool
    placeholder_warning: str | None  # for a model that has no imputer before it


class Workings(NamedTuple):
    """What the screening was computed from. It is not cached."""

    problem: Problem
    first: Analysis
    rounds: Rounds


def screen(
    caller: Estimator,
    regressor: ModelEstimator,
    rule: Rule,
    columns: Ints | None,
    data: tuple[Features, Vector | None, Vector | None, Vector | None],
) -> tuple[Screening, Workings]:
    """`data` are X, y, the weights and the offset."""
    X, y, weights, offset = data
    with holding_warnings() as alerts:
        judged = X if columns is None else take_table_columns(X, columns)
        try:
            problem, first = regressor._analyse(caller, judged, y, weights, offset)
        except TooLarge:
            if rule.criterion != "gross_error" or not _fills_missing_values(caller, regressor, X):
                raise
            # Values too large to fit are placeholders, which the rule treats as missing anyway.
            judged = OutlierImputer("nan", threshold=np.inf).fit_transform(judged)
            problem, first = regressor._analyse(caller, judged, y, weights, offset)
        if columns is not None and isinstance(problem.template, np.ndarray):
            problem = _numbered_as_in_x(problem, columns)
        features = problem.features.names
        fit_warnings.warn_of(first.fit, problem.layout, features, filtering=True)
        rounds = Rounds(first, features, rule)
        leak = leak_warning(first, features) if rule.criterion else None
        kept = warnings_of_y(first, rounds.removed, rule.criterion) if rule.criterion else ()
        for message in filter(None, [*rounds.warnings, leak, *kept]):
            warn(message)
    far = find_far_values(problem, rounds.removed) if rounds.n_removed else []
    attributes = {
        "outlier_mask_": problem.layout.publish(rounds.removed, fill=False).copy(),
        "threshold_": cutoffs.cutoff(first, rule.criterion, rule.threshold)
        if rule.criterion
        else np.inf,
        "n_rounds_": rounds.count,
        "diagnostics_": regressor._diagnose(problem, first, Intake.of(problem, offset is not None)),
        "_far_values": [tuple(one) for one in far],
        "_rule": tuple(rule),
        # `removed_rows` replays the rounds on demand, which needs X. Without it, do so now.
        "_removals": None if regressor.keep_data else tuple(rounds.replay()),
    }
    none = np.empty(0, dtype=np.intp)
    unusable = none if problem.incomplete is None else problem.incomplete
    dropped = none if problem.dropped is None else np.flatnonzero(problem.dropped)
    left_out = np.union1d(unusable, dropped).astype(np.intp)
    placeholder_warning = warning_of_x(first, features) if rule.criterion == "gross_error" else None
    alerts = alerts if rule.criterion else []
    found = Screening(attributes, alerts, left_out, problem.coding is not None, placeholder_warning)
    return found, Workings(problem, first, rounds)


def _fills_missing_values(caller: Estimator, regressor: ModelEstimator, X: Features) -> bool:
    """Whether the filter would fill in NaN in this X, which the imputer can also mark."""
    is_dense = bool(frame_library(X)) or isinstance(X, np.ndarray | list)
    is_plain = added_value(regressor, "formula") is None and not regressor._drops
    return is_dense and is_plain and caller._tables == "filter"


def _numbered_as_in_x(problem: Problem, columns: Ints) -> Problem:
    """Rename the columns x0, x1, ... of a selection by their positions in the whole array."""

    def rename(name: str) -> str:
        return re.sub(r"^x(\d+)", lambda found: f"x{columns[int(found[1])]}", name)

    names, terms, cells = problem.features.names, problem.features.terms, problem.cells
    features = FeatureNames(
        list(map(rename, names)), terms and [(rename(k), at) for k, at in terms]
    )
    if cells is not None:
        cells = replace(cells, names=[*map(rename, cells.names[:-1]), cells.names[-1]])
    return replace(problem, features=features, cells=cells)
