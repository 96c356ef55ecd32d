"""An offset reaches the filter, the wrapped model, `predict` and `score`, or the user is told."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from pytest import approx
from sklearn import config_context
from sklearn.linear_model import PoissonRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import (
    FilteredRegressor,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierSampler,
)

from ...data import flagged
from ...oracles import glm_by_statsmodels
from ...released.test_subclasses import Shifted

RNG = np.random.default_rng(0)
X, OFFSET = RNG.normal(size=(500, 2)), RNG.normal(2, 1.5, size=500)
Y = 1.0 * RNG.poisson(np.exp(0.3 + 0.5 * X[:, 0] + OFFSET))
SPOILED = Y + 3000 * (np.arange(500) == 4)
WRAPPERS = {
    "bare": lambda model: model,
    "pipeline": lambda model: make_pipeline(StandardScaler(), model),
    "search": lambda model: GridSearchCV(make_pipeline(model), {}, cv=2, scoring=lambda *_: 0.0),
}


def asking():
    model = InfluenceGLM().set_fit_request(offset=True).set_predict_request(offset=True)
    return model.set_score_request(offset=True)


@pytest.mark.parametrize(
    ("family", "link"),
    [("poisson", "log"), ("gamma", "log"), ("binomial", "logit"), ("gaussian", "identity")],
)
def test_the_null_model_of_the_score_keeps_the_offset(family, link):
    y, w = (Y > 9) * 1.0 if family == "binomial" else Y + 1, 1.0 + np.arange(500) % 3
    fit = glm_by_statsmodels(family, link, X[:, 1:], y, w, OFFSET)
    null = glm_by_statsmodels(family, link, X[:, :0], y, w, OFFSET)
    model = InfluenceGLM(family).fit(X[:, 1:], y, w, OFFSET)
    assert model.score(X[:, 1:], y, w, OFFSET) == approx(1 - fit.deviance / null.deviance, abs=1e-9)
    assert model.score(X[:, 1:], y, w, OFFSET) < 0.05


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize("routing", [False, True])
def test_the_filter_the_fit_the_predictions_and_the_score_all_get_the_offset(wrap, routing):
    with config_context(enable_metadata_routing=routing):
        model = FilteredRegressor(
            wrap(asking() if routing else InfluenceGLM()), method=InfluenceGLM()
        )
        with pytest.warns(InfluenceWarning, match="its mean falls"):
            model.set_params(max_rounds=1, threshold=1e-200).fit(X, SPOILED, offset=OFFSET)
        predicted, score = model.predict(X, offset=OFFSET), model.score(X, Y, offset=OFFSET)
    assert flagged(model.outlier_mask_) == [4]
    peer = glm_by_statsmodels("poisson", "log", X, Y, None, OFFSET, drop=[4])
    assert_allclose(predicted, peer.predict(sm.add_constant(X), offset=OFFSET))
    null = glm_by_statsmodels("poisson", "log", X[:, :0], Y, None, OFFSET).deviance
    assert score == approx(1 - peer.family.deviance(Y, predicted) / null)


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_cross_validation_scores_a_filter_as_it_does_the_bare_model(wrap):
    with config_context(enable_metadata_routing=True):
        models = asking(), FilteredRegressor(wrap(asking()), method=InfluenceGLM(), threshold=1e-3)
        scores = [cross_val_score(model, X, Y, params={"offset": OFFSET}) for model in models]
    assert_allclose(scores[1], scores[0])
    assert scores[0].min() > 0.8


def test_the_last_steps_keyword_serves_the_filter_too():
    model = FilteredRegressor(make_pipeline(InfluenceGLM()), method=InfluenceGLM())
    model.fit(X, Y, influenceglm__offset=OFFSET)
    assert not model.outlier_mask_.any()
    assert_allclose(model.estimator_[0].coef_, InfluenceGLM().fit(X, Y, offset=OFFSET).coef_)


@pytest.mark.parametrize(
    ("model", "keyword"),
    [
        (InfluenceGLM(), "offset"),
        (make_pipeline(InfluenceGLM()), "offset"),
        (make_pipeline(InfluenceGLM()), "influenceglm__offset"),
    ],
)
def test_a_filter_that_cannot_take_the_models_offset_says_what_can(model, keyword):
    with pytest.raises(ValueError, match=r"the filter does not.*method=InfluenceGLM"):
        FilteredRegressor(model).fit(X, Y, **{keyword: OFFSET})


def test_it_says_so_under_routing_too_unless_the_filter_declines():
    with config_context(enable_metadata_routing=True):
        with pytest.raises(ValueError, match="method=InfluenceGLM"):
            make_pipeline(FilteredRegressor(asking())).fit(X, Y, offset=OFFSET)
        aliased = InfluenceGLM().set_fit_request(offset="size")
        model = FilteredRegressor(make_pipeline(aliased), method=InfluenceGLM())
        with pytest.raises(ValueError, match="its alias"):
            model.fit(X, Y, size=OFFSET)
        assert not model.set_fit_request(offset="size").fit(X, Y, size=OFFSET).outlier_mask_.any()
        model = FilteredRegressor(asking(), criterion="leverage", threshold=1.0)
        model.set_fit_request(offset=False).fit(X, Y, offset=OFFSET)
    assert_allclose(model.coef_, InfluenceGLM().fit(X, Y, offset=OFFSET).coef_)


def test_another_packages_offset_gets_a_warning_and_is_still_passed_on():
    y = X[:, 0] + OFFSET + RNG.normal(size=500)
    with pytest.warns(InfluenceWarning, match="Shifted gets an offset and the filter does not"):
        model = FilteredRegressor(Shifted(), threshold=1e-9).fit(X, y, offset=OFFSET)
    assert_allclose(model.coef_, Shifted().fit(X, y, OFFSET).coef_)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("model", [PoissonRegressor(), make_pipeline(PoissonRegressor()), None])
def test_a_model_that_takes_no_offset_gets_a_warning(model, routing):
    model = FilteredRegressor(model, method=InfluenceGLM())
    told = pytest.warns(InfluenceWarning, match="got none, and was fitted to y without it")
    with config_context(enable_metadata_routing=routing), told:
        model.fit(X, Y, offset=OFFSET)
    with pytest.raises(ValueError, match="takes no offset in score or predict"):
        model.score(X, Y, offset=OFFSET)


def test_gross_errors_allow_for_an_offset_under_any_link():
    trials = np.full(500, 400)
    offset = np.where(np.arange(500) % 50, 0.0, 3.0)
    y = RNG.binomial(trials, 1 / (1 + np.exp(1.5 - 0.2 * X[:, 0] - offset))) / trials
    y[1] = 0.9
    sampler = OutlierSampler(InfluenceGLM("binomial"), criterion="gross_error")
    assert flagged(sampler.fit(X, y, trials, offset).outlier_mask_) == [1]


def exposures():
    """Counts whose exposures span two orders of size. No row is wrong."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=300), "e": np.exp(rng.uniform(0, 4.6, 300))})
    return table, rng.poisson(table["e"] * np.exp(0.3 * table["x"]))


