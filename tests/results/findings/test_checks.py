"""The records of `findings()`, on data whose faults are known because they were planted."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.base import clone
from sklearn.linear_model import Ridge

import sklearn_influence as si
from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceGLM, InfluenceRegressor

from ...data import LINE, METHODS, X8, A, contaminated, diagnose, public_numbers, unwarned
from ...records import found, problems, statuses
from ...trials.simulations import KINDS, correct_model, problems_in

COMMON = {"fit", "placeholders", "influence", "outliers", "leverage", "unusual_values"}
COMMON |= {"nonlinearity", "interaction", "multicollinearity"}


def clean(n=300, p=3):
    return contaminated(0, n=n, p=p, share=0)[:2]


@pytest.mark.parametrize(
    ("kind", "own"),
    [
        ("least squares", {"normality", "heteroscedasticity", "autocorrelation", "zeros"}),
        ("Huber", {"normality", "heteroscedasticity", "autocorrelation", "zeros"}),
        ("Poisson", {"overdispersion", "autocorrelation", "zeros"}),
        ("logistic", {"autocorrelation"}),
        ("Cox", {"proportional_hazards"}),
    ],
)
def test_every_check_that_applies_has_a_line(kind, own):
    d = correct_model(kind, 200, 3, 0)
    assert set(statuses(d)) == COMMON | own
    assert set(statuses(d, np.arange(200) % 20)) == COMMON | own | {"groups"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if "skewed" not in kind])
def test_correct_models_have_no_problem(kind):
    assert sum(bool(problems_in(kind, 1000, 5, seed)) for seed in range(1000, 1012)) <= 1


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_the_records_are_plain_and_the_problems_come_first(frame):
    X, y = clean()
    table = diagnose(frame({"a": X[:, 0], "b": X[:, 1]}), y + X[:, 0] * X[:, 1]).findings()
    columns = ["check", "status", "subject", "rows", "size", "p_value", "message", "remedy"]
    assert list(table.to_frame().columns) == columns
    assert list(table.check[:3]) == ["interaction", "fit", "placeholders"]
    assert all(type(rows) is tuple for rows in table.rows)
    assert list(pickle.loads(pickle.dumps(table)).message) == list(table.message)


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (lambda a, b, e: e + 0.5 * a**2, "nonlinearity"),
        (lambda a, b, e: e + 0.5 * a * b, "interaction"),
        (lambda a, b, e: e * np.exp(a), "heteroscedasticity"),
        (lambda a, b, e: np.minimum(e, 1.5 - a - b), "zeros"),
    ],
)
def test_a_planted_fault_is_a_problem_in_any_units(fault, check):
    a, b, e = np.random.default_rng(0).normal(size=(3, 1000))
    X, y = np.c_[a, b], np.round(a + b + fault(a, b, e), 6)
    one, other = found(diagnose(X, y), check), found(diagnose(X * [1e4, -1e-3], y / 7), check)
    assert one.status == other.status == "problem"
    assert one.size == approx(other.size)


def test_a_fault_that_is_real_but_small_is_a_note():
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    one = found(diagnose(x[:, None], 5 * x + 0.05 * x**2 + noise), "nonlinearity")
    assert one.status == "note"
    assert one.p_value < 1e-9


def test_a_square_that_the_model_has_is_not_asked_for():
    x = np.random.default_rng(0).uniform(20, 60, 300)
    y = (x - 40) ** 2 / 50 + np.random.default_rng(1).normal(size=300)
    assert "nonlinearity" in problems(diagnose(x[:, None], y))
    assert not problems(diagnose(np.c_[x, x**2], y))


@pytest.mark.parametrize(
    ("data", "params", "check", "status"),
    [
        ((X8, LINE), {}, "fit", "problem"),
        ((X8, A), {"method": "mm"}, "fit", "problem"),
        ((X8[:3], A[:3]), {}, "fit", "problem"),
        ((X8[:1], A[:1]), {}, "fit", "problem"),
        ((np.c_[X8, X8 == 8], A), {}, "leverage", "note"),
        ((np.c_[X8, X8], A), {}, "multicollinearity", "problem"),
        ((0 * X8, A), {}, "multicollinearity", "note"),
        ((X8, A), {"keep_data": False}, "influence", "not run"),
        ((X8, A, [0, 1, 1, 1, 1, 1, 1, 1]), {}, "outliers", "note"),
    ],
)
@pytest.mark.slow
def test_a_degenerate_fit_has_its_record_and_its_page(data, params, check, status):
    with unwarned():
        d = diagnose(*data, **params)
    assert statuses(d)[check] == status
    assert f'{status}</td><td style="text-align:left">{check}<' in d.to_html()


@pytest.mark.parametrize("method", METHODS)
def test_rounding_in_a_computed_y_names_no_outliers(method):
    with unwarned():
        d = diagnose(*public_numbers("wooldridge/inven", "cr3"), method=method)
    assert (statuses(d)["fit"], statuses(d)["outliers"]) == ("problem", "not run")


def test_a_slope_that_rests_on_one_row_of_leverage_one_is_named():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=40), "a": np.eye(40)[3], "b": np.eye(40)[7]})
    with unwarned():
        d = diagnose(X, X @ [2, 9, 9] + rng.normal(size=40))
    assert found(d, "influence", focus="b")[1:5] == ("problem", "b", (7,), np.inf)


def test_s14_most_rows_lost_is_a_problem_and_is_stored_as_a_number():
    table = pd.DataFrame(clean(200, 4)[0], columns=["y", "a", "b", "pool"])
    table.loc[39:, "pool"] = np.nan
    d = InfluenceRegressor(formula="y ~ .", missing="drop").fit(table).diagnostics_
    assert found(pickle.loads(pickle.dumps(d)), "fit")[1:5:3] == ("problem", 161 / 200)


def test_s12_no_transformation_of_y_is_offered_beside_an_offset():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=300), "before": rng.lognormal(3, 1, 300)})
    frame["after"] = frame.before + np.exp(2 + frame.x + 0.3 * rng.normal(size=300))
    d = InfluenceRegressor(formula="after ~ x + offset(before)").fit(frame).diagnostics_
    assert "nonlinearity" in problems(d)
    assert not any("(after)" in remedy for remedy in d.findings().remedy)


@pytest.mark.parametrize(
    "name", ["a b", "it's", 'a"b', "a`b", "x`)+__import__('pathlib').Path('ran').touch()+(`x"]
)
def test_s13_a_columns_name_stays_text_in_a_remedy(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = clean(p=2)
    frame, y = pd.DataFrame(X, columns=[name, "b"]), y + X[:, 0] ** 2
    one = found(diagnose(frame, y), "nonlinearity")
    assert (one.status, one.subject) == ("problem", name)
    if one.remedy or "`" not in name:
        after = eval(one.remedy, {"model": InfluenceRegressor(), "X": frame, "y": y})
        assert not problems(after.diagnostics_)
    assert not Path("ran").exists()


def test_a_remedy_passes_on_the_arguments_of_the_fit():
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(400, 2)), rng.normal(size=400)
    y = rng.poisson(np.exp(1 + offset + X[:, 0] / 2) * rng.gamma(2, 0.5, 400))
    remedy = found(InfluenceGLM().fit(X, y, offset=offset).diagnostics_, "overdispersion").remedy
    after = eval(remedy, {"model": InfluenceGLM(), "X": X, "y": y, "offset": offset})
    assert after.theta_ == approx(2, rel=0.3)


def test_weights_that_count_cases_are_noted():
    X, y = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], 2, axis=0), [0, 1] * 4
    counts = [80, 20, 55, 45, 60, 40, 30, 70]
    assert statuses(InfluenceClassifier().fit(X, y, counts).diagnostics_)["fit"] == "note"
    by_case = InfluenceClassifier(weight_type="frequency").fit(X, y, counts).diagnostics_
    assert statuses(by_case)["fit"] == "ok"
    assert not problems(by_case)


def test_a_penalised_fit_says_which_checks_need_standard_errors():
    X, y = clean()
    said = statuses(si.diagnose(Ridge().fit(X, y), X, y))
    assert (said["influence"], said["nonlinearity"]) == ("ok", "not run")


def test_clustered_errors_are_a_problem_until_they_are_in_use():
    rng, groups = np.random.default_rng(0), np.arange(1000) % 50
    x, shared = rng.normal(size=(2, 50))[:, groups]
    d = diagnose(x[:, None], x + shared + rng.normal(size=1000))
    one = found(d, "groups", groups, covariance="model")
    errors = eval(one.remedy, {"diagnostics": d, "groups": groups}).std_error
    assert (one.status, one.size) == ("problem", approx((errors / d.coefficients().std_error)[1]))
    assert not problems(d, groups)


@pytest.mark.parametrize("covariance", ["cr1", "cr3"])
def test_a_term_in_focus_that_rests_on_one_group_is_a_problem(covariance):
    (X, y), groups = clean(200, 2), np.arange(200) // 5
    one = found(
        diagnose(np.c_[X, groups == 3], y), "groups", groups, focus=2, covariance=covariance
    )
    assert one[1:5] == ("problem", "x2", (15, 16, 17, 18, 19), np.inf)


def test_two_columns_of_groups_each_get_their_records():
    (X, y), rows = clean(400), np.arange(400)
    table = diagnose(X, y).findings(pd.DataFrame({"firm": rows // 10, "year": rows % 10}))
    assert {len(one.rows) for one in table if one.check == "groups"} >= {10, 40}


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"focus": "absent"}, "focus='absent' is not a column"),
        ({"focus": []}, "focus is empty"),
        ({"covariance": "robust"}, "covariance must be"),
        ({"covariance": "cr3"}, "needs groups"),
    ],
)
def test_a_bad_question_is_named(question, message):
    d = diagnose(*clean(50))
    for report in (d.findings, d.summary, d.to_html):
        with pytest.raises(ValueError, match=message):
            report(**question)


@pytest.mark.slow
def test_many_rows_are_tested_by_a_sample_that_keeps_neighbours():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(200_000, 2)), rng.normal(size=200_001)
    d = diagnose(X, X[:, 0] + 0.4 * X[:, 1] ** 2 + noise[1:] + noise[:-1])
    assert found(d, "nonlinearity")[1:5:3] == ("problem", approx(0.32 / 2.32, abs=0.01))
    assert statuses(d)["autocorrelation"] == "note"


@pytest.mark.slow
@pytest.mark.parametrize("model", [InfluenceRegressor(), InfluenceGLM()])
def test_dask_gives_the_records_of_memory(model):
    rng = np.random.default_rng(0)
    X, groups = rng.normal(size=(400, 2)), np.arange(400) % 30
    y = 1.0 * rng.poisson(np.exp(1 + X[:, 0] / 2 + X[:, 1] ** 2 / 8))
    X[7, 0], y[7] = 3, 90
    with unwarned():
        lazy = clone(model).fit(da.from_array(X, (200, 2)), da.from_array(y, 200)).diagnostics_
        ours, expected = lazy.findings(), model.fit(X, y).diagnostics_.findings()
        assert "not run" in {one.status for one in lazy.findings(da.from_array(groups, 200))}
    assert [one[:3] for one in ours] == [one[:3] for one in expected]
    assert ours.rows[0] == expected.rows[0] == (7,)
    assert_allclose(ours.size, expected.size, 1e-5)


def test_weights_of_a_cox_model_are_held_against_robust_errors():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(200, 1)), rng.choice([5.0, 20.0], 200)
    y = pd.DataFrame({"time": rng.exponential(np.exp(-X[:, 0])), "event": True})
    with unwarned():
        d = InfluenceCox().fit(X, y, weights).diagnostics_
    ratio = d.coefficients(covariance="hc0").std_error / d.coefficients().std_error
    assert found(d, "fit")[1:5:3] == ("note", approx(ratio[0]))
