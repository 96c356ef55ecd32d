"""With only the required dependencies, the core works and the rest says what to install."""

from importlib.util import find_spec

from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from sklearn_influence import InfluenceRegressor, OutlierFilter, OutlierImputer, plot

assert not any(map(find_spec, ["pandas", "matplotlib", "dask", "polars"]))
X, y = [[x] for x in range(1, 9)], [3.3, 4.6, 7.9, 8.8, 10.4, 13.7, 14.5, 30]
for method in ("ols", "huber", "mm"):
    pipe = make_pipeline(OutlierFilter(method), LinearRegression()).fit(X, y)
    d = pipe[0].diagnostics_
    assert [one.rows for one in d.findings() if one.check == "outliers"] == [(7,)]
    assert "Verdict" in d.summary()
    assert "Verdict" in d._repr_html_()
    assert list(d.suspect_cells().label) == [7]
assert 0 < OutlierImputer().fit(X).transform([[-999]])[0, 0] < 9

for call, mend in [
    (d.to_frame, "pip install pandas"),
    (d.coefficients().to_frame, "pip install pandas"),
    (lambda: InfluenceRegressor(formula="x0").fit(X, y), "needs formulaic"),
    (d.to_html, "needs matplotlib"),
    (lambda: plot.DiagnosticsDisplay.from_estimator(pipe), "needs matplotlib"),
    (lambda: plot.CollinearityDisplay.from_estimator(pipe), "needs matplotlib"),
]:
    try:
        call()
    except ImportError as error:
        assert mend in str(error), error
    else:
        raise AssertionError(f"{call} worked without its dependency")
print("smoke test passed")
