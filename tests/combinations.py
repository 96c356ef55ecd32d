"""Seeded combinations of features, and identities that must hold for each without an oracle."""

import pickle
import warnings
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from sklearn import config_context
from sklearn import linear_model as lm
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierImputer,
    OutlierSampler,
    diagnose,
    remove_data,
)

NEWTON = {"solver": "newton-cholesky", "tol": 1e-11}
TIGHT = {"tol": 1e-14, "max_iter": 1_000_000}
# The kind of y, and the model.
OURS = {
    "ols": ("amount", InfluenceRegressor()),
    "huber": ("amount", InfluenceRegressor("huber", scale=1.0, tol=1e-12)),
    "huber with its own scale": ("amount", InfluenceRegressor("huber", tol=1e-12)),
    "mm": ("amount", InfluenceRegressor("mm", scale=2.0, tol=1e-12)),
    "gaussian": ("amount", InfluenceGLM("gaussian")),
    "poisson": ("count", InfluenceGLM()),
    "quasi-poisson": ("count", InfluenceGLM(dispersion="pearson")),
    "poisson identity": ("count", InfluenceGLM(link="identity")),
    "gamma": ("size", InfluenceGLM("gamma")),
    "tweedie": ("count", InfluenceGLM("tweedie")),
    "negative binomial": ("count", InfluenceGLM("negative_binomial", theta=3.0)),
    "binomial": ("share", InfluenceGLM("binomial")),
    "binomial log": ("share", InfluenceGLM("binomial", link="log")),
    "logistic": ("class", InfluenceClassifier()),
    "probit": ("class", InfluenceClassifier("probit")),
    "firth": ("class", InfluenceClassifier(penalty="firth")),
}
THEIRS = {
    "LinearRegression": ("amount", lm.LinearRegression()),
    "Ridge": ("amount", lm.Ridge(2.0, solver="svd")),
    "ElasticNet": ("amount", lm.ElasticNet(0.1, **TIGHT)),
    "PoissonRegressor": ("count", lm.PoissonRegressor(alpha=0.1, **NEWTON)),
    "LogisticRegression": ("class", lm.LogisticRegression(**NEWTON)),
    "class weights": ("class", lm.LogisticRegression(class_weight={0: 3, 1: 1}, **NEWTON)),
}
CONTAINERS = {
    "array": np.array,
    "fortran": np.asfortranarray,
    "list": lambda X: X.tolist(),
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "pandas": lambda X: pd.DataFrame(named(X), index=np.arange(len(X))[::-1] ** 2),
    "polars": lambda X: pl.DataFrame(named(X)),
    "arrow": lambda X: pa.table(named(X)),
}
FRAMES = {"pandas": pd.DataFrame, "polars": pl.from_pandas, "arrow": pa.table}
WRAPPERS = {
    "none": lambda model: model,
    "pipeline": lambda model: make_pipeline(FunctionTransformer(), model),
    "nested": lambda model: make_pipeline(make_pipeline("passthrough", model)),
    "search": lambda model: GridSearchCV(model, {}, cv=EVERY_ROW, scoring=lambda *_, **__: 0.0),
}
MEASURES = [
    "leverage",
    "standardized_residuals",
    "studentized_residuals",
    "cooks_distance",
    "dfbetas",
]


class EveryRow:
    def get_n_splits(self, *_, **__):
        return 1

    def split(self, X, y, groups=None):
        yield (np.arange(len(y)),) * 2


EVERY_ROW = EveryRow()


def named(X):
    return {f"c{j}": column for j, column in enumerate(X.T)}


