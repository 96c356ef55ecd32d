import io
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.duration.hazard_regression import PHReg

from sklearn_influence import (
    FilteredRegressor,
    InfluenceCox,
    InfluenceRegressor,
    InfluenceWarning,
    diagnose,
    plot,
)

from ...data import public, survival_problem, unwarned
from ...records import flat, found, problems, statuses

SCORES_THROUGH_PIPELINES = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)

X, Y, GIVEN = survival_problem(0)
FRAME = pd.DataFrame(Y)
MODEL = InfluenceCox(deletion="one_step").fit(X, Y, **GIVEN)


def brute_score(X, y, entry, coef):
    """Of untied data, with each risk set summed by itself."""
    total = 0.0
    for i in np.flatnonzero(y["event"]):
        at_risk = X[(entry < y["time"][i]) & (y["time"] >= y["time"][i])]
        total += X[i] - special.softmax(at_risk @ coef) @ at_risk
    return total


@pytest.mark.parametrize(
    "y",
    [
        FRAME,
        FRAME[["time", "event"]].set_axis(["days", "died"], axis=1),
        FRAME.astype({"event": int}).rename(columns={"event": "Status"}),
        pl.from_pandas(FRAME),
        pa.table(FRAME),
    ],
)
def test_every_form_of_y_gives_the_same(y):
    assert_allclose(InfluenceCox().fit(X, y, **GIVEN).coef_, MODEL.coef_)


def test_units_offsets_row_order_and_sparsity_change_nothing():
    order, y = np.random.default_rng(0).permutation(len(Y)), Y.copy()
    y["time"] = y["time"] * 1e-9 * (1 + 1e-14 * np.cos(np.arange(len(y))))  # ties by rounding
    given = {
        name: values[order] for name, values in (GIVEN | {"entry": GIVEN["entry"] * 1e-9}).items()
    }
    moved = clone(MODEL).fit(
        sparse.csr_array(X * [1e-6, 1, 1e6] + [1, 1e5, 0])[order], y[order], **given
    )
    for name in ("residuals", "leverage", "cooks_distance", "dfbetas"):
        expected = getattr(MODEL.diagnostics_, name)[order]
        assert_allclose(getattr(moved.diagnostics_, name), expected, 1e-6, 1e-9)


