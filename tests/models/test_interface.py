"""A model needs only the core. What it lacks becomes an error that says what to use."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceGLM, InfluenceRegressor
from sklearn_influence._linalg.factor import Factor, factorise
from sklearn_influence._linalg.parts import Whole
from sklearn_influence._models.capabilities import HasSquares
from sklearn_influence._models.declared_measures import MEASURES, DeclaredMeasures, Measure
from sklearn_influence._models.interface import Fit, Method, RowMeasures, Vectors, measure
from sklearn_influence._models.row_measures import ScaledMeasures

from ..data import problem
from ..oracles import refit_each

X, Y, _ = problem(0)


class BareMethod(Method):
    title = "Bare"

    def fit(self, data, factor=None):
        factor = factor or factorise(data)
        return BareFit(self, factor), Vectors()


@dataclass
class BareFit(Fit):
    """Least squares, as a model that knows of no scale, tests or single predictor."""

    method: Method
    solved: Factor
    factor = property(lambda self: self.solved)
    coef = property(lambda self: self.solved.solve())
    deviance = property(lambda self: self.solved.triangle.matrix[-1, -1] ** 2)

    def measures(self, rows, vectors=None):
        return BareMeasures(self, rows, vectors)

    def refit(self, others):
        return factorise(others, self.factor.shift).solve(), True


class BareMeasures(RowMeasures):
    leverage = measure(lambda self: self.fit.factor.leverage(self.rows))
    residuals = measure(lambda self: self.rows.residuals(self.fit.factor.shift, self.fit.coef))
    deletion_is_exact = measure(lambda self: np.ones(len(self.rows), dtype=bool))
    cooks_distance = measure(lambda self: np.square(self.steps @ self.fit.distance_root.T).sum(1))

    @measure
    def steps(self):
        refits = (self.fit.refit(Whole(self.rows.drop(i)))[0] for i in range(len(self.rows)))
        return self.fit.coef - list(refits)

    def coefficient_changes(self):
        return self.fit.factor.unshift(self.steps.T).T


class Bare(InfluenceRegressor):
    def fit(self, X, y):
        self._fit(X, y, None)
        return self

    def _method(self, has_offset=False):
        return BareMethod()


def test_the_core_is_small():
    members = {*vars(Fit), *Fit.__annotations__}
    assert len([name for name in members if not name.startswith("_")]) <= 20


def test_the_core_gives_the_measures_of_deletion():
    d, expected = Bare().fit(X, Y).diagnostics_, refit_each(X, Y)
    for name in ("leverage", "residuals", "dfbeta"):
        assert_allclose(getattr(d, name), expected[name], err_msg=name)
    assert d.cooks_distance.argmax() == expected["cooks_distance"].argmax()
    assert d.flag("leverage")[0]
    table = d.sensitivity([3])
    assert_allclose(table.estimate - table.estimate_without, expected["dfbeta"][3])
    assert_allclose(d.without([3]).coefficients().estimate, table.estimate_without)


@pytest.mark.parametrize(
    "call",
    [
        *("scale", "studentized_residuals", "r2", "f_statistic", "covariance", "vif", "summary()"),
        *("outlier_test()", "mean_shift([1])", "fragility(0)", "check_assumptions()"),
        *("flag('gross_error')", "coefficients(covariance='hc3')", "added_variable(0)"),
    ],
)
def test_what_it_lacks_gets_an_error_with_what_to_use(call):
    with pytest.raises(ValueError, match=r"has no meaning for the Bare fit, which .* Use "):
        eval(f"d.{call}", {"d": Bare().fit(X, Y).diagnostics_})


def test_a_new_measure_is_in_the_frame_of_its_models_and_is_refused_for_others(monkeypatch):
    """The recipe of docs/development.md."""
    formula = measure(lambda self: self.leverage / self.complement)
    declared = Measure("Hadi's potential.", models=(HasSquares,), needs_deletion=False)
    monkeypatch.setitem(MEASURES, "potential", declared)
    for owner, member in ((ScaledMeasures, formula), (DeclaredMeasures, declared)):
        monkeypatch.setattr(owner, "potential", member, raising=False)
        member.__set_name__(owner, "potential")
    d, h = InfluenceRegressor().fit(X, Y).diagnostics_, refit_each(X, Y)["leverage"]
    assert_allclose([d.potential, d.to_frame()["potential"]], [h / (1 - h)] * 2)
    counts = InfluenceGLM().fit(X, np.arange(len(X)) % 3).diagnostics_
    assert "potential" not in counts.to_frame()
    with pytest.raises(ValueError, match="potential has no meaning"):
        _ = counts.potential


def test_the_frame_of_a_bare_model_has_what_it_defines():
    frame = Bare().fit(X, Y).diagnostics_.to_frame()
    assert list(frame) == ["residuals", "leverage", "cooks_distance"]
