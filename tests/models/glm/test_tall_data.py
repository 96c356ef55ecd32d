"""Fits that start from a sample, and take its Hessian for their steps."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special

from sklearn_influence import InfluenceGLM, InfluenceWarning

N = 100_000


def tall(family, shift=0.0):
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(N, 4)), rng.normal(size=N) / 4
    eta = X @ [0.5, -0.5, 0.2, 0.0] + offset
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.random(N) < special.expit(eta)
    return X + shift, y.astype(float), rng.integers(1, 4, N), offset


def peer(family, X, y, **given):
    law = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
    return sm.GLM(y, sm.add_constant(X), law, **given).fit(tol=1e-13)


@pytest.mark.parametrize(
    ("family", "shift", "weight_type"),
    [("poisson", 0, "precision"), ("binomial", 50, "precision"), ("binomial", 0, "frequency")],
)
def test_steps_with_a_samples_hessian_reach_the_same_fit(family, shift, weight_type, capsys):
    X, y, w, offset = tall(family, shift)
    model = InfluenceGLM(family, weight_type=weight_type, verbose=2).fit(X, y, w, offset=offset)
    assert "Hessian of a sample" in capsys.readouterr().out
    expected, table = peer(family, X, y, var_weights=w, offset=offset), model.diagnostics_
    assert_allclose(table.coefficients().estimate, expected.params, 1e-9, 1e-11)
    assert_allclose(table.coefficients().std_error, expected.bse, 1e-7)
    cases = w if weight_type == "frequency" else 1
    assert_allclose(table.leverage * cases, expected.get_hat_matrix_diag(), 1e-6)


def test_a_far_row_that_the_sample_missed_falls_back_on_exact_steps():
    X, y, *_ = tall("poisson")
    X[1, 0], y[1] = 25.0, 3.0
    assert_allclose(InfluenceGLM().fit(X, y).coef_, peer("poisson", X, y).params[1:], 1e-7)


def test_separation_in_a_small_level_is_still_found():
    X, y, *_ = tall("binomial")
    X[:, 3] = np.arange(N) % 50 == 0
    with pytest.warns(InfluenceWarning, match="partly separated by x3"):
        InfluenceGLM("binomial").fit(X, np.maximum(y, X[:, 3]))


def test_events_that_are_too_rare_for_the_sample_are_fitted():
    X, y = tall("binomial")[0], np.isin(np.arange(N), [1, 2, 3, 4, 6, 7]).astype(float)
    assert_allclose(
        InfluenceGLM("binomial").fit(X, y).coef_, peer("binomial", X, y).params[1:], 1e-5
    )


def test_an_array_at_an_odd_address_gives_the_same_fit():
    X, y, *_ = tall("poisson")
    odd = np.frombuffer(b"0" + X.tobytes(), offset=1).reshape(X.shape)
    assert not odd.flags.aligned
    found = InfluenceGLM(keep_data=False).fit(odd, y).coef_
    assert_allclose(found, peer("poisson", X, y).params[1:], 1e-8)
