"""Write the pickles of a new format version: python -m tests.stored.make.

Run it with the oldest supported dependencies (.ci/oldest.txt), whose pickles newer ones can read.
The pickles of a released version are never rewritten.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.linear_model import Lasso

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierFilter,
    OutlierImputer,
    OutlierSampler,
    VIFSelector,
    diagnose,
    remove_data,
)
from sklearn_influence._results.storage import FORMAT_VERSION

FOLDER = Path(__file__).parent
STEPS = np.arange(30.0)
X = np.c_[np.sin(STEPS), np.cos(2 * STEPS), 2 * np.sin(STEPS)]
Y = X.sum(axis=1) + 0.3 * np.sin(STEPS**2) + 50 * (STEPS == 4)
W = STEPS % 4 + (STEPS == 4)


def fit_all():
    frame = pd.DataFrame(X, columns=["a", "b", "c"], index=np.arange(100, 130) ** 2)
    read = InfluenceRegressor("huber").fit(X, Y, W)
    read.diagnostics_.to_frame()
    return {
        "ols": InfluenceRegressor().fit(frame, Y, W),
        "huber_after_use": read,
        "mm_sparse": InfluenceRegressor("mm").fit(sparse.csr_matrix(X), Y),
        "huber_without_data": InfluenceRegressor("huber", keep_data=False).fit(X, Y),
        "filter": OutlierFilter(InfluenceRegressor("huber")).fit(X, Y),
        "sampler": OutlierSampler().fit(X, Y),
        "filtered_regressor": FilteredRegressor().fit(X, Y, W),
        "vif_selector": VIFSelector().fit(X),
    }


def fit_newer_models():
    """Those that version 1 lacks."""
    counts = np.floor(np.exp(X[:, 1]) + STEPS % 3)
    return {
        "poisson": InfluenceGLM().fit(X, counts, W).diagnostics_,
        "logistic": InfluenceClassifier().fit(X, counts > 1).diagnostics_,
        "lasso": diagnose(Lasso(0.1, tol=1e-12).fit(X[:, :2], Y), X[:, :2], Y),
    }


TABLE = pd.DataFrame(
    {"y": Y, "a": X[:, 0], "town": list("pqr") * 10, "sum": [f"{k},5" for k in range(30)]}
)


def fit_tables():
    """Those that version 2 lacks."""
    formula = "y ~ center(a) * town + poly(sum, 2)"
    return {
        "table": InfluenceRegressor(missing="drop").fit(TABLE.drop(columns="y"), Y),
        "formula": InfluenceRegressor(formula=formula).fit(TABLE),
    }


SPELLS = TABLE.assign(time=1 + STEPS**2 % 11, event=STEPS % 3 != STEPS % 2, count=STEPS**2 % 13)


def fit_score_models():
    """Those that version 2 lacks too."""
    cox = InfluenceCox(formula="Surv(time, event) ~ a + sum")
    return {
        "cox": cox.fit(SPELLS, strata=SPELLS["town"], entry=STEPS % 2 / 2),
        "classes": InfluenceClassifier(formula="town ~ a + time").fit(SPELLS),
        "negative_binomial": InfluenceGLM("negative_binomial", formula="count ~ a").fit(SPELLS),
    }


DIRTY = TABLE.assign(a=TABLE["a"].mask(STEPS % 9 == 2, -999), same=1.0)


def fit_imputers():
    """Those that version 3 lacks."""
    return {
        "expected": OutlierImputer(add_indicator=True).fit(DIRTY),
        "bounds": OutlierImputer(bounds={"y": (None, 40)}).fit(DIRTY),
        "nan": OutlierImputer("nan", placeholders={"y": [0]}, columns=["y", "a"]).fit(DIRTY),
    }


def fit_firth_and_offset():
    """Those that version 3 lacks too."""
    return {
        "firth": InfluenceClassifier(penalty="firth", formula="event ~ a + town").fit(SPELLS),
        "offset": InfluenceRegressor(formula="time ~ scale(a) * town + offset(a)").fit(SPELLS),
    }


def fit_without_data():
    """Those that version 4 lacks too."""
    return {
        "filter": remove_data(FilteredRegressor().fit(FAR, Y)),
        "glm": remove_data(InfluenceGLM("gamma").fit(FAR, np.exp(Y / 20), W)),
    }


FAR = X + 999 * np.outer(STEPS == 7, [1, 0, 2])


def fit_mm_with_a_far_row():
    """Fits whose results version 2 corrects. format1_mm.pickle holds the pickle of each."""
    read = InfluenceRegressor("mm").fit(FAR, Y)
    read.diagnostics_.summary()
    return {
        "after_use": read,
        "without_data": InfluenceRegressor("mm", keep_data=False).fit(FAR, Y),
        "ones": InfluenceRegressor("mm", fit_intercept=False).fit(np.c_[FAR[:, :2], STEPS >= 0], Y),
    }


if __name__ == "__main__":
    kinds = {"": fit_all, "_models": fit_newer_models, "_tables": fit_tables}
    kinds |= {"_firth": fit_firth_and_offset, "_bare": fit_without_data}
    for suffix, fit in (kinds | {"_scores": fit_score_models, "_imputers": fit_imputers}).items():
        with (FOLDER / f"format{FORMAT_VERSION}{suffix}.pickle").open("xb") as file:
            pickle.dump(fit(), file, protocol=4)