@dataclass(frozen=True)
class Draw:
    name: str
    model: object
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    offset: np.ndarray | None
    container: str
    wrapper: str
    routing: bool
    rank: str

    def __str__(self):
        given = [name for name in ("weights", "offset") if getattr(self, name) is not None]
        return (
            f"{self.model} {given} {self.rank}, {self.container}, {self.wrapper}, {self.routing=}"
        )

    @property
    def ours(self):
        return self.name in OURS

    @property
    def counts(self):
        return self.weights is not None and getattr(self.model, "weight_type", "") == "frequency"

    @property
    def arguments(self):
        given = {"sample_weight": self.weights, "offset": self.offset}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def table(self):
        return CONTAINERS[self.container](self.X)

    def take(self, rows):
        cut = {name: getattr(self, name) for name in ("X", "y", "weights", "offset")}
        return replace(self, **{name: None if v is None else v[rows] for name, v in cut.items()})

    def fit(self):
        """Their solvers are exact only on dense rows."""
        return clone(self.model).fit(self.table if self.ours else self.X, self.y, **self.arguments)

    def diagnostics(self):
        if self.ours:
            return self.fit().diagnostics_
        return diagnose(self.fit(), self.table, self.y, **self.arguments)


def draw(seed):
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return list(choices)[rng.integers(len(choices))]

    name, rank = (
        one_of(OURS | THEIRS),
        one_of(["full", "full", "repeat", "every level", "constant", "far row"]),
    )
    kind, model = (OURS | THEIRS)[name]
    walled = name in ("poisson identity", "binomial log")
    model = clone(model).set_params(fit_intercept=walled or one_of([True, True, False]))
    n = 90 if kind == "class" else 45
    X = (
        rng.normal(size=(n, 2)) * (rng.random((n, 2)) < 0.8)
        + one_of([0, 0, 3]) * model.fit_intercept
    )
    level = rng.permutation(n) % 3
    eta = 0.5 + (X - X.mean(axis=0)) @ [0.6, -0.3] + 0.3 * level
    more = {"repeat": X[:, :1] * -2, "every level": np.eye(3)[level], "constant": np.ones((n, 1))}
    X = np.c_[X, more.get(rank, level == 1)]
    X[0, 1] += 6 * (rank == "far row")
    X *= one_of([1, 1, [1e3, *[1] * (X.shape[1] - 1)]]) if name != "ElasticNet" else 1
    offset = rng.normal(size=n) / 2 if isinstance(model, InfluenceGLM) and one_of([0, 1]) else None
    eta = eta + (0 if offset is None else offset)
    weights = one_of([None, rng.uniform(0.5, 2, n), *[1.0 * rng.integers(0, 4, n)] * 2])
    if name in OURS and weights is not None and (weights % 1 == 0).all() and one_of([0, 1, 1]):
        model.set_params(weight_type="frequency")
    y = {
        "amount": lambda: eta + rng.standard_t(5, n) / 2,
        "count": lambda: 1.0 * rng.poisson(np.exp(eta)),
        "size": lambda: np.exp(eta) * rng.gamma(4, 1 / 4, n),
        "share": lambda: rng.binomial(4, special.expit(eta)) / 4,
        "class": lambda: 1 * (rng.logistic(size=n) < eta - 0.8),
    }[kind]()
    choices = one_of(CONTAINERS), one_of(WRAPPERS), one_of([False, True])
    return Draw(name, model, X, y, weights, offset, *choices, rank)


def estimates(model):
    return np.r_[np.ravel(model.intercept_)[: int(model.fit_intercept)], np.ravel(model.coef_)]


def close(got, expected, what=""):
    assert_allclose(got, expected, rtol=2e-5, atol=2e-6, err_msg=what)


def assert_same_fit(first, second, rows=slice(None), measures=MEASURES):
    """`rows` are those of the second that stand for the rows in use of the first."""
    used = ~np.isnan(first.leverage)
    for column in ("estimate", "std_error"):
        close(first.coefficients()[column], second.coefficients()[column], column)
    for name in measures:
        close(getattr(first, name)[used], getattr(second, name)[rows], name)


def in_use(case):
    return np.arange(len(case.y)) if case.weights is None else np.flatnonzero(case.weights)


