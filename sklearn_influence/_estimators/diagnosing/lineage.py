"""The names of a pipeline's columns, and which of them an encoder made from one."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from ..._inputs.accepted import Native
from ..._inputs.conversion import column_labels, feature_names
from ..._text.terms import FeatureNames

Names = list[str] | None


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
