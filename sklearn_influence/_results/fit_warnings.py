"""Tell the user, as warnings, of a fit's conditions."""

from __future__ import annotations

from collections.abc import Sequence

from sklearn.exceptions import ConvergenceWarning

from .._inputs.layout import Layout
from .._inputs.problem import LostRows
from .._models.capabilities import HasScale, has
from .._models.inference import coefficient_names
from .._models.interface import Condition, Fit
from .._text.alerts import warn
from .._text.phrases import counted, name_rows
from .._text.terms import FeatureNames, term_names


def _conditions(fit: Fit, features: Sequence[str]) -> list[Condition]:
    names = coefficient_names(fit, FeatureNames(features)).names
    return fit.conditions(term_names(names, fit.factor.intercept))


def warn_of(
    fit: Fit,
    layout: Layout,
    features: Sequence[str],
    lost: LostRows | None = None,
    *,
    filtering: bool = False,
) -> None:
    """A filter stays quiet about conditions that do not change what it does."""
    for condition in _conditions(fit, features):
        if condition.kind == "too_few_rows" and lost:
            place = f"{lost.in_column:,} in {lost.column}"
            cause = f"Missing values cost {counted(lost.count, 'row')} ({place})"
            condition = condition._replace(fix=f"{cause}: impute that column, or leave it out.")
        if condition.matters_to_filters or not filtering:
            warn(condition.text, condition.category)
    if has(fit, HasScale) and len(ids := fit.pinned_ids) and fit.df and not filtering:
        warn(
            f"Leverage is 1 for {name_rows(layout.labels_at(ids[:5]), len(ids))}. Such a row "
            "alone determines a coefficient, as with a category seen once, so it cannot be "
            "tested, and measures that rest on its residual are NaN. Merge rare categories to "
            "avoid this."
        )


def warn_of_refit(fit: Fit, features: Sequence[str]) -> None:
    """Only what would make its numbers misleading."""
    for condition in _conditions(fit, features):
        if condition.category is ConvergenceWarning:
            warn(condition.text, condition.category)
        elif condition.about_refit:
            warn(f"Without those rows: {condition.text}")
