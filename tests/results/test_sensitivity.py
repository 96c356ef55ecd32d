"""The fit with and without some rows, the covariance matrix, and `Table` as a container."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import sklearn_influence as si
from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceGLM, InfluenceRegressor

from ..data import diagnose, from_r, problem, public, unwarned

GUNS = "log(violent) ~ law + income + density"
CASES = {
    "ols": (InfluenceRegressor(formula=GUNS), "AER/Guns", "state", "Alaska"),
    "poisson": (
        InfluenceGLM(formula="los ~ hmo + white + C(type)"),
        "COUNT/medpar",
        "provnum",
        32000,
    ),
    "cox": (
        InfluenceCox(formula="Surv(futime, status) ~ trt + risk"),
        "survival/retinopathy",
        "id",
        5,
    ),
}
COLUMNS = ("estimate", "std_error", "lower", "upper", "p_value")
X, Y, W = problem(0)


@pytest.mark.parametrize("covariance", ["model", "cr1"])
@pytest.mark.parametrize("name", CASES)
def test_the_table_equals_two_fits_in_r(name, covariance):
    model, table, by, group = CASES[name]
    frame, expected = public(table), from_r("sensitivity")[name]
    d, ratios = model.fit(frame).diagnostics_, name != "ols"
    errors = {"covariance": covariance, "groups": frame[by]}
    with unwarned():
        found = d.sensitivity(group=group, exponentiate=ratios, **errors)
        matrix = d.covariance_matrix(covariance, groups=frame[by] if covariance == "cr1" else None)
    first, second = (expected[which][covariance] for which in ("with", "without"))
    for column in COLUMNS:
        shown = np.exp if ratios and column in ("estimate", "lower", "upper") else np.array
        assert_allclose(found[column], shown(first[column]), 1e-5, 1e-100, err_msg=column)
        assert_allclose(found[f"{column}_without"], shown(second[column]), 1e-5, 1e-100)
    move = np.subtract(second["estimate"], first["estimate"])
    assert_allclose(found.shift, move / first["std_error"], 1e-5)
    assert_allclose(matrix, first["covariance"], 1e-6)


def test_the_released_columns_keep_their_places():
    assert diagnose(X, Y).sensitivity([1]).columns[:7] == (
        *("term", "estimate", "estimate_without", "p_value", "p_value_without"),
        *("sign_changed", "significance_changed"),
    )


@pytest.mark.parametrize(
    ("model", "y", "covariance"),
    [
        (InfluenceRegressor("huber"), Y, "hc1"),
        (InfluenceRegressor("mm"), Y, "hc0"),
        (InfluenceRegressor(), Y, "hac"),
        (InfluenceClassifier(penalty="firth"), np.median(Y) < Y, "model"),
        (InfluenceClassifier(), np.arange(40) % 3, "hc3"),
    ],
)
def test_each_half_is_the_table_of_coefficients_of_its_own_fit(model, y, covariance):
    with unwarned():
        found = model.fit(X, y, W).diagnostics_.sensitivity([0, 1], 0.1, covariance=covariance)
        for end, rows in (("", slice(None)), ("_without", slice(2, None))):
            d = model.fit(X[rows], y[rows], W[rows]).diagnostics_
            table = d.coefficients(0.1, covariance=covariance)
            for column in COLUMNS:
                assert_allclose(found[column + end], table[column], 1e-6)
            assert_allclose(np.diag(d.covariance_matrix(covariance)), table.std_error**2)


def test_a_term_whose_meaning_goes_with_the_rows_has_no_shift():
    level = np.arange(40) % 3
    d = diagnose(pd.DataFrame({"x": X[:, 0], "kind": np.array(list("abc"))[level]}), Y)
    assert_array_equal(np.isnan(d.sensitivity(level == 0).shift), [True, False, True, True])


def test_a_penalised_fit_has_estimates_alone():
    d = si.diagnose(Ridge().fit(X, Y), X, Y)
    table = d.sensitivity([1])
    assert_allclose(
        table.estimate_without[1:], Ridge().fit(np.delete(X, 1, 0), np.delete(Y, 1)).coef_
    )
    assert np.isnan([table.lower, table.upper_without, table.shift]).all()
    with pytest.raises(ValueError, match="penalised"):
        d.covariance_matrix()


def test_ratios_of_a_linear_fit_are_refused():
    with pytest.raises(ValueError, match="exponentiate=True has no meaning"):
        diagnose(X, Y).sensitivity([1], exponentiate=True)


def test_a_contrast_equals_that_of_statsmodels_and_an_aliased_term_is_nan():
    frame, contrast = public("carData/Duncan"), np.array([0, 1, -1])
    model = InfluenceRegressor(formula="prestige ~ income + education + I(2 * income)").fit(frame)
    matrix = model.diagnostics_.covariance_matrix("hc3")
    peer = smf.ols("prestige ~ income + education", frame).fit(cov_type="HC3").t_test(contrast)
    assert_allclose(np.sqrt(contrast @ matrix[:3, :3] @ contrast), peer.sd.item())
    assert np.isnan([matrix[3], matrix[:, 3]]).all()


def test_a_table_is_a_container_of_rows_with_named_columns():
    d = diagnose(X, Y)
    table = d.coefficients()
    assert isinstance(table, si.Table)
    assert ("term" in table, "x0" in table, len(table)) == (True, False, 4)
    pd.testing.assert_frame_equal(pd.DataFrame(table), table.to_frame())
    rows = pickle.loads(pickle.dumps(list(table)))
    assert (rows[1].term, rows[1].estimate) == ("x0", table.estimate[1])
    groups = d.group_influence(np.arange(40) % 5)
    assert_array_equal([row.dfbeta for row in groups], groups.dfbeta)
