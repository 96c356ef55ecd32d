"""The findings about collinearity. A high VIF that a column owes to its coding is no finding."""

from __future__ import annotations

import numpy as np

from .._checks import cutoffs
from .._checks.collinearity import (
    dependency_members,
    eliminate,
    generalized_vif,
    scaled_root,
    subset,
)
from .._checks.term_collinearity import factors_of, partners_of, term_inflation
from .._linalg.arrays import Floats, Ints, Mask, largest, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .._models.capabilities import HasCollinearity, has
from .._models.inference import aliased_phrase
from .._text.phrases import number
from .draft import Draft, Stage, Topic, few_names

_SECTION = "Collinearity"
_TOGETHER = "read the collinear coefficients together"
_HARMLESS_LOSS = 0.01  # of R-squared
_MOST_EXAMINED = 50


def add_collinearity(draft: Draft) -> None:
    """Positions here are of the features, which the draft's terms precede by any intercept."""
    view, first = draft.view, draft.question.first
    if not has(view.fit, HasCollinearity):
        aliased = ~view.fit.estimable
        draft.add(
            _SECTION,
            *([f"{aliased_phrase(view.fit)}: {draft.columns(aliased)}"] if aliased.any() else []),
        )
        return
    factor = view.fit.collinearity_factor
    # Among the columns that have a coefficient: an exact dependency would hide all its members.
    vif = np.where(factor.kept[int(factor.intercept) :], row_squares(scaled_root(factor)), np.nan)
    # A term of several columns is judged whole, and its first column stands for it.
    whole, focus = (
        [at for at in view.terms.values() if len(at) > 1],
        draft.question.focus[first:].copy(),
    )
    repeated = _add_repeats(draft, factor)
    for at, value in zip(whole, term_inflation(factor, whole), strict=True):
        vif[at], vif[at[0]], focus[at], repeated[at] = (
            np.nan,
            value,
            focus[at].any(),
            repeated[at].any(),
        )
    vif[~focus] = np.nan
    worst = largest(np.maximum(vif, 1.0).round(9), len(vif))  # ties must not turn on rounding
    is_whole = np.isin(np.arange(len(vif)), [at[0] for at in whole])
    if len(finite := worst[~repeated[worst]]):
        _add_largest(draft, vif, finite[0], bool(is_whole[finite[0]]), bool(repeated.any()))
    high = worst[vif[worst] > cutoffs.HIGH_VIF]
    if not len(high):
        return
    high = _less_interactions(draft, high)
    single = high[~is_whole[high]]
    if len(single) and (sample := draft.question.sample) is not None:  # the user may build too
        left = _less_products(draft, factor, sample, _less_dummies(draft, factor, single))
        high, single = high[is_whole[high] | np.isin(high, left)], left
    if not len(high):
        draft.reservations.append("the high VIFs come from the coding of the columns")
        return
    terms = list(view.terms.values())
    own = next(k for k, at in enumerate(terms) if high[0] in at)
    partners = np.array(
        [terms[k][0] for k in partners_of(factor, terms, own, cutoffs.HIGH_VIF)], dtype=np.intp
    )
    if len(partners):
        which, others = draft.columns(high[:1] + first), draft.columns(partners + first, 3)
        draft.add(_SECTION, f"the column {which} is nearly collinear with {others}")
    absorbed = not focus[partners].all()  # by controls, which are there on purpose
    cause = f" with {draft.columns(partners + first)}" if absorbed else ""
    blurred = f"collinearity{cause} blurs {draft.columns(high + first)}"
    # Where no row stands out, it is the collinearity that lets single rows move the estimates.
    is_cause = draft.has_moved and not (draft.has(Stage.RECORDS) or draft.has(Stage.ROWS))
    stage = Stage.COLLINEARITY if is_cause else Stage.DESIGN
    draft.find(stage, f"{blurred} (VIF over {cutoffs.HIGH_VIF:g})", blurred)
    free = len(single) == len(high) and not (draft.question.named or draft.curved)
    if not absorbed:
        draft.advise(Topic.DESIGN, _remedy(draft, high) if free else _TOGETHER)


def _add_largest(draft: Draft, vif: Floats, j: int, is_whole: bool, others: bool) -> None:
    most, name = max(vif[j], 1.0), draft.columns(np.array([j + draft.question.first]))
    size = "over a billion" if most > 1e9 else number(most, 3 + 2 * (999 < most < 99_999))
    which = " in focus" if draft.question.named else ""
    draft.add(
        _SECTION,
        f"largest{' other' if others else ''} VIF{which} {size} "
        f"({name}{', generalized' if is_whole else ''})",
    )


