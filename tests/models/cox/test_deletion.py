import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

from sklearn_influence import InfluenceCox, InfluenceWarning
from sklearn_influence._checks.single_deletions import scan_deletions
from sklearn_influence._results.findings.question import Question
from sklearn_influence._results.fit_view import FitView

from ...data import public, recorded, survival_problem, unwarned
from ...records import found


def refits(X, y, ties="efron", **given):
    """b - b(i), by a whole new fit for each row."""

    def fit(rows):
        own = {name: values[rows] for name, values in given.items()}
        return InfluenceCox(ties, deletion="one_step").fit(X[rows], y[rows], **own).coef_

    rows = np.arange(len(y))
    return fit(rows) - np.array([fit(rows != i) for i in rows])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_every_row_of_a_small_table_equals_a_refit(ties):
    X, y, given = survival_problem(0, n=60)
    d = InfluenceCox(ties).fit(X, y, **given).diagnostics_
    changes = refits(X, y, ties, **given)
    assert d.deletion_is_exact.all()
    assert_allclose(d.dfbeta, changes, 1e-5, 1e-8)
    assert_allclose(d.dfbetas, changes / d.coefficients().std_error, 1e-5, 1e-7)
    distances = np.einsum("ij,jk,ik->i", changes, np.linalg.inv(d.covariance), changes)
    assert_allclose(d.cooks_distance, distances / 3, 1e-5, 1e-10)


def test_the_displacement_is_twice_the_fall_in_statsmodels_likelihood():
    X, y, _ = survival_problem(1, n=50)
    model, peer = InfluenceCox().fit(X, y), PHReg(y["time"], X, y["event"], ties="efron")
    falls = [peer.loglike(model.coef_) - peer.loglike(model.coef_ - step) for step in refits(X, y)]
    assert_allclose(model.diagnostics_.likelihood_displacement, 2 * np.array(falls), 1e-5, 1e-9)
    assert model.diagnostics_.deviance == pytest.approx(-2 * peer.loglike(model.coef_))


@pytest.mark.slow
@pytest.mark.parametrize("planted", [None, "longest", "first", "any"])
@pytest.mark.parametrize(
    ("name", "time", "event", "features"),
    [
        ("survival/mgus2", "futime", "death", ["age", "hgb", "creat", "mspike"]),
        ("survival/gbsg", "rfstime", "status", ["size", "nodes", "pgr", "age"]),
        ("carData/Rossi", "week", "arrest", ["prio", "age"]),
    ],
)
def test_the_ten_most_influential_rows_are_within_a_hundredth(name, time, event, features, planted):
    frame = public(name)[[*features, time, event]].dropna()[:700]
    X = frame[features].to_numpy(float, copy=True)
    y = np.rec.fromarrays([frame[event] == 1, frame[time]], names="event,time")
    if planted:
        X[{"longest": y.time.argmax(), "first": y.time.argmin(), "any": 17}[planted], 0] *= 10
    d, changes = InfluenceCox().fit(X, y).diagnostics_, refits(X, y)
    true = np.einsum("ij,jk,ik->i", changes, np.linalg.inv(d.covariance), changes) / X.shape[1]
    top = np.argsort(-true)[:10]
    assert_allclose(d.cooks_distance[top], true[top], 0.01)
    assert set(np.argsort(-d.cooks_distance)[:10]) == set(top)


def test_a_group_equals_a_refit_without_it():
    frame = public("survival/cgd")
    model = InfluenceCox(formula="Surv(tstart, tstop, status) ~ treat + age")
    d = model.fit(frame).diagnostics_
    table, full = d.group_influence(frame.id), model.coef_
    for k in np.argsort(-table.cooks_distance)[:5]:
        others = model.fit(frame[frame.id != table.group[k]])
        assert_allclose(table.dfbeta[k], full - others.coef_, 1e-5)
        without = d.without(groups=frame.id, group=table.group[k])
        assert_allclose(without.coefficients().estimate, others.coef_)
    assert table.size.sum() == len(frame)


