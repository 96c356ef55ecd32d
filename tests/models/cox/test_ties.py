"""Efron's sums by stretches, against the sums over every step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_influence._models.cox.partial_likelihood import Ties


@pytest.mark.parametrize("share", [0.0, 1e-12, 0.005, 0.0199, 0.3, 0.999, 1.0])
def test_means_equal_those_over_every_step(share):
    deaths = np.array([1.0, 2, 3, 4, 50, 1, 777, 200_000])
    steps = Ties(deaths).steps(np.full(len(deaths), share))
    assert steps.f.size < 4000
    for formula in (lambda f, rho: np.log(rho), lambda f, rho: rho, lambda f, rho: (f * rho) ** 2):
        expected = [formula(f := np.arange(d) / d, 1 / (1 - share * f)).mean() for d in deaths]
        assert_allclose(steps.mean(formula(steps.f, steps.rho)), expected, 1e-9, 1e-14)
