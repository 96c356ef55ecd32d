import numpy as np
import pandas as pd
import pytest

from ..data import LINE, METHODS, X8, A, contaminated, diagnose, reference, unwarned

SECTIONS = [
    "Outliers",
    "Leverage",
    "Influence",
    "Conclusions",
    "Collinearity",
    "Assumptions",
    "Try next",
]


def flat(d):
    return " ".join(d.summary().split())


def verdict(d):
    return " ".join(d.summary().split("\n\n")[0].split())


def test_the_verdict_comes_first_and_names_rows_and_rules():
    d = diagnose(pd.DataFrame(X8, index=list("abcdefgh")), A)
    assert verdict(d).startswith("Verdict: Row h is an outlier (Bonferroni 0.05). Row h dominates")
    places = [d.summary().index(f"\n{title}:") for title in SECTIONS]
    assert places == sorted(places)
    assert "Worst: row h (16.6)" in flat(d)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [50, 500])
def test_nothing_stands_out_in_clean_data(method, n):
    fits = (diagnose(*contaminated(seed, n, 3, share=0)[:2], method=method) for seed in range(40))
    assert np.mean(["Nothing stands out" in verdict(d) for d in fits]) >= 0.85


def test_a_row_that_hides_behind_its_leverage_is_named():
    X, y, _ = contaminated(1, n=80, p=3, share=0)
    X[5] *= 30
    y[5] = X[5].sum()
    assert "Row 5 is extreme in X (leverage over 0.5)" in verdict(diagnose(X, y))


def test_the_rat_that_carries_the_finding_is_named():
    d = diagnose(*reference("rat", "y"))
    assert "Without row 2, the conclusion about BodyWt and Dose changes" in verdict(d)
    assert "Dose goes from 4.18 (p 0.0151) to 1.48 (p 0.695)" in flat(d)
    assert "Collinearity blurs BodyWt and Dose" in verdict(d)


@pytest.mark.parametrize(
    ("fault", "finding", "advice"),
    [
        (lambda x, e: e + 0.3 * x**2, "curvature", "Add a variable"),
        (lambda x, e: e * (3 + x) / 3, "uneven variance", "Weight the rows"),
    ],
)
def test_a_faulty_model_gets_matching_advice(fault, finding, advice):
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-2, 2, 400), rng.uniform(-1, 1, 400)
    d = diagnose(x[:, None], x + fault(x, noise))
    assert finding in verdict(d)
    assert advice in flat(d)


@pytest.mark.parametrize(
    ("data", "params", "expected"),
    [
        ((X8, LINE), {}, "Verdict: The fit is exact"),
        ((X8, A), {"method": "mm"}, "Verdict: The robust scale collapsed"),
        ((X8[:3], A[:3]), {}, "Verdict: Too few rows"),
        ((X8[:1], A[:1]), {}, "Verdict: Too few rows"),
        ((np.c_[X8, X8 == 8], A), {}, "1 with leverage 1 cannot be tested"),
        ((np.c_[X8, X8], A), {}, "Aliased, so not estimated: x1"),
        ((0 * X8, A), {}, "Aliased, so not estimated: x0"),
        ((X8, A), {"keep_data": False}, "Not checked: keep_data=False"),
        ((X8, A, [0, 1, 1, 1, 1, 1, 1, 1]), {}, "Row 7 is an outlier"),
    ],
)
def test_conditions_are_stated_in_both_reports(data, params, expected):
    with unwarned():
        d = diagnose(*data, **params)
    assert expected in flat(d)
    assert expected.removeprefix("Verdict: ").removeprefix("Not checked: ") in d.to_html()


def test_a_messy_wide_fit_still_fits_one_screen():
    X, y, _ = contaminated(0, n=2000, p=300)
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    names = [f"a rather long column name {j}" for j in range(300)]
    lines = diagnose(pd.DataFrame(X, columns=names), np.exp(y / 30)).summary().splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