def _add_repeats(draft: Draft, factor: Factor) -> Mask:
    """Name the members of exact dependencies, and return them."""
    question, fit = draft.question, draft.view.fit
    members = dependency_members(factor)
    for tied in members.T:
        terms = np.flatnonzero(tied) + question.first
        # Every level of one category, or a constant, takes nothing from another column.
        coding = len(terms) < 2 or any(
            np.isin(terms - question.first, at).all() for at in question.categories
        )
        if not coding and question.focus[terms].any():
            linked = members[:, members[tied].any(axis=0)].any(axis=1)
            names = draft.columns(np.flatnonzero(linked) + question.first, 4)
            clause = f"the columns {names} are perfectly collinear"
            draft.add(_SECTION, f"{clause}, in whole or part, so their VIF is infinite")
            draft.find(
                Stage.COLLINEARITY, f"{clause}, so their effects cannot be told apart", clause
            )
            draft.advise(Topic.DESIGN, f"of {names}, keep what your question needs")
            break
    if not fit.factor.kept.all():
        draft.add(_SECTION, f"{aliased_phrase(fit)}: {draft.names(~fit.factor.kept)}")
    return np.asarray(members.any(axis=1))


def _less_interactions(draft: Draft, high: Ints) -> Ints:
    """Terms that a formula makes from one column overlap by design."""
    terms, built = [set(at) for at in draft.view.terms.values()], {}
    for name, at in draft.view.names.columns:
        if sum(bool(term & set(at)) for term in terms) > 1 and np.isin(high, at).any():
            built[name] = at
    if built:
        names = few_names(np.array(list(built)))
        draft.add(_SECTION, f"the formula uses {names} in several terms, which overlap by design")
        step = "put a number in center() before you square or multiply it, to lower those VIFs"
        draft.advise(Topic.DESIGN, step)
    return high[~np.isin(high, [j for at in built.values() for j in at])]


def _less_dummies(draft: Draft, factor: Factor, high: Ints) -> Ints:
    first, coded = draft.question.first, np.zeros(len(high), dtype=bool)
    for columns in draft.question.categories:
        inside = np.isin(high, columns)
        if inside.any() and generalized_vif(factor, columns)[1] ** 2 <= cutoffs.HIGH_VIF:
            coded |= inside
    if coded.any():
        draft.add(
            _SECTION,
            f"the high VIF of {draft.names(high[coded] + first)} comes from a category's reference "
            "level: the whole category's generalized_vif is low",
        )
    return high[~coded]


def _less_products(draft: Draft, factor: Factor, sample: Rows, high: Ints) -> Ints:
    view, first, built, products = draft.view, draft.question.first, set(), []
    for j in high[:_MOST_EXAMINED]:
        is_our_dummy = view.owners[j + first] != view.diagnostics.term_names[j + first]
        if not is_our_dummy and (pair := factors_of(sample, factor, j)) is not None:
            built |= {j, *pair}
            products.append(j + first)
    if products:
        what = "is a square or product" if len(products) == 1 else "are squares or products"
        columns = f"the column{'s' if len(products) > 1 else ''} {draft.names(products)}"
        draft.add(_SECTION, f"{columns} {what} of others")
        step = "centre features before you square or multiply them, which lowers their VIFs"
        draft.advise(Topic.DESIGN, step)
    return high[~np.isin(high, list(built))]


def _remedy(draft: Draft, high: Ints) -> str:
    """Advise dropping columns only if the fit is seen to survive it."""
    analysis, sample = draft.view.analysis, draft.question.sample
    if sample is None or not analysis.fit.factor.intercept:
        return _TOGETHER
    factor = analysis.reweighted
    high = high[[len(np.unique(sample.feature(j))) > 2 for j in high]]
    protected = factor.kept[1:] & ~np.isin(np.arange(len(factor.kept) - 1), high)
    dropped = eliminate(factor, cutoffs.HIGH_VIF, protected).dropped
    dropped = dropped[np.isin(dropped, high)] + 1
    if not len(dropped):
        return _TOGETHER
    left = subset(factor, np.setdiff1d(np.arange(1, len(factor.kept)), dropped))
    total = np.square(factor.triangle.matrix[1:, -1]).sum()
    loss = (left.triangle.matrix[-1, -1] ** 2 - factor.triangle.matrix[-1, -1] ** 2) / total
    if loss > _HARMLESS_LOSS:
        needed = dropped[draft.question.tested.claims.significant[dropped]]
        return f"{_TOGETHER}: the fit needs {draft.names(needed)} too" if len(needed) else _TOGETHER
    return f"drop {draft.names(dropped)}, which the fit hardly needs (see VIFSelector)"
