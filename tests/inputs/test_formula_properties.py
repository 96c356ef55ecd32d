"""Drawn formulas equal R's, and depend on neither the columns' names nor the rows' order."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from sklearn_influence import InfluenceCox, InfluenceGLM, InfluenceRegressor

from ..data import from_r, public, recorded, unwarned

R = from_r("formulas")
FLOWERS = public("datasets/iris").reset_index(drop=True)
FLOWERS["bed"] = np.array(["south", "north"] * 75)
FLOWERS["row"] = np.arange(1, 151) % 5
AWKWARD = [
    *("1", "fee ($)", "fee (%)", "fee.net", "fee_net", "area m²", "class", "a", "log", "np", "C"),
    *("y ~ x", "a|b", "a + b", "it's", 'say "hi"', "_x0_", "_x1_", ".", "0", "日本", "I(x)", "a:b"),
    *("intercept", "a[T.b]", "offset(n)", " ", "a\\b", "{x}", "TRUE"),
]


def ours(formula):
    return formula.replace("factor(", "C(")


@pytest.mark.parametrize("expected", R["linear"], ids=lambda one: one["formula"])
def test_the_response_and_the_design_are_those_of_r(expected):
    model = InfluenceRegressor(formula=ours(expected["formula"]))
    with recorded() as messages:
        model.fit(FLOWERS)
    for advice in re.findall(r"as in R, write C\((.*)\)\.", "\n".join(messages)):
        with unwarned():
            model.set_params(formula=model.formula.replace(advice, f"C({advice})")).fit(FLOWERS)
    d, rows = model.diagnostics_, [0, 74, 149]
    assert model.rank_ == expected["rank"]
    assert_allclose((d.fitted_values + d.residuals)[rows], expected["response"], atol=1e-8)
    assert_allclose(d.fitted_values[rows], expected["fitted"], atol=1e-7)
    assert_allclose(model.predict(FLOWERS.iloc[rows]), expected["fitted"], atol=1e-7)
    if None not in expected["coefficients"]:
        found = np.sort(d.coefficients().estimate)
        assert_allclose(found, np.sort(expected["coefficients"]), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_names_the_order_of_rows_and_the_batch_change_nothing(seed):
    rng, formula = np.random.default_rng(seed), ours(R["linear"][3 * seed]["formula"])
    names = dict(zip(FLOWERS, rng.choice(AWKWARD, FLOWERS.shape[1], replace=False), strict=True))
    pattern = "|".join(map(re.escape, names))
    renamed = re.sub(rf"\b({pattern})\b", lambda found: f"`{names[found[0]]}`", formula)
    order = rng.permutation(150)
    table = FLOWERS.rename(columns=names).iloc[order]
    with unwarned():
        plain = InfluenceRegressor(formula=formula).fit(FLOWERS)
        model = InfluenceRegressor(formula=renamed).fit(table)
    assert_allclose(model.coef_, plain.coef_, rtol=1e-6, atol=1e-8)
    assert_allclose(model.diagnostics_.leverage, plain.diagnostics_.leverage[order], atol=1e-9)
    alone = [model.predict(table.iloc[[k], ::-1])[0] for k in range(3)]
    assert_allclose(alone, plain.diagnostics_.fitted_values[order[:3]], atol=1e-8)
    assert model.score(table) == approx(plain.score(FLOWERS))


@pytest.mark.parametrize("expected", R["cox"], ids=lambda one: one["formula"])
def test_surv_strata_and_offset_are_those_of_r(expected):
    lung = public("survival/cancer")
    model = InfluenceCox(formula=expected["formula"], missing="drop").fit(lung)
    assert_allclose(model.coef_, expected["coefficients"], rtol=1e-6)
    assert model.score(lung) == approx(expected["concordance"], abs=1e-9)


def test_a_poisson_offset_is_that_of_r():
    policies = public("MASS/Insurance")
    model = InfluenceGLM(formula="Claims ~ District + offset(log(Holders))").fit(policies)
    assert_allclose([model.intercept_, *model.coef_], R["poisson"]["coefficients"], rtol=1e-7)
    assert_allclose(model.predict(policies[:3]), R["poisson"]["fitted"], rtol=1e-7)
