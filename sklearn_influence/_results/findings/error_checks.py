"""The `normality`, `heteroscedasticity` and `autocorrelation` checks, of the noise."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._checks import assumptions
from ..._checks.retest import LEVEL, Tested
from ..._checks.sandwich import Covariance
from ..._linalg.arrays import Floats
from ..._linalg.rows import Rows
from ..._linalg.sampling import thinned
from ..._models.capabilities import HasSandwich, has
from ..._models.row_measures import ScaledMeasures
from ..._text.phrases import number
from ..covariance_choice import is_time_index
from ..fit_view import FitView
from . import calls
from .finding import (
    ERROR_FACTOR,
    LEAST_LEFT,
    NOTE_LEVEL,
    Finding,
    NotRun,
    names_text,
    p_text,
    size_text,
    status_of,
)
from .forms import forms_of_y, misfit
from .question import Question

_TIME_NAMES = re.compile(r"(?i)(.*[\W_])?(year|yr|quarter|month|week|day|date|time|period|t|trend)")
_YEARS = range(1500, 2200)


def compare_errors(
    question: Question, in_use: Tested, other: Tested, larger_only: bool = False
) -> Finding:
    """The term in focus whose standard error differs most. The size is the other over that in use.

    Of the terms whose errors differ much, one that changes its significance goes first.
    """
    before, after = in_use.table, other.table
    ratios = np.where(question.focus & ~other.unseen, after.std_error / before.std_error, np.nan)
    factors = ratios if larger_only else np.maximum(ratios, 1 / ratios)
    if not (known := np.isfinite(factors)).any():
        return Finding("ok", f"No term in focus has {other.covariance.name} errors.")
    # P-values are quoted only if they are those that the user sees, and not those of a sample.
    is_own = in_use is question.tested or (
        not question.basis.scope and in_use.covariance.kind == question.covariance.kind
    )
    crossed = is_own & ((before.p_value < LEVEL) != (after.p_value < LEVEL))
    j = np.lexsort((np.where(known, factors, 0), crossed & known & (factors >= ERROR_FACTOR)))[-1]
    name = question.view.term_names[j]
    message = f"Under {other.covariance.name} errors, the standard error of {names_text([name])}"
    message += f" is {number(ratios[j], 3)} times as large"
    if crossed[j]:
        message += f", and {p_text(before.p_value[j])} becomes {p_text(after.p_value[j])}"
    return Finding("ok", f"{message}.", name, size=ratios[j])


def _under_errors(question: Question, kind: str, p_value: float, found: str) -> Finding:
    """To the sentence `found`, on a test that rejects, add what the errors `kind` make of it."""
    tested = question.basis.tested
    if question.view.is_robust and kind == "hc3":  # the robust fit has errors of its own for this
        tested, kind = question.tested, question.nearest(kind)
    finding = compare_errors(question, tested, Tested(tested.analysis, Covariance(kind)))
    is_large = max(finding.size, 1 / finding.size) >= ERROR_FACTOR
    can_use = is_large and has(question.view.fit, HasSandwich) and question.nearest(kind) == kind
    return finding._replace(
        status=status_of(p_value, is_large),
        message=f"{found} {finding.message}",
        p_value=p_value,
        remedy=calls.with_errors(kind) if can_use else "",
    )


def _scaled(tested: Tested) -> ScaledMeasures:
    return tested.analysis.scaled("findings()").gather("findings()")


def normality(question: Question) -> Iterator[Finding]:
    if not question.view.is_linear:
        return
    residuals = _scaled(question.basis.tested).standardized_residuals
    _, p_value = assumptions.normality(residuals)
    if np.isnan(p_value):
        raise NotRun("There are too few distinct residuals to test.")
    z = residuals[np.isfinite(residuals)]
    z = (z - z.mean()) / z.std()
    skewness, kurtosis = np.mean(z * z * z), np.mean(np.square(z * z)) - 3
    message = (
        f"The residuals have a skewness of {number(skewness, 2)} and an excess kurtosis of "
        f"{size_text(kurtosis)} ({p_text(p_value)}{question.basis.scope})."
    )
    status = status_of(p_value, is_large=False)
    message = "The residuals pass for normal." if status == "ok" else message
    yield Finding(status, message, size=kurtosis, p_value=p_value)


def heteroscedasticity(question: Question) -> Iterator[Finding]:
    if not question.view.is_linear:
        return
    basis = question.basis
    statistic, p_value = _variance_test(basis.tested)
    if np.isnan(p_value):
        raise NotRun("The fitted values do not vary.")
    found = f"The variance is uneven ({p_text(p_value)}{basis.scope})"
    if p_value >= NOTE_LEVEL:
        yield Finding("ok", "The variance passes for even.", p_value=p_value)
    elif question.covariance.kind != "model":
        yield Finding("note", f"{found}, which {question.errors} allow for.", p_value=p_value)
    else:
        finding = _under_errors(question, "hc3", p_value, f"{found}.")
        ids = basis.rests_on(lambda other: _variance_test(other)[0] >= LEAST_LEFT * statistic)
        yield _with_form(question, finding) if ids is None else question.blame(finding, found, ids)


def _variance_test(tested: Tested) -> tuple[float, float]:
    """The highest statistic and lowest p-value of three tests.

    They are against the fitted values, the features, and the leverage. Only the last sees noise
    that grows towards both ends of a feature, which distorts the standard errors most.
    """
    measures = _scaled(tested)
    free = ~measures.pinned
    squares, leverage = measures.standardized_residuals[free] ** 2, measures.leverage[free]
    varies = np.ptp(leverage) > 1e-6 * leverage.max()  # in a balanced design it does not
    by_leverage = len(squares) * np.corrcoef(squares, leverage)[0, 1] ** 2 if varies else np.nan
    tests = [*assumptions.variance_tests(measures), (by_leverage, special.chdtrc(1, by_leverage))]
    statistics, p_values = np.transpose(tests)
    return float(np.fmax.reduce(statistics)), float(np.fmin.reduce(p_values))


def _with_form(question: Question, finding: Finding) -> Finding:
    """Name a transformation of y that evens the variance. Robust errors stay the remedy, if they
    matter, since they leave the meaning of the estimates as it is.
    """
    own = misfit(question.basis.tested.fit)
    for form in sorted(forms_of_y(question), key=lambda form: form.misfit):
        if form.misfit < own and _variance_test(form.tested)[1] >= NOTE_LEVEL:
            message = f"{finding.message} With {form.name}, the variance is even."
            return finding._replace(message=message, remedy=finding.remedy or form.call)
    return finding


def autocorrelation(question: Question) -> Iterator[Finding]:
    if not question.view.has_scale:
        return
    basis, covariance = question.basis, question.covariance
    measures, own = _scaled(basis.tested), question.view.analysis.data.at_hand()
    if own is not None and own.is_copy.any():
        raise NotRun("The rows stand for repeated cases, which have no order.")
    if _is_sorted_by_y(measures.rows):
        raise NotRun("The rows are sorted by y, which alone would make neighbours alike.")
    residuals = measures.weighted_residuals
    statistic, p_value = assumptions.durbin_watson(measures.working, measures.fit.factor, residuals)
    found = f"Neighbouring residuals have a correlation of {number(1 - statistic / 2, 2)}"
    found += f" ({p_text(p_value)}{basis.scope})"
    if not p_value < NOTE_LEVEL:
        yield Finding("ok", "Neighbouring rows pass for independent.", p_value=p_value)
    elif covariance.kind == "hac" or covariance.codes is not None:
        yield Finding("note", f"{found}, and {question.errors} are in use.", p_value=p_value)
    elif _is_in_time_order(question.view, measures.rows):
        yield _under_errors(question, "hac", p_value, f"{found}.")
    else:
        finding = _under_errors(question, "hac", p_value, found)
        message = f"{found}. That matters if the rows are in order of time or group."
        yield finding._replace(status="note", message=message, remedy="")


def _is_sorted_by_y(rows: Rows) -> bool:
    """Perhaps within a few groups, or by whether y is 0.

    A y that only grows with a column by which the rows are sorted is a time series.
    """
    steps, turns = np.diff(rows.y), np.count_nonzero(np.diff(rows.y == 0))
    against = min(np.mean(steps > 0), np.mean(steps < 0))  # the share of steps against the trend
    if against < 0.02 or (turns == 1 and not steps.all()):
        return True
    if against > 0.1 or np.mean(steps != 0) < 0.5:
        return False
    few = rows.take(thinned(np.arange(len(rows)), 2000))
    return not any(_is_monotone(x) for x in few.columns())


def _is_in_time_order(view: FitView, rows: Rows) -> bool:
    """Whether the index, or a column that holds dates or is named for time, runs one way."""
    layout, table = view.layout, view.cells.table
    index = layout.row_labels if layout.is_local and layout.has_labels else None
    if index is not None and getattr(index, "is_monotonic_increasing", False):
        is_years = index.dtype.kind in "iu" and index[0] in _YEARS and index[-1] in _YEARS
        if is_time_index(index) or is_years or _TIME_NAMES.fullmatch(str(index.name)):
            return True
    own = view.analysis.data.at_hand()
    cells = rows if own is None else table.of(own)
    return any(
        (j in table.dates or _TIME_NAMES.fullmatch(name)) and _is_monotone(cells.feature(j))
        for j, name in enumerate(table.names[: cells.X.shape[1]])
    )


def _is_monotone(x: Floats) -> bool:
    return bool(abs(np.sign(np.diff(x)).mean()) > 0.95)
