"""The findings about a fit, in sentences. Both reports lay out the same ones.

Rules of thumb flag about 5% of clean rows, so they inform the sections but never the verdict. That
takes an outlier by the Bonferroni test, a leverage over 0.5 and 3p/n, a dominant Cook's distance, a
finite VIF over 10, or an assumption rejected at a strict level.
"""

from __future__ import annotations

import numpy as np

from .._checks import cutoffs
from .._checks.analysis import Analysis
from .._checks.worst_rows import Ranking, survey, suspects
from .._linalg.arrays import largest
from .._results import table_contents
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.phrases import listing, name_rows, number, plain

# Five tests at this level raise a false alarm on at most 1% of clean data.
_ASSUMPTION_LEVEL = 0.002
_NAMED = 3
_METHODS = {"ols": "Least-squares", "huber": "Huber", "mm": "MM"}
_CHECK_RECORDS = "check the records of the rows named; a flag is no reason to delete"
_UNEVEN = ("uneven variance", "weight the rows or transform y")
_FAULTS = {
    "reset": ("curvature", "add a variable or a curved term (see PartialResidualDisplay)"),
    "score_variance": _UNEVEN,
    "breusch_pagan": _UNEVEN,
    "durbin_watson": ("correlation in row order", "look for a missing time or group variable"),
    "normality": ("non-normal errors", "transform y"),
}


