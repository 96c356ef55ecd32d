from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceCox

from ...data import from_r, public, unwarned

pytestmark = pytest.mark.parametrize("name", list(from_r("cox")))


@cache
def fitted(name):
    """As tests/r/cox.R builds it."""
    r = from_r("cox")[name]
    frame, formula = public(r["table"]), f"Surv({r['left']}) ~ {r['right']}"
    frame = frame.dropna(subset=[c for c in frame if c in formula.replace(",", " ").split()])
    frame = frame.query("ageentry < age") if name == "channing" else frame
    i = np.arange(1, len(frame) + 1)
    given = {
        "sample_weight": 0.5 + i % 4 if r["weights"] else None,
        "strata": frame[r["strata"]] if r["strata"] else None,
        "offset": np.sin(i) / 2 if r["offset"] else None,
    }
    model = InfluenceCox(r["ties"], formula=formula, deletion="one_step").fit(frame, **given)
    return model, frame, given, r


def close(found, expected):
    assert_allclose(np.reshape(found, np.shape(expected)), expected, 1e-7, 1e-9)


def test_the_fit_and_its_errors_equal_rs(name):
    model, frame, _, r = fitted(name)
    d, n, groups = model.diagnostics_, len(frame), np.arange(1, len(frame) + 1) // 3
    close(model.coef_, r["coef"])
    close(d.aic, r["aic"])
    close(d.coefficients().std_error, r["errors"])
    close(d.coefficients(covariance="hc0").std_error, r["robust"])
    count = len(set(groups))
    factor = count / (count - 1) * (n - 1) / d.df_residual
    with unwarned():
        close(
            d.coefficients(covariance="cr1", groups=groups).std_error / factor**0.5, r["clustered"]
        )


def test_the_residuals_and_the_one_step_equal_rs(name):
    model, _, _, r = fitted(name)
    for measure in ("residuals", "deviance_residuals", "score_residuals", "dfbeta"):
        close(getattr(model.diagnostics_, measure)[:280:7], r[measure])
    close(model.diagnostics_.schoenfeld_residuals().residuals[:280:7], r["schoenfeld"])


def test_the_test_of_proportional_hazards_equals_rs(name):
    model, _, _, r = fitted(name)
    for transform, expected in r["tests"].items():
        table = model.diagnostics_.proportional_hazards(transform)
        close(np.c_[table.statistic, table.df, table.p_value], expected)


def test_the_concordance_and_the_curves_equal_rs(name):
    model, frame, given, r = fitted(name)
    assert model.score(frame, **given) == pytest.approx(r["concordance"], abs=1e-10)
    curves = model.predict_survival(
        frame, r["times"], strata=given["strata"], offset=given["offset"]
    )
    close(curves[1], r["survival"])
