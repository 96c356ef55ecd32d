"""Find bad rows in scikit-learn's diabetes data, and keep them from spoiling a model.

The data are real, but the errors are planted: this script multiplies twelve responses by ten, as a
slipped decimal point would.
"""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import InfluenceRegressor, OutlierFilter

X, true_y = load_diabetes(return_X_y=True)
planted = np.sort(np.random.default_rng(0).choice(len(X), 12, replace=False))
y = true_y.copy()
y[planted] *= 10
print(f"This example plants its own errors, in rows {planted.tolist()}.\n")
print(InfluenceRegressor().fit(X, y).diagnostics_.summary())

print()
pipelines = {"no filter": make_pipeline(StandardScaler(), Ridge())}
for method in ("ols", "huber"):
    pipeline = make_pipeline(StandardScaler(), OutlierFilter(method), Ridge()).fit(X, y)
    flagged = np.flatnonzero(pipeline["outlierfilter"].outlier_mask_)
    print(f"Flagged by {method}: {flagged.tolist()}")
    pipelines[f"{method} filter"] = pipeline

print("\nCross-validated RMSE, trained on the spoiled y and scored on the true one:")
for name, pipeline in pipelines.items():
    predicted = cross_val_predict(pipeline, X, y, cv=KFold(5, shuffle=True, random_state=0))
    print(f"  {name:<13}{np.sqrt(np.mean((predicted - true_y) ** 2)):6.1f}")
