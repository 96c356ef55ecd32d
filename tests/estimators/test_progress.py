import builtins
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierFilter,
    OutlierSampler,
)

from ..data import contaminated

X, Y, _ = contaminated(0, n=120, p=2)
CASES = [
    (InfluenceRegressor("mm"), Y, "[MM]"),
    (InfluenceRegressor("huber"), Y, "[Huber]"),
    (InfluenceGLM("gamma"), np.exp(Y / 20), "[fit]"),
    (InfluenceClassifier(), Y > 0, "[fit]"),
    *(
        (kind(), Y, "[filter] round 2")
        for kind in (OutlierFilter, OutlierSampler, FilteredRegressor)
    ),
]


def interrupt(*args, **kwargs):
    raise KeyboardInterrupt


@pytest.mark.parametrize(("model", "y", "line"), CASES)
def test_only_a_verbose_fit_prints_and_an_interrupted_one_changes_nothing(
    model, y, line, capsys, monkeypatch
):
    model = model.set_params(verbose=0).fit(X, y)
    assert capsys.readouterr().out == ""
    model.set_params(verbose=1).fit(X, y)
    assert line in capsys.readouterr().out
    before = dict(vars(model))
    monkeypatch.setattr(builtins, "print", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X[:, :1], y)
    assert vars(model).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(model).items())


def test_an_interrupted_inner_fit_leaves_no_mask(monkeypatch):
    model = FilteredRegressor(Ridge())
    monkeypatch.setattr(Ridge, "fit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, Y)
    assert not [name for name in vars(model) if name.endswith("_")]


def test_later_work_reports_and_can_be_taken_up_again(capsys, monkeypatch):
    d = InfluenceRegressor("huber", verbose=True).fit(X, Y).diagnostics_
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(builtins, "print", interrupt)
        np.asarray(d.cooks_distance)
    expected = InfluenceRegressor("huber").fit(X, Y).diagnostics_.cooks_distance
    assert_array_equal(d.cooks_distance, expected)
    assert_array_equal(pickle.loads(pickle.dumps(d)).cooks_distance, expected)
    d.fragility("x0")
    printed = capsys.readouterr().out
    assert "[deletion]" in printed
    assert "[fragility] without" in printed


def test_a_bad_verbose_is_named():
    with pytest.raises(ValueError, match="verbose must be"):
        InfluenceRegressor(verbose="yes").fit(X, Y)
