"""Check what `summary()` claims about real tables against independent computation."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import statsmodels.api as sm
from joblib import Parallel, delayed

from sklearn_influence import InfluenceRegressor
from sklearn_influence._checks.masking import rejected_distances, trial_of_mm
from sklearn_influence._results.inspection import Inspection

from .harness import print_header, print_row
from .public_tables import Table, drawn

TABLES = 200
_NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"


def sections(d: Any, **question: Any) -> dict[str, str]:
    text = d.summary(**question).rpartition("\n\n")[0]
    parts = re.split(r"^([A-Z][a-z ]+):\s", text, flags=re.MULTILINE)
    return {
        title: " ".join(text.split()) for title, text in zip(parts[1::2], parts[2::2], strict=True)
    }


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z\d])", text)


def plainly_named(table: Table) -> tuple[Any, Any]:
    """With names that cannot be taken for numbers or for words of the summary."""
    X = table.X.set_axis([f"v{j}_" for j in range(table.X.shape[1])], axis=1)
    return X.reset_index(drop=True), table.y.reset_index(drop=True).rename("y_")


def wording_faults(d: Any, said: dict[str, str]) -> Iterator[str]:
    text = " ".join(said.values())
    if re.search(r"\b(nan|inf)\b", text):
        yield "NaN or infinity in a sentence"
    # A sentence may quote a cell, and a coefficient has the units of y over those of X.
    computed = " ".join(said.get(title, "") for title in ("Outliers", "Leverage", "Influence"))
    if re.search(r"\de[-+](1[4-9]|[2-9]\d)", computed) and np.ptp(d.fitted_values) < 1e12:
        yield "rounding noise in a sentence"
    if len(sentences(said["Verdict"])) > 3 or len(said["Verdict"].split()) > 70:
        yield "the verdict is too long"
    advice = sentences(said["Try next"])
    if len(set(advice)) < len(advice) or len(advice) > 3:
        yield "advice is given twice, or has over three steps"
    if len(re.findall(r"covariance=|dispersion=|method=", said["Try next"])) > 1:
        yield "two methods are advised"
    contrary = r"goes from|on the line|cannot be|on a plane|[1-9] looks? wrong|slight|would explain"
    if "Nothing stands out" in text and (re.search(contrary, text) or d.flag("outlier_test").any()):
        yield "'nothing stands out' is contradicted"


def wrong_records(d: Any, said: dict[str, str]) -> Any:
    """The rows that the tests leave out."""
    if not re.search(r"\d looks? wrong \(over", said.get("Records", "")):
        return np.zeros(len(d.leverage), dtype=bool)
    wrong = d.flag("gross_error")
    return wrong & (wrong.sum() <= max(len(wrong) / 4, 3))


def rows_named(d: Any, said: dict[str, str], sentence: str) -> Any:
    if named := re.match(r"Without rows? ((?:\d+, )*\d+(?: and \d+)?), \D", sentence):
        return np.isin(d.row_labels, list(map(int, re.findall(r"\d+", named[1]))))
    some = re.match(r"Without (?:the ([\d,]+) worst|rows .*? and (\d+) more)", sentence)
    wrong, count = wrong_records(d, said), some[1] or str(3 + int(some[2]))
    roomy = len(d.leverage) >= 10 * (len(d.leverage) - d.df_residual)
    others = d.flag("cooks_distance", 0.5 if roomy else "f_median")
    if re.search("poisson|logistic", repr(d)):
        others = others & (np.abs(d.studentized_residuals) > 2)
    others = others | d.flag("outlier_test")
    sets = [wrong, wrong | others]
    if "(MM) rejects" in said["Outliers"]:
        analysis = Inspection(d).analysis
        rejected = rejected_distances(analysis, trial_of_mm(analysis)).gather("sweep") > 0
        sets = [*(rows | rejected for rows in sets), *sets]
    sets = [rows for rows in sets if f"{rows.sum():,}" == count]
    return sets[0] if sets else None


def conclusion_faults(X: Any, d: Any, said: dict[str, str], fit: Any) -> Iterator[str]:
    """`fit(X, rows)` gives estimates and p-values, with the intercept's first."""
    X, text = X.drop(columns=d.aliased), said.get("Conclusions", "")
    for sentence in sentences(text.replace(". And ", "; and ")):
        if not re.match("Without .*(goes from|no conclusion)", sentence):
            continue
        if (gone := rows_named(d, said, sentence)) is None:
            yield "the count of the worst rows is wrong"
        elif _rank(X[~gone]) == _rank(X):
            controls = np.r_[True, controls_in(X, said)]
            yield from _change_faults(X, sentence, fit(X, gone | ~gone), fit(X, ~gone), controls)
        elif "can" not in text and not controls_in(X, said).any():
            yield "a lost term is not mentioned"


def controls_in(X: Any, said: dict[str, str]) -> Any:
    """The columns that may have been taken for controls: dummies, if any were."""
    return (X.nunique() == 2).to_numpy() & ("control" in " ".join(said.values()))


