import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from sklearn_influence import InfluenceGLM, InfluenceRegressor, InfluenceWarning

from ..data import contaminated, diagnose, from_r, glm_waves, problem, public, recorded, unwarned
from ..records import found, statuses

KINDS = ["hc0", "hc1", "hc2", "hc3", "cr1", "cr3"]
X, Y, W = problem(0, n=200)
GROUPS = np.arange(200) % 25


def errors(d, kind, groups):
    return d.coefficients(
        covariance=kind, groups=groups if kind.startswith("cr") else None
    ).std_error


def as_in_r(name):
    """The fit, and two groupings."""
    if name == "grunfeld":
        frame = public("AER/Grunfeld")
        return diagnose(frame[["value", "capital"]], frame["invest"]), frame[["firm", "year"]]
    X, y, w, o = glm_waves(name)
    groups = pd.DataFrame({"first": np.arange(1, 41) ** 2 % 11, "second": np.arange(1, 41) % 7})
    if name in ("plain", "weighted"):
        return diagnose(X, y, w if name == "weighted" else None), groups
    return InfluenceGLM(name).fit(X, y, w, o).diagnostics_, groups


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", from_r("sandwich"))
def test_standard_errors_equal_r(name, kind):
    d, groups = as_in_r(name)
    with unwarned():
        found = errors(d, kind, groups.iloc[:, 0])
    assert_allclose(found, from_r("sandwich")[name][kind], rtol=1e-8)


@pytest.mark.parametrize("name", from_r("dependence"))
def test_two_way_and_newey_west_errors_equal_r(name):
    d, groups = as_in_r(name)
    expected = {key: np.array(v, dtype=float) for key, v in from_r("dependence")[name].items()}
    for key, lags in {"default": None, "lags_9": 9, "lags_0": 0}.items():
        assert_allclose(d.coefficients(covariance="hac", lags=lags).std_error, expected[key], 1e-8)
    columns = groups.to_dict("list")
    for given in (groups, groups.to_numpy(), pl.DataFrame(columns), pa.table(columns)):
        with unwarned():
            table = d.coefficients(covariance="cr1", groups=given)
        assert_allclose(table.std_error, expected["two_way"], 1e-8)
    df = groups.nunique().min() - 1
    assert_allclose(table.p_value, 2 * stats.t.sf(np.abs(table.t_value), df))
    assert "two-way cr1" in repr(table)


def test_more_lags_than_rows_follow_bartletts_weights():
    d, design = diagnose(X, Y), sm.add_constant(X)
    weights = 1 - np.abs(np.subtract.outer(*[np.arange(200)] * 2)) / 501
    scores = np.linalg.pinv(design) * d.residuals
    expected = np.sqrt(np.diag(scores @ weights @ scores.T))
    with pytest.warns(InfluenceWarning, match="over half"):
        assert_allclose(d.coefficients(covariance="hac", lags=500).std_error, expected)


def test_a_negative_two_way_variance_is_nan_with_a_warning():
    first, second = np.divmod(np.arange(400), 20)
    x = np.random.default_rng(0).normal(size=(400, 1))
    d = diagnose(x - x.mean(), (-1.0) ** (first + second))
    with pytest.warns(InfluenceWarning, match="two-way variance of intercept"):
        assert np.isnan(errors(d, "cr1", np.c_[first, second])[0])


