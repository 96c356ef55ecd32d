"""Find bad rows in scikit-learn's diabetes data, and keep them from spoiling a model.

The data are real, but the errors are planted: this script multiplies twelve responses by ten, as a
slipped decimal point would.
"""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict

from sklearn_influence import FilteredRegressor, InfluenceRegressor

X, true_y = load_diabetes(return_X_y=True, scaled=False)
planted = np.sort(np.random.default_rng(0).choice(len(X), 12, replace=False))
y = true_y.copy()
y[planted] *= 10
print(f"This example plants its own errors, in rows {planted.tolist()}.\n")
print(InfluenceRegressor().fit(X, y).diagnostics_.summary())

filtered = FilteredRegressor(Ridge(), criterion="gross_error").fit(X, y)
print(f"\nRemoved as gross errors: {np.flatnonzero(filtered.outlier_mask_).tolist()}")

print("\nCross-validated RMSE, trained on the spoiled y and scored on the true one:")
for name, model in {"no filter": Ridge(), "with filter": filtered}.items():
    predicted = cross_val_predict(model, X, y, cv=KFold(5, shuffle=True, random_state=0))
    print(f"  {name:<13}{np.sqrt(np.mean((predicted - true_y) ** 2)):6.1f}")
