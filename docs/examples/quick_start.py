"""Find the wrong cells of a table, and keep them from spoiling a model.

The data are scikit-learn's diabetes study, but the errors are planted. The columns have their names
if pandas is installed.
"""

from importlib.util import find_spec

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold

from sklearn_influence import FilteredRegressor

study = load_diabetes(scaled=False)
names = [*study.feature_names, "progression"]
true = np.c_[study.data, study.target]
typed = true.copy()
for row, name in [(17, "progression"), (250, "progression"), (102, "bmi"), (330, "age")]:
    typed[row, names.index(name)] *= 10
typed[61, names.index("bp")] = 9999


def split(values):
    if not find_spec("pandas"):
        return values[:, :-1], values[:, -1]
    import pandas as pd

    table = pd.DataFrame(values, columns=names)
    return table, table.pop("progression")


model = FilteredRegressor(Ridge(), criterion="gross_error").fit(*split(typed))
print(model.diagnostics_.suspect_cells())

print("\nCross-validated RMSE, trained on the table as typed and scored on the true one:")
for name, estimator in {"no filter": Ridge(), "with filter": model}.items():
    errors = []
    for train, test in KFold(5, shuffle=True, random_state=0).split(true):
        X, y = split(true[test])
        errors += list(estimator.fit(*split(typed[train])).predict(X) - y)
    print(f"  {name:<13}{np.sqrt(np.mean(np.square(errors))):6.1f}")