@pytest.mark.parametrize("two_way", [False, True])
def test_sensitivity_and_fragility_refit_with_dependent_errors(two_way):
    y = Y - X @ diagnose(X, Y, W).coefficients().estimate[1:] + 0.25 * X[:, 0]
    groups, d = np.c_[GROUPS, np.arange(200) // 8], diagnose(X, y, W)

    def given(rows=slice(None)):
        if two_way:
            return {"covariance": "cr1", "groups": groups[rows]}
        return {"covariance": "hac", "lags": 6}

    found = d.fragility(0, **given())
    kept = np.delete(np.arange(200), found.rows)
    expected = diagnose(X[kept], y[kept], W[kept]).coefficients(**given(kept)).p_value
    assert found.p_value_without == approx(expected[1])
    assert (found.p_value < 0.05) != (expected[1] < 0.05)
    assert_allclose(d.sensitivity(found.rows, **given()).p_value_without, expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lags": 2}, "lags is for covariance='hac'"),
        ({"covariance": "hac", "lags": 1.5}, "lags must be None or an integer"),
        ({"covariance": "hac", "groups": GROUPS}, "takes no groups"),
        ({"covariance": "cr3", "groups": np.c_[GROUPS, GROUPS]}, "need covariance='cr1'"),
        ({"covariance": "cr1", "groups": np.c_[GROUPS, GROUPS, GROUPS]}, "one label per row"),
    ],
)
def test_bad_lags_and_groupings_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        diagnose(X, Y).coefficients(**given)


def test_dask_refuses_dependent_errors_by_name():
    d = diagnose(da.from_array(X, (100, -1)), da.from_array(Y, 100))
    with pytest.raises(NotImplementedError, match="covariance='hac' cannot run distributed"):
        d.coefficients(covariance="hac")
    with pytest.raises(NotImplementedError, match="Two-way clustering cannot run distributed"):
        d.coefficients(covariance="cr1", groups=np.c_[GROUPS, GROUPS])


def test_petersens_published_errors():
    frame = public("sandwich/PetersenCL")
    d = diagnose(frame[["x"]], frame["y"])
    assert errors(d, "hc1", None) == approx([0.0284, 0.0284], abs=5e-5)
    assert errors(d, "cr1", frame["firm"]) == approx([0.0670, 0.0506], abs=5e-5)
    with pytest.warns(InfluenceWarning, match="only 10 groups"):
        table = d.coefficients(covariance="cr1", groups=frame["year"])
    assert table.std_error == approx([0.0234, 0.0334], abs=5e-5)
    assert table.p_value == approx(2 * stats.t.sf(np.abs(table.t_value), 9))


def test_a_group_with_much_of_the_leverage_warns():
    with pytest.warns(InfluenceWarning, match="one group holds 5.% of the leverage"):
        errors(diagnose(*contaminated(0)[:2]), "cr1", np.minimum(np.arange(500), 235))


@pytest.mark.parametrize("kind", ["hc1", "hc3", "cr3"])
def test_a_term_that_rests_on_one_row_or_group_warns_and_spares_the_others(kind):
    own = np.arange(200) == 5 if kind != "cr3" else GROUPS == 5
    with unwarned():
        d = diagnose(np.c_[X, own], Y)
    with pytest.warns(InfluenceWarning) as caught:
        found = errors(d, kind, GROUPS)
    assert any("estimate of x3 rests on a" in str(warning.message) for warning in caught)
    assert list(np.isnan(found)) == [False] * 4 + [kind != "hc1"]
    if kind == "hc3":
        assert_allclose(found[:4], sm.OLS(Y[~own], sm.add_constant(X[~own])).fit().HC3_se)


@pytest.mark.parametrize("kind", ["hc3", "cr1"])
def test_sensitivity_and_fragility_rest_on_the_chosen_errors(kind):
    y = Y - X @ diagnose(X, Y, W).coefficients().estimate[1:] + 0.25 * X[:, 0]
    d, given = diagnose(X, y, W), {"covariance": kind, "groups": GROUPS if kind == "cr1" else None}

    def p_values(rows):
        keep = np.delete(np.arange(200), rows)
        how = (
            {"cov_type": "HC3"}
            if kind == "hc3"
            else {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS[keep]}}
        )
        root = np.sqrt(W[keep])
        return (
            sm.OLS(root * y[keep], root[:, None] * sm.add_constant(X[keep]))
            .fit(use_t=True, **how)
            .pvalues
        )

    with unwarned():
        table, found = d.sensitivity([0, 1], **given), d.fragility(0, **given)
    assert_allclose(np.c_[table.p_value, table.p_value_without].T, [p_values([]), p_values([0, 1])])
    assert found.p_value_without == approx(p_values(found.rows)[1])
    assert (
        (found.p_value < 0.05)
        == (p_values(found.rows[:-1])[1] < 0.05)
        != (found.p_value_without < 0.05)
    )


