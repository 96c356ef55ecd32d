"""The findings about collinearity. A high VIF that a column owes to its coding is no finding."""

from __future__ import annotations

import numpy as np

from .._checks import cutoffs
from .._checks.built_columns import dummy_sets, factors_of
from .._checks.collinearity import eliminate, generalized_vif, scaled_root, subset
from .._checks.term_collinearity import term_inflation
from .._linalg.arrays import Ints, largest, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .._linalg.sampling import draw_sample
from .._models.capabilities import HasCollinearity, has
from .._models.inference import aliased_phrase
from .._text.phrases import number
from .draft import Draft, few_names

_SECTION = "Collinearity"
_TOGETHER = "read the collinear coefficients together"
_HARMLESS_LOSS = 0.01  # of R-squared
_MOST_EXAMINED = 50


def add_collinearity(draft: Draft) -> None:
    view = draft.view
    if not has(view.fit, HasCollinearity):
        return
    factor, first = view.fit.collinearity_factor, int(view.fit.factor.intercept)
    # Among the columns that have a coefficient: an exact dependency would hide all its members.
    vif = np.where(factor.kept[int(factor.intercept) :], row_squares(scaled_root(factor)), np.nan)
    # A term of several columns is judged whole, and its first column stands for it.
    whole = {name: at for name, at in view.terms.items() if len(at) > 1}
    for at, value in zip(whole.values(), term_inflation(factor, list(whole.values())), strict=True):
        vif[at], vif[at[0]] = np.nan, value
    names = np.array(view.diagnostics.term_names[first:])
    for name, at in view.terms.items():
        names[at[0]] = name
    worst = largest(np.maximum(vif, 1.0).round(9), len(vif))  # ties must not turn on rounding
    if len(worst):
        most = max(vif[worst[0]], 1.0)
        size = "over a billion" if most > 1e9 else number(most, 3 + 2 * (most > 999))
        kind = ", generalized" * (names[worst[0]] in whole)
        draft.add(_SECTION, f"largest VIF {size} ({few_names(names[worst[:1]])}{kind})")
    if not view.fit.factor.kept.all():
        draft.add(_SECTION, f"{aliased_phrase(view.fit)}: {draft.names(~view.fit.factor.kept)}")
    high = worst[vif[worst] > cutoffs.HIGH_VIF]
    if not len(high):
        return
    high = _less_interactions(draft, high)
    single = high[[names[j] not in whole for j in high]] if len(high) else high
    if len(single) and not draft.lacks_design:  # the user may have built columns too
        sample = draw_sample(view.analysis.data, factor.n)
        left = _less_products(draft, factor, sample, _less_dummies(draft, factor, sample, single))
        high, single = high[~np.isin(high, single) | np.isin(high, left)], left
    if len(high):
        mend = _mend(draft, high) if len(single) == len(high) else _TOGETHER
        draft.find(
            f"collinearity blurs {few_names(names[high])} (VIF over {cutoffs.HIGH_VIF:g})", mend
        )
    else:
        draft.reservations.append("the high VIFs come from the coding of the columns")


def _less_interactions(draft: Draft, high: Ints) -> Ints:
    """Terms that a formula makes from one column overlap by design."""
    terms, built = [set(at) for at in draft.view.terms.values()], {}
    for name, at in draft.view.names.columns:
        if sum(bool(term & set(at)) for term in terms) > 1 and np.isin(high, at).any():
            built[name] = at
    if built:
        names = few_names(np.array(list(built)))
        draft.add(_SECTION, f"the formula uses {names} in several terms, which overlap by design")
        draft.advise(
            "put a number in center() before you square or multiply it, to lower those VIFs"
        )
    return high[~np.isin(high, [j for at in built.values() for j in at])]


def _less_dummies(draft: Draft, factor: Factor, sample: Rows, high: Ints) -> Ints:
    fit, coded = draft.view.fit, np.zeros(len(high), dtype=bool)
    known = [j for at in draft.view.terms.values() if len(at) > 1 for j in at]
    for group in dummy_sets(sample, high, known):
        if generalized_vif(factor, group)[1] ** 2 <= cutoffs.HIGH_VIF:
            coded |= np.isin(high, group)
    if coded.any():
        names = draft.names(high[coded] + fit.factor.intercept)
        draft.add(
            _SECTION,
            f"the high VIF of {names} comes from a category's reference level: the whole "
            "category's generalized_vif is low",
        )
    return high[~coded]


def _less_products(draft: Draft, factor: Factor, sample: Rows, high: Ints) -> Ints:
    fit, built, products = draft.view.fit, set(), []
    for j in high[:_MOST_EXAMINED]:
        if (pair := factors_of(sample, factor, j)) is not None:
            built |= {j, *pair}
            products.append(j + fit.factor.intercept)
    if products:
        what = "is a square or product" if len(products) == 1 else "are squares or products"
        draft.add(
            _SECTION,
            f"the column{'s' * (len(products) > 1)} {draft.names(products)} {what} of others",
        )
        draft.advise("centre features before you square or multiply them, which lowers their VIFs")
    return high[~np.isin(high, list(built))]


def _mend(draft: Draft, high: Ints) -> str:
    """Advise dropping columns only if the fit is seen to survive it."""
    analysis, together = draft.view.analysis, _TOGETHER
    if draft.lacks_design or not analysis.fit.factor.intercept:
        return together
    factor = analysis.reweighted
    protected = factor.kept[1:] & ~np.isin(np.arange(len(factor.kept) - 1), high)
    dropped = eliminate(factor, cutoffs.HIGH_VIF, protected).dropped
    dropped = dropped[np.isin(dropped, high)] + 1
    if not len(dropped):
        return together
    left = subset(factor, np.setdiff1d(np.arange(1, len(factor.kept)), dropped))
    total = np.square(factor.triangle.matrix[1:, -1]).sum()
    loss = (left.triangle.matrix[-1, -1] ** 2 - factor.triangle.matrix[-1, -1] ** 2) / total
    if loss > _HARMLESS_LOSS:
        return f"{together}: the fit needs {draft.names(dropped)} too"
    return f"drop {draft.names(dropped)}, which the fit hardly needs (see VIFSelector)"
