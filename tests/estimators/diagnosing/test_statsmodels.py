import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceWarning, diagnose

from ...data import public
from ...inputs.test_tables import houses

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:The design matrix is rank")
X, PRICE = houses()
RNG = np.random.default_rng(0)
W, COUNTS, OFFSET = RNG.uniform(0.5, 2, 120), RNG.integers(1, 4, 120), RNG.normal(size=120) / 5
TABLE = X.assign(
    price=PRICE,
    visits=RNG.poisson(3, 120),
    misses=RNG.poisson(3, 120) + 1,
    dear=RNG.integers(2, size=120),
)
F, L, TIGHT = sm.families, sm.families.links, {"tol": 1e-13}
FITS = {
    "ols": lambda: smf.ols("price ~ area * town", TABLE).fit(),
    "wls": lambda: smf.wls("price ~ area + town", TABLE, weights=W).fit(),
    "no constant": lambda: sm.OLS(PRICE, X[["area"]]).fit(),
    "exposure": lambda: smf.glm(
        "visits ~ area + town", TABLE, family=F.Poisson(), exposure=W, offset=OFFSET
    ).fit(**TIGHT),
    "quasi": lambda: smf.glm("visits ~ area", TABLE, family=F.Poisson()).fit(scale="X2", **TIGHT),
    "both weights": lambda: smf.glm(
        "price ~ area", TABLE, family=F.Gamma(L.Log()), var_weights=W, freq_weights=COUNTS
    ).fit(**TIGHT),
    "trials": lambda: smf.glm("visits + misses ~ area", TABLE, family=F.Binomial(L.CLogLog())).fit(
        **TIGHT
    ),
    "tweedie": lambda: smf.glm("visits ~ area", TABLE, family=F.Tweedie(var_power=1.3)).fit(
        **TIGHT
    ),
    "inverse gaussian": lambda: smf.glm(
        "price ~ area", TABLE, family=F.InverseGaussian(L.Log())
    ).fit(**TIGHT),
    "gaussian": lambda: smf.glm("price ~ area", TABLE, offset=OFFSET).fit(),
    "logit": lambda: smf.logit("dear ~ area + town", TABLE, offset=OFFSET).fit(disp=0),
    "poisson": lambda: smf.poisson("visits ~ area + town", TABLE, exposure=W).fit(disp=0),
}


@pytest.mark.parametrize("name", FITS)
def test_the_fit_and_its_errors_are_statsmodels_own(name):
    results = FITS[name]()
    d = pickle.loads(pickle.dumps(diagnose(results)))
    assert_allclose(d.coefficients().estimate, results.params, rtol=1e-6)
    assert_allclose(d.coefficients().std_error, results.bse, rtol=1e-6)
    assert list(d.row_labels) == list(TABLE.index)
    assert d.summary()


def test_deletion_equals_refits_of_a_probit_on_arrays_with_the_constant_last():
    D, y = sm.add_constant(X[["area"]].to_numpy(), prepend=False), TABLE["dear"].to_numpy()
    results, without = (sm.Probit(y[k:], D[k:]).fit(disp=0) for k in (0, 1))
    d = diagnose(results)
    assert_allclose(d.dfbeta[0], (results.params - without.params)[::-1], rtol=1e-5)
    change = 2 * (results.model.loglike(without.params) - results.llf) / 120
    assert_allclose(d.loss_influence(D, y)[0], change, rtol=1e-5)


def test_labels_and_terms_survive_dropped_rows():
    table = public("carData/Prestige")
    results = smf.ols("prestige ~ education + type", table).fit()
    d = diagnose(results)
    assert list(d.row_labels) == list(table.dropna().index)
    assert_allclose(d.cooks_distance, results.get_influence().cooks_distance[0])
    assert d.terms == {"type": ["type[T.prof]", "type[T.wc]"], "education": ["education"]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.rlm("price ~ area", TABLE).fit(),
        lambda: smf.gls("price ~ area", TABLE, sigma=W).fit(),
        lambda: smf.quantreg("price ~ area", TABLE).fit(),
        lambda: smf.ols("price ~ area", TABLE),
        lambda: smf.ols("price ~ area", TABLE).fit_regularized(alpha=1.0),
        lambda: smf.logit("dear ~ area", TABLE).fit_regularized(alpha=1.0, disp=0),
        lambda: smf.glm("price ~ area", TABLE, family=F.Gamma()).fit(),
    ],
)
def test_other_models_are_told_what_is_supported(make):
    with pytest.raises(TypeError, match="diagnose supports the results of fit"):
        diagnose(make())


def test_robust_errors_and_shared_effects_get_a_warning():
    with pytest.warns(InfluenceWarning, match="cov_type='HC3'"):
        diagnose(smf.ols("price ~ area", TABLE).fit(cov_type="HC3"))
    with pytest.warns(InfluenceWarning, match="its solver's pick"):
        diagnose(smf.ols("price ~ area + I(2 * area)", TABLE).fit())