def test_uneven_variance_is_a_problem_until_hc3_errors_are_in_use():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    noise = sm.OLS(rng.normal(size=400) * np.exp(x / 1.5), sm.add_constant(x)).fit()
    d = diagnose(x[:, None], noise.resid + 2.3 * noise.bse[1] * x)
    assert 2.3 * noise.bse[1] / noise.HC3_se[1] < 1.9
    one = found(d, "heteroscedasticity")
    assert (one.status, one.subject) == ("problem", "x0")
    assert_allclose(one.size, noise.HC3_se[1] / noise.bse[1])
    assert statuses(d, covariance="hc3")["heteroscedasticity"] == "note"


@pytest.mark.parametrize("form", ["array", "frame", "memory"])
def test_dask_equals_memory(form):
    w, names = W * (np.arange(200) % 17 > 0), np.array([f"g{k}" for k in GROUPS])
    data, groups = [da.from_array(a, (70, *a.shape[1:])) for a in (X, Y, w)], names
    if form == "array":
        groups = da.from_array(GROUPS, 45)
    elif form == "frame":
        table = dd.from_pandas(
            pd.DataFrame(np.c_[X, Y, w], columns=list("abcyw")).assign(g=names), npartitions=3
        )
        data, groups = (table[list("abc")], table["y"], table["w"]), table["g"]
    d, expected = InfluenceRegressor().fit(*data).diagnostics_, diagnose(X, Y, w)
    with unwarned():
        for kind in KINDS[:-1]:
            assert_allclose(errors(d, kind, groups), errors(expected, kind, names), rtol=1e-9)
    with pytest.raises(NotImplementedError, match="Use 'cr1'"):
        errors(d, "cr3", groups)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariance": "HC3"}, "covariance must be one of"),
        ({"covariance": "cr1"}, "needs groups"),
        ({"covariance": "hc3", "groups": GROUPS}, "takes no groups"),
        ({"covariance": "cr1", "groups": GROUPS[:9]}, "length 9 in groups"),
        ({"covariance": "cr1", "groups": "firm"}, "one label per row"),
        ({"covariance": "cr1", "groups": ["a"] * 200}, "only one group"),
        ({"covariance": "cr1", "groups": [None, *GROUPS[1:]]}, "no label at row 0"),
        ({"covariance": "cr1", "groups": np.r_[GROUPS[:-1], np.nan]}, "no label at row 199"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        diagnose(X, Y).coefficients(**arguments)


@pytest.mark.parametrize("size", [1, 2, 10])
@pytest.mark.parametrize("lazy", [False, True])
def test_cr1_warns_of_a_term_that_rests_on_one_group(size, lazy):
    rng, groups = np.random.default_rng(0), np.arange(40 * size) % 40
    X = np.c_[rng.normal(size=len(groups)), groups == 3, groups < 20]
    data = X, rng.normal(size=len(groups))
    with unwarned():
        d = diagnose(*(da.from_array(a, (15, *a.shape[1:])) if lazy else a for a in data))
    with recorded() as messages:
        errors = d.coefficients(covariance="cr1", groups=groups).std_error
    assert any("estimate of x1 rests on a single group" in text for text in messages)
    assert np.isfinite(errors).all()


def test_cr1_names_no_term_when_there_are_few_rows_to_spare():
    rng = np.random.default_rng(0)
    d = diagnose(rng.normal(size=(60, 45)), rng.normal(size=60))
    with recorded() as messages:
        d.coefficients(covariance="cr1", groups=np.arange(60) % 30)
    assert not messages
