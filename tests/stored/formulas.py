"""Formula models as format version 3 stored them, with their predictions and scores.

format3_formulas.pickle was written by running this file with the package of e1baf3a.
"""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_influence import InfluenceCox, InfluenceRegressor

PATH = Path(__file__).with_name("format3_formulas.pickle")
STEPS = np.arange(60)
NAMES = ["y", "x", "fee ($)", "fee (%)", "sale.price", "1"]
TABLE = pd.DataFrame({name: 3 + np.sin(STEPS**2 * (k + 1)) for k, name in enumerate(NAMES)})
TABLE = TABLE.assign(**{"e": STEPS % 5 > 0, "g": STEPS % 2 > 0, "a town": list("pqr") * 20})
TABLE["code"] = list("1234") * 15
# With the fault that loading must name.
FORMULAS = {
    "log(y) ~ scale(x) * `a town` + bs(`fee ($)`, df=4) + poly(sale.price, 2)": None,
    "scale(y) ~ C(`a town`, contr.sum) + C(code) + center(log(x)) + I(`a town` == 'p'):x": None,
    "Surv(sale.price, e == True) ~ scale(x) + `a town`": None,
    "y - x ~ sale.price": "only a part of the left side",
    "log(sale.price) ~ . - code": "the response as a predictor",
    "y ~ . - code": "a column whose name is a number",
    "y ~ scale(`fee ($)`) + scale(`fee (%)`)": "similar names",
    "y ~ x + I(code == '2')": "compared numbers with text",
    "y ~ I(x - x.mean())": "from each batch",
    "Surv(y, e != g) ~ x": "arguments of Surv",
}

if __name__ == "__main__":
    stored = {}
    for formula in FORMULAS:
        kind = InfluenceCox if formula.startswith("Surv") else InfluenceRegressor
        with warnings.catch_warnings(action="ignore"):
            model = kind(formula=formula).fit(TABLE)
            answers = model.predict(TABLE[:9]).tolist(), model.score(TABLE[:30])
        stored[formula] = pickle.dumps(model, protocol=4), *answers
    PATH.write_bytes(pickle.dumps(stored, protocol=4))
