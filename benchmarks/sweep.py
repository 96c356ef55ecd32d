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

from .harness import print_header, print_row
from .public_tables import Table, drawn

TABLES = 200
_NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"


def sections(d: Any) -> dict[str, str]:
    parts = re.split(r"^([A-Z][a-z ]+):\s", d.summary().rpartition("\n\n")[0], flags=re.MULTILINE)
    return {
        title: " ".join(text.split()) for title, text in zip(parts[1::2], parts[2::2], strict=True)
    }


def plainly_named(table: Table) -> tuple[Any, Any]:
    """With names that cannot be taken for numbers or for words of the summary."""
    X = table.X.set_axis([f"v{j}_" for j in range(table.X.shape[1])], axis=1)
    return X.reset_index(drop=True), table.y.reset_index(drop=True)


def wording_faults(d: Any) -> Iterator[str]:
    said, text = sections(d), " ".join(d.summary().split())
    if re.search(r"\b(nan|inf)\b", text):
        yield "NaN or infinity in a sentence"
    ordinary = np.abs(d.fitted_values).max() < 1e12  # else such numbers are real
    if ordinary and re.search(r"\de[-+](1[4-9]|[2-9]\d)", re.sub(rf"p (< )?{_NUMBER}", "", text)):
        yield "rounding noise in a sentence"
    advice = said["Try next"].split(". ")
    if len(set(advice)) < len(advice) or len(re.findall(r"Fit (log|the square)", text)) > 1:
        yield "advice given twice"
    contrary = r"goes from|cannot be|on a plane|[1-9] looks? wrong|slight|would explain|as noisy"
    if "Nothing stands out" in text and (re.search(contrary, text) or d.flag("outlier_test").any()):
        yield "'nothing stands out' is contradicted"


def suspects(d: Any, said: str) -> Any:
    """The rows that the conclusions leave out."""
    if named := re.match(r"Without rows? ([\d, and]+),", said):
        return np.isin(d.row_labels, list(map(int, re.findall(r"\d+", named[1]))))
    roomy = len(d.leverage) >= 10 * (len(d.leverage) - d.df_residual)
    mask = d.flag("outlier_test") | d.flag("cooks_distance", 0.5 if roomy else "f_median")
    try:
        return mask | d.flag("gross_error")
    except ValueError:  # a yes/no response has no such records
        return mask


def conclusion_faults(X: Any, d: Any, fit: Any) -> Iterator[str]:
    """`fit(X, rows)` gives estimates and p-values, with the intercept's first."""
    said = sections(d).get("Conclusions", "")
    if not re.search("goes from|no conclusion", said):
        return
    gone, X = suspects(d, said), X.drop(columns=d.aliased)
    if (stated := re.match(r"Without the ([\d,]+) worst", said)) and int(
        stated[1].replace(",", "")
    ) != gone.sum():
        yield "the count of the worst rows is wrong"
    if _rank(X[~gone]) < _rank(X):
        yield from ["a lost term is not mentioned"] * ("cannot be estimated" not in said)
        return
    (b, p), (b_without, p_without) = fit(X, np.ones(len(X), dtype=bool)), fit(X, ~gone)
    tested = ~np.isnan(p + p_without)
    changed = ((p < 0.05) != (p_without < 0.05)) | (
        (b * b_without < 0) & (np.fmin(p, p_without) < 0.05)
    )
    changed &= tested
    tolerance = 0.06 if "exp(" in said else 0.01  # an exponent is printed to one decimal
    if "ratio of" in said:
        b, b_without = np.exp(b), np.exp(b_without)
        said = re.sub(
            rf"exp\({_NUMBER}\)", lambda found: repr(float(np.exp(float(found[1])))), said
        )
    claims = re.findall(rf"(v\d+_) goes from {_NUMBER} \(.*?\) to {_NUMBER}", said)
    more = re.search(r"(\d+) more change", said)
    if len(claims) + int(more[1] if more else 0) != changed[1:].sum():
        yield "the number of changed conclusions is wrong"
    for name, *values in claims:
        j = 1 + list(X).index(name)
        near = np.allclose(
            list(map(float, values)),
            [b[j], b_without[j]],
            tolerance,
            1e-6 * abs(b[j] - b_without[j]),
        )
        if not (changed[j] and near):
            yield "a stated change does not happen in a refit"


def advice_faults(X: Any, y: Any, d: Any, method: str) -> Iterator[str]:
    advice = sections(d)["Try next"]
    if "method='mm'" in advice and not InfluenceRegressor("mm").fit(X, y).scale_:
        yield "MM is advised, and collapses"
    if method == "ols" and (dropped := re.search(r"Drop (.*?), which", advice)):
        without = X.drop(columns=re.findall(r"v\d+_", dropped[1]))
        if _ols(X, y).rsquared - _ols(without, y).rsquared > 0.0101:
            yield "dropping the advised columns costs R-squared"
    if square := re.search(r"the square of (v\d+_) would explain (\d+)%", advice):
        kept = ~d.flag("gross_error")
        if not re.search("does not fit|another group", sections(d)["Verdict"]):
            kept &= ~d.flag("outlier_test")
        wider = X.assign(square=(X[square[1]] - X[square[1]].mean()) ** 2)
        share = 1 - _ols(wider[kept], y[kept]).ssr / _ols(X[kept], y[kept]).ssr
        if abs(100 * share - int(square[2])) > 1 and "one plane" not in sections(d)["Verdict"]:
            yield "the advised square does not explain what is said"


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
        plain = method == "ols" or "least squares" in sections(d).get("Conclusions", "")

        def fit(X: Any, rows: Any) -> tuple[Any, Any]:
            if plain:
                peer = _ols(X[rows], y[rows])
                return peer.params / np.r_[1, X[rows].std()], peer.pvalues
            found = InfluenceRegressor(method).fit(X[rows], y[rows]).diagnostics_.coefficients()
            return found.estimate, found.p_value

        judge = InfluenceRegressor().fit(X, y).diagnostics_ if plain else d
        return [
            *wording_faults(d),
            *conclusion_faults(X, judge, fit),
            *advice_faults(X, y, d, method),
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
