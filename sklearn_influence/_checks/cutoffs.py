"""The one table of cut-offs, behind `flag`, the filters, the plots and the reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._linalg.arrays import Floats, Mask
from .._linalg.parts import Parts, add
from .._linalg.rows import Rows
from .._models.capabilities import HasRecords, HasTests, require
from .._models.interface import Fit
from .._models.t_tests import critical_t
from .._outliers.gross_errors.constants import GROSS
from .._text.arguments import check_choice, check_level, is_number
from .analysis import Analysis

Threshold = float | str | None


@dataclass(frozen=True)
class Rule:
    """A row is flagged when |measure - centre| exceeds the cut-off."""

    measure: str
    default: float | str
    # By name, f(n, p).
    named: Mapping[str, Callable[[int, float], float]] = field(default_factory=dict)
    centre: float = 0.0
    of_mean: Mapping[str, float] = field(default_factory=dict)  # multiples of the measure's mean
    needs: type[Fit] = Fit


def _f_median(n: int, p: float) -> float:
    return float(special.fdtri(p, n - p, 0.5)) if n > p else np.nan


# The defaults for leverage, DFFITS, DFBETAS and COVRATIO are those of Belsley, Kuh and Welsch
# (1980). For Cook's distance, 4/n is Bollen and Jackman's (1990), and the median of F is Cook's
# (1977).
RULES = {
    "outlier_test": Rule("studentized_residuals", 0.05, needs=HasTests),
    "gross_error": Rule("gross_distances", GROSS, needs=HasRecords),
    "studentized_residual": Rule("studentized_residuals", 3.0),
    "leverage": Rule(
        "leverage", "2p/n", {"2p/n": lambda n, p: 2 * p / n, "3p/n": lambda n, p: 3 * p / n}
    ),
    "cooks_distance": Rule(
        "cooks_distance",
        "4/n",
        {
            "4/n": lambda n, p: 4 / n,
            "4/(n-p)": lambda n, p: 4 / (n - p) if n > p else np.nan,
            "f_median": _f_median,
        },
        of_mean={"3mean": 3.0},
    ),
    "dffits": Rule("dffits", "2sqrt(p/n)", {"2sqrt(p/n)": lambda n, p: 2 * (p / n) ** 0.5}),
    "dfbetas": Rule("largest_dfbetas", "2/sqrt(n)", {"2/sqrt(n)": lambda n, p: 2 / n**0.5}),
    "covratio": Rule("covratio", "3p/n", {"3p/n": lambda n, p: 3 * p / n}, centre=1.0),
}

# The textbook readings of measures that flag no rows by themselves: Cook and Weisberg's (1982) for
# the contours, and Montgomery, Peck and Vining's (2012) for collinearity.
COOKS_CONTOURS: tuple[Threshold, ...] = (0.5, 1.0, "f_median")
HIGH_VIF = 10.0
CONDITION_NUMBER_BANDS = ((100.0, "mild"), (1000.0, "moderate"), (np.inf, "severe"))


def check_rule(criterion: str, threshold: object) -> None:
    check_choice("criterion", criterion, RULES)
    named = [*RULES[criterion].named, *RULES[criterion].of_mean]
    if threshold is None or (isinstance(threshold, str) and _name(threshold) in named):
        return
    if criterion == "outlier_test":
        check_level("threshold for 'outlier_test'", threshold)
    elif not (is_number(threshold) and threshold >= 0):
        options = "".join(f", {name!r}" for name in named)
        raise ValueError(
            f"threshold for {criterion!r} must be None{options} or a number of 0 or more; "
            f"got {threshold!r}."
        )


def cutoff(analysis: Analysis, criterion: str, threshold: Threshold = None) -> float:
    check_rule(criterion, threshold)
    require(analysis.fit, RULES[criterion].needs, criterion)
    rule, factor = RULES[criterion], analysis.fit.factor
    threshold = rule.default if threshold is None else threshold
    if isinstance(threshold, str) and _name(threshold) in rule.of_mean:
        total, count = analysis.data.zip(scores(analysis, criterion)).map(_known).reduce(add)
        return float(rule.of_mean[_name(threshold)] * total / count) if count else np.nan
    if isinstance(threshold, str):
        return rule.named[_name(threshold)](factor.n, analysis.fit.rank)
    if criterion == "outlier_test":
        test = analysis.outlier_statistics
        return critical_t(threshold / max(test.n_tests, 1), test.df)
    return float(threshold)


def _known(pair: tuple[Rows, Floats]) -> tuple[float, float]:
    rows, known = pair[0], np.isfinite(pair[1])
    return rows.total(np.where(known, pair[1], 0.0)), rows.total(known)


def scores(analysis: Analysis, criterion: str) -> Parts[Floats]:
    """Return what is compared with the cut-off, for each row; NaN where the rule cannot judge."""
    if criterion == "outlier_test":
        test = analysis.outlier_statistics
        if test.eligible is None:
            return test.t.map(np.abs)
        return test.t.zip(test.eligible).map(lambda x: np.where(x[1], np.abs(x[0]), np.nan))
    if criterion == "gross_error":
        return analysis.gross_error_distance
    centre = RULES[criterion].centre
    return analysis.judge.measure(RULES[criterion].measure).map(lambda v: np.abs(v - centre))


def flags(analysis: Analysis, criterion: str, threshold: Threshold = None) -> Parts[Mask]:
    limit = cutoff(analysis, criterion, threshold)
    return scores(analysis, criterion).map(lambda values: values > limit)


def describe(criterion: str, threshold: Threshold) -> str:
    """The rule's name, or '' for a bare number."""
    threshold = RULES[criterion].default if threshold is None else threshold
    if criterion == "outlier_test":
        return f"Bonferroni {threshold:g}"
    name = _name(threshold) if isinstance(threshold, str) else ""
    return {"f_median": "F median", "3mean": "3 x mean"}.get(name, name)


def read_condition_number(value: float) -> str:
    return next(word for limit, word in CONDITION_NUMBER_BANDS if not value > limit)


def _name(threshold: str) -> str:
    return threshold.replace(" ", "").replace("*", "")
