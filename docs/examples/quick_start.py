from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_influence import FilteredRegressor, OutlierImputer

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X.loc[[61, 180], "bp"] = -999  # plant a code for "missing",
X.loc[102, "bmi"] *= 10  # and three slipped decimal points
y.loc[[17, 250]] *= 10

model = FilteredRegressor(make_pipeline(OutlierImputer(), Ridge()))
grid = {"criterion": [None, "gross_error"]}  # None is "no filter"
search = GridSearchCV(model, grid, scoring="neg_median_absolute_error").fit(X, y)

best = search.best_estimator_
print(search.best_params_)
print(best.removed_rows())
print(best.estimator_[0].suspect_cells(X))
print(f"Largest Cook's distance: {best.diagnostics_.cooks_distance.max():.2f}")
