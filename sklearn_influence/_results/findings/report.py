"""Run the checks, and gather all that a summary shows as plain records."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..._linalg.arrays import quiet
from ..._models.capabilities import HasScale, HasSquares, has
from ..._models.inference import r_squared
from ..._text.phrases import listing, number
from ..fit_view import FitView
from ..table import Table
from .collinearity_check import multicollinearity
from .count_checks import overdispersion, zeros
from .effects import effects
from .error_checks import autocorrelation, heteroscedasticity, normality
from .finding import Finding, NotRun
from .fit_check import fit
from .group_check import groups
from .hazard_check import proportional_hazards
from .influence_check import influence
from .question import Question
from .row_checks import leverage, outliers
from .summary_text import Report
from .term_checks import interaction, nonlinearity
from .value_checks import placeholders, unusual_values

# A check goes by its function's name. It yields nothing if it does not apply to the model.
CHECKS: tuple[Callable[[Question], Iterable[Finding]], ...] = (
    fit,
    placeholders,
    influence,
    groups,
    outliers,
    leverage,
    unusual_values,
    normality,
    nonlinearity,
    interaction,
    heteroscedasticity,
    overdispersion,
    autocorrelation,
    zeros,
    proportional_hazards,
    multicollinearity,
)
_COLUMNS = ("check", "status", "subject", "rows", "size", "p_value", "message", "remedy")


@quiet
def run_checks(question: Question) -> list[Finding]:
    """In the order of the checks, with the problems first."""
    found: list[Finding] = []
    for check in CHECKS:
        try:
            own = list(check(question))
        except NotRun as reason:
            own = [Finding("not run", str(reason))]
        found += [finding._replace(check=check.__name__) for finding in own]
    return sorted(found, key=lambda finding: finding.status != "problem")


def findings_table(question: Question) -> Table:
    found = run_checks(question)
    columns = {
        name: np.fromiter(
            (getattr(one, name) for one in found), float if name in ("size", "p_value") else object
        )
        for name in _COLUMNS
    }
    library, footer = question.view.layout.library, "summary() prints the messages and remedies."
    texts = {"rows": [listing(one.rows, most=2) for one in found]}
    for name in ("size", "p_value"):
        texts[name] = ["" if np.isnan(value) else number(value, 3) for value in columns[name]]
    printed = _COLUMNS[:-2]
    shown = np.arange(len(found))
    return Table(
        "Findings", columns, library, footer=footer, shown=shown, texts=texts, printed=printed
    )


def make_report(question: Question) -> Report:
    checks = [check.__name__ for check in CHECKS]
    view = question.view
    return Report(_heading(view), view.formula, checks, run_checks(question), effects(question))


def _heading(view: FitView) -> str:
    own, parts = view.fit, [f"{view.fit.factor.n:,} rows"]
    is_whole = own.rank == own.factor.rank
    parts += [f"rank {own.rank:,}" if is_whole else f"{number(own.rank, 3)} effective coefficients"]
    parts += own.facts(lambda: view.measures)
    if has(own, HasScale):
        sizes = {"deviance": own.deviance, "dispersion": own.scale**2}
        sizes = {"scale": own.scale} if view.is_linear else sizes
        parts += [f"{name} {number(value)}" for name, value in sizes.items() if np.isfinite(value)]
        parts += [own.family.shape] if own.family.shape else []
    if has(own, HasSquares) and np.isfinite(r2 := r_squared(own, own.deviance)):
        kind = "R-squared" if view.has_constant else "uncentred R-squared"
        parts.append(
            f"{kind} {number(round(r2, 6), 3)}{' over all rows' if view.is_robust else ''}"
        )
    return f"{own.method.title} fit: {', '.join(parts)}"