RATES = InfluenceGLM(formula="~ x + offset(log(e))")


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (None, RATES),
        (PoissonRegressor(), RATES),
        (InfluenceGLM(formula="~ x"), RATES),
        (RATES, "ols"),
        (make_pipeline(RATES), InfluenceGLM(formula="~ x")),
        (RATES, InfluenceRegressor(formula=RATES.formula)),
    ],
)
def test_a_formulas_offset_that_only_one_side_honours_gets_a_warning(estimator, method):
    with pytest.warns(InfluenceWarning):
        FilteredRegressor(estimator, method=method, threshold=1e-300).fit(*exposures())


def test_a_formulas_offset_that_both_sides_have_gives_the_fit_of_statsmodels():
    table, counts = exposures()
    design, offset = sm.add_constant(table["x"]), np.log(table["e"])
    theirs = sm.GLM(counts, design, sm.families.Poisson(), offset=offset).fit()
    found = FilteredRegressor(RATES, method=RATES).fit(table, counts).predict(table)
    assert_allclose(found, theirs.fittedvalues, rtol=1e-6)


@pytest.mark.parametrize("routing", [False, True])
def test_the_initial_score_of_boosting_is_an_offset(routing):
    table, counts = exposures()
    X, offset = table[["x"]], np.log(table["e"]).to_numpy()
    with config_context(enable_metadata_routing=routing):
        boosting = LGBMRegressor(objective="poisson", n_estimators=5, verbose=-1, n_jobs=1)
        boosting = boosting.set_fit_request(init_score=True) if routing else boosting
        model = FilteredRegressor(boosting, method=InfluenceGLM())
        assert not model.fit(X, counts, init_score=offset).outlier_mask_.any()
        assert_allclose(model.predict(X), boosting.fit(X, counts, init_score=offset).predict(X))
        by_formula = FilteredRegressor(boosting, method=RATES)
        assert not by_formula.fit(table, counts, init_score=offset).outlier_mask_.any()
        with pytest.warns(InfluenceWarning):
            FilteredRegressor(boosting, threshold=1e-300).fit(X, counts, init_score=offset)
    for name in ("offset", "init_score"):
        with pytest.raises(ValueError):
            model.score(X, counts, **{name: offset})
        with pytest.raises(ValueError):
            model.predict(X, **{name: offset})
