import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_influence import InfluenceRegressor, InfluenceWarning
from sklearn_influence._results.storage import FORMAT_VERSION

from ..data import VECTORS, WHOLE_FIT, unwarned
from .make import (
    DIRTY,
    FAR,
    FOLDER,
    SPELLS,
    TABLE,
    X,
    Y,
    fit_all,
    fit_firth_and_offset,
    fit_imputers,
    fit_mm_with_a_far_row,
    fit_newer_models,
    fit_score_models,
    fit_tables,
    fit_without_data,
)

FRESH = fit_all()


def assert_same_diagnostics(loaded, fresh, has_data):
    def results(d):
        values = [getattr(d, name) for name in [*VECTORS, *WHOLE_FIT, "deletion_is_exact"]]
        values += [d.row_labels, d.outlier_test().p_value, d.coefficients().p_value]
        if has_data:
            values += [d.dfbetas, d.without([4]).cooks_distance, d.mean_shift([5]).shift]
            values += [d.check_assumptions().p_value, d.local_influence("response").curvature]
        return values

    for got, expected in zip(results(loaded), results(fresh), strict=True):
        assert_allclose(got, expected, rtol=1e-6, atol=1e-9)
    assert loaded.summary() == fresh.summary()
    assert not loaded.leverage.flags.writeable


def assert_same_estimator(loaded, fresh):
    assert repr(loaded) == repr(fresh)
    for name, value in vars(fresh).items():
        if name == "diagnostics_":
            assert_same_diagnostics(loaded.diagnostics_, value, getattr(fresh, "keep_data", True))
        elif name == "estimator_":
            assert_same_estimator(loaded.estimator_, value)
        elif name.endswith("_") and name != "n_iter_":
            same = assert_allclose if np.asarray(value).dtype.kind == "f" else assert_array_equal
            same(getattr(loaded, name), value)
    new = pd.DataFrame(X, columns=list("abc")) if hasattr(fresh, "feature_names_in_") else X
    for method in {"predict", "transform"} & set(dir(fresh)):
        assert_allclose(getattr(loaded, method)(new), getattr(fresh, method)(new))


@pytest.mark.parametrize("name", FRESH)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_pickles_of_every_version_open_whole(version, name):
    stored = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())
    if (version, name) == (1, "filter"):
        # It records the cut-off that was applied, which came from a more liberal test.
        assert stored[name].threshold_ == pytest.approx(3.506915)
        stored[name].threshold_ = stored[name].diagnostics_.cutoff("outlier_test")
    assert_same_estimator(stored[name], FRESH[name])


@pytest.mark.parametrize("name", FRESH)
def test_a_round_trip_keeps_every_member_the_lazy_ones_too(name):
    assert_same_estimator(pickle.loads(pickle.dumps(fit_all()[name])), FRESH[name])


def test_a_pickle_names_no_class_of_the_models():
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(FRESH))]
    assert "sklearn_influence._results.diagnostics" in words
    modules = {w.split(".")[1] for w in words if str(w).startswith("sklearn_influence.")}
    assert modules == {"_estimators", "_results"}


def test_a_newer_format_is_refused_with_the_mend():
    state = FRESH["ols"].__getstate__()
    assert state["_format_version"] == FORMAT_VERSION
    with pytest.raises(ValueError, match="Upgrade sklearn-influence"):
        type(FRESH["ols"])().__setstate__(state | {"_format_version": FORMAT_VERSION + 1})


HOURS = pd.date_range("2020", periods=30, freq="h", tz="Europe/Paris", name="when")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(30),
        np.arange(30) ** 2,
        [f"r{i}" for i in range(30)],
        [(i, "a") for i in range(30)],
        HOURS,
        HOURS.tz_localize(None).to_period(),
        HOURS - HOURS[0],
        pd.MultiIndex.from_arrays([HOURS, pd.Categorical(list("abc") * 10)]),
        pd.interval_range(0, 30),
        pd.Index(range(30), dtype="Int64"),
    ],
)
def test_skops_stores_a_fit_on_any_pandas_index(index):
    frame = pd.DataFrame(X, columns=list("abc"), index=index)
    stored = skops.io.dumps(InfluenceRegressor().fit(frame, Y))
    named = skops.io.get_untrusted_types(data=stored)
    assert all(name.startswith("sklearn_influence.") for name in named)
    loaded = skops.io.loads(stored, trusted=named).diagnostics_
    pd.testing.assert_index_equal(loaded.row_labels, frame.index)
    assert_allclose(
        loaded.cooks_distance, InfluenceRegressor().fit(X, Y).diagnostics_.cooks_distance
    )


