"""The summary and the page, as an answer about some terms under some errors."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import Ridge

import sklearn_influence as si
from benchmarks.sweep import sections, sentences, wording_faults
from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceRegressor, plot

from ..data import contaminated, diagnose, public, unwarned
from .test_summary import flat, verdict

GUNS = "log(violent) ~ law + prisoners + density + income + afam + cauc + male + state + C(year)"


def on_the_rest(model, name, response, dropped=()):
    frame = public(name).drop(columns=list(dropped))
    with unwarned():
        model.set_params(missing="drop").fit(frame.drop(columns=response), frame[response])
    return model.diagnostics_


def by_formula(kind, formula, name):
    with unwarned():
        return kind(formula=formula).fit(public(name)).diagnostics_


@pytest.fixture(scope="module")
def guns():
    return by_formula(InfluenceRegressor, GUNS, "AER/Guns"), public("AER/Guns")


@pytest.fixture(scope="module")
def credit():
    return on_the_rest(InfluenceClassifier(), "modeldata/credit_data", "Status")


def test_the_focus_gets_its_interval_its_movers_and_the_rows_that_overturn_it(guns):
    d, frame = guns
    said = sections(d, groups=frame.state, focus="law", covariance="cr1")
    peer = smf.ols(GUNS.replace("log", "np.log"), frame)
    peer = peer.fit(cov_type="cluster", cov_kwds={"groups": frame.state.factorize()[0]}, use_t=True)
    low, high = peer.conf_int().loc["law[T.yes]"]
    stated = f"{peer.params['law[T.yes]']:.3g} ({low:.3g} to {high:.3g}; p "
    assert f"With cr1 errors, the effect of law=yes is {stated}" in said["Verdict"]
    row, moved = re.search(r"without row (\d+) \(to (.*?)\)", said["Focus"]).groups()
    assert int(row) == d.row_labels[np.abs(d.dfbeta[:, 1]).argmax()]
    assert moved == f"{d.sensitivity(labels=[int(row)]).estimate_without[1]:.3g}"
    state, moved = re.search(r"group (\w+) \(to (.*?)\)", said["Focus"]).groups()
    others = smf.ols(GUNS.replace("log", "np.log"), frame[frame.state != state]).fit()
    assert moved == f"{others.params['law[T.yes]']:.3g}"
    with unwarned():
        found = d.fragility("law", covariance="cr1", groups=frame.state)
    assert f"Removing {len(found.rows)} rows" in said["Focus"]


@pytest.mark.slow
@pytest.mark.parametrize("focus", [None, "law"])
def test_a_panel_is_judged_under_one_covariance_and_not_by_its_dummies(guns, focus):
    d, frame = guns
    said = sections(d, groups=frame.state, focus=focus)
    assert re.search("With cr3 errors, .*law=yes", said["Verdict"])
    assert not re.search("state=|year\\)?=|hc3|Drop", " ".join(said.values()))
    assert "Allowed for by the cr3 errors: autocorrelation" in said["Assumptions"]
    assert not list(wording_faults(d, said))


@pytest.mark.slow
def test_the_page_follows_the_focus_and_the_errors(guns):
    d, frame = guns
    page = d.to_html(None, frame.state, focus="law")
    table, controls = page.split('id="coefficients"')[1].split('id="controls"')
    with unwarned():
        error = d.coefficients(covariance="cr3", groups=frame.state).std_error[1]
    assert f">{error:.4g}<" in table
    assert "prisoners" in controls
    assert "prisoners" not in table
    assert "Tests and intervals use cr3 errors" in page
    assert re.findall('alt="Added variable: (.*?)"', page) == ["law=yes"]
    assert "Pull on law=yes" in page


def test_each_kind_of_dependence_gets_its_remedy(guns):
    d, frame = guns
    assert "covariance='hac'" in sections(d)["Try next"]
    assert "row order" not in verdict(d, covariance="hac", focus="law")
    assert "luster two ways" in sections(d, groups=frame.year, covariance="cr1")["Try next"]


def test_two_columns_of_groups_give_two_way_errors():
    frame = public("sandwich/PetersenCL").query("firm <= 40")
    d, groups = diagnose(frame[["x"]], frame.y), frame[["firm", "year"]]
    with unwarned():
        table = d.coefficients(covariance="cr1", groups=groups)
    said = sections(d, groups=groups, focus="x")
    assert "With two-way cr1 errors" in said["Verdict"]
    assert f"({table.lower[1]:.3g} to {table.upper[1]:.3g};" in said["Verdict"]
    assert re.search("Of 40, .* Of 10, ", said["Groups"])


@pytest.mark.parametrize("covariance", ["cr1", "cr3"])
def test_a_focus_that_rests_on_one_group_is_not_called_firm(covariance):
    X, y, _ = contaminated(0, n=200, p=2, share=0)
    groups = np.arange(200) // 5
    said = verdict(
        diagnose(np.c_[X, groups == 3], y), groups=groups, focus=2, covariance=covariance
    )
    assert "x2 rests on a single group" in said


def test_a_column_in_focus_stands_for_all_its_terms():
    d = by_formula(InfluenceRegressor, "prestige ~ income * women + education", "carData/Prestige")
    said = sections(d, focus="income")["Focus"]
    assert re.findall(r"For (\S+),", said) == ["income", "income:women"]


def test_dummies_that_the_user_coded_are_controls_too():
    X, y, _ = contaminated(0, n=400, p=2, share=0)
    said = sections(diagnose(np.c_[X, np.eye(20)[np.arange(400) % 20][:, 1:]], y))
    assert "Taken for controls: x2, x3, x4 and 16 more" in said["Effects"]


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"focus": "absent"}, "focus='absent' is not a column"),
        ({"focus": []}, "focus is empty"),
        ({"covariance": "robust"}, "covariance must be"),
        ({"covariance": "cr3"}, "needs groups"),
    ],
)
def test_a_bad_question_is_named(question, message):
    d = diagnose(*contaminated(0, n=50)[:2])
    for report in (d.summary, d.to_html):
        with pytest.raises(ValueError, match=message):
            report(**question)


def test_a_model_without_sandwich_errors_keeps_its_own():
    X, y, _ = contaminated(0, n=100, share=0)
    d, groups = diagnose(X, y, method="huber"), np.arange(100) // 5
    assert "the model's own errors" in verdict(d, groups=groups, focus=0)
    with pytest.raises(ValueError, match="has only covariance='model'"):
        d.summary(covariance="hc3")


def test_what_was_not_checked_is_in_the_verdict():
    X, y, _ = contaminated(0, n=100, share=0)
    assert "no single deletion changes a conclusion" in verdict(diagnose(X, y))
    lean = verdict(diagnose(X, y, keep_data=False))
    assert "not checked: the assumptions and conclusions" in lean
    assert "no single deletion" not in lean
    ridge = si.diagnose(Ridge().fit(X, y), X, y)
    assert "not checked: the assumptions" in verdict(ridge, focus=0)


def test_long_names_do_not_lengthen_the_verdict():
    X, y, _ = contaminated(0, n=200, p=4)
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    frame = pd.DataFrame(X, columns=[f"{j} " + "a b " * 9 for j in range(4)])
    d = diagnose(frame.set_axis([f"{i} " + "c d " * 9 for i in range(200)]), y + X[:, 2] ** 2)
    for focus in (None, list(frame)[:2]):
        said = sections(d, focus=focus)
        assert len(said["Verdict"].split()) <= 70
        assert len(sentences(said["Verdict"])) <= 3


def test_wrong_records_come_first_then_the_model_then_the_conclusion():
    X, y, _ = contaminated(0, n=300, p=3, share=0.01)
    y += X[:, 0] ** 2 - 0.7 * X[:, 2]
    said = sentences(sections(diagnose(X, y))["Verdict"])
    assert [
        bool(re.search(*pair))
        for pair in zip(["look wrong", "curvature in x0", "conclusion about x2"], said, strict=True)
    ] == [True] * 3


def test_a_p_value_on_the_line_is_said_to_be_so():
    d = on_the_rest(InfluenceClassifier(), "MASS/Pima.tr2", "type")
    assert "bmi is on the line (p 0.0509): 59 of 200 single deletions change it" in verdict(d)


def test_a_curved_feature_of_a_logistic_model_is_named():
    formula = "lfp ~ k5 + k618 + age + wc + hc + lwg + inc"
    said = verdict(by_formula(InfluenceClassifier, formula, "carData/Mroz"))
    assert "curvature in lwg (its square takes the deviance from 905 to 752)" in said


def test_a_square_that_the_model_has_is_not_asked_for():
    x = np.random.default_rng(0).uniform(20, 60, 300)
    y = (x - 40) ** 2 / 50 + np.random.default_rng(1).normal(size=300)
    assert "curvature in x0" in verdict(diagnose(x[:, None], y))
    assert "urvature in" not in flat(diagnose(np.c_[x, x**2], y))


def test_outliers_that_look_sound_stay_in_the_test_of_dispersion():
    said = verdict(by_formula(InfluenceGLM, "A ~ habitat + log(meters)", "DAAG/moths"))
    assert "the variance is 2.7 times the model's" in said
    assert "separated by habitat:" in said
    y = np.random.default_rng(3).negative_binomial(2, 0.2, 25)
    X = np.random.default_rng(0).normal(size=(25, 1))
    peer = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit()
    assert f"is {peer.pearson_chi2 / 23:.3g} times" in verdict(
        InfluenceGLM().fit(X, y).diagnostics_
    )


def test_overdispersion_comes_before_the_outliers_that_it_makes():
    said = sections(on_the_rest(InfluenceGLM(), "carData/Ornstein", "interlocks"))
    assert re.match("[^.]*overdispersion.* and so 52 rows fail", said["Verdict"])
    assert "52 worst" not in said["Conclusions"]


def test_near_separation_is_named_with_its_column():
    formula = "card ~ reports + income + share + owner"
    d = by_formula(InfluenceClassifier, formula, "AER/CreditCard")
    assert "share nearly decides y: 908 probabilities are within 1e-10 of 1" in verdict(d)
    assert "exp(" not in flat(d)


def test_columns_that_repeat_each_other_are_named_and_none_is_to_be_dropped():
    d = on_the_rest(InfluenceRegressor(), "mosaicData/Gestation", "wt", ["id"])
    table = d.generalized_vif()
    assert "smoke, time and number are perfectly collinear" in verdict(d)
    assert "Drop" not in flat(d)
    assert f"VIF {table.adjusted_gvif[list(table.group).index('drace')] ** 2:.3g} (drace" in flat(d)


def test_odds_name_their_class_and_a_step_of_some_size(credit):
    estimate = credit.coefficients().estimate[list(credit.term_names).index("Amount")]
    assert "Odds ratios for Status=good" in flat(credit)
    assert re.search(rf"{np.exp(1000 * estimate):.3g} \([^)]*\) for Amount per 1,000", flat(credit))


@pytest.mark.parametrize("display", [plot.AddedVariableDisplay, plot.PartialResidualDisplay])
def test_a_few_working_residuals_do_not_flatten_a_partial_plot(credit, display):
    from matplotlib.figure import Figure

    ax = display.from_estimator(credit, "Amount", ax=Figure().add_subplot()).ax_
    assert np.nanmin(credit.added_variable("Amount").y) < -200
    assert -60 < ax.get_ylim()[0] < -10
    assert "off the scale" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_amounts_in_a_count_model_are_called_overdispersed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(180, 2))
    d = InfluenceGLM().fit(X, rng.gamma(4, 1e6 * np.exp(X[:, 0] / 3)).round()).diagnostics_
    assert "overdispersion" in verdict(d)
    assert "too few rows" not in flat(d).lower()


def test_weights_that_count_cases_point_to_weight_type():
    X, y = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], 2, axis=0), [0, 1] * 4
    counts = [80, 20, 55, 45, 60, 40, 30, 70]
    d = InfluenceClassifier().fit(X, y, counts).diagnostics_
    assert "weight_type='frequency'" in flat(d)
    assert "outlier" not in verdict(d)
    by_case = InfluenceClassifier(weight_type="frequency").fit(X, y, counts).diagnostics_
    assert "Nothing stands out" in verdict(by_case)


def test_a_dummy_of_our_own_is_never_called_a_product():
    rng = np.random.default_rng(0)
    a, b = rng.random((2, 600)) < [[0.5], [0.97]]
    frame = pd.DataFrame({"a": a, "b": b, "both": a & b}).map({True: "yes", False: "no"}.get)
    d = diagnose(frame, rng.normal(size=600))
    assert d.vif.max() > 10
    assert "product" not in flat(d)


@pytest.mark.slow
def test_many_rows_are_tested_by_a_sample_that_keeps_neighbours():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(200_000, 2)), rng.normal(size=200_001)
    said = sections(diagnose(X, X[:, 0] + 0.4 * X[:, 1] ** 2 + noise[1:] + noise[:-1]))
    assert "in a sample of 25.0% of the rows" in said["Assumptions"].lower()
    assert re.search("curvature in x1.*autocorrelation", said["Verdict"])
