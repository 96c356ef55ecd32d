import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceWarning

from ..data import diagnose, problem

X, Y, _ = problem(0)
SHUFFLED = np.random.default_rng(0).permutation(40)
D = diagnose(pd.DataFrame(X, index=SHUFFLED), Y)


@pytest.mark.parametrize("method", ["without", "sensitivity", "mean_shift"])
def test_labels_passed_as_positions_warn_and_say_how(method):
    cook = D.to_frame()["cooks_distance"]
    with pytest.warns(InfluenceWarning, match="are positions.*labels="):
        getattr(D, method)(cook.nlargest(1).index)
    with pytest.warns(InfluenceWarning, match="matched by position.*labels=mask"):
        getattr(D, method)(cook.sort_values() > 0.1)
    getattr(D, method)(cook > 0.1)
    getattr(D, method)([3])


def test_labels_name_the_rows_whatever_their_order():
    cook = D.to_frame()["cooks_distance"]
    expected = diagnose(*(np.delete(a, cook.argmax(), axis=0) for a in (X, Y))).residuals
    for labels in (cook.nlargest(1).index, cook.idxmax(), cook.sort_values() == cook.max()):
        assert_allclose(D.without(labels=labels).residuals, expected)
    assert_allclose(
        D.sensitivity(labels=SHUFFLED[:2]).p_value_without, D.sensitivity([0, 1]).p_value_without
    )
    assert list(D.mean_shift(labels=[7, 3]).label) == [7, 3]


@pytest.mark.parametrize(
    ("index", "labels", "rows"),
    [
        ([f"r{i}" for i in range(40)], "r12", [12]),
        ([f"g{i // 2}" for i in range(40)], {"g1"}, [2, 3]),
        (pd.date_range("2020", periods=40), ["2020-01-03", pd.Timestamp("2020-01-05")], [2, 4]),
        (pd.MultiIndex.from_product([range(20), ["p", "q"]]), (1, "q"), [3]),
        (pd.MultiIndex.from_product([range(20), ["p", "q"]]), [1], [2, 3]),
    ],
)
def test_labels_of_any_kind(index, labels, rows):
    d = diagnose(pd.DataFrame(X, index=index), Y)
    assert_allclose(d.without(labels=labels).residuals, d.without(rows).residuals)


def test_after_a_refit_on_arrays_labels_are_the_first_positions():
    d = diagnose(X, Y)
    assert_allclose(d.without([0]).without(labels=[5]).residuals, d.without([0, 5]).residuals)
    with pytest.raises(ValueError, match="No row has the label 0"):
        d.without([0]).without(labels=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either rows"),
        ({"rows": [1], "labels": [1]}, "not both"),
        ({"labels": [3, 99, "z"]}, "No row has the label 99 and z"),
        ({"labels": [True] * 40}, "mask as rows"),
    ],
)
def test_bad_selections_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        D.without(**arguments)


@pytest.mark.parametrize("method", ["without", "sensitivity", "mean_shift"])
def test_flagged_labels_that_are_typed_as_positions_warn(method):
    x = np.linspace(0, 1, 40)
    y = x + np.sin(np.arange(40)) / 9 + 3 * np.isin(np.arange(40), [10, 30])
    d = diagnose(pd.DataFrame({"x": x}, index=range(1, 41)), y)
    with pytest.warns(InfluenceWarning):
        getattr(d, method)([11, 31])
    getattr(d, method)([10, 30]), getattr(d, method)([5, 20]), getattr(d, method)(labels=[11, 31])


def test_sensitivity_names_its_rows_by_label():
    d = diagnose(pd.DataFrame(X, index=[f"r{i + 1}" for i in range(40)]), Y)
    assert {"r13", "r25"} <= set(str(d.sensitivity([12, 24])).split())
