"""Data for the tests: the small hard cases, seeded problems, and the public reference sets."""

import json
import os
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_influence import InfluenceRegressor, InfluenceWarning

from .trials.public_tables import load as public


@cache
def from_r(name):
    """R's figures, which tests/r/make.py wrote."""
    return json.loads((Path(__file__).parent / f"r/{name}.json").read_text())


METHODS = ["ols", "huber", "mm"]
CRITERIA = [
    "outlier_test",
    "studentized_residual",
    "leverage",
    "cooks_distance",
    "dffits",
    "dfbetas",
    "covratio",
]
STANDARDISED = [
    "leverage",
    "semistudentized_residuals",
    "standardized_residuals",
    "studentized_residuals",
    "cooks_distance",
    "dffits",
    "covratio",
    "robust_weights",
    "weighted_leverage",
]
VECTORS = [*STANDARDISED, "fitted_values", "residuals", "deleted_residuals", "deleted_scale"]
PER_ROW = [*VECTORS, "dfbeta", "dfbetas"]
WHOLE_FIT = [
    "scale",
    "df_residual",
    "r2",
    "adjusted_r2",
    "f_statistic",
    "f_pvalue",
    "press",
    "predicted_r2",
    "covariance",
    "vif",
    "condition_number",
]
R_MODELS = list(from_r("linear"))

X8 = np.arange(1.0, 9.0)[:, None]
A = np.array([3.0, 5, 8, 9, 10, 13, 15, 30])
B = np.array([3.3, 4.6, 7.9, 8.8, 10.4, 13.7, 14.5, 30])
W = np.array([1.0, 1, 1, 1, 4, 4, 4, 4])
LINE = 2 * X8[:, 0] + 1


def diagnose(X, y, w=None, **params):
    return InfluenceRegressor(**params).fit(X, y, w).diagnostics_


def flagged(mask):
    return list(np.flatnonzero(mask))


@contextmanager
def unwarned():
    """For a test of something else, on data that rightly warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfluenceWarning)
        yield


def problem(seed, n=40, p=3, weighted=True):
    """Heavy tails in X and y, a row of high leverage, and an outlier."""
    rng = np.random.default_rng(seed)
    X = rng.standard_t(4, size=(n, p)) + rng.normal(size=p)
    X[0] *= 6
    w = rng.uniform(0.3, 3, n) if weighted else None
    y = 1 + X @ rng.normal(size=p) + rng.standard_t(4, size=n)
    y[1] += 15
    return X, y, w


def contaminated(seed, n=500, p=5, share=0.05):
    """X, y with noise 1, and the mask of its gross errors. Every slope is 1."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    y = X.sum(axis=1) + rng.normal(size=n)
    bad = np.zeros(n, dtype=bool)
    bad[rng.choice(n, int(share * n), replace=False)] = True
    y[bad] += rng.uniform(15, 40, bad.sum())
    return X, y, bad


def reference_path(name):
    folder = os.environ.get("SKLEARN_INFLUENCE_REFERENCE")
    if not folder:
        pytest.skip("SKLEARN_INFLUENCE_REFERENCE does not name the reference data folder")
    return Path(folder) / name


def reference_json(name):
    return json.loads(reference_path(name).read_text())


def reference(name, response, features=None):
    frame = pd.read_csv(reference_path(f"data/{name}.csv"))
    return (frame[features] if features else frame.drop(columns=response)), frame[response]


def r_model(name):
    """X, y, weights, and what R reports."""
    if name in R_MODELS:
        expected = from_r("linear")[name]
        X, y = public_numbers(expected["table"], expected["response"], expected["features"])
    else:
        expected = reference_json("expected.json")[name]
        X, y = reference(expected["file"][:-4], expected["response"], expected["features"])
    return X, y, np.array(expected["weights"], dtype=float), expected


def waves():
    """Data that R can build from the same formulas, for results quoted from car and lmtest."""
    i = np.arange(1, 151)
    a = np.sin(i)
    b, g = np.cos(1.7 * i) + 0.5 * a, i * i % 7
    level = 1 + np.searchsorted(np.unique(g), g)
    y = 10 + a + 2 * b + level / 2 + np.sin(i * i) * (1 + 0.4 * a) + 0.1 * b * b
    return a, b, g, y, 1.0 + i % 3


def public_numbers(name, response, features=None):
    """X and y from a table's complete rows, by default with all its other numeric columns."""
    frame = public(name)
    frame = (frame[[*features, response]] if features else frame.select_dtypes("number")).dropna()
    return pd.get_dummies(frame.drop(columns=response), drop_first=True), frame[response]


@contextmanager
def recorded():
    """The text of every warning of ours, in a list that is filled on leaving."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InfluenceWarning)
        yield messages
    messages += [str(warning.message) for warning in caught]


def glm_waves(family):
    """X, y, weights and offsets that tests/r/waves.r builds too."""
    i = np.arange(1, 41)
    a, w = np.sin(i), 2.0 + i % 4
    b = np.cos(1.7 * i) + 0.5 * a
    y = np.exp(1.3 + 0.3 * a - 0.2 * b + 0.5 * np.sin(i * i))
    if family in ("poisson", "tweedie"):
        y = np.floor(y) * (i % 13 != 0)
    elif family == "binomial":
        y = np.minimum(np.floor(w * y / 9), w) / w
    return np.c_[a, b], y, w, 0.1 * np.cos(3 * i)


def glm_problem(family, seed=0, n=200, p=3):
    """Data from the family's own model, under its usual link."""
    rng = np.random.default_rng(seed)
    X = rng.standard_t(8, size=(n, p))
    eta = 0.5 + X @ np.linspace(0.6, -0.3, p) / np.sqrt(p / 3)
    y = {
        "binomial": lambda: 1.0 * (rng.logistic(size=n) < eta),
        "poisson": lambda: 1.0 * rng.poisson(np.exp(eta)),
        "gamma": lambda: np.exp(eta) * rng.gamma(3, 1 / 3, n),
        "tweedie": lambda: rng.gamma(
            1e-300 + rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2) / 2
        ),
    }[family]()
    return X, y


def survival_problem(seed, n=200, p=3, effect=0.5, tied=True):
    """X, y, and weights, strata, entry times and offsets."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    death, end = rng.exponential([np.exp(-X @ np.full(p, effect)), np.full(n, 2.0)])
    time = np.ceil(10 * np.minimum(death, end)) if tied else np.minimum(death, end)
    given = {
        "sample_weight": rng.uniform(0.5, 2, n),
        "strata": rng.integers(3, size=n),
        "entry": time * rng.uniform(-1, 0.9, n).clip(0),
        "offset": rng.normal(size=n) / 10,
    }
    return X, np.rec.fromarrays([death < end, time], names="event,time").view(np.ndarray), given


removes_far_x = pytest.mark.filterwarnings(
    "ignore:The filter removed rows for their X", "ignore:y is skewed", "ignore:X holds what look"
)
