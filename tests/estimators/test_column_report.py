import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_influence import InfluenceWarning, OutlierImputer

from ..data import public, recorded
from ..stored.make import DIRTY


def table(seed, n):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "centred": rng.normal(size=n),
            "height": rng.normal(170, 9, n),
            "income": rng.lognormal(10, 1.5, n),
            "visits": 1.0 * rng.poisson(0.5, n),
            "dummy": 1.0 * (rng.random(n) < 0.3),
            "patchy": np.where(rng.random(n) < 0.6, np.nan, rng.gamma(2, 5, n)),
        }
    )


TRAINING, NEW = table(0, 2000), table(1, 200)
IMPUTERS = {strategy: OutlierImputer(strategy).fit(TRAINING) for strategy in ("expected", "nan")}


def drifted(imputer, X):
    """By the report, after a check that the warning agrees."""
    names = [row.column for row in imputer.column_report(X) if row.drifted]
    with recorded() as caught:
        imputer.transform(X)
    assert len(caught) == bool(names)
    assert all(repr(name) in caught[0] for name in names[:3])
    return names


@pytest.mark.parametrize("strategy", IMPUTERS)
@pytest.mark.parametrize("factor", [1e-3, np.nan, 0.0])
@pytest.mark.parametrize("column", TRAINING)
def test_a_column_in_another_unit_or_all_missing_or_all_zero_has_drifted(column, factor, strategy):
    assert column in drifted(IMPUTERS[strategy], NEW.assign(**{column: NEW[column] * factor}))


def test_a_move_within_the_range_is_drift_if_it_is_large():
    imputer = IMPUTERS["expected"]
    assert drifted(imputer, NEW.assign(height=NEW.height + 13)) == ["height"]
    assert drifted(imputer, NEW.assign(height=NEW.height + 3)) == []


def test_the_figures_equal_those_computed_from_the_two_tables():
    training, new = (
        part.assign(height=part.height.mask(np.arange(len(part)) % every == 0, -999))
        for part, every in ((TRAINING, 50), (NEW.assign(height=NEW.height + 4), 10))
    )
    imputer = OutlierImputer().fit(training)
    report = imputer.column_report(new)
    for X, prefix in ((new, ""), (training, "training_")):
        with recorded():
            is_changed = (imputer.transform(X) != X) & X.notna()
        assert_allclose(report[f"{prefix}missing"], X.isna().mean())
        assert_allclose(report[f"{prefix}changed"], is_changed.mean())
    before, after = (X.height[X.height > 0] for X in (training, new))
    scale = stats.median_abs_deviation(before, scale="normal")
    assert_allclose(report.shift[1], (after.median() - before.median()) / scale, 1e-5)
    assert ["-999" in note for note in report.note] == list(TRAINING.columns == "height")


def test_a_doubtful_placeholder_is_named_and_text_is_passed_through():
    frame = public("MASS/Pima.te").assign(bp=lambda t: t.bp.mask(np.arange(len(t)) % 20 == 0, 0))
    report = OutlierImputer().fit(frame).column_report(frame.assign(type=None))
    rows = {row.column: row for row in report}
    assert (rows["bp"].changed, "0" in rows["bp"].note) == (0, True)
    assert (rows["type"].missing, rows["type"].drifted) == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize("size", [5, 20, 200])
def test_random_batches_of_the_training_rows_give_no_warning(size):
    frame = public("modeldata/credit_data")
    imputer = OutlierImputer().fit(frame)
    batches = (frame.sample(size, random_state=seed) for seed in range(100))
    assert sum(imputer.column_report(batch).drifted.any() for batch in batches) <= 1


def test_a_column_that_rises_with_the_rows_may_go_on_and_one_left_out_is_not_watched():
    given = TRAINING.assign(day=np.arange(2000.0))
    imputer = OutlierImputer(columns=["day", "height"]).fit(given)
    assert drifted(imputer, NEW.assign(centred=0.0, day=2100.0)) == []


def test_a_large_batch_with_a_period_has_not_shrunk():
    months = pd.DataFrame({"month": np.arange(57_000) % 12 + 1.0})
    assert drifted(OutlierImputer().fit(months[:1200]), months) == []


@pytest.mark.parametrize("container", [lambda X: dd.from_pandas(X, 3), pl.from_pandas])
def test_dask_and_polars_give_the_same_report(container):
    X = NEW.assign(income=NEW.income / 1000, height=NEW.height.mask(NEW.index == 150, -999))
    ours, expected = (IMPUTERS["expected"].column_report(one) for one in (container(X), X))
    pd.testing.assert_frame_equal(pd.DataFrame(ours), expected.to_frame())


def test_one_row_has_a_report_and_no_rows_an_error():
    assert drifted(IMPUTERS["expected"], NEW[:1] * 0) == []
    with pytest.raises(ValueError, match="no rows"):
        IMPUTERS["expected"].column_report(NEW[:0])


def test_an_imputer_of_format_4_knows_only_its_changes():
    path = Path(__file__).parents[1] / "stored/format4_imputers.pickle"
    imputer = pickle.loads(path.read_bytes())["expected"]
    X = DIRTY.assign(a=DIRTY.a + 1000)
    assert np.isnan(imputer.column_report(X).shift).all()
    with pytest.warns(InfluenceWarning, match="column 'a'"):
        imputer.transform(X)
