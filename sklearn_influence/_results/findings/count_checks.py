"""The `overdispersion` and `zeros` checks: whether y has the spread and the ends of its model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from operator import attrgetter

import numpy as np
from scipy import special

from ..._checks.analysis import Analysis
from ..._linalg.parts import count_true
from ..._models.capabilities import HasOwnChecks, HasRecords, HasScale, Zeros, has, require
from ..._models.glm.negative_binomial import in_place_of_poisson
from ..._text.alerts import reporting
from ..._text.phrases import counted, number
from . import calls
from .finding import ERROR_FACTOR, Finding, NotRun, p_text, size_text, status_of
from .question import Question

# Zeros are a problem if they are this many times more or fewer than expected, and the difference
# is this share of the rows.
_ZEROS_FACTOR, _ZEROS_SHARE = 1.25, 0.01
_SAMPLE_ROWS = 20_000  # in which a pile is looked for
_CONTINUOUS = 20  # distinct values, from which y is taken for continuous
# A pile at an end of y has this share of the rows for a problem, or for a note; at least so many
# rows; and so many times the rows of any other value.
_PILE_SHARE, _NOTED_SHARE, _PILE_ROWS, _PILE_FACTOR = 0.1, 0.02, 5, 2


def overdispersion(question: Question) -> Iterator[Finding]:
    view = question.view
    if not (has(view.fit, HasOwnChecks) and (test := view.fit.overdispersion())):
        return
    question.needs(noise=True)
    size, p_value = float(np.sqrt(test.statistic)), test.p_value
    found = f"The variance is {number(test.statistic, 3)} times the model's"
    finding = Finding(status_of(p_value, size >= ERROR_FACTOR), f"{found}.", "", (), size, p_value)
    if finding.status == "ok":
        yield finding
    elif question.covariance.kind != "model":
        yield finding._replace(
            status="note", message=f"{found}, which {question.errors} allow for."
        )
    elif finding.status == "note":
        yield finding._replace(message=f"{found} ({p_text(p_value)}).")
    else:
        yield _with_remedy(question, finding, found)


def _with_remedy(question: Question, finding: Finding, found: str) -> Finding:
    found += f", so the standard errors should be {number(finding.size, 3)} times as large."
    if (other := _negative_binomial(question)) is not None:
        residuals = other.scaled("findings()").gather("findings()").weighted_residuals
        if (left := float(residuals @ residuals) / other.fit.df) < ERROR_FACTOR**2:
            message = f"{found} It is {number(left, 3)} times that of the negative binomial."
            remedy = calls.refit(question.view, family="negative_binomial")
            return finding._replace(message=message, remedy=remedy)
    return finding._replace(message=found, remedy=calls.refit(question.view, dispersion="pearson"))


def _negative_binomial(question: Question) -> Analysis | None:
    method = in_place_of_poisson(question.view.fit.method)
    if method is None or not question.view.analysis.has_design:
        return None
    if _count_zeros(question.basis.analysis) is None:  # y holds no counts
        return None
    with reporting(0):
        analysis = Analysis.of(question.basis.analysis.data, method)
    return analysis if analysis.fit.converged else None


def _count_zeros(analysis: Analysis) -> Zeros | None:
    fit = require(analysis.fit, HasOwnChecks, "A count of zeros")
    return fit.zeros(analysis.measures.gather("findings()"))


def zeros(question: Question) -> Iterator[Finding]:
    fit = question.view.fit
    if not has(fit, HasScale):
        return
    if not fit.family.is_discrete and (
        question.view.is_linear or not fit.family.admits(np.zeros(1))
    ):
        yield from _floor_and_ceiling(question)
    elif has(fit, HasOwnChecks) and has(fit, HasRecords):
        yield from _of_counts(question)


def _of_counts(question: Question) -> Iterator[Finding]:
    basis = question.basis
    if (found := _count_zeros(basis.analysis)) is None:
        raise NotRun("The chance of a zero is known only for counts.")
    finding = _judged(found, basis.tested.fit.factor.n)
    message = f"The number of zeros in y is {found.seen:,}, where the model expects"
    message += f" {size_text(found.expected)} ({p_text(finding.p_value)}{basis.scope})."
    if finding.status == "problem" and (other := _negative_binomial(question)) is not None:
        left = _count_zeros(other)
        if left and _judged(left, other.fit.factor.n).status != "problem":
            message += f" The negative binomial expects {size_text(left.expected)}."
            finding = finding._replace(
                remedy=calls.refit(question.view, family="negative_binomial")
            )
    yield finding._replace(message=message)


def _judged(found: Zeros, n: int) -> Finding:
    ratio, p_value = np.divide(found.seen, found.expected), 2 * special.ndtr(-abs(found.z))
    is_far = max(ratio, 1 / ratio) >= _ZEROS_FACTOR
    is_large = is_far and abs(found.seen - found.expected) >= _ZEROS_SHARE * n
    return Finding(status_of(p_value, is_large), "", size=ratio, p_value=p_value)


def _floor_and_ceiling(question: Question) -> Iterator[Finding]:
    data, n = question.view.analysis.data, question.view.fit.factor.n
    step = n // _SAMPLE_ROWS + 1
    sample = np.concatenate(data.map(lambda rows: rows.y[::step]).collect())
    values, counts = np.unique(sample, return_counts=True)
    if len(values) < _CONTINUOUS:
        raise NotRun(f"y has only {counted(len(values), 'value')}, too few to tell a floor.")
    is_piled = counts >= max(
        _PILE_FACTOR * counts[1:-1].max(), _NOTED_SHARE * len(sample), _PILE_ROWS
    )
    for k, end in ((0, "floor"), (-1, "ceiling")):
        if is_piled[k]:
            count = count_true(data.map(attrgetter("y")).map(partial(np.equal, values[k])))
            message = f"y is at a {end} of {number(values[k], 6)} in {count:,} of the {n:,} rows."
            yield Finding(
                "problem" if count >= _PILE_SHARE * n else "note", message, size=count / n
            )
    if not is_piled[[0, -1]].any():
        yield Finding("ok", "No rows pile up at a floor or ceiling of y.")