def test_risk_scores_that_drift_over_time_lose_no_digits():
    X, y, _ = survival_problem(1, n=600, tied=False)
    entry = 100.0 * (np.arange(600) // 60)
    y["time"] += entry
    drifting = X + np.outer(entry, [0.2, 0, 0])
    model = InfluenceCox().fit(drifting, y, entry=entry)
    assert np.ptp(model.predict(drifting)) > 40
    assert_allclose(brute_score(drifting, y, entry, model.coef_), 0, atol=1e-7)


def test_a_split_follow_up_gives_the_same_fit():
    frame = pd.DataFrame(X, columns=list("abc")).join(FRAME).assign(start=0.0)
    early = frame.assign(time=frame.time / 2, event=False)
    split = pd.concat([early, frame.assign(start=frame.time / 2)], ignore_index=True)
    whole = InfluenceCox(formula="Surv(time, event) ~ .").fit(frame.drop(columns="start"))
    parts = InfluenceCox(formula="Surv(start, time, event) ~ .").fit(split)
    assert_allclose(parts.coef_, whole.coef_)
    assert parts.score(split) == pytest.approx(whole.score(frame))
    residuals = parts.diagnostics_.residuals.reshape(2, -1).sum(axis=0)
    assert_allclose(residuals, whole.diagnostics_.residuals, atol=1e-10)


def test_counts_are_repeated_rows_and_a_weight_of_zero_is_no_row():
    counts = np.arange(len(Y)) % 3
    at = np.repeat(np.arange(len(Y)), counts)
    model = InfluenceCox(weight_type="frequency").fit(X, Y, counts, strata=GIVEN["strata"])
    expected = InfluenceCox().fit(X[at], Y[at], strata=GIVEN["strata"][at])
    assert_allclose(model.diagnostics_.covariance, expected.diagnostics_.covariance)
    assert_allclose(model.diagnostics_.residuals[at], expected.diagnostics_.residuals)
    assert np.isnan(model.diagnostics_.leverage[counts == 0]).all()


def test_rows_with_a_gap_anywhere_are_left_out_and_keep_their_place():
    frame, y = pd.DataFrame(X.copy()), FRAME.astype({"event": "boolean"})
    strata, entry = pd.Series(GIVEN["strata"]).astype(object), GIVEN["entry"].copy()
    frame.iloc[0, 0], y.loc[1, "time"], y.loc[2, "event"], strata[3], entry[4] = (
        np.nan,
        np.nan,
        None,
        None,
        np.nan,
    )
    model = InfluenceCox(missing="drop").fit(frame, y, strata=strata, entry=entry)
    others = {"strata": GIVEN["strata"][5:], "entry": entry[5:]}
    expected = InfluenceCox().fit(X[5:], Y[5:], **others)
    assert_allclose(
        model.diagnostics_.residuals, np.r_[[np.nan] * 5, expected.diagnostics_.residuals]
    )
    assert model.score(frame, y, strata=strata, entry=entry) == expected.score(
        X[5:], Y[5:], **others
    )
    curves = model.predict_survival(frame, [0, 5], strata=strata)
    assert np.flatnonzero(np.isnan(curves).all(axis=1)).tolist() == [0, 3]


def test_a_column_that_strata_or_risk_sets_hold_constant_is_aliased():
    wider = np.c_[X[:, 0], GIVEN["strata"] * 1e3, X[:, 1:], X.sum(axis=1)]
    model = clone(MODEL).fit(wider, Y, **GIVEN)
    assert list(model.diagnostics_.aliased) == ["x1", "x4"]
    assert_allclose(model.coef_[[0, 2, 3]], MODEL.coef_)
    assert_allclose(
        model.diagnostics_.cooks_distance, MODEL.diagnostics_.cooks_distance, atol=1e-12
    )
    assert found(model.diagnostics_, "multicollinearity").size == np.inf


def test_vifs_are_those_of_the_coefficients_correlations():
    d = MODEL.diagnostics_
    assert_allclose(d.vif, np.diag(d.covariance) * np.diag(np.linalg.inv(d.covariance)))


@pytest.mark.parametrize("kind", ["level", "order"])
def test_a_monotone_likelihood_is_named_with_its_terms(kind):
    X, y, _ = survival_problem(0, tied=False)
    column = ~y["event"] & (np.arange(200) < 60) if kind == "level" else -y["time"]
    with pytest.warns(InfluenceWarning, match="monotone in (x., )*(x. and )?x3"):
        model = InfluenceCox().fit(np.c_[X, column], y)
    assert np.isnan(model.diagnostics_.coefficients().std_error[3])
    assert "fit" in problems(model.diagnostics_)
    if kind == "level":
        others = InfluenceCox().fit(X[~column], y[~column]).diagnostics_
        assert_allclose(
            model.diagnostics_.coefficients().std_error[:3], others.coefficients().std_error, 1e-6
        )
        assert_allclose(model.diagnostics_.dfbeta[~column, :3], others.dfbeta, 1e-3, 1e-6)


@pytest.mark.parametrize("place", [None, 0, -1])
def test_a_wild_value_in_the_first_death_is_no_monotone_likelihood(place):
    X, y, given = survival_problem(0, tied=False)
    first = np.where(y["event"], y["time"], np.inf).argmin()
    X[first, 0] = 1e5
    strata = np.zeros(len(y)) if place is None else given["strata"]
    expected = InfluenceCox().fit(
        *(np.delete(part, first, axis=0) for part in (X, y)), strata=np.delete(strata, first)
    )
    order = np.roll(np.arange(len(y)), (place or 0) - first)
    ours = InfluenceCox().fit(X[order], y[order], strata=None if place is None else strata[order])
    assert_allclose(ours.coef_, expected.coef_, 1e-5)


@pytest.mark.parametrize("stratified", [False, True])
def test_a_total_that_repeats_its_parts_to_the_cent_is_no_monotone_likelihood(stratified):
    X, y, given = survival_problem(0)
    X[:, :2] = 5000 * np.exp(X[:, :2] / 2)
    total, strata = np.round(X[:, 0] + X[:, 1], 2), given["strata"] if stratified else None
    ours = InfluenceCox().fit(np.c_[X, total], y, strata=strata)
    apart = stats.zscore(np.c_[X, total - X[:, 0] - X[:, 1]])
    peer = PHReg(y["time"], apart, y["event"], strata=strata, ties="efron").fit()
    assert_allclose(ours.diagnostics_.deviance, -2 * peer.llf, 1e-8)
    assert_allclose(ours.coef_[2] * X[:, 2].std(), peer.params[2], 1e-6)


@pytest.mark.parametrize(
    ("y", "given", "message"),
    [
        (FRAME.assign(event=False), {}, "No row in use has an event"),
        (FRAME.assign(time=FRAME.time.mask(FRAME.index == 7, -1)), {}, "negative at row 7. Count"),
        (FRAME.assign(time=FRAME.time.mask(FRAME.index == 7)), {}, 'missing at row 7.*"drop"'),
        (
            FRAME,
            {"entry": np.where(FRAME.index == 9, FRAME.time, 0)},
            "not before the time at row 9",
        ),
        (FRAME.astype(float).set_axis(["a", "b"], axis=1), {}, "which of y's a and b is the event"),
        (FRAME.assign(event=np.arange(200) % 3), {}, "neither 0 nor 1 at rows 2, 5.*== 2"),
        (FRAME.assign(event="dead"), {}, "The event holds text.*boolean"),
        (FRAME.assign(time=pd.Timestamp(2020, 1, 1)), {}, "The time holds dates.*dt.days"),
        (FRAME.to_numpy(float), {}, r"shape \(200, 2\), and no named columns"),
        (FRAME.time, {}, "two columns"),
        (None, {}, "requires y"),
        (FRAME[:5], {}, "inconsistent numbers"),
        (FRAME, {"strata": np.arange(200)}, "strata are not too fine"),
        (FRAME, {"strata": "sex"}, "one label per row"),
    ],
)
def test_bad_times_and_events_are_named(y, given, message):
    with pytest.raises(ValueError, match=message):
        InfluenceCox().fit(X, y, **given)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, status) ~ age + cluster(sex)", "Pass groups="),
        ("time ~ age", "must be Surv"),
        ("Surv(days, status) ~ age", "X lacks 'days'"),
        ("Surv(time, status == dead) ~ age", "a number or a quoted text"),
    ],
)
def test_bad_formulas_are_named(formula, message):
    with pytest.raises(ValueError, match=message):
        InfluenceCox(formula=formula).fit(public("survival/cancer"))


