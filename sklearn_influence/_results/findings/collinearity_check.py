"""The `multicollinearity` check. Positions here are of the features, without any intercept."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._checks.collinearity import dependency_members, scaled_root
from ..._checks.cutoffs import HIGH_VIF
from ..._checks.retest import LEVEL
from ..._checks.term_collinearity import partners_of, term_inflation
from ..._linalg.arrays import largest, row_squares
from ..._linalg.factor import Factor
from ..._models.capabilities import HasCollinearity, has
from ..._models.inference import aliased_phrase
from .finding import Finding, NotRun, names_text, p_text, size_text
from .question import Question


def multicollinearity(question: Question) -> Iterator[Finding]:
    view = question.view
    if not view.has_tests:
        raise NotRun("The fit has a penalty, which is the remedy for it.")
    if not has(view.fit, HasCollinearity):
        if view.fit.estimable.all():
            raise NotRun("This model has no variance inflation factors.")
        names = names_text(aliased := view.owners[~view.fit.estimable])
        yield Finding("problem", f"Other columns repeat {names}.", aliased[0], size=np.inf)
        return
    factor = view.fit.collinearity_factor
    found = [*_dependencies(question, factor), *_inflation(question, factor)]
    others = [finding for finding in found if finding.status != "ok"]
    yield from others or found or [Finding("ok", "No term in focus has a VIF.")]


def _dependencies(question: Question, factor: Factor) -> Iterator[Finding]:
    view, first = question.view, question.first
    members = dependency_members(factor)
    for tied in map(np.flatnonzero, members.T):
        # Every level of one category, or a constant, takes nothing from another column.
        is_coding = len(tied) < 2 or any(np.isin(tied, at).all() for at in question.categories)
        if not is_coding and question.focus[tied + first].any():
            linked = np.flatnonzero(members[:, members[tied].any(axis=0)].any(axis=1))
            names = names_text(view.owners[linked + first], 4)
            message = f"The columns {names} are exactly collinear, so no fit tells them apart."
            yield Finding("problem", message, view.owners[tied[-1] + first], size=np.inf)
            return
    if len(aliased := view.term_names[~view.fit.factor.kept]):
        message = f"{aliased_phrase(view.fit).capitalize()}: {names_text(aliased)}."
        yield Finding("note", message, aliased[0], size=np.inf)


def _inflation(question: Question, factor: Factor) -> Iterator[Finding]:
    """Among the columns that have a coefficient. A term of several has its generalized VIF."""
    view, first = question.view, question.first
    names, terms = list(view.terms), list(view.terms.values())
    kept = factor.kept[int(factor.intercept) :]
    vif = np.where(kept, row_squares(scaled_root(factor)), np.nan)[[at[0] for at in terms]]
    several = [k for k, at in enumerate(terms) if len(at) > 1]
    vif[several] = term_inflation(factor, [terms[k] for k in several])
    vif = np.where([question.focus[np.add(at, first)].any() for at in terms], vif, np.nan)
    worst = largest(np.maximum(vif, 1.0).round(9), len(vif))  # ties must not turn on rounding
    high = worst[vif[worst] > HIGH_VIF]
    for k in high[: len(question.named) or 1]:
        partners = [names[j] for j in partners_of(factor, terms, k, HIGH_VIF)]
        message = f"The VIF of {names_text([names[k]])} is {size_text(vif[k])}"
        message += f", as it goes with {names_text(partners)}" if partners else ""
        finding = Finding("note", message, names[k], size=vif[k])
        if question.named and question.has_noise:
            term = next(term for term in view.whole_terms if term.name == names[k])
            finding = finding._replace(p_value=question.tested.test(term).p_value)
        if finding.p_value >= LEVEL and not _shares_a_column(question, names[k], partners):
            message += f", and it is not significant ({p_text(finding.p_value)})."
            yield finding._replace(status="problem", message=message)
        else:
            more = f" In all, {len(high):,} are over {HIGH_VIF:g}." if len(high) > 1 else ""
            yield finding._replace(message=f"{message}.{more}")
    for k in worst[:1] if not len(high) else ():
        message = f"The largest VIF is {size_text(max(vif[k], 1.0))}."
        yield Finding("ok", message, names[k], size=max(vif[k], 1.0))


def _shares_a_column(question: Question, term: str, partners: list[str]) -> bool:
    """Terms that a formula makes from one column, as x and its square, overlap by design."""
    view = question.view
    return bool(partners) and any(
        view.terms[term][0] in at and view.terms[partners[0]][0] in at
        for _, at in view.column_names.columns
    )