class Findings:
    def __init__(self, d: Diagnostics) -> None:
        self.view = Inspection(d)
        self.d, fit = d, self.view.fit
        self.heading = (
            f"{fit.method.title} fit: {fit.factor.n:,} rows, "
            f"rank {fit.factor.rank:,}, scale {number(d.scale)}, R-squared {number(d.r2, 3)}"
        )
        self.verdict = [condition.text for condition in fit.conditions(d.term_names)]
        self.sections: dict[str, str] = {}
        self.advice: list[str] = []
        self.rankings = survey(self.view.analysis, self.view.layout.labels_at)
        judged = fit.df > 1 and not fit.exact
        if judged:
            self._outliers()
        self._leverage()
        if judged:
            self._influence()
            self._conclusions()
        self._collinearity()
        if judged:
            self._assumptions()
        self.clean = not self.verdict
        if self.clean:
            self.verdict = ["Nothing stands out: no row is an outlier or dominates the fit."]
        if judged and fit.resistant_coef is None:
            what = "robustly" if self.view.layout.is_local else "a sample"
            self.advice.append(
                f"fit {what} with method='mm', as groups of bad rows can hide each other"
            )
        self.sections["Try next"] = _sentence(
            list(dict.fromkeys(self.advice)) or ["look at the plots"]
        )

    def _outliers(self) -> None:
        found = self.rankings["outlier"]
        rule = f"{found.rule}: |t| > {number(found.limit, 3)}"
        if found.count:
            verb = "is an outlier" if found.count == 1 else "are outliers"
            self.verdict.append(_sentence([f"{_rows(found)} {verb} ({found.rule})"]))
            self.advice.append(_CHECK_RECORDS)
            self.sections["Outliers"] = (
                f"{found.count:,} ({rule}). Worst: {_worst(found, found.count)}."
            )
        else:
            self.sections["Outliers"] = f"None ({rule}). Worst: {_worst(found, 1)}."

    def _leverage(self) -> None:
        text = _rule_of_thumb(self.rankings["leverage"], "leverage")
        if pinned := len(self.view.fit.pinned_ids):
            text += f" {pinned:,} with leverage 1 cannot be tested."
        self.sections["Leverage"] = text
        found = self.rankings["extreme"]
        if found.count and not self.view.fit.exact:
            verb = "is" if found.count == 1 else "are"
            rule = f"leverage over {_limit(found)}"
            self.verdict.append(_sentence([f"{_rows(found)} {verb} extreme in X ({rule})"]))
            self.advice.append(_CHECK_RECORDS)

    def _influence(self) -> None:
        found = self.rankings["dominant"]
        if found.count:
            verb = "dominates" if found.count == 1 else "dominate"
            rule = f"Cook's distance over {_limit(found)}"
            self.verdict.append(_sentence([f"{_rows(found)} {verb} the fit ({rule})"]))
            self.advice.append(_CHECK_RECORDS)
        self.sections["Influence"] = _rule_of_thumb(self.rankings["cook"], "Cook's distance")

    def _conclusions(self) -> None:
        analysis = self.view.analysis
        mask = suspects(analysis, self.rankings)
        count = int(mask.map(np.count_nonzero).reduce(np.add))
        if reason := self._no_design() or (not 0 < count < analysis.fit.df and "too few rows"):
            self.sections["Conclusions"] = f"Not checked: {reason}."
            return
        others = analysis.data.zip(mask).map(lambda pair: pair[0].drop(pair[1]))
        table = table_contents.sensitivity(
            self.d, Analysis.of(others, analysis.fit.method).fit, count, 0.05
        )
        # A sign means little where the coefficient is significant in neither fit.
        flips = table.sign_changed & (np.fmin(table.p_value, table.p_value_without) < 0.05)
        changed = np.flatnonzero(flips | table.significance_changed)
        changed = changed[changed >= analysis.fit.factor.intercept]
        notable = self.rankings["outlier"].count or self.rankings["dominant"].count
        without = f"Without the {count:,} worst rows"
        if count == 1:
            first = self.rankings["outlier" if self.rankings["outlier"].count else "dominant"]
            without = f"Without {name_rows(first.labels[:1])}"
        if not len(changed):
            self.sections["Conclusions"] = f"{without}, no conclusion about a slope changes."
            return
        details = [
            f"{plain(table.term[j], 24)} goes from {number(table.estimate[j], 3)} "
            f"(p {number(table.p_value[j], 3)}) to {number(table.estimate_without[j], 3)} "
            f"(p {number(table.p_value_without[j], 3)})"
            for j in changed[:2]
        ]
        details += [f"{len(changed) - 2:,} more change"] if len(changed) > 2 else []
        self.sections["Conclusions"] = f"{without}, {'; '.join(details)}."
        if notable:
            names = listing(table.term[changed], most=_NAMED)
            self.verdict.append(f"{without}, the conclusion about {names} changes.")

    def _collinearity(self) -> None:
        d = self.d
        names, vif = d.term_names[-len(d.vif) :], np.where(np.isinf(d.vif), np.nan, d.vif)
        worst, parts = largest(vif, len(vif)), []
        if len(worst):
            parts.append(f"Largest VIF {number(vif[worst[0]], 3)} ({plain(names[worst[0]], 24)}).")
        if len(d.aliased):
            parts.append(f"Aliased, so not estimated: {listing(d.aliased, most=_NAMED)}.")
        else:
            reading = cutoffs.read_condition_number(d.condition_number)
            parts.append(f"Condition number {number(d.condition_number, 3)} ({reading}).")
        self.sections["Collinearity"] = " ".join(parts)
        if len(high := worst[vif[worst] > cutoffs.HIGH_VIF]):
            named = listing(names[high], most=_NAMED)
            self.verdict.append(f"Collinearity blurs {named} (VIF over {cutoffs.HIGH_VIF:g}).")
            self.advice.append("drop or combine collinear features (see VIFSelector)")

    def _assumptions(self) -> None:
        in_memory = self.view.layout.is_local
        if reason := self._no_design() or (not in_memory and "the tests cannot run distributed"):
            self.sections["Assumptions"] = f"Not checked: {reason}."
            return
        table = self.d.check_assumptions()
        p_values = dict(zip(table.test, table.p_value, strict=True))
        failed: dict[tuple[str, str], float] = {}
        for test, fault in _FAULTS.items():
            if p_values[test] < _ASSUMPTION_LEVEL:
                failed[fault] = min(p_values[test], failed.get(fault, 1.0))
        if not failed:
            ran = np.count_nonzero(~np.isnan(table.p_value))
            self.sections["Assumptions"] = (
                f"None of {ran} tests rejects at level {_ASSUMPTION_LEVEL}."
            )
            return
        signs = [
            f"{name} (p {number(p, 2) if p > 1e-16 else '< 1e-16'})"
            for (name, _), p in failed.items()
        ]
        self.sections["Assumptions"] = _sentence([", ".join(signs)])
        if self.rankings["outlier"].count and not self.view.fit.downweights:
            self.sections["Assumptions"] += " The outliers may be the cause."
        else:
            self.advice += [mend for _, mend in failed]
        self.verdict.append(f"The residuals show {listing([name for name, _ in failed])}.")

    def _no_design(self) -> str | None:
        return None if self.view.analysis.has_design else "keep_data=False discarded the design"


def _sentence(clauses: list[str]) -> str:
    return " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in clauses)


def _rows(found: Ranking) -> str:
    return name_rows(
        found.labels[: found.count], found.count, most=_NAMED + (found.count == _NAMED + 1)
    )


def _worst(found: Ranking, count: int) -> str:
    pairs = list(zip(found.labels, found.values, strict=True))[: min(max(count, 1), _NAMED)]
    return ", ".join(f"row {plain(label, 24)} ({number(v, 3)})" for label, v in pairs) or "none"


def _limit(found: Ranking) -> str:
    return " = ".join(filter(None, [found.rule, number(found.limit, 2)]))


def _rule_of_thumb(found: Ranking, measure: str) -> str:
    count = f"{found.count:,} row{'s' * (found.count != 1)}"
    return f"{count} with {measure} over {_limit(found)}. Highest: {_worst(found, found.count)}."
