"""Follow the training rows through searches, pipelines and filters to the final model."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, TargetEncoder
from sklearn.utils.validation import check_is_fitted

from ..._inputs.accepted import Native
from ..._inputs.containers.conversion import column_labels, feature_names, unequal_lengths
from ..._inputs.containers.rows_and_columns import count_rows_of, has_rows, take_rows
from ..._inputs.new_rows import transformed
from ..._linalg.arrays import Ints
from ..._text.alerts import warn
from ..._text.phrases import counted
from ..._text.terms import FeatureNames
from ..filtered_regressor import FilteredRegressor
from ..outlier_filter import OutlierFilter
from ..outlier_sampler import OutlierSampler
from ..wrappers import is_search, thawed

Names = list[str] | None


@dataclass
class Unwrapped:
    model: Any
    X: Any
    y: Any
    weights: Any
    names: list[str] | None  # of the columns of X, if they are known
    kept: Ints  # the caller's rows that are left
    sources: list[str] | None = None  # the term that each of those columns belongs to
    steps: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on the rows that filters removed

    def keep(self, sieve: Any) -> None:
        mask = np.asarray(sieve.outlier_mask_)
        if len(mask) != len(self.kept):
            raise ValueError(
                f"{type(sieve).__name__} was fitted on {len(mask):,} rows, and X has "
                f"{len(self.kept):,}. Give diagnose the training data."
            )
        if mask.any():
            self.notes.append(_pointer(sieve))
        rows = getattr(sieve, "sample_indices_", np.flatnonzero(~mask))
        self.X, self.y, self.kept = (
            take_rows(self.X, rows),
            take_rows(self.y, rows),
            self.kept[rows],
        )
        if has_rows(self.weights, len(mask)):
            self.weights = take_rows(self.weights, rows)

    def transform(self, step: BaseEstimator) -> None:
        _check_repeatable(step)
        self.steps.append(deepcopy(step))
        self.X = transformed(step, self.X)
        self.names, self.sources = follow_columns(step, self.names, self.sources, self.X)


def unwrap(estimator: Any, X: Any, y: Any, weights: Any) -> Unwrapped:
    n_rows, labels = count_rows_of(X), column_labels(X)
    for name, values in (("y", y), ("sample_weight", weights)):
        if np.ndim(values) and len(values) != n_rows:
            raise unequal_lengths(name, n_rows, len(values))
    state = Unwrapped(
        estimator, X, y, weights, labels and list(map(str, labels)), np.arange(n_rows)
    )
    while True:
        model = state.model = thawed(state.model)
        if isinstance(model, Pipeline):
            _check_fitted(model)
            for step in (thawed(step) for _, step in model.steps[:-1]):
                if isinstance(step, OutlierSampler):
                    state.keep(step)
                elif not (step is None or isinstance(step, str)):
                    state.transform(step)
            state.model = model.steps[-1][1]
        elif isinstance(model, FilteredRegressor):
            _check_fitted(model)
            state.keep(model)
            state.model = model.estimator_
        elif hasattr(model, "best_estimator_"):
            state.model = model.best_estimator_
        elif is_search(model):
            _check_fitted(model)
            raise ValueError("The search kept no model. Fit it with refit=True.")
        else:
            return state


def _pointer(sieve: Any) -> str:
    rows = counted(int(sieve.outlier_mask_.sum()), "row")
    return f"{type(sieve).__name__} removed {rows}, which its removed_rows() lists"


def _check_fitted(model: BaseEstimator) -> None:
    check_is_fitted(
        model, msg="This %(name)s is not fitted yet. diagnose takes a fitted estimator."
    )


def _check_repeatable(step: BaseEstimator) -> None:
    """Refuse a step whose `transform` does not give what the next step was fitted on."""
    params = step.get_params(deep=True).values() if hasattr(step, "get_params") else ()
    for part in (step, *params):
        name = type(part).__name__
        if isinstance(part, OutlierFilter) and not (part is step and not step.outlier_mask_.any()):
            raise ValueError(
                "OutlierFilter gave the next model a shift column that transform does not give. "
                "Fit FilteredRegressor around that model, and diagnose that. The filter's own "
                "diagnostics_ describe its judging fit, and its removed_rows() say which rows went."
            )
        if isinstance(part, TargetEncoder) or hasattr(part, "fit_resample"):
            how = "fit_resample" if hasattr(part, "fit_resample") else "fit_transform"
            raise ValueError(
                f"{name} gave the next model other training data than transform gives. Run the "
                f"earlier steps' {how} yourself, fit the model on the result, and pass that model "
                "and that result to diagnose."
            )
        if getattr(part, "sample_posterior", False):
            warn(
                f"{name} draws its values anew at each call, so the diagnostics are of another "
                "draw than the model's. Impute once, fit on the result, and diagnose that."
            )


def follow_columns(
    step: BaseEstimator, names: Names, sources: Names, output: Native
) -> tuple[Names, Names]:
    """The names after a step, and the term that each belongs to."""
    found = _names_out(step, names) or [str(label) for label in column_labels(output) or ()] or None
    names = names or feature_names(None, getattr(step, "n_features_in_", 0))
    with suppress(
        AttributeError, ValueError, TypeError, KeyError, IndexError
    ):  # names are optional
        sources = _sources(step, names, sources or names)
        return found, sources if len(sources) == len(found or ()) else None
    return found, None


def by_source(names: list[str], sources: Names) -> FeatureNames:
    terms: dict[str, list[int]] = {}
    for j, source in enumerate(sources or ()):
        terms.setdefault(source, []).append(j)
    return FeatureNames(names, list(terms.items()) or None)


def _names_out(step: BaseEstimator, names: Names) -> Names:
    for given in ([names], []) if names else ([],):
        with suppress(AttributeError, ValueError, TypeError):
            return list(map(str, step.get_feature_names_out(*given)))
    return None


def _sources(step: BaseEstimator, names: list[str], sources: list[str]) -> list[str]:
    if step is None or isinstance(step, str):
        return sources
    if isinstance(step, Pipeline):
        for _, inner in step.steps:
            sources, names = _sources(inner, names, sources), _names_out(inner, names) or names
        return sources
    if isinstance(step, ColumnTransformer):
        found, rest = list[str](), set(range(len(names)))
        for key, inner, columns in step.transformers_:
            at = sorted(rest) if key == "remainder" else _positions(columns, names)
            rest -= set(at)
            if (span := step.output_indices_[key]).stop > span.start:
                own = _sources(inner, [names[j] for j in at], [sources[j] for j in at])
                # One column may go to several transformers.
                found += [f"{key}__{source}" if source in found else source for source in own]
        return found
    made = _names_out(step, names) or []
    if isinstance(step, OneHotEncoder):
        counts = [len(levels) for levels in step.categories_]
        for j, rare in enumerate(getattr(step, "infrequent_categories_", ())):
            counts[j] -= 0 if rare is None else len(rare) - 1
        for j, dropped in enumerate(() if step.drop_idx_ is None else step.drop_idx_):
            counts[j] -= dropped is not None
        return np.repeat(sources, counts).tolist()
    if isinstance(step, SplineTransformer):
        return np.repeat(sources, len(made) // len(names)).tolist()
    known = dict(zip(names, sources, strict=True))
    return [known.get(name, name) for name in made]


def _positions(columns: Native, names: list[str]) -> list[int]:
    if isinstance(columns, slice):
        start, stop = (
            names.index(end) if isinstance(end, str) else end
            for end in (columns.start, columns.stop)
        )
        return list(range(len(names)))[start : stop + 1 if isinstance(columns.stop, str) else stop]
    columns = np.atleast_1d(columns)
    if columns.dtype.kind in "biu":
        return np.arange(len(names))[columns].tolist()
    return [names.index(column) for column in columns]