def test_the_codes_one_and_two_are_read_as_in_r_with_a_warning():
    with pytest.warns(InfluenceWarning, match="2 is read as the event"):
        model = InfluenceCox().fit(X, FRAME.assign(event=FRAME.event + 1), **GIVEN)
    assert_allclose(model.coef_, MODEL.coef_)


def test_what_has_no_meaning_gets_an_error():
    d = MODEL.diagnostics_  # noqa: F841
    calls = "r2 scale studentized_residuals outlier_test() mean_shift([1]) added_variable(0)"
    for call in [*calls.split(), "flag('gross_error')", "loss_influence(X, Y)"]:
        with pytest.raises(ValueError, match="has no meaning for Cox regression"):
            eval(f"d.{call}")
    other = InfluenceRegressor().fit(X, Y["time"]).diagnostics_  # noqa: F841
    for call in ("score_residuals", "schoenfeld_residuals()", "proportional_hazards()"):
        with pytest.raises(ValueError, match="has no times and events"):
            eval(f"other.{call}")
    with pytest.raises(NotImplementedError, match=r"Cox regression cannot run on Dask.*compute"):
        InfluenceCox().fit(da.from_array(X), Y)
    with pytest.raises(ValueError, match="method must be"):
        FilteredRegressor(method=InfluenceCox()).fit(X, Y["time"])
    with pytest.raises(ValueError, match="Read InfluenceCox's diagnostics_"):
        diagnose(MODEL, X, Y)
    with pytest.raises(ValueError, match="row 0 is not one that fit saw"):
        MODEL.predict_survival(X[:1], [1], strata=["new"], offset=[0])


@pytest.mark.parametrize("piped", [False, True])
def test_a_search_routes_the_strata_and_finds_the_diagnostics(piped):
    with config_context(enable_metadata_routing=True):
        cox = InfluenceCox().set_fit_request(strata=True).set_score_request(strata=True)
        grid = {"influencecox__" * piped + "ties": ["efron", "breslow"]}
        search = GridSearchCV(make_pipeline(StandardScaler(), cox) if piped else cox, grid, cv=3)
        if piped and not SCORES_THROUGH_PIPELINES:
            with pytest.warns(InfluenceWarning, match="fitted with strata=.*scikit-learn 1.8"):
                search.fit(X, FRAME, strata=GIVEN["strata"])
            return
        search.fit(X, FRAME, strata=GIVEN["strata"])
    assert 0.65 < search.best_score_ < 0.8
    assert plot.SchoenfeldDisplay.from_estimator(search, 0, ax=Figure().add_subplot()).ax_.lines
    with pytest.warns(InfluenceWarning, match="fitted with strata="):
        search.best_estimator_.score(X, Y)


