"""Draw the pictures of the docs: python docs/examples/gallery.py [FOLDER]."""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from investigation import flats

from sklearn_influence import InfluenceRegressor, plot

matplotlib.use("Agg")
folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
folder.mkdir(exist_ok=True)

X, rent = flats()
spoiled, robust = (InfluenceRegressor(method).fit(X, rent) for method in ("ols", "mm"))
X.loc[X["area"] > 300, "area"] /= 10.76
mended = InfluenceRegressor().fit(X, rent)
rooms = (X["area"] / 25 + np.random.default_rng(0).normal(0, 0.1, len(X))).round(1)
collinear = InfluenceRegressor().fit(X.assign(rooms=rooms), rent)

rng = np.random.default_rng(0)
X_large = rng.normal(size=(1_000_000, 5))
y_large = X_large.sum(axis=1) + rng.normal(size=1_000_000)
y_large[::5000] += rng.normal(0, 8, 200)

displays = {
    "diagnostics": plot.DiagnosticsDisplay.from_estimator(mended),
    "influence": plot.InfluenceDisplay.from_estimator(spoiled),
    "cell_map": plot.CellMapDisplay.from_estimator(spoiled),
    "index": plot.IndexDisplay.from_estimator(robust, "robust_weights", n_labels=5),
    "added_variable": plot.AddedVariableDisplay.from_estimator(spoiled, "area", n_labels=4),
    "partial_residuals": plot.PartialResidualDisplay.from_estimator(mended, ["area", "age"]),
    "qq": plot.QQDisplay.from_estimator(mended),
    "spread_level": plot.SpreadLevelDisplay.from_estimator(mended),
    "collinearity": plot.CollinearityDisplay.from_estimator(collinear),
    "loss_influence": plot.LossInfluenceDisplay.from_estimator(
        InfluenceRegressor().fit(X[:60], rent[:60]), X[60:], rent[60:], n_rows=5
    ),
    "group_influence": plot.GroupInfluenceDisplay.from_estimator(
        mended, "floor " + X["floor"].astype(str)
    ),
    "million": plot.DiagnosticsDisplay.from_estimator(InfluenceRegressor().fit(X_large, y_large)),
}
for name, display in displays.items():
    display.figure_.savefig(folder / f"{name}.png", dpi=90)
