"""The text of `summary()`, which displays the records of `findings()`."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from sklearn_influence import InfluenceClassifier, InfluenceRegressor

from ..data import X8, A, contaminated, diagnose, public, unwarned
from ..records import flat, statuses


def test_the_verdict_comes_first_then_the_effects_and_a_line_for_each_check():
    d = diagnose(pd.DataFrame(X8, index=list("abcdefgh")), A)
    verdict, effects, checks, _ = d.summary().split("\n\n")
    assert verdict.startswith("Verdict: 1 check found a problem: influence.\n  1. Without row h")
    assert "Try: diagnostics.sensitivity(labels=['h'])" in verdict
    assert f"{d.coefficients().estimate[1]:.3g}" in effects
    lines = re.findall(r"^  (\w+(?: run)?) +(\w+):", checks, re.MULTILINE)
    assert {check: status for status, check in lines} == statuses(d)


def test_an_all_clear_says_what_was_not_run_and_not_looked_for():
    X, y, _ = contaminated(0, n=100, share=0)
    assert "No check found a problem. Not looked for:" in flat(diagnose(X, y))
    assert "Not run: placeholders, influence" in flat(diagnose(X, y, keep_data=False))


def test_the_verdict_has_at_most_three_problems():
    X, y, _ = contaminated(0, n=300, p=3, share=0)
    y = np.maximum(y + 2 * X[:, 0] ** 2, 0)
    X[:5, 2] = -999
    d = diagnose(np.c_[X, X[:, 0] + X[:, 1]], y)
    assert list(statuses(d).values()).count("problem") > 3
    assert re.findall(r"^  (\d)\. ", d.summary(), re.MULTILINE) == ["1", "2", "3"]


@pytest.mark.slow
def test_a_wide_fit_with_long_names_stays_short_and_narrow():
    X, y, _ = contaminated(0, n=2000, p=300)
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    names = [f"a rather long column name {j}" for j in range(300)]
    lines = diagnose(pd.DataFrame(X, columns=names), np.exp(y / 30)).summary().splitlines()
    assert len(lines) <= 55
    assert max(len(line) for line in lines if "Try:" not in line) <= 80


def test_s13_a_long_call_is_not_wrapped():
    formula = "prestige ~ income + education + I(women / 100) + I(census / 1000) + C(type)"
    with unwarned():
        model = InfluenceRegressor(formula=formula, missing="drop").fit(public("carData/Prestige"))
    calls = re.findall("Try: (.*)", model.diagnostics_.summary())
    assert max(map(len, calls)) > 80
    assert all(map(ast.parse, calls))


def test_a_factor_and_an_interaction_have_their_intervals():
    model = InfluenceRegressor(formula="breaks ~ wool * tension").fit(public("datasets/warpbreaks"))
    d, said = model.diagnostics_, flat(model.diagnostics_)
    table = d.coefficients()
    for term, estimate, lower, upper in zip(
        table.term[1:], table.estimate[1:], table.lower[1:], table.upper[1:], strict=True
    ):
        assert f"{term} {estimate:.3g} ({lower:.3g} to {upper:.3g})" in said
    assert f"wool:tension, as a whole 2 df p={d.anova().p_value[-1]:.2g}" in said


def test_odds_name_their_class_and_a_step_of_some_size():
    frame = public("modeldata/credit_data")
    with unwarned():
        d = InfluenceClassifier(formula="Status ~ Amount + Time").fit(frame).diagnostics_
    assert "Odds ratios for Status=good" in flat(d)
    assert f"Amount per 1,000 {np.exp(1000 * d.coefficients().estimate[1]):.3g} (" in flat(d)


def test_dummies_that_the_user_coded_are_controls():
    X, y, _ = contaminated(0, n=400, p=2, share=0)
    d = diagnose(np.c_[X, np.eye(20)[np.arange(400) % 20][:, 1:]], y)
    assert "Controls: x2, x3, x4 and 16 more" in flat(d)


def test_r_squared_without_an_intercept_is_called_uncentred():
    assert "uncentred R-squared" in flat(diagnose(X8, A, fit_intercept=False))
    assert "uncentred" not in flat(diagnose(np.c_[X8, X8**0], A, fit_intercept=False))


def test_a_label_of_several_words_is_quoted():
    frame = public("ISLR/College")
    assert 'row "Rutgers at New Brunswick"' in flat(diagnose(frame[["Accept"]], frame["Apps"]))