def _change_faults(X: Any, sentence: str, before: Any, after: Any, controls: Any) -> Iterator[str]:
    (b, p), (b_without, p_without) = before, after
    changed = ((p < 0.05) != (p_without < 0.05)) | ((b * b_without < 0) & (p < 0.05))
    if np.isnan(p_without).all():  # the peer has diverged, or the data are wholly separated
        return
    changed &= ~np.isnan(p + p_without)
    if "no conclusion" in sentence and (changed & ~controls).any():
        yield "a conclusion is said to hold, and does not"
    value = rf"(exp\()?{_NUMBER}\)?"
    pattern = rf"(ratio of )?(v\d+_)(?: per ([\d,.e+-]+))? goes from {value}( \(.*?\))? to {value}"
    for ratio, name, step, *values in re.findall(pattern, sentence):
        is_overturned = values.pop(2)  # else it only moves
        j, step = 1 + list(X).index(name), float(step.replace(",", "") or 1)
        true = [
            np.exp(step * one[j]) if ratio and not is_power else step * one[j]
            for one, is_power in zip((b, b_without), values[::2], strict=True)
        ]
        near = np.allclose(list(map(float, values[1::2])), true, 0.01, 1e-6 * np.ptp(true))
        if not near or (is_overturned and not changed[j]):
            yield "a stated change does not happen in a refit"


def advice_faults(X: Any, y: Any, d: Any, said: dict[str, str], method: str) -> Iterator[str]:
    advice = said["Try next"]
    if "method='mm'" in advice and not InfluenceRegressor("mm").fit(X, y).scale_:
        yield "MM is advised, and collapses"
    if method == "ols" and (dropped := re.search(r"Drop (.*?), which", advice)):
        without = X.drop(columns=re.findall(r"v\d+_", dropped[1]))
        if _ols(X, y).rsquared - _ols(without, y).rsquared > 0.0101:
            yield "dropping the advised columns costs R-squared"
    pattern = r"urvature in (v\d+_)[^(]*\((?!without)[^)]*square[^)]* would explain (\d+)%"
    if square := re.search(pattern, said.get("Assumptions", "")):
        is_robust = method != "ols" and "by least squares" not in said.get("Conclusions", "")
        kept = ~(d.flag("outlier_test") if is_robust else wrong_records(d, said))
        wider = X.assign(square=(X[square[1]] - X[square[1]][kept].mean()) ** 2)
        share = 1 - _ols(wider[kept], y[kept]).ssr / _ols(X[kept], y[kept]).ssr
        if abs(100 * share - int(square[2])) > 1 and "one plane" not in said["Verdict"]:
            yield "the square does not explain what is said"


def deletion_faults(X: Any, y: Any, d: Any, method: str) -> Iterator[str]:
    if not d.scale > 1e-6 * y.std():
        return
    rows = np.flatnonzero(d.deletion_is_exact)
    u = d.residuals / d.scale
    moved = u + np.nan_to_num(d.dfbeta[rows]) @ np.c_[np.ones(len(X)), X].T / d.scale
    loss = {
        "ols": np.square,
        "huber": lambda u: np.where(np.abs(u) < 1.345, u**2, 2.69 * np.abs(u) - 1.345**2),
        "mm": lambda u: 1 - (1 - np.minimum(np.abs(u) / 4.685061, 1) ** 2) ** 3,
    }[method]
    rise = loss(moved) - loss(u)
    rise[np.arange(len(rows)), rows] = 0
    if (rise.sum(axis=1) > 1e-6).any():
        yield "a deletion raises its own loss"


def faults_of(table: Table, method: str) -> list[str]:
    X, y = plainly_named(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        d = InfluenceRegressor(method).fit(X, y).diagnostics_
        said = sections(d)
        plain = method == "ols" or "least squares" in said.get("Conclusions", "")

        def fit(X: Any, rows: Any) -> tuple[Any, Any]:
            if plain:
                peer = _ols(X[rows], y[rows])
                return peer.params / np.r_[1, X[rows].std()], peer.pvalues
            found = InfluenceRegressor(method).fit(X[rows], y[rows]).diagnostics_.coefficients()
            return found.estimate, found.p_value

        judge = InfluenceRegressor().fit(X, y).diagnostics_ if plain else d
        return [
            *wording_faults(d, said),
            *conclusion_faults(X, judge, said, fit),
            *advice_faults(X, y, d, said, method),
            *deletion_faults(X, y, d, method),
        ]


def report(name: str, tables: list[Table], found: list[list[str]]) -> None:
    print_row(
        name, len(tables), dict(Counter(fault for faults in found for fault in faults)) or "none"
    )
    for table, faults in zip(tables, found, strict=True):
        if faults:
            print(f"  {table.name}, {table.y.name}: {'; '.join(faults)}")


def sweep() -> None:
    tables = list(islice(drawn(0), TABLES))
    print_header("method", "tables", "faults")
    for method in ("ols", "huber", "mm"):
        report(method, tables, Parallel(-1)(delayed(faults_of)(t, method) for t in tables))


def standardised(X: Any) -> Any:
    return np.c_[np.ones(len(X)), ((X - X.mean()) / X.std()).fillna(0)]


def _ols(X: Any, y: Any) -> Any:
    return sm.OLS(y.to_numpy(), standardised(X)).fit()


def _rank(X: Any) -> int:
    return int(np.linalg.matrix_rank(standardised(X), tol=1e-9))
