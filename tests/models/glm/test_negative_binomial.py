import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.linear_model import Ridge

from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceRegressor, diagnose

from ...data import from_r, glm_problem, public
from ...records import flat, found, problems

FAMILY = "negative_binomial"


def extras(frame):
    i = np.arange(1, len(frame) + 1)
    return {"sample_weight": 1.0 + i % 3, "offset": np.sin(i) / 2}


def counts(seed, n=300, theta=2.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    return X, rng.negative_binomial(theta, theta / (theta + np.exp(1 + X @ [0.6, -0.4])))


@pytest.mark.parametrize("name", list(from_r("counts")["negative"]))
def test_the_fit_and_its_measures_equal_glm_nbs(name):
    r = from_r("counts")["negative"][name]
    frame = public(r["table"])
    given = extras(frame) if r["extras"] else {}
    model = InfluenceGLM(FAMILY, formula=r["formula"], deletion="one_step").fit(frame, **given)
    d, table = model.diagnostics_, model.diagnostics_.coefficients()
    assert_allclose(np.c_[table.estimate, table.std_error], r["coefficients"], 1e-6)
    assert_allclose([model.theta_, d.aic, d.deviance], [r["theta"], r["aic"], r["deviance"]], 1e-7)
    for measure in ("leverage", "cooks_distance", "studentized_residuals"):
        assert_allclose(getattr(d, measure)[:30], r[measure], 1e-5)
    d = model.set_params(theta=2).fit(frame, **given).diagnostics_
    assert_allclose(np.c_[d.coefficients().estimate, d.coefficients().std_error], r["fixed"], 1e-6)
    assert (model.theta_, d.aic) == pytest.approx((2, r["fixed_aic"]))


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("gaussian", "Days"),
        ("poisson", "Days"),
        ("gamma", "I(Days + 1)"),
        ("tweedie", "I(Days + 1)"),
        ("binomial", "I(1 * (Days > 10))"),
    ],
)
def test_each_familys_aic_equals_rs(name, left):
    frame = public("MASS/quine")
    given = extras(frame) | {"offset": extras(frame)["offset"] / 10}
    model = InfluenceGLM(name, power=3, formula=f"{left} ~ Eth + Age", keep_data=False)
    found = [model.fit(frame, **more).diagnostics_.aic for more in ({}, given)]
    assert_allclose(found, from_r("counts")["aic"][name], 1e-9)


def test_the_other_models_aic_equals_rs():
    frame, r = public("MASS/quine"), from_r("counts")["aic"]
    model, weights = InfluenceRegressor(formula="Days ~ Eth + Age"), extras(frame)["sample_weight"]
    assert_allclose([model.fit(frame, None, w).diagnostics_.aic for w in (None, weights)], r["ols"])
    shares = InfluenceGLM("binomial").fit(frame[["Eth", "Age"]], frame.Days / 100, 100)
    assert_allclose(shares.diagnostics_.aic, r["shares"])
    homes = public("MASS/housing")
    classes = InfluenceClassifier().fit(homes[["Infl", "Type"]], homes.Sat, homes.Freq)
    assert_allclose(classes.diagnostics_.aic, r["classes"])


@pytest.mark.parametrize(
    "model",
    [
        InfluenceRegressor("huber"),
        InfluenceGLM("tweedie"),
        InfluenceGLM(dispersion="pearson"),
        Ridge(),
    ],
)
def test_a_fit_without_a_likelihood_has_no_aic(model):
    X, y = counts(0)
    with pytest.raises(ValueError, match=r"likelihood.*cross-validation"):
        _ = diagnose(model.fit(X, y), X, y).aic