def deletion_equals_a_refit(case):
    if case.name == "huber with its own scale":  # a deletion holds the scale
        return
    d, full = case.diagnostics(), estimates(case.fit())
    close(d.coefficients().estimate, full, "estimate")
    for row in np.argsort(-np.nan_to_num(d.cooks_distance))[[0, 1, 9]]:
        if np.isinf(d.cooks_distance[row]):
            continue
        others = case.take(np.arange(len(case.y)) != row)
        gone = estimates(others.fit())
        close(d.without([row]).coefficients().estimate, gone, "without")
        if case.counts:  # one copy goes
            others = replace(case, weights=case.weights - (np.arange(len(case.y)) == row))
        refit = others.fit()
        close(np.nan_to_num(d.dfbeta[row]), full - estimates(refit), "dfbeta")
        offset = {} if case.offset is None else {"offset": case.offset}
        X = case.table if case.ours else case.X
        predicted = (
            refit.predict_proba(X)[:, 1] if is_classifier(refit) else refit.predict(X, **offset)
        )
        if case.name != "binomial log":  # whose mean can pass 1
            close(d.deleted_predictions[row], predicted[row], "deleted_predictions")


def deleting_a_group_equals_a_refit(case):
    if case.name in ("huber with its own scale", "mm"):
        return
    groups = np.arange(len(case.y)) % 9
    table = case.diagnostics().group_influence(groups)
    if np.isfinite(table.cooks_distance[0]):
        change = estimates(case.fit()) - estimates(case.take(groups != table.group[0]).fit())
        close(np.nan_to_num(table.dfbeta[0]), change)


def counts_equal_repeated_rows(case):
    if case.counts:
        counts = case.weights.astype(int)
        rows = np.repeat(np.arange(len(counts)), counts)
        d, repeated = case.diagnostics(), replace(case.take(rows), weights=None).diagnostics()
        first = (np.cumsum(counts) - counts)[counts > 0]
        assert_same_fit(d, repeated, first)
        groups = np.arange(len(counts)) % 7
        for kind in ("hc3", "cr1", "cr3") * (case.model.get_params().get("method", "ols") == "ols"):
            own, theirs = ({"groups": g} if "cr" in kind else {} for g in (groups, groups[rows]))
            errors = (
                one.coefficients(covariance=kind, **g).std_error
                for one, g in [(d, own), (repeated, theirs)]
            )
            close(*errors, kind)
        assert_array_equal(d.flag("outlier_test")[counts > 0], repeated.flag("outlier_test")[first])


def a_weight_of_zero_equals_no_row(case):
    if len(in_use(case)) < len(case.y):
        assert_same_fit(case.diagnostics(), case.take(in_use(case)).diagnostics())


def an_offset_equals_rates_with_weights(case):
    power = {"poisson": 1, "quasi-poisson": 1, "gamma": 2, "tweedie": 1.5, "gaussian": 0}.get(
        case.name
    )
    if case.offset is None or power is None or (case.counts and power not in (0, 2)):
        return
    exposure, weights = np.exp(case.offset), 1.0 if case.weights is None else case.weights
    rates = replace(
        case, y=case.y / exposure, weights=weights * exposure ** (2 - power), offset=None
    )
    if power == 0:
        rates = replace(case, y=case.y - case.offset, offset=None)
    d, other = case.diagnostics(), rates.diagnostics()
    assert_same_fit(d, other, in_use(case))
    close(*(one.fit().score(one.table, one.y, **one.arguments) for one in (case, rates)), "score")
    close(d.f_statistic, other.f_statistic, "f_statistic")
    assert_array_equal(d.flag("gross_error"), other.flag("gross_error"))
    if power:
        close(d.check_assumptions().p_value, other.check_assumptions().p_value, "assumptions")


def every_container_gives_the_same(case):
    other = replace(case, container="array" if case.container != "array" else "csr")
    assert_same_fit(case.diagnostics(), other.diagnostics(), in_use(case))


