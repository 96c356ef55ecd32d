"""A cell is replaced on strong evidence or by the user's bounds, and else clipped or kept."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from pytest import approx
from sklearn.base import clone

from sklearn_influence import InfluenceRegressor, OutlierImputer

from ..data import reference_path, unwarned

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal([100, 50], [10, 5], (1000, 2)), columns=["a", "b"])
LOW, HIGH = TABLE["a"].min(), TABLE["a"].max()


def outcome(imputer, value, **others):
    row = pd.DataFrame({"a": [value], "b": 50.0, **others})[imputer.feature_names_in_]
    cells, result = imputer.suspect_cells(row), imputer.transform(row)["a"].item()
    return [*cells.action[cells.column == "a"], "unlisted"][0], result


@pytest.mark.parametrize(
    ("value", "filled", "marked"),
    [
        (HIGH + 3, ("unlisted", HIGH + 3), ("unlisted", HIGH + 3)),
        (165, ("clipped", HIGH), ("kept", 165)),
        (35, ("clipped", LOW), ("kept", 35)),
        (345, ("replaced", approx(100, abs=2)), ("replaced", approx(np.nan, nan_ok=True))),
        (1010, ("replaced", 101), ("replaced", approx(np.nan, nan_ok=True))),
    ],
)
def test_the_action_goes_by_the_strength_of_the_evidence(value, filled, marked):
    assert outcome(OutlierImputer().fit(TABLE), value) == filled
    assert outcome(OutlierImputer("nan").fit(TABLE), value) == marked


def test_a_negative_value_is_replaced_where_no_inlier_is_negative():
    imputer = OutlierImputer().fit(TABLE.assign(a=TABLE["a"] - LOW))
    assert outcome(imputer, -31.4)[0] == "replaced"


def test_a_cell_that_is_only_clipped_gets_no_hint_and_no_indicator():
    training = TABLE.assign(a=TABLE["a"].mask(TABLE.index == 0))
    imputer, row = OutlierImputer(add_indicator=True).fit(training), TABLE[:1].assign(a=165.0)
    assert list(imputer.transform(row).iloc[0, ::2]) == [HIGH, 0]
    assert list(imputer.suspect_cells(row).hint) == [""]


@pytest.mark.parametrize("value", [7, 13, 25, 0.2])
def test_a_column_of_whole_numbers_gets_no_fraction_for_a_wrong_value(value):
    imputer = OutlierImputer().fit(TABLE.assign(a=RNG.choice(4, 1000, p=[0.5, 0.3, 0.15, 0.05])))
    assert outcome(imputer, value)[1] in {0, 1, 2, 3, value}


@pytest.mark.parametrize("n_trucks", [12, 45])
@pytest.mark.parametrize("kinds", [("car", "truck"), (0, 1), (True, False)])
def test_a_level_that_holds_the_extreme_values_explains_them(kinds, n_trucks):
    is_truck = np.arange(300) % 300 < n_trucks
    weights = np.where(is_truck, 15_000, 1500) * RNG.normal(1, 0.08, 300)
    table = TABLE[:300].assign(a=weights, kind=np.where(is_truck, *kinds[::-1]))
    imputer, (car, truck) = OutlierImputer().fit(table), kinds
    assert_array_equal(imputer.transform(table)["a"], weights)
    assert outcome(imputer, np.nan, kind=truck)[1] == approx(15_000, rel=0.1)
    assert outcome(imputer, 19_000, kind=truck)[1] == 19_000
    assert outcome(imputer, 1_500_000, kind=truck)[1] == approx(15_000, rel=0.1)
    assert outcome(imputer, np.nan, kind=car)[1] == approx(1500, rel=0.1)
    d = InfluenceRegressor().fit(table, TABLE["a"][:300]).diagnostics_
    assert len(d.suspect_cells()) == 0


def test_extreme_values_that_no_level_gathers_are_replaced():
    weights = 1500 * RNG.normal(1, 0.08, 300)
    table = TABLE[:300].assign(a=weights * 10 ** (np.arange(300) < 12), kind=["p", "q"] * 150)
    assert OutlierImputer().fit_transform(table)["a"].to_numpy() == approx(weights)


def test_later_sales_in_outer_suburbs_are_clipped_at_most():
    sales = pd.read_csv(reference_path("dirty_tables/melbourne.csv.gz")).drop(columns="Price")
    imputer = OutlierImputer().fit(sales[: int(0.7 * len(sales))])
    cells = imputer.suspect_cells(sales)
    assert "replaced" not in cells.action[np.isin(cells.column, ["Distance", "Lattitude"])]


@pytest.mark.parametrize(
    ("bounds", "value", "expected"),
    [
        ((0, 2000), 1010, ("kept", 1010)),
        ((0, None), 1010, ("replaced", 101)),
        ((0, None), 35, ("kept", 35)),
        ((None, 2000), 35, ("clipped", LOW)),
        ((None, 120), 121, ("replaced", approx(100, abs=2))),
        ((None, 120), 120, ("unlisted", 120)),
        ((None, 120), 1010, ("replaced", 101)),
        ((None, 120), 1210, ("replaced", approx(100, abs=2))),
        ((-1e6, 1e6), -999, ("replaced", approx(100, abs=2))),
    ],
)
def test_a_bound_takes_the_place_of_the_learned_rule_on_its_side(bounds, value, expected):
    imputer = pickle.loads(pickle.dumps(OutlierImputer(bounds={"a": bounds}).fit(TABLE)))
    assert outcome(clone(imputer).fit(TABLE), value) == outcome(imputer, value) == expected


def test_nothing_is_learned_from_values_beyond_the_bounds_however_common():
    table = TABLE.assign(a=np.where(TABLE.index % 2, TABLE["a"], RNG.uniform(201, 600, 1000)))
    imputer = OutlierImputer(bounds={"a": (0, 200)})
    assert imputer.fit_transform(table)["a"].mean() == approx(100, abs=3)
    assert_frame_equal(
        imputer.fit_transform(dd.from_pandas(table, 3)).compute(), imputer.fit_transform(table)
    )
    marked = imputer.set_params(strategy="nan").fit_transform(table)
    assert_array_equal(marked["a"].isna(), TABLE.index % 2 == 0)


def test_no_replacement_lies_beyond_a_bound_even_in_a_column_that_has_no_model():
    table = TABLE.assign(same=5.0, empty=np.nan)
    with unwarned():
        imputer = OutlierImputer(bounds={"same": (4, 6), "empty": (1, 2)}).fit(table)
    assert list(imputer.transform(table[:1].assign(same=7.0)).iloc[0, 2:]) == [5, 1]


def test_a_bound_settles_a_doubtful_zero():
    table = TABLE.assign(a=TABLE["a"].mask(TABLE.index % 4 == 0, 0))
    assert outcome(OutlierImputer().fit(table), 0) == ("kept", 0)
    assert outcome(OutlierImputer(bounds={0: (1, None)}).fit(table), 0)[0] == "replaced"


def test_a_float32_value_on_its_bound_is_within_it():
    table = TABLE.assign(a=TABLE["a"].clip(upper=110.3)).astype("float32")
    assert_frame_equal(OutlierImputer(bounds={"a": (0, 110.3)}).fit_transform(table), table)


@pytest.mark.parametrize(
    "bounds",
    [
        (0, 1),
        {"a": 5},
        {"a": (9, 1)},
        {"a": (0, "x")},
        {"a": (0, np.nan)},
        {"c": (0, 1)},
        {"t": (0, 1)},
    ],
)
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match="bounds"):
        OutlierImputer(bounds=bounds).fit(TABLE.assign(t=["p", "q"] * 500))


def test_a_new_level_passes_through_in_silence():
    imputer = OutlierImputer().fit(TABLE.assign(t=["p", "q"] * 500))
    assert_frame_equal(imputer.transform(row := TABLE[:1].assign(t="new")), row)
