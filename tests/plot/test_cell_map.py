import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_influence import InfluenceRegressor, OutlierImputer
from sklearn_influence.plot import CellMapDisplay

from ..data import contaminated
from ..outliers.test_cells import fitted, people


def test_the_worst_rows_are_drawn_with_their_values_in_the_colour_of_their_side():
    frame = people().rename(columns={"age": "$a_ge$ <b>"})
    frame.loc["p8", "$a_ge$ <b>"] = -999
    d = fitted(frame)
    ax, table = CellMapDisplay.from_estimator(d).ax_, d.suspect_cells()
    rows, columns = ([t.get_text() for t in a.get_ticklabels()] for a in (ax.yaxis, ax.xaxis))
    assert (rows, columns) == (list(table.label), list(frame))
    texts = np.reshape([text.get_text() for text in ax.texts], (3, 5))
    depth = np.reshape(ax.collections[0].get_array(), (3, 5))
    assert list(texts[:, 0]) == list(frame.sex[rows])
    for i, (column, value) in enumerate(zip(table.column, table.value, strict=True)):
        assert texts[i, columns.index(column)].startswith(f"{value:.0f}\n(")
        assert depth[i, columns.index(column)] == np.sign(value)
    assert np.sum(np.abs(depth) > 0.3) == len(ax.patches) == 3
    assert not any(t.get_parse_math() for t in [*ax.texts, *ax.get_xticklabels()])


def test_of_a_wide_table_the_columns_with_suspects_are_shown():
    X, y, _ = contaminated(0, p=40, share=0)
    X[range(5), range(35, 40)] = 9999
    ax = CellMapDisplay.from_estimator(InfluenceRegressor().fit(X, y), n_rows=4).ax_
    assert "4 of 5 rows and 12 of 41 columns" in ax.get_title()
    assert len(ax.patches) == 4


def test_a_clean_table_says_so_and_a_bad_count_is_refused():
    d = fitted(people(spoiled=False))
    assert "no cell looks wrong" in CellMapDisplay.from_estimator(d).ax_.texts[0].get_text()
    with pytest.raises(ValueError, match="n_rows must be"):
        CellMapDisplay.from_estimator(d, n_rows=0)


def test_an_imputers_findings_are_drawn_on_any_table_with_their_replacements():
    imputer, new = OutlierImputer().fit(people(spoiled=False)), people()
    pipe = make_pipeline("passthrough", imputer)
    for display in (
        CellMapDisplay.from_estimator(imputer, new),
        CellMapDisplay.from_estimator(pipe, X=new),
    ):
        assert {label.get_text() for label in display.ax_.get_yticklabels()} == {"p3", "p8", "p20"}
        height = new.loc["p3", "height"]
        assert f"{height:.0f}\n({height / 10:.0f})" in [
            text.get_text() for text in display.ax_.texts
        ]
    with pytest.raises(ValueError, match="Give the one to draw as X="):
        CellMapDisplay.from_estimator(imputer)
    with pytest.raises(ValueError, match="X= is for an OutlierImputer"):
        CellMapDisplay.from_estimator(fitted(new), X=new)