def a_table_with_text_and_gaps_equals_its_numbers(case):
    if not case.ours or case.container not in FRAMES:
        return
    level, gaps = np.arange(len(case.y)) % 4, np.arange(len(case.y)) % 11 == 5
    first = int(case.model.fit_intercept)
    dummies = replace(case, X=np.c_[case.X, np.eye(4)[level][:, first:]], container="array")
    table = pd.DataFrame(named(case.X)).assign(
        kind=np.where(gaps, None, np.array(list("abcd"))[level])
    )
    table["c1"] = [repr(value).replace(".", ",") for value in case.X[:, 1].tolist()]
    table = FRAMES[case.container](table)
    whole, offset = dummies.take(~gaps), {} if case.offset is None else {"offset": case.offset}
    expected = whole.fit()
    for formula in (None, "."):
        model = clone(case.model).set_params(missing="drop", formula=formula)
        model.fit(table, case.y, **case.arguments)
        if np.isnan(expected.diagnostics_.coefficients().std_error).sum() > len(
            expected.diagnostics_.aliased
        ):
            return  # separated
        assert_same_fit(model.diagnostics_, expected.diagnostics_, in_use(whole))
        close(model.predict(table, **offset)[~gaps], expected.predict(dummies.X, **offset)[~gaps])
        close(
            model.score(table, case.y, **case.arguments),
            expected.score(whole.X, whole.y, **whole.arguments),
        )


def a_move_in_the_findings_equals_that_of_sensitivity(case):
    d, groups = case.diagnostics(), np.arange(len(case.y)) % 7
    names = {"diagnostics": d, "groups": groups}
    for one in d.findings(groups, focus=0, covariance="model"):
        if one.check in ("influence", "groups") and "sensitivity" in one.remedy:
            table = eval(one.remedy, names)
            if one.subject in d.term_names and case.name != "firth":
                close(table.p_value_without[list(table.term).index(one.subject)], one.p_value)
    assert d.summary(groups, focus=0).startswith("Verdict:")


def a_terms_test_equals_that_against_the_model_without_it(case):
    if not case.ours:
        return
    d, reduced = case.diagnostics(), replace(case, X=np.delete(case.X, 1, axis=1)).fit()
    table, against = d.anova(), d.anova(reduced)
    close(table.statistic[1], against.statistic[0])
    if case.weights is not None and case.counts:
        repeated = case.take(np.repeat(np.arange(len(case.y)), case.weights.astype(int)))
        close(replace(repeated, weights=None).diagnostics().anova().statistic, table.statistic)
    if "likelihood" in repr(table) and case.name != "firth":
        rise = reduced.diagnostics_.deviance - d.deviance
        close(against.statistic[0], rise / d.dispersion)


def the_interval_of_a_unit_row_is_that_of_its_coefficient(case):
    if not case.ours or case.model.fit_intercept or case.rank != "full":
        return
    model, unit = case.fit(), CONTAINERS[case.container](np.eye(case.X.shape[1]))
    table = model.diagnostics_.coefficients()
    ends = model.diagnostics_._fit.family.mean(np.c_[table.lower, table.upper])
    close(model.predict_interval(unit), ends)


def a_pickle_gives_the_same(case):
    d = case.diagnostics()
    assert_same_fit(pickle.loads(pickle.dumps(d)), d, in_use(case))
    assert pickle.loads(pickle.dumps(d)).summary() == d.summary()
    if case.ours:
        lean = replace(case, model=clone(case.model).set_params(keep_data=False)).diagnostics()
        assert_same_fit(pickle.loads(pickle.dumps(lean)), d, in_use(case), MEASURES[:-1])


def a_copy_without_the_data_predicts_the_same(case):
    if not case.ours:
        return
    model, offset = case.fit(), {} if case.offset is None else {"offset": case.offset}
    bare = pickle.loads(pickle.dumps(remove_data(model)))
    for name in ("predict", "predict_interval"):
        assert_array_equal(*(getattr(one, name)(case.table, **offset) for one in (bare, model)))
    assert_array_equal(*(one.diagnostics_.coefficients().std_error for one in (bare, model)))


