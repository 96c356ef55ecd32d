from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import longley

from sklearn_influence import InfluenceRegressor

from ..data import diagnose, flagged, reference, reference_json, unwarned
from ..oracles import in_high_precision

# The best of scikit-learn, statsmodels, R and a centred Householder QR.
BEST_PEER_DIGITS = {
    "Norris": 13.0,
    "Pontius": 12.2,
    "NoInt1": 14.7,
    "NoInt2": 15,
    "Filip": 7.9,
    "Longley": 13.6,
    "Wampler1": 9.8,
    "Wampler2": 13.2,
    "Wampler3": 9.4,
    "Wampler4": 9.4,
    "Wampler5": 7.6,
}
LONGLEY = {
    "intercept": True,
    "coefficients": [
        -3482258.63459582,
        15.0618722713733,
        -0.035819179292591,
        -2.02022980381683,
        -1.03322686717359,
        -0.0511041056535807,
        1829.15146461355,
    ],
    "standard_errors": [
        890420.383607373,
        84.9149257747669,
        0.0334910077722432,
        0.488399681651699,
        0.214274163161675,
        0.22607320006937,
        455.478499142212,
    ],
}


def nist(name):
    """X, y and the certified values, from formulas and statsmodels where those give them."""
    if name == "Longley":
        data = longley.load_pandas()
        return data.exog, data.endog, LONGLEY
    if name == "NoInt1":
        certified = {"coefficients": [251 / 121], "standard_errors": [2 / 121]}
        x = np.arange(60.0, 71)
        return pd.DataFrame(x), x + 70, certified | {"intercept": False, "degree": 1}
    if name in ("Wampler1", "Wampler2"):
        b = [Fraction(1, 10 if name == "Wampler2" else 1) ** k for k in range(6)]
        y = [float(sum(c * x**k for k, c in enumerate(b))) for x in range(21)]
        certified = {"coefficients": list(map(float, b)), "standard_errors": [0] * 6}
        return pd.DataFrame(np.arange(21.0)), y, certified | {"intercept": True, "degree": 5}
    certified = reference_json("data/nist_certified.json")[name]
    return *reference(certified["file"][:-4], "y"), certified


@pytest.mark.parametrize("name", BEST_PEER_DIGITS)
def test_nist_digits(name):
    X, y, certified = nist(name)
    if X.shape[1] == 1:
        # Rounded once from the exact power: NumPy's own can be a unit in the last place off.
        powers = range(1, certified["degree"] + 1)
        X = np.array([[float(Fraction(x) ** k) for k in powers] for x in X.iloc[:, 0]])
    with unwarned():  # Wampler 1 and 2 are exact fits
        table = diagnose(X, y, fit_intercept=certified["intercept"]).coefficients()
    digits = max(7, BEST_PEER_DIGITS[name] - 1)
    assert_allclose(table.estimate, certified["coefficients"], rtol=10.0**-digits)
    assert_allclose(table.std_error, certified["standard_errors"], rtol=1e-6)


def assert_accurate(X, y, tolerance):
    model, expected = InfluenceRegressor().fit(X, y), in_high_precision(X, y)
    assert model.rank_ == X.shape[1] + 1
    truth = expected.pop("coefficients")
    error = np.r_[model.intercept_, model.coef_] - truth
    assert np.linalg.norm(error) <= tolerance * np.linalg.norm(truth)
    for name, values in expected.items():
        floor = tolerance * np.median(np.abs(values), axis=0).max()
        ours = getattr(model.diagnostics_, name)
        assert_allclose(ours, values, rtol=tolerance, atol=floor, err_msg=name)


@pytest.mark.parametrize("digits", [0, 1, 1.5, 2, 2.2, 2.4, 2.6, 3, 4, 5, 6, 7, 8, 9, 10])
def test_accuracy_holds_from_the_gram_path_to_the_orthogonal_one(digits):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(size, 5)))[0] for size in (60, 5))
    X = left * np.logspace(0, -digits, 5) @ right
    y = X @ rng.normal(size=5) + 0.1 * rng.normal(size=60)
    assert_accurate(X, y, tolerance=max(1e-10, 10.0**digits * 2e-14))


@pytest.mark.parametrize("row", [0, 17, 49])
@pytest.mark.parametrize("columns", [slice(0, 1), slice(None)])
@pytest.mark.parametrize("y_follows", [True, False])
def test_one_row_1e8_times_further_out(row, columns, y_follows):
    rng = np.random.default_rng(row)
    X, noise = rng.normal(size=(50, 3)), rng.normal(size=50)
    y = X.sum(axis=1) + noise
    X[row, columns] *= 1e8
    assert_accurate(X, X.sum(axis=1) + noise if y_follows else y, tolerance=1e-6)


@pytest.mark.parametrize("size", [1e3, 1e8, 1e15, 1e30])
def test_one_row_that_holds_nearly_all_of_sse(size):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 2))
    y = X.sum(axis=1) + rng.normal(size=30)
    y[4] = size
    assert_accurate(X, y, tolerance=1e-9)


def test_a_far_row_among_rows_of_leverage_one_keeps_its_deletion():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 2)), rng.normal(size=40)
    X[39, 0] = 1e9
    with pytest.warns(match="Leverage is 1 for rows 0, 1, 2, 3 and 4"):
        d = diagnose(np.c_[X, np.eye(40)[:, :5]], y)
    assert flagged(np.isnan(d.cooks_distance)) == [0, 1, 2, 3, 4]
    expected = in_high_precision(X[5:], y[5:])["studentized_residuals"]
    assert_allclose(d.studentized_residuals[5:], expected, rtol=1e-6)


def test_tiny_noise_is_not_taken_for_an_exact_fit():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 2))
    assert_accurate(X, X.sum(axis=1) + 1e-10 * rng.normal(size=40), tolerance=1e-4)


@pytest.mark.parametrize("n", [50, 50_000])
def test_dependencies_are_found_through_offsets_and_rounding(n):
    rng = np.random.default_rng(0)
    a, b, y = rng.normal(size=(3, n))
    X = np.c_[a + 1e9, b, a, 0.1 * (a + 1e9) + 0.3 * b, np.full(n, 0.1), a * b]
    assert list(diagnose(X, y).aliased) == ["x2", "x3", "x4"]