def test_single_deletions_hold_theta_and_refits_estimate_it_again():
    X, y = counts(1, n=600)
    y[3] = 90
    model = InfluenceGLM(FAMILY).fit(X, y)
    d, law = model.diagnostics_, sm.families.NegativeBinomial(alpha=1 / model.theta_)
    for i in np.argsort(-d.cooks_distance)[:10]:
        peer = sm.GLM(np.delete(y, i), sm.add_constant(np.delete(X, i, 0)), law).fit(tol=1e-13)
        assert_allclose(d.dfbeta[i], d.coefficients().estimate - peer.params, 1e-4, 1e-8)
    others = InfluenceGLM(FAMILY).fit(np.delete(X, 3, 0), np.delete(y, 3))
    assert others.theta_ > 1.1 * model.theta_
    assert_allclose(
        d.sensitivity([3]).p_value_without, others.diagnostics_.coefficients().p_value, 1e-5
    )
    assert_allclose(d.without([3]).aic, others.diagnostics_.aic)


def test_counts_that_vary_too_little_get_poissons_fit():
    X = glm_problem("poisson")[0]
    y = np.random.default_rng(0).binomial(5, 0.5, len(X))
    model, poisson = InfluenceGLM(FAMILY).fit(X, y), InfluenceGLM().fit(X, y)
    assert model.theta_ == np.inf
    assert_allclose(model.diagnostics_.cooks_distance, poisson.diagnostics_.cooks_distance, 1e-7)
    assert model.score(X, y) == pytest.approx(poisson.score(X, y))
    assert "theta infinite" in flat(model.diagnostics_)


@pytest.mark.parametrize("theta", [0.05, 3e4])
def test_an_extreme_theta_maximises_the_likelihood(theta):
    y = np.random.default_rng(0).negative_binomial(theta, theta / (theta + 1e4), 3000)
    model = InfluenceGLM(FAMILY, fit_intercept=False).fit(np.ones((3000, 1)), y)

    def loss(log_theta):
        return -stats.nbinom.logpmf(
            y, np.exp(log_theta), 1 / (1 + y.mean() / np.exp(log_theta))
        ).sum()

    best = optimize.minimize_scalar(loss, bounds=(-5, 14), method="bounded").x
    assert model.theta_ == pytest.approx(np.exp(best), rel=2e-3)


def test_the_advice_on_overdispersion_offers_it_and_it_gets_the_all_clear():
    X, y = counts(2)
    remedy = found(InfluenceGLM().fit(X, y).diagnostics_, "overdispersion").remedy
    assert remedy == "model.set_params(family='negative_binomial').fit(X, y)"
    d = InfluenceGLM(FAMILY).fit(X, y).diagnostics_
    assert not problems(d)
    assert list(d.check_assumptions().test) == ["excess_zeros", "link"]
    assert "overdispersion" in problems(InfluenceGLM(FAMILY, theta=50).fit(X, y).diagnostics_)


def test_statsmodels_fit_and_dask_give_the_same():
    X, y = counts(3)
    model = InfluenceGLM(FAMILY).fit(X, y)
    peer = sm.GLM(y, sm.add_constant(X), sm.families.NegativeBinomial(alpha=1 / model.theta_)).fit()
    assert_allclose(diagnose(peer).cooks_distance, model.diagnostics_.cooks_distance, 1e-6)
    lazy = InfluenceGLM(FAMILY).fit(da.from_array(X, (100, 2)), da.from_array(y, 100))
    assert (lazy.theta_, lazy.diagnostics_.aic) == pytest.approx(
        (model.theta_, model.diagnostics_.aic)
    )


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"family": FAMILY, "theta": 0}, "theta must be 'auto' or a positive number"),
        ({"family": FAMILY, "link": "identity"}, "family takes: 'log'"),
        ({"family": "NegativeBinomial"}, "Use InfluenceGLM\\('negative_binomial'\\)"),
    ],
)
def test_bad_settings_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        InfluenceGLM(**params).fit(*counts(0))


def test_counts_in_the_billions_give_the_gamma_fit():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    y = np.round(1e12 * np.exp(X[:, 0]) * rng.gamma(2, 0.5, 60))
    ours, gamma = InfluenceGLM("negative_binomial").fit(X, y), InfluenceGLM("gamma").fit(X, y)
    assert_allclose(ours.coef_, gamma.coef_, 1e-6)
    assert ours.diagnostics_.deviance == pytest.approx(ours.theta_ * gamma.diagnostics_.deviance)