def a_placeholder_is_named_by_its_row_and_column(case):
    row, X = in_use(case)[3], case.X.copy()
    X[row, 1] = 9999
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # their solvers struggle with such a row
        d = replace(case, X=X).diagnostics()
    table = d.suspect_cells()
    assert (d.row_labels[row], 9999) in zip(table.label, table.value, strict=True)


def an_imputer_hands_on_what_it_was_given_less_the_placeholder(case):
    if case.container in ("csr", "csc"):
        return
    X = case.X.copy()
    X[3, 1] = -9999
    imputer = OutlierImputer(threshold=1e9).fit(CONTAINERS[case.container](X))
    result = imputer.transform(CONTAINERS[case.container](X))
    assert_array_equal(np.argwhere(np.asarray(result) != X), [[3, 1]])
    if case.ours:
        given = {f"model__{name}": values for name, values in case.arguments.items()}
        pipe = Pipeline([("imputer", imputer), ("model", clone(case.model))])
        model = pipe.fit(CONTAINERS[case.container](X), case.y, **given)[-1]
        close(estimates(model), estimates(replace(case, X=np.asarray(result)).fit()))


def an_imputer_before_a_formula_gives_the_intervals_of_its_numbers(case):
    """With a level that training lacked among the new rows."""
    if not case.ours or case.container not in FRAMES or case.rank != "full":
        return
    level, X = np.arange(len(case.y)) % 3, case.X.copy()
    X[3, 1], X[5, 0] = -9999, np.nan
    frame = pd.DataFrame(named(X)).assign(kind=np.array(list("abc"))[level])
    new = frame[:8].assign(kind=[*frame["kind"][:7], "new"])
    imputer = OutlierImputer().fit(frame)
    dummies = np.eye(3)[level][:, int(case.model.fit_intercept) :]
    plain = np.c_[imputer.transform(frame).drop(columns="kind"), dummies]
    offset = {} if case.offset is None else {"offset": case.offset[:8]}
    expected = replace(case, X=plain, container="array").fit().predict_interval(plain[:8], **offset)
    expected[7] = np.nan
    given = {f"model__{name}": values for name, values in case.arguments.items()}
    for formula in (None, "~ c0 + I(1 * c1) + c2 + C(kind)"):
        model = clone(case.model).set_params(formula=formula)
        pipe = Pipeline([("imputer", clone(imputer)), ("model", model)])
        pipe.fit(FRAMES[case.container](frame), case.y, **given)
        seen = pipe[0].transform(FRAMES[case.container](new))
        close(model.predict_interval(seen, **offset), expected, str(formula))


def wrapped(case):
    """The model in its wrapper, with the requests that routing needs."""
    model, asked = clone(case.model), dict.fromkeys(case.arguments, True)
    if case.routing and asked:
        model.set_fit_request(**asked).set_score_request(**asked)
    if case.routing and "offset" in asked:
        model.set_predict_request(offset=True)
    return WRAPPERS[case.wrapper](model)


def judge_of(case):
    return case.model if case.ours else "ols"


def a_filter_that_removes_nothing_equals_the_bare_model(case):
    if is_classifier(case.model):
        return
    case = case if case.ours else replace(case, container="array")
    bare, X = case.fit(), case.table
    offset = {} if case.offset is None else {"offset": case.offset}
    with config_context(enable_metadata_routing=case.routing):
        model = FilteredRegressor(wrapped(case), method=judge_of(case), max_fraction=0)
        model.fit(X, case.y, **case.arguments)
        close(model.predict(X, **offset), bare.predict(X, **offset), "predict")
        close(*(m.score(X, case.y, **case.arguments) for m in (model, bare)), "score")
    if case.ours:
        assert_same_fit(model.diagnostics_, bare.diagnostics_, in_use(case))


