"""The findings about single rows.

Rules of thumb flag about 5% of clean rows, so they inform the sections but never the verdict. That
takes a record that looks wrong, an outlier by the Bonferroni test, a leverage over 0.5 and 3p/n, or
a dominant Cook's distance.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._checks import cutoffs
from .._checks.analysis import Analysis
from .._checks.masking import can_be_masked, rejected_distances, trial_of_mm
from .._checks.worst_rows import Check, count_rows, rank_rows
from .._linalg.arrays import Mask, lazy
from .._linalg.factor import factorise
from .._linalg.parts import Parts, count_true, zip_all
from .._models.capabilities import HasRecords, HasScale, has
from .._outliers.gross_errors.rare_levels import are_rare, find_rare_rows
from .._text.phrases import counted, join, name_rows, number, quoted
from .cell_findings import CellFindings
from .comparisons import least_squares_differs
from .draft import Draft, Stage, Topic, size_text

_NAMED, _LETTERS = 3, 100
# Beyond this share of the rows, even records that look wrong are more likely a population.
_POPULATION = 0.25
CHECK = "check the records named; a flag is no reason to delete"
_LOOK_UP = "look up the rows that look wrong, and keep the others"
_TRAITS = {
    "outlier": ("is an outlier", "are outliers"),
    "extreme": ("is extreme in X", "are extreme in X"),
    "dominant": ("dominates the fit", "dominate the fit"),
}
_USUAL_T, _LARGE_T = 2.0, 3.5
# More rejected rows than a few must be masked, and far off, to be more than a long tail.
_FEW, _FEW_SHARE, _FAR = 10, 0.02, 6.0


class RowFindings:
    def __init__(self, draft: Draft, has_noise: bool) -> None:
        self.draft, self.analysis = draft, draft.view.analysis
        self.ranked = rank_rows(self.analysis.data, self._checks(has_noise))
        ids = np.unique(np.concatenate([ranking.ids for ranking in self.ranked.values()]))
        self._names = dict(zip(ids, map(quoted, draft.view.layout.names_at(ids)), strict=True))
        n, wrong = self.analysis.fit.factor.n, self.count("wrong")
        self.another_group = wrong > max(_POPULATION * n, 3)
        n_unexplained = self.count("unexplained" if "unexplained" in self.ranked else "outlier")
        self.misfit = self.another_group or n_unexplained >= max(4, 0.005 * n)
        self.caused = list[str]()  # the faults of the model that go with the rejected rows
        if has_noise:
            self._outliers()
        self._leverage()
        if has_noise:
            self._influence()
            self._records()

    @lazy
    def mm(self) -> Analysis | None:
        return trial_of_mm(self.analysis)

    def conclude(self) -> None:
        """The findings about rows that stand out, once the faults that may cause them are known."""
        draft, n = self.draft, self.analysis.fit.factor.n
        if self._may_be_counts():
            clause = "each row is read as one outcome in all of its trials, so rows stand out"
            draft.add("Fit", f"sample_weight looks like counts of separate cases, but {clause}")
            draft.find(Stage.FIT, f"sample_weight looks like counts of cases, but {clause}")
            draft.advise(Topic.FIT, "if the weights count cases, set weight_type='frequency'")
            return
        if self.misfit and not draft.faults and self.count("outlier"):
            share = f"{self.count('outlier'):,} of the {n:,} rows"
            draft.find(Stage.MODEL, f"the model does not fit {share}, which fail the outlier test")
        by_rows: dict[str, list[tuple[str, str]]] = {}
        told = self._rejected_by_the_fit() if draft.view.is_robust else self._rejected_by_mm()
        for name, verbs in _TRAITS.items():
            if (count := self.count(name)) and not (name == "outlier" and (self.misfit or told)):
                rows = self.name(self.ranked[name].ids, count)
                by_rows.setdefault(rows, []).append((verbs[count > 1], self._rule(name)))
        for rows, said in by_rows.items():
            clause = join([f"{verb} ({rule})" for verb, rule in said])
            draft.find(Stage.ROWS, f"{rows} {clause}", f"{rows} {join([verb for verb, _ in said])}")
        cleared = "wrong" in self.ranked and not (self.count("dominant") or self.count("extreme"))
        if by_rows and not (self.misfit or cleared or set(draft.faults) - {"shape"}):
            draft.advise(Topic.RECORDS, CHECK)

    @lazy
    def has_rejected(self) -> bool:
        """Whether MM rejects rows that are no gross errors, and not merely a long tail."""
        if (count := self.count("rejected")) == self._n_rejected_and("wrong"):
            return False
        is_few = count <= max(_FEW, _FEW_SHARE * self.analysis.fit.factor.n)
        return is_few or (self._are_masked and self.rejected_are_apart)

    @lazy
    def rejected_are_apart(self) -> bool:
        """Whether they are too few, or too far off, to be the noisy end of unequal variance."""
        count, check = self.count("rejected"), self.ranked["rejected"].check
        return (
            count <= 2
            or 2 * count_rows(self.analysis.data, check._replace(limit=_FAR).mask) > count
        )

    def _n_rejected_and(self, name: str) -> int:
        """How many of the rejected rows fail this check too."""
        if not (self.count("rejected") and self.count(name)):
            return 0
        both = self.ranked["rejected"].check.among(self.mask(name))
        return count_rows(self.analysis.data, both.mask)

    @lazy
    def _are_masked(self) -> bool:
        count = self.count("rejected")
        return count > 1 and 4 * self._n_rejected_and("outlier") <= count

    @property
    def rejected_rows(self) -> str:
        return self.name(self.ranked["rejected"].ids, self.count("rejected"))

    def _rejected_by_mm(self) -> bool:
        """Returns whether that has said all that the outlier test would."""
        if not self.has_rejected:
            return False
        draft, count = self.draft, self.count("rejected")
        one = count == 1
        clause = f"{self.rejected_rows} {'stands' if one else 'stand'} apart from the others"
        explained = set(draft.faults) & {"curve"} if self.rejected_are_apart else draft.faults
        is_masked = self._are_masked and not explained
        masked = ", and mask each other from the outlier test" if is_masked else ""
        listed = self.name(self.ranked["rejected"].ids, count, _FEW)
        listed = listed if count <= _FEW and len(listed) < _LETTERS else self.rejected_rows
        if count > _NAMED or count > self._n_rejected_and("outlier"):  # or all are named already
            draft.add("Outliers", f"a robust fit (MM) rejects {listed}", apart=True)
        if self.caused:
            masked = f", and {'causes' if one else 'cause'} the {join(self.caused)}"
        if not masked or (self.misfit and not self.caused):
            return False
        draft.find(Stage.RECORDS, clause + masked, clause)
        draft.advise(Topic.RECORDS, CHECK)
        return True

    def _rejected_by_the_fit(self) -> bool:
        if self.misfit or not (count := self.count("outlier")):
            return False
        weights = self.analysis.measure("robust_weights").zip(self.mask("outlier"))
        most = weights.map(lambda pair: pair[0][pair[1]].max(initial=0.0)).reduce(max)
        rows, verb = (
            self.name(self.ranked["outlier"].ids, count),
            "rejects" if most < 0.1 else "gives less weight to",
        )
        clause = f"the fit {verb} {rows}, as {'an outlier' if count == 1 else 'outliers'}"
        self.draft.find(Stage.ROWS, clause + least_squares_differs(self.draft), clause)
        return True

    def suspects(self) -> tuple[Parts[Mask], list[int]]:
        """The rows to try the conclusions without, and the worst of them.

        Where the model does not fit, those that stand out are no more suspect than the others.
        """
        names = ["wrong"] if not self.another_group else []
        names += ["outlier", "dominant"] if not (self.misfit or self._may_be_counts()) else []
        if self.has_rejected and (self.caused or not self.misfit):
            names.insert(len(names) > 0 and names[0] == "wrong", "rejected")
        ids = (self.ranked[name].ids[: self.count(name)] for name in names if self.count(name))
        return self.mask(*names), list(dict.fromkeys(i for some in ids for i in some))

    def _may_be_counts(self) -> bool:
        """Whether a binary response has whole weights, which make its rows stand out."""
        rows = self.analysis.data.at_hand()
        if rows is None or has(self.analysis.fit, HasRecords) or not self.count("outlier"):
            return False
        weights = rows.weights
        whole = np.allclose(weights, weights.round()) and weights.max() > 1.5
        return bool(whole and len(np.unique(weights.round())) > 2)

    def count(self, name: str) -> int:
        return self.ranked[name].count if name in self.ranked else 0

    def mask(self, *names: str) -> Parts[Mask]:
        """The rows that fail any of these checks."""
        masks = [self.ranked[name].check.mask for name in names if self.count(name)]
        none = self.analysis.data.map(lambda rows: np.zeros(len(rows), dtype=bool))
        return zip_all(none, *masks).map(lambda parts: np.any(parts, axis=0))

    def name(self, ids: Any, total: int, most: int = _NAMED) -> str:
        names = [self._names[i] for i in ids[:total]]
        return f"row{'s' if total != 1 else ''} {join(names, total, most)}"

    def _checks(self, has_noise: bool) -> dict[str, Check]:
        analysis, fit = self.analysis, self.analysis.fit

        def check(criterion: str, threshold: cutoffs.Threshold = None) -> Check:
            limit = cutoffs.cutoff(analysis, criterion, threshold)
            rule = cutoffs.describe(criterion, threshold)
            return Check(cutoffs.scores(analysis, criterion), limit, rule)

        extreme = check("leverage", max(0.5, cutoffs.cutoff(analysis, "leverage", "3p/n")))
        checks = {"leverage": check("leverage"), "extreme": self._far_in_x(extreme)}
        if not has_noise:
            return checks
        # With under ten rows per coefficient, clean data often reach a Cook's distance of 0.5.
        roomy = fit.factor.n >= 10 * fit.rank
        checks["cook"] = check("cooks_distance")
        checks["dominant"] = check("cooks_distance", 0.5 if roomy else "f_median")
        view = self.draft.view
        sizes = (
            analysis.outlier_statistics.t if view.has_scale else analysis.measure(view.residuals[0])
        )
        checks["residual"] = Check(sizes.map(np.abs), np.inf)
        missed = Check(checks["residual"].scores, _USUAL_T).mask
        # A large mean gives leverage to a row that fits well.
        if view.has_scale and not view.is_linear:
            checks["dominant"] = checks["dominant"].among(missed)
        if view.has_outlier_test:
            checks["outlier"] = check("outlier_test")
        if can_be_masked(analysis) and (far := rejected_distances(analysis, self.mm)) is not None:
            checks["rejected"] = Check(far, 0.0)
        if analysis.can_judge_records and not analysis.lacks_spare_rows:
            checks["wrong"] = wrong = check("gross_error")
            spared = Check(analysis.gross_distances.map(np.abs), wrong.limit).among(analysis.spared)
            spared = self._without_placeholders(spared)
            # The rule's own line may miss a row that a GLM fits.
            far_off = Check(checks["residual"].scores, _LARGE_T).mask
            checks["spared"] = spared if view.is_linear else spared.among(far_off)
            if "outlier" in checks:
                others = checks["outlier"].among(wrong.mask.map(np.logical_not))
                checks["unexplained"] = self._without_placeholders(others)
        return checks

    def _without_placeholders(self, check: Check) -> Check:
        """Rows that share a placeholder miss the fit alike, and are no inliers for that."""
        if not self.analysis.has_design:
            return check
        found = self.draft.view.cells.usual
        if not len(ids := found.ids[found.is_placeholder]):
            return check
        return check.among(self.analysis.data.map(lambda rows: ~np.isin(rows.ids, ids)))

    def _far_in_x(self, check: Check) -> Check:
        """Of high leverage, but not as one of a category's only two, or for a large mean."""
        analysis = self.analysis
        check = check.among(analysis.tested("summary()").map(lambda measures: ~measures.pinned))
        if not (analysis.has_design and count_true(check.mask)):
            return check
        design = factorise(analysis.data)
        if not self.draft.view.is_linear:
            check = check.among(Check(analysis.data.map(design.leverage), check.limit).mask)
        if (others := find_rare_rows(analysis.data, design)) is not None:
            rare = analysis.data.map(partial(are_rare, others=others))
            check = check.among(rare.map(np.logical_not))
        return check

    def _outliers(self) -> None:
        draft = self.draft
        if "outlier" not in self.ranked:
            worst = self._worst("residual", _NAMED)
            draft.add("Outliers", f"largest {draft.view.residuals[1]}s: {worst}")
            return
        found = self.ranked["outlier"]
        rule = f"{found.check.rule}: |t| > {number(found.check.limit, 3)}"
        if not found.count:
            draft.add("Outliers", f"none ({rule})", f"worst: {self._worst('residual', 1)}")
            return
        some = (
            f"{self.name(found.ids, 1)} is an outlier" if found.count == 1 else f"{found.count:,}"
        )
        worst = f"worst: {self._worst('outlier')}"
        draft.add(
            "Outliers",
            f"{some} ({rule})",
            f"its |t| is {size_text(found.values[0])}" if found.count == 1 else worst,
        )

    def _leverage(self) -> None:
        self.draft.add("Leverage", *self._rule_of_thumb("leverage", "leverage"))
        fit = self.analysis.fit
        if (
            pinned := len(fit.pinned_ids)
            if has(fit, HasScale)
            else int(self.draft.view.measures.pinned.sum())
        ):
            self.draft.add("Leverage", f"{pinned:,} with leverage 1 cannot be tested")
            self.draft.reservations.append(f"{counted(pinned, 'row')} cannot be tested")

    def _influence(self) -> None:
        if len(ids := self.analysis.separating_ids):
            rows = name_rows(self.draft.view.layout.labels_at(ids[:3]), len(ids), word="or")
            self.draft.find(Stage.MODEL, f"without {rows} {self.analysis.unbounded}")
            self.draft.add("Influence", f"without {rows} {self.analysis.unbounded}")
        self.draft.add("Influence", *self._rule_of_thumb("cook", "Cook's distance"))
        if count := self.count("dominant"):
            verb = "dominates" if count == 1 else "dominate"
            self.draft.add("Influence", f"{count:,} {verb} (over {self._limit('dominant')})")

    def _records(self) -> None:
        draft, wrong, n_unexplained = self.draft, self.count("wrong"), self.count("unexplained")
        cells = CellFindings(draft) if self.analysis.has_design else None
        if cells is not None:
            cells.add_placeholders()
        if "wrong" not in self.ranked:
            if self.analysis.can_judge_records:
                draft.skip("Records", "there are too few rows for so many columns")
            elif self.count("outlier"):
                draft.skip("Records", draft.lacks_design)
        elif wrong:
            self._wrong_records(cells)
        elif cells is None:
            draft.add("Records", "no y looks wrong")
        elif not (len(cells.others) or cells.codes):
            clear = "no value is a clear error" if n_unexplained else "none looks wrong"
            draft.add("Records", f"{clear}, in any column")
        if cells is not None:
            cells.add_others()
        elif "wrong" in self.ranked:
            draft.add("Records", f"the cells are not checked, as {draft.lacks_design}")
        if 10 * n_unexplained > self.count("wrong") and not self.misfit:
            subject = counted(n_unexplained, "outlier").removeprefix("1 ")
            other = "other " if self.count("outlier") > n_unexplained else ""
            either = (
                "an error or a true extreme" if n_unexplained == 1 else "errors or true extremes"
            )
            draft.add("Records", f"the {other}{subject} may be {either}")

    def _wrong_records(self, cells: CellFindings | None) -> None:
        described = cells.describe(cells.flagged[:_NAMED]) if cells else []
        draft, wrong = self.draft, self.count("wrong")
        if cells and len(cells.flagged) < wrong:
            count, wrong = wrong - len(cells.flagged), len(cells.flagged)
            draft.add("Records", f"the gross-error rule flags {count:,} of those rows")
            if not wrong:
                return
        verb, rule = (
            "looks" if wrong == 1 else "look",
            f"over {self._limit('wrong')} local scales out",
        )
        worst = [f"row {row}: {cells}" for row, cells in described] or [
            f"worst: {self._worst('wrong')}"
        ]
        draft.add("Records", f"{wrong:,} {verb} wrong ({rule})", *worst)
        if self.another_group:
            clause = f"{wrong:,} records stand apart, so many that they may be another group"
            draft.find(Stage.RECORDS, clause)
            draft.advise(Topic.RECORDS, "look for what the rows of flag('gross_error') share")
            return
        ids = cells.flagged if cells else self.ranked["wrong"].ids[:wrong]
        names = list(map(quoted, draft.view.layout.names_at(ids[: _NAMED + 1])))
        plural = "s" if wrong > 1 else ""
        clause = brief = (
            f"the record{plural} of row{plural} {join(names, wrong, _NAMED)} {verb} wrong"
        )
        if described:
            clause += f": {f'in row {described[0][0]}, ' if wrong > 1 else ''}{described[0][1]}"
        draft.find(Stage.RECORDS, clause, brief)
        draft.advise(Topic.RECORDS, _LOOK_UP if self.misfit else CHECK)

    def _rule(self, name: str) -> str:
        if name == "outlier":
            return self.ranked[name].check.rule
        measure = "leverage" if name == "extreme" else "Cook's distance"
        return f"{measure} over {self._limit(name)}"

    def _worst(self, name: str, count: int | None = None) -> str:
        found = self.ranked[name]
        shown = min(count or found.count or 1, _NAMED)
        values = map(size_text, found.values)
        pairs = zip(found.ids[:shown], values, strict=False)
        return ", ".join(f"row {self._names[i]} ({value})" for i, value in pairs) or "none"

    def _limit(self, name: str) -> str:
        check = self.ranked[name].check
        return " = ".join(filter(None, [check.rule, number(check.limit, 2)]))

    def _rule_of_thumb(self, name: str, measure: str) -> tuple[str, str]:
        count = counted(self.count(name), "row") if self.count(name) else "no row"
        return f"{count} with {measure} over {self._limit(name)}", f"highest: {self._worst(name)}"
