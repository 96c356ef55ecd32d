"""Pickles of a released commit, each beside the answers that this commit gave.

At a release, run `python -m tests.stored.answers <commit>` with the oldest dependencies.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import sklearn_influence as si

STEPS = np.arange(45.0)
TABLE = pd.DataFrame(
    {
        "a": np.sin(STEPS),
        "fee ($)": [f"{k * 7 % 45},5" for k in range(45)],
        "town": list("pqr") * 15,
        "day": [f"2020-{k % 12 + 1:02}-{k % 28 + 1:02}" for k in range(45)],
    },
    index=[f"r{k}" for k in range(45)],
)
HOLED = TABLE.assign(a=TABLE["a"].where(STEPS % 11 != 3))
NUMBERS = np.c_[np.sin(STEPS), np.cos(2 * STEPS)]
AMOUNTS = 5 + 3 * np.sin(STEPS) + STEPS % 3 + 0.3 * np.sin(STEPS**2) + 50 * (STEPS == 4)
COUNTS, WEIGHTS = STEPS**2 % 13, 1 + STEPS % 3
SPELLS = TABLE.assign(time=1 + STEPS**2 % 11, status=1 + (STEPS % 4 > 0), y=AMOUNTS)
TIMES = np.rec.fromarrays([SPELLS["status"] == 2, SPELLS["time"]], names="event,time")
FORMULA = "log(y) ~ scale(a) * town + bs(`fee ($)`, df=4)"
# The class, its parameters, and the arguments of `fit`.
FITS = {
    "table": ("InfluenceRegressor", {"missing": "drop"}, (HOLED, AMOUNTS)),
    "formula": ("InfluenceRegressor", {"method": "huber", "formula": FORMULA}, (SPELLS,)),
    "counts": ("InfluenceRegressor", {"weight_type": "frequency"}, (NUMBERS, AMOUNTS, WEIGHTS)),
    "no data": ("InfluenceRegressor", {"method": "mm", "keep_data": False}, (TABLE, AMOUNTS)),
    "offset": ("InfluenceGLM", {}, (sparse.csr_matrix(NUMBERS), COUNTS, WEIGHTS, STEPS / 50)),
    "theta": ("InfluenceGLM", {"family": "negative_binomial"}, (TABLE, COUNTS)),
    "two classes": ("InfluenceClassifier", {"link": "probit"}, (TABLE, COUNTS > 3)),
    "three classes": ("InfluenceClassifier", {}, (NUMBERS, TABLE["town"].to_numpy(str))),
    "cox": ("InfluenceCox", {}, (TABLE, TIMES)),
    "surv": ("InfluenceCox", {"formula": "Surv(time, status == 2) ~ a + town"}, (SPELLS,)),
    "filter": ("OutlierFilter", {"criterion": "gross_error"}, (NUMBERS, AMOUNTS)),
    "sampler": ("OutlierSampler", {"criterion": "gross_error"}, (HOLED, AMOUNTS)),
    "filtered": ("FilteredRegressor", {"criterion": "gross_error"}, (TABLE, AMOUNTS)),
    "selector": ("VIFSelector", {"threshold": 1.02}, (NUMBERS[:, [0, 1, 0]],)),
    # These are newer than e1baf3a.
    "firth": ("InfluenceClassifier", {"penalty": "firth"}, (TABLE, COUNTS > 3)),
    "formula's offset": ("InfluenceGLM", {"formula": "time ~ town + offset(a)"}, (SPELLS,)),
    "aliased": ("InfluenceRegressor", {"formula": "y ~ a + I(2 * a) + town"}, (SPELLS,)),
    "some columns": ("FilteredRegressor", {"columns": ["a", "town"]}, (TABLE, AMOUNTS)),
}


def answers(model, X):
    found = {m: getattr(model, m)(X) for m in ("predict", "transform") if hasattr(model, m)}
    if d := getattr(model, "diagnostics_", None):
        found |= {"leverage": d.leverage, "cooks_distance": d.cooks_distance}
        found |= {"std_error": d.coefficients().std_error, "terms": list(d.term_names)}
    return found


if __name__ == "__main__":
    stored = {}
    for name, (kind, parameters, arguments) in FITS.items():
        model = getattr(si, kind)(**parameters).fit(*arguments)
        unused = pickle.dumps(model, protocol=4)
        expected = answers(model, arguments[0])
        if hasattr(model, "diagnostics_"):
            model.diagnostics_.summary()
        stored[name] = unused, pickle.dumps(model, protocol=4), expected
    with (Path(__file__).parent / f"{sys.argv[1]}.pickle").open("xb") as file:
        pickle.dump(stored, file, protocol=4)