def the_filters_agree_and_equal_a_fit_to_the_kept_rows(case):
    if is_classifier(case.model):
        return
    case = case if case.ours else replace(case, container="array")
    rule = {"method": judge_of(case), "criterion": "cooks_distance", "threshold": "3mean"}
    X, offset = case.table, {} if case.offset is None else {"offset": case.offset}
    with config_context(enable_metadata_routing=case.routing):
        model = FilteredRegressor(wrapped(case), **rule).fit(X, case.y, **case.arguments)
        predicted = model.predict(X, **offset)
    kept = ~model.outlier_mask_
    close(predicted, case.take(kept).fit().predict(X, **offset))
    sampler = OutlierSampler(**rule)
    close(sampler.fit_resample(X, case.y, **case.arguments)[1], case.y[kept])
    if case.name == "ols":
        step = OutlierFilter(**rule)
        exact = clone(case.model).fit(
            step.fit_transform(X, case.y, case.weights), case.y, case.weights
        )
        close(exact.predict(step.transform(X)), predicted, "the shift column")
    if case.offset is None:
        d = diagnose(model, X, case.y, **case.arguments)
        assert_same_fit(d, case.take(kept).diagnostics(), in_use(case.take(kept)))


def neither_the_input_nor_the_estimator_changes(case):
    X, y, arguments = given = case.table, case.y.copy(), deepcopy(case.arguments)
    before, model = deepcopy(given), case.fit()
    template, fitted = pickle.dumps(case.model), deepcopy(model)
    if not is_classifier(model):
        FilteredRegressor(case.model, method=judge_of(case)).fit(
            X if case.ours else case.X, y, **arguments
        )
    d = clone(model).fit(X, y, **arguments).diagnostics_ if case.ours else None
    if case.offset is None:
        d = diagnose(model, X, y, **arguments)
    d.summary(), d.to_frame(dfbetas=True), d.loss_influence(X, y, **arguments), d.without([3])
    assert pickle.dumps(case.model) == template
    assert_array_equal(estimates(model), estimates(fitted))
    for now, then in zip(
        [X, y, *arguments.values()], [*before[:2], *before[2].values()], strict=True
    ):
        assert_array_equal(
            *(v.toarray() if sparse.issparse(v) else np.asarray(v) for v in (now, then))
        )


IDENTITIES = [
    deletion_equals_a_refit,
    deleting_a_group_equals_a_refit,
    counts_equal_repeated_rows,
    a_weight_of_zero_equals_no_row,
    an_offset_equals_rates_with_weights,
    every_container_gives_the_same,
    a_table_with_text_and_gaps_equals_its_numbers,
    a_move_in_the_findings_equals_that_of_sensitivity,
    a_terms_test_equals_that_against_the_model_without_it,
    the_interval_of_a_unit_row_is_that_of_its_coefficient,
    a_pickle_gives_the_same,
    a_copy_without_the_data_predicts_the_same,
    a_placeholder_is_named_by_its_row_and_column,
    an_imputer_hands_on_what_it_was_given_less_the_placeholder,
    an_imputer_before_a_formula_gives_the_intervals_of_its_numbers,
    a_filter_that_removes_nothing_equals_the_bare_model,
    the_filters_agree_and_equal_a_fit_to_the_kept_rows,
    neither_the_input_nor_the_estimator_changes,
]


def check(seed, container=None):
    case = draw(seed)
    case = replace(case, container=container or case.container)
    if case.container == "arrow" and sklearn.__version__.startswith("1.6."):
        case = replace(case, wrapper="none")  # its searches cannot split an Arrow table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfluenceWarning)
        warnings.filterwarnings("ignore", "X has feature names")  # theirs are fitted on arrays
        warnings.filterwarnings("ignore", "Line search of Newton solver")  # at the optimum
        warnings.filterwarnings("ignore", "The scoring .* does not support sample_weight")
        for identity in IDENTITIES:
            try:
                identity(case)
            except Exception as error:
                error.add_note(f"{identity.__name__}: {case}")
                raise