@pytest.mark.parametrize("keep_data", [True, False])
def test_a_pickle_gives_the_same(keep_data):
    model = pickle.loads(
        pickle.dumps(clone(MODEL).set_params(keep_data=keep_data).fit(X, Y, **GIVEN))
    )
    pd.testing.assert_frame_equal(model.diagnostics_.to_frame(), MODEL.diagnostics_.to_frame())
    given = {"strata": GIVEN["strata"], "offset": GIVEN["offset"]}
    assert_allclose(
        model.predict_survival(X, [3], **given), MODEL.predict_survival(X, [3], **given)
    )
    assert (statuses(model.diagnostics_)["influence"] == "not run") != keep_data


def test_the_summary_speaks_of_hazards_events_and_censoring():
    formula = "Surv(time, status) ~ trt + karno + celltype"
    d = InfluenceCox(formula=formula).fit(public("survival/veteran")).diagnostics_
    changing = [one.subject for one in d.findings() if one.check == "proportional_hazards"]
    assert changing == ["karno", "celltype"]
    assert "proportional_hazards" in problems(d)
    ratio = np.exp(10 * d.coefficients().estimate[1])
    assert f"karno per 10 {ratio:.3g} (" in flat(d)
    assert "128 events, 9 censored, concordance 0.73" in flat(d)
    assert list(d.check_assumptions().p_value) == list(d.proportional_hazards().p_value)
    assert "Hazard ratios" in flat(d, focus="trt")


def test_a_typing_error_is_named_with_its_cell():
    frame = public("survival/cancer")
    frame.loc[6, "age"] = 740
    d = InfluenceCox(formula="Surv(time, status == 2) ~ age + sex").fit(frame).diagnostics_
    one = found(d, "unusual_values")
    assert (one.rows[0], one.subject) == (6, "age")


@pytest.mark.slow
def test_the_page_has_the_plots_of_survival():
    frame = public("survival/cgd")
    d = InfluenceCox(formula="Surv(tstart, tstop, status) ~ treat + age").fit(frame).diagnostics_
    page = d.to_html(None, frame.id)
    for words in (
        "Effect over time: age",
        "Martingale residuals: age",
        "Hazard ratio",
        "cr3 errors",
    ):
        assert words in page


@pytest.mark.parametrize("kind", [plot.SchoenfeldDisplay, plot.MartingaleDisplay])
def test_names_stay_text_in_the_plots(kind):
    frame = pd.DataFrame(X, [f"$\\frac{{{i}$" for i in range(len(X))], ["$\\frac{$", "b", "c"])
    figure = kind.from_estimator(InfluenceCox().fit(frame, Y), ax=Figure().add_subplot()).figure_
    pickle.loads(pickle.dumps(figure)).savefig(io.BytesIO())
    assert len(figure.axes) == 4


def test_the_plots_show_the_residuals():
    d, table = MODEL.diagnostics_, MODEL.diagnostics_.schoenfeld_residuals(scaled=True)
    ax = plot.SchoenfeldDisplay.from_estimator(MODEL, 1, ax=Figure().add_subplot()).ax_
    expected = np.c_[table.time, table.residuals[:, 1]][np.argsort(table.label)]
    assert_allclose(ax.collections[0].get_offsets(), expected)
    ax = plot.MartingaleDisplay.from_estimator(MODEL, 2, ax=Figure().add_subplot()).ax_
    assert_allclose(ax.collections[0].get_offsets(), np.c_[X[:, 2], d.residuals])


@pytest.mark.slow
def test_correct_models_get_the_all_clear_and_the_sandwich_holds_its_level():
    clear, p_values = [], []
    for seed in range(200):
        X, y, _ = survival_problem(seed, n=300, tied=False)
        clear += [not problems(InfluenceCox().fit(X, y).diagnostics_)] if seed < 50 else []
        weights = np.random.default_rng(seed + 1000).choice([1.0, 5.0], 300)
        with unwarned():
            d = InfluenceCox().fit(X, y, weights).diagnostics_
        p_values.append([d.proportional_hazards(covariance=c).p_value[0] for c in ("model", "hc0")])
    usual, sandwich = np.mean(np.array(p_values) < 0.05, axis=0)
    assert np.mean(clear) >= 0.9
    assert sandwich < 0.1 < usual