def test_an_mm_fit_of_version_1_is_corrected_if_it_kept_x_and_else_warns():
    stored = pickle.loads((FOLDER / "format1_mm.pickle").read_bytes())
    fresh = fit_mm_with_a_far_row()
    assert_same_estimator(pickle.loads(stored["after_use"]), fresh["after_use"])
    assert_same_estimator(pickle.loads(stored["ones"]), fresh["ones"])
    with pytest.warns(InfluenceWarning, match="need a refit"):
        lean = pickle.loads(stored["without_data"])
    assert "need a refit" in " ".join(lean.diagnostics_.summary().split())
    assert_allclose(lean.predict(X), fresh["without_data"].predict(X))
    with pytest.warns(InfluenceWarning, match="need a refit"):
        pickle.loads(pickle.dumps(lean))
    assert clone(lean).get_params() == fresh["without_data"].get_params()
    assert_same_estimator(lean.fit(FAR, Y), fresh["without_data"])


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*_models.pickle")), ids=lambda path: path.name)
def test_stored_glm_and_penalised_diagnostics_equal_new_ones(path):
    stored = pickle.loads(path.read_bytes())
    for name, fresh in fit_newer_models().items():
        assert_allclose(stored[name].cooks_distance, fresh.cooks_distance, rtol=1e-6)
        assert stored[name].summary() == fresh.summary()


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*_tables.pickle")), ids=lambda path: path.name)
def test_stored_fits_of_tables_read_new_rows_as_they_did(path):
    stored, rows = pickle.loads(path.read_bytes()), TABLE.drop(columns="y")[:4]
    for name, fresh in fit_tables().items():
        assert_allclose(stored[name].predict(rows), fresh.predict(rows))
        assert stored[name].diagnostics_.terms == fresh.diagnostics_.terms


@pytest.mark.parametrize("name", FRESH)
@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_old_pickle_lacks_the_new_parameters_and_still_clones_and_refits(version, name):
    stored = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())[name]
    assert repr(clone(stored).get_params()) == repr(FRESH[name].get_params())
    assert stored.fit(X, Y).n_features_in_ == 3


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*_scores.pickle")), ids=lambda path: path.name)
def test_stored_fits_of_times_classes_and_counts_open_whole(path):
    stored, fresh = pickle.loads(path.read_bytes()), fit_score_models()
    for name, model in fresh.items():
        assert list(stored[name].predict(SPELLS)) == pytest.approx(list(model.predict(SPELLS)))
        assert_allclose(stored[name].diagnostics_.dfbeta, model.diagnostics_.dfbeta, 1e-5, 1e-8)
        # An old pickle does not know the arguments of its fit, and so cannot spell a refit.
        old, new = (list(one.diagnostics_.findings().message) for one in (stored[name], model))
        assert old == new
    curves = (
        one["cox"].predict_survival(SPELLS, [5], strata=SPELLS["town"]) for one in (stored, fresh)
    )
    assert_allclose(*curves)


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("format*_imputers.pickle")), ids=lambda path: path.name
)
def test_stored_imputers_replace_the_same_cells(path):
    for name, stored in pickle.loads(path.read_bytes()).items():
        fresh = fit_imputers()[name]
        for imputer in (stored, clone(stored).fit(DIRTY)):
            pd.testing.assert_frame_equal(imputer.transform(DIRTY), fresh.transform(DIRTY))
            assert imputer.placeholders_ == fresh.placeholders_


@pytest.mark.parametrize("name", ["firth", "offset"])
def test_firths_fit_and_a_formulas_offset_open_as_they_were_stored(name):
    with unwarned():
        model = pickle.loads((FOLDER / "format4_firth.pickle").read_bytes())[name]
    fresh = fit_firth_and_offset()[name]
    assert_allclose(model.predict_interval(SPELLS), fresh.predict_interval(SPELLS))
    assert_allclose(model.diagnostics_.fitted_values, fresh.diagnostics_.fitted_values)
    assert_allclose(model.diagnostics_.anova().statistic, fresh.diagnostics_.anova().statistic)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*_bare.pickle")), ids=lambda path: path.name)
def test_stored_copies_without_the_data_give_their_intervals_and_can_be_refitted(path):
    stored = pickle.loads(path.read_bytes())
    with unwarned():
        for name, fresh in fit_without_data().items():
            assert_allclose(stored[name].predict_interval(X), fresh.predict_interval(X), 1e-6)
            assert not hasattr(stored[name].diagnostics_, "leverage")
            assert len(clone(stored[name]).fit(X, np.exp(Y / 20)).diagnostics_.leverage) == 30
