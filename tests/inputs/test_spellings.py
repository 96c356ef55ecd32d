"""A table that was saved as people save them gives the clean result, or names the column."""

import io
import warnings

import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceRegressor, InfluenceWarning, OutlierSampler

from ..data import flagged, public
from .test_tables import houses

NUMBERS = {
    "plain": str,
    "thousands": "{:,.1f}".format,
    "decimal comma": lambda v: str(v).replace(".", ","),
    "continental": lambda v: f"{v:,.1f}".translate(str.maketrans(",.", ".,")),
    "spaces": lambda v: f"{v:,.1f}".replace(",", "\u202f").replace("-", "\N{MINUS SIGN}"),
    "dollars": "${:,.2f}".format,
    "euros": lambda v: f"{v:.2f} €".replace(".", ","),
    "units": "{} sqm".format,
    "percent": "{}%".format,
    "accounts": lambda v: f"({-v})" if v < 0 else f" {v} ",
    "scientific": "{:.6E}".format,
}
DATES = [
    "%Y-%m-%d",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d %b %Y",
    "%B %d, %Y",
    "%m/%d/%Y %I:%M %p",
]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("spelling", [*NUMBERS, *DATES])
def test_numbers_and_dates_as_text_give_the_clean_result(spelling, library):
    frame, y = houses()
    frame["area"] = (frame["area"] * 15 - 900).round(1)
    y += (frame["sold"] - frame["sold"].min()).dt.days
    y["h7"] += 60
    text = (
        frame.assign(area=frame["area"].map(NUMBERS[spelling]))
        if spelling in NUMBERS
        else frame.assign(sold=frame["sold"].dt.strftime(spelling))
    )
    model, clean = InfluenceRegressor().fit(library(text), y), InfluenceRegressor().fit(frame, y)
    assert_allclose(model.coef_, clean.coef_)
    for rows in (text[:1], frame[:1]):
        assert_allclose(model.predict(library(rows)), clean.predict(frame[:1]))
    assert_allclose(clean.predict(library(text)), clean.predict(frame))
    assert flagged(OutlierSampler().fit(library(text), y).outlier_mask_) == [7]


@pytest.mark.parametrize("marker", ["?", "", "NA", "n/a", "-", ".", "#N/A", "NULL"])
def test_a_marker_among_numbers_is_a_gap(marker):
    frame, y = houses()
    y["h7"] += 60
    frame["area"] = frame["area"].astype(object).where(frame.index != "h2", marker)
    with pytest.raises(
        ValueError, match=r"'area' of X contains NaN.*row h2. The text '.*' is read"
    ):
        InfluenceRegressor().fit(frame, y)
    model = InfluenceRegressor(missing="drop").fit(frame, y.map(NUMBERS["decimal comma"]))
    assert_allclose(model.coef_, InfluenceRegressor().fit(frame.drop("h2"), y.drop("h2")).coef_)
    assert flagged(OutlierSampler().fit(frame, y).outlier_mask_) == [7]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"{k},{100 + k}" for k in range(1, 121)], "'1,101' can be read in two ways"),
        (
            [f"{1 + k % 12:02}/{1 + k // 12:02}/2020" for k in range(120)],
            "'01/02/2020' can be read in two",
        ),
        ([*map(str, range(119)), "about 7"], "numbers, but also 'about 7'"),
        ([*map("{}%".format, range(119)), "0.07"], "mixes units"),
    ],
)
def test_what_is_ambiguous_is_named_with_a_value(values, message):
    frame, y = houses()
    with pytest.raises(ValueError, match=f"'odd' of X .*{message}"):
        InfluenceRegressor().fit(frame.assign(odd=values), y)
    with pytest.warns(InfluenceWarning, match=f"'odd' of X .*{message}"):
        OutlierSampler().fit(frame.assign(odd=values), y)


@pytest.mark.parametrize(
    "levels",
    [
        ["01", "02", "10"],
        ["1", "2", "3+"],
        ["1-5", "6-10", "11-20"],
        ["A1", "A2", "B1"],
        ["1", "2", "2A"],
        ["1 day", "2 days", "3 days"],
    ],
)
def test_codes_and_ranges_stay_levels(levels):
    frame, y = houses()
    model = InfluenceRegressor().fit(frame.assign(odd=levels * 40), y)
    assert len(model.diagnostics_.terms["odd"]) == 2
    first = frame.assign(odd=levels * 40)[:1]
    assert_allclose(model.predict(first), model.diagnostics_.fitted_values[:1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "read", [pd.read_csv, lambda file: pl.read_csv(file, infer_schema_length=None)]
)
@pytest.mark.parametrize("marker", ["", "NA", "?", ".", "-", "null"])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"decimal": ","},
        {"sep": ";"},
        {"sep": "\t"},
        {"date_format": "%d/%m/%Y"},
        {"date_format": "%b %d, %Y"},
        {"quoting": 1},
    ],
    ids=str,
)
def test_a_saved_table_gives_the_clean_result_or_a_message_with_the_column(style, marker, read):
    table = public("palmerpenguins/penguins").reset_index(drop=True)
    table["year"] = pd.to_datetime(table["year"].astype(str), format="%Y") + pd.to_timedelta(
        table.index, "D"
    )
    model = InfluenceRegressor(formula="body_mass_g ~ .", missing="drop")
    clean = model.fit(table).coef_
    saved = read(io.BytesIO(table.to_csv(index=False, na_rep=marker, **style).encode()))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert_allclose(model.fit(saved).coef_, clean)
    except (ValueError, InfluenceWarning) as message:
        cause = "that separator" if "sep" in style else "'sex' of X has the level"
        assert cause in str(message)