def test_cr3_and_hc3_are_near_the_jackknife():
    X, y, _ = survival_problem(2, n=150)
    d, groups = InfluenceCox(deletion="exact").fit(X, y).diagnostics_, np.arange(150) // 3
    by_row, by_group = d.dfbeta, d.group_influence(groups).dfbeta
    assert_allclose(
        d.coefficients(covariance="hc3").std_error, np.linalg.norm(by_row, axis=0), 0.08
    )
    clustered = d.coefficients(covariance="cr3", groups=groups).std_error
    assert_allclose(clustered, np.linalg.norm(by_group, axis=0), 0.08)


def test_a_term_of_one_patient_is_warned_of():
    X, y, _ = survival_problem(3, n=120)
    groups = np.arange(120) // 4
    d = InfluenceCox().fit(np.c_[X, groups == 5], y).diagnostics_
    with recorded() as messages:
        d.coefficients(covariance="cr1", groups=groups)
    assert "x3 rests on a single group" in messages[-1]
    assert np.isnan(d.group_influence(groups).dfbeta[5]).tolist() == [False] * 3 + [True]


@pytest.mark.parametrize("covariance", ["model", "hc0"])
def test_the_rows_that_fragility_finds_overturn_a_refit(covariance):
    frame = public("survival/cancer")
    model = InfluenceCox(formula="Surv(time, status == 2) ~ age + sex")
    found = model.fit(frame).diagnostics_.fragility("sex", covariance=covariance)
    refit = model.fit(frame.drop(index=found.labels)).diagnostics_.coefficients(
        covariance=covariance
    )
    assert len(found.rows) < 10
    assert found.p_value < 0.05 < found.p_value_without == pytest.approx(refit.p_value[1])


@pytest.mark.slow
@pytest.mark.parametrize("covariance", ["model", "hc0"])
@pytest.mark.parametrize("seed", range(4))
def test_the_rows_that_overturn_a_term_are_those_of_refits(seed, covariance):
    X, y, _ = survival_problem(seed, n=230, effect=0.17)

    def significant(rows):
        table = (
            InfluenceCox().fit(X[rows], y[rows]).diagnostics_.coefficients(covariance=covariance)
        )
        return table.p_value < 0.05

    rows = np.arange(len(y))
    expected = (np.array([significant(rows != i) for i in rows]) != significant(rows)).sum(axis=0)
    question = Question(FitView(InfluenceCox().fit(X, y).diagnostics_), covariance=covariance)
    scan = scan_deletions(question.tested, question.focus)
    counts = {one.term: one.n_rows for one in scan.overturned}
    assert set(counts) == set(np.flatnonzero(expected))
    assert not scan.is_sure or list(counts.values()) == list(expected[expected > 0])


def test_a_levels_only_event_is_named():
    X, y, _ = survival_problem(4, n=80)
    level = np.isin(np.arange(80), [y["event"].argmax(), *np.flatnonzero(~y["event"])[:12]])
    d = InfluenceCox().fit(pd.DataFrame(np.c_[X, level]), y).diagnostics_
    with pytest.warns(
        InfluenceWarning, match=f"Without row {y['event'].argmax()} the likelihood is monotone"
    ):
        assert np.flatnonzero(np.isinf(d.cooks_distance)).tolist() == [y["event"].argmax()]
    with unwarned():
        one = found(d, "influence")
    assert (one.status, one.rows, one.size) == ("problem", (y["event"].argmax(),), np.inf)


@pytest.mark.parametrize("tied", [True, False])
def test_freeing_the_features_of_a_large_fit_changes_no_measure(tied, monkeypatch):
    X, y, given = survival_problem(3, n=300, tied=tied)
    names = ["dfbeta", "leverage", "score_residuals", "likelihood_displacement"]

    def measures():
        d = InfluenceCox().fit(X, y, **given).diagnostics_
        return [*(getattr(d, name) for name in names), d.schoenfeld_residuals().residuals]

    held = measures()
    monkeypatch.setattr("sklearn_influence._models.cox.partial_likelihood._LARGE", 0)
    for freed, expected in zip(measures(), held, strict=True):
        assert_allclose(freed, expected, 1e-9, 1e-12)
