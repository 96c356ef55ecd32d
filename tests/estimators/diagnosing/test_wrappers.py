"""`diagnose` on pipelines and searches, and what it refuses or warns of."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from imblearn.under_sampling import RandomUnderSampler
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, TargetEncoder
from sklearn.svm import SVR

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    diagnose,
    plot,
)

from ...data import contaminated, public, unwarned
from ...plot.test_displays import DISPLAYS
from ...records import flat

FRAME = public("carData/Duncan")
TABLE, PRESTIGE = FRAME.drop(columns="prestige"), FRAME["prestige"]
X, Y, BAD = contaminated(1, n=100)


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def encoder(kind=OneHotEncoder):
    return make_column_transformer((kind(), ["type"]), remainder=StandardScaler())


def test_a_search_over_a_pipeline_keeps_labels_and_names_and_is_not_changed():
    search = GridSearchCV(make_pipeline(encoder(), Ridge()), {"ridge__alpha": [0.5, 2]}, cv=3)
    before = pickle.dumps(
        search.fit(
            TABLE.sample(frac=1, random_state=0), PRESTIGE.sample(frac=1, random_state=0)
        ).best_estimator_
    )
    d, pipe = diagnose(search, TABLE, PRESTIGE), search.best_estimator_
    assert pickle.dumps(pipe) == before
    assert list(d.row_labels) == list(TABLE.index)
    assert list(d.term_names[1:]) == list(pipe[:-1].get_feature_names_out())
    design = pipe[0].transform(TABLE)
    expected = diagnose(pipe[-1], design, PRESTIGE.to_numpy()).loss_influence(
        design[:9], PRESTIGE[:9]
    )
    pipe.fit(TABLE[:30], PRESTIGE[:30])
    for one in (d, pickle.loads(pickle.dumps(d))):
        assert_allclose(one.loss_influence(TABLE[:9], PRESTIGE[:9]), expected)


@pytest.mark.parametrize("model", [Ridge(), Lasso(0.5), LogisticRegression()])
@pytest.mark.slow
def test_plots_and_reports_say_that_the_fit_is_penalised_and_give_no_p_values(model):
    y = (
        np.where(PRESTIGE > 50, "high", "low")
        if isinstance(model, LogisticRegression)
        else PRESTIGE
    )
    d = diagnose(make_pipeline(encoder(), model).fit(TABLE, y), TABLE, y)
    assert "is penalised, so it has no p-values. Its leave-one-out" in flat(d)
    assert np.isnan(d.findings().p_value).all()
    assert "<button>p</button>" not in d.to_html()
    assert np.isnan(d.coefficients().p_value).all()
    assert not d.sensitivity([0]).significance_changed.any()
    for kind in DISPLAYS:
        assert kind.from_estimator(d).figure_.axes
    for call in (d.outlier_test, d.check_assumptions, lambda: d.fragility(0), lambda: d.covariance):
        with pytest.raises(ValueError, match="penalised fit"):
            call()
    ax = plot.LossInfluenceDisplay.from_estimator(d, TABLE[::2], y[::2], n_rows=3).ax_
    values = pd.Series(d.loss_influence(TABLE[::2], y[::2]), TABLE.index).sort_values(
        ascending=False
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        *values.index[:3],
        *values.index[-3:],
    ]
    assert_allclose([bar.get_width() for bar in ax.patches], [*values[:3], *values[-3:]])


@pytest.mark.parametrize(
    "model",
    [
        FilteredRegressor(Ridge()),
        make_pipeline("passthrough", FilteredRegressor(make_pipeline(Ridge()))),
        make_sampling_pipeline(OutlierSampler(), Ridge()),
    ],
)
def test_a_filter_is_diagnosed_on_the_rows_that_it_kept(model):
    d = diagnose(model.fit(X, Y), X, Y)
    assert np.isnan(d.cooks_distance[BAD]).all()
    assert_allclose(
        d.dfbeta[~BAD], diagnose(Ridge().fit(X[~BAD], Y[~BAD]), X[~BAD], Y[~BAD]).dfbeta
    )
    with pytest.raises(ValueError, match="training data"):
        diagnose(model, X[:50], Y[:50])


def test_our_own_estimators_and_unpenalised_ones_have_their_usual_diagnostics():
    for model, own in [(InfluenceRegressor("mm"),) * 2, (LinearRegression(), InfluenceRegressor())]:
        d = diagnose(make_pipeline(StandardScaler(), model).fit(X, Y), X, Y)
        assert_allclose(
            d.outlier_test().p_value, own.fit(X, Y).diagnostics_.outlier_test().p_value, 1e-5
        )
    labels = np.where(Y > 0, "up", "down")
    model = InfluenceClassifier().fit(X, labels)
    assert_allclose(
        diagnose(model, X, labels).loss_influence(X, labels),
        model.diagnostics_.loss_influence(X, labels),
    )


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (make_pipeline(OutlierFilter(), Ridge()), (X, Y), "FilteredRegressor"),
        (
            make_pipeline(encoder(TargetEncoder), Ridge()),
            (TABLE, PRESTIGE + 0.5),
            "TargetEncoder.*fit_transform",
        ),
        (
            make_sampling_pipeline(RandomUnderSampler(), LogisticRegression()),
            (X, Y > 1),
            "fit_resample",
        ),
        (Ridge(positive=True), (X, Y), "positive=True is not supported. diagnose supports"),
        (Ridge(), (X, np.c_[Y, Y]), "several responses"),
        (SVR(), (X, Y), "SVR is not supported. diagnose supports LinearRegression"),
        (GridSearchCV(Ridge(), {}, refit=False), (X, Y), "refit=True"),
    ],
)
def test_what_cannot_be_diagnosed_says_what_can(model, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        diagnose(model.fit(*data), *data)


@pytest.mark.parametrize(
    "model",
    [
        Ridge(),
        make_pipeline(Ridge()),
        GridSearchCV(Ridge(), {}),
        FilteredRegressor(),
        InfluenceRegressor(),
    ],
)
def test_an_unfitted_estimator_is_refused(model):
    with pytest.raises(NotFittedError):
        diagnose(model, X, Y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_coefficients_far_from_the_optimum_name_both_causes():
    cancer, sick = load_breast_cancer(return_X_y=True)
    for model, data in [
        (Ridge().fit(X[:50], Y[:50]), (X, Y)),
        (Lasso(0.1).fit(X, -Y), (X, Y)),
        (InfluenceRegressor().fit(X[:50], Y[:50]), (X, Y)),
        (LogisticRegression(max_iter=20).fit(cancer, sick), (cancer, sick)),
    ]:
        with pytest.warns(InfluenceWarning, match="other data.*stopped early"):
            diagnose(model, *data)
    default = make_pipeline(StandardScaler(), LogisticRegression()).fit(cancer, sick)
    assert diagnose(default, cancer, sick).deletion_is_exact.any()


def test_loss_influence_checks_its_rows():
    frame = pd.DataFrame(X, columns=list("abcde"))
    d = InfluenceRegressor().fit(frame, Y).diagnostics_
    for data, message in [((frame[list("bacde")], Y), "same order"), ((X[:, :2], Y), "2 features")]:
        with pytest.raises(ValueError, match=message):
            d.loss_influence(*data)
    with unwarned(), pytest.raises(ValueError, match="encoded its table"):
        OutlierSampler().fit(TABLE, PRESTIGE).diagnostics_.loss_influence(TABLE, PRESTIGE)
    with pytest.raises(ValueError, match="neither of the classes"):
        InfluenceClassifier().fit(X, Y > 0).diagnostics_.loss_influence(X, np.arange(100))


def test_frozen_estimators_and_steps_are_looked_through():
    model = make_pipeline(StandardScaler(), Ridge()).fit(X, Y)
    expected = diagnose(model, X, Y).dfbeta
    for frozen in (FrozenEstimator(model), make_pipeline(*map(FrozenEstimator, model))):
        assert_allclose(diagnose(frozen, X, Y).dfbeta, expected)


@pytest.mark.parametrize(
    "steps",
    [
        [make_column_transformer((OneHotEncoder(drop="first"), ["type"]), remainder="passthrough")],
        [
            make_column_transformer(
                (
                    make_pipeline(
                        SimpleImputer(strategy="most_frequent"), OneHotEncoder(max_categories=2)
                    ),
                    [0],
                ),
                (StandardScaler(), slice("income", "education")),
            ),
            StandardScaler(with_mean=False),
        ],
    ],
)
def test_the_terms_come_from_the_pipelines_encoder(steps):
    d = diagnose(make_pipeline(*steps, Ridge()).fit(TABLE, PRESTIGE), TABLE, PRESTIGE)
    assert {name: len(terms) for name, terms in d.terms.items()} == {
        "type": 2,
        "income": 1,
        "education": 1,
    }
    assert all("type_" in name for name in d.terms["type"])
    assert list(d.generalized_vif().group) == list(d.terms)
