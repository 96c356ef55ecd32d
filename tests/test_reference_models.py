"""The comparisons with R, on the models whose data no package offers."""

import pytest

from .checks import test_assumptions, test_collinearity
from .models.least_squares import test_least_squares
from .models.robust import test_huber, test_mm


def test_the_reference_models_equal_r():
    for name in ("bodyfat_two", "bodyfat_three", "forbes", "rat", "snowgeese_weighted"):
        test_least_squares.test_measures_equal_r(name)
        test_assumptions.test_reference_models_equal_r(name)
        test_collinearity.test_vif_equals_car(name)
        test_mm.test_coefficients_are_within_a_tenth_of_a_standard_error_of_lmrob(name)
        for constant in ("ours", "rlm's"):
            with pytest.MonkeyPatch.context() as patch:
                test_huber.test_fit_equals_rlm(name, constant, patch)
