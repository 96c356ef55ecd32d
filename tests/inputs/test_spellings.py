"""A table that was saved as people save them gives the clean result, or names the column."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceRegressor, InfluenceWarning, OutlierImputer, OutlierSampler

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


def slope_of(column):
    """Of y = 0, 1, 2, ... on a column, with any warning as an error."""
    frame = pd.DataFrame({"odd": pd.Series(column, dtype=object)})
    return InfluenceRegressor().fit(frame, np.arange(len(frame)) + np.sin(np.arange(len(frame))))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"20-10-{day:02}" for day in range(1, 29)], "'20-10-01' can be read in two"),
        ([f"{day:02}/03/{year}" for day in (13, 14) for year in range(50, 60)], "unclear century"),
        (["950 €", *(f"5.{k} €" for k in range(500, 560))], r"'5.500 €' can be read in two"),
        (["1,23", *(f"5,{k}" for k in range(501, 560))], "'1,23' can be read in two"),
        (["1", "2", "3", "1,2", "2,3"] * 6, "'1,2' can be read in two"),
        ([*map(str, range(40)), "7,45"], "'7,45' can be read in two"),
        ([*pd.date_range("2020", periods=30), 44197], "mixes .*numbers such as 44197"),
        ([*pd.date_range("2020", periods=30).strftime("%Y-%m-%d"), 44197], "but also '44197'"),
    ],
)
def test_what_a_stray_value_or_a_habit_would_decide_is_refused(values, message):
    with pytest.raises(ValueError, match=f"'odd' of X .*{message}"):
        slope_of(values)


@pytest.mark.parametrize(
    "values", [[f"5.{k}" for k in range(500, 560)], [f"01.{m:02}.2020" for m in range(1, 13)]]
)
def test_what_a_convention_decides_gets_a_warning(values):
    with pytest.warns(InfluenceWarning, match="can be read in two ways. It is read with"):
        slope_of(values)


@pytest.mark.parametrize("kind", [InfluenceRegressor, OutlierImputer])
@pytest.mark.parametrize(
    ("known", "new", "message"),
    [
        ([f"{k} kg" for k in range(40, 70)], "50 lb", "'50 lb', and had the unit 'kg'"),
        ([f"${k}" for k in range(40, 70)], "€50", r"had the unit '\$'"),
        (np.linspace(0.2, 0.8, 30), "50%", "may be shares"),
        (np.arange(44000, 44030), pd.Timestamp("2020-07-01"), "holds dates, and held numbers"),
        (
            np.arange(44000, 44030),
            "2020-07-01",
            "holds dates such as '2020-07-01', and held numbers",
        ),
    ],
)
def test_how_a_column_was_read_holds_for_new_rows(known, new, message, kind):
    model = kind().fit(pd.DataFrame({"odd": known}), np.sin(np.arange(30)))
    with pytest.raises(ValueError, match=f"'odd' of X .*{message}"):
        getattr(model, "predict", getattr(model, "transform", None))(pd.DataFrame({"odd": [new]}))


def test_serials_after_dates_are_refused_and_shares_after_percentages_get_a_warning():
    with pytest.raises(ValueError, match="holds numbers, and held dates"):
        slope_of(pd.date_range("2020", periods=30)).predict(pd.DataFrame({"odd": [44197]}))
    with pytest.warns(InfluenceWarning, match="held percentages"):
        slope_of([f"{k}%" for k in range(30)]).predict(pd.DataFrame({"odd": [0.5]}))


def drawn_numbers(rng):
    digits, size = rng.integers(4), 10.0 ** rng.integers(0, 7)
    values = (size * rng.lognormal(0, rng.choice([0.1, 1]), 40) * rng.choice([1, 1, -1])).round(
        digits
    )
    point, group = rng.choice([".,", ",.", ". ", ", ", ".'", "._", ",_"])
    form, trims = rng.choice(["{}", "{}", "${}", "{} €", "{}%", "{} kg"]), rng.random() < 0.5

    def written(value):
        text = f"{value:,.{digits}f}"
        text = text.rstrip("0").rstrip(".") if trims and digits else text
        return form.format(text.translate(str.maketrans(".,", point + group)).replace("_", ""))

    return values, list(map(written, values))


def drawn_dates(rng):
    start = pd.Timestamp(year=rng.integers(1941, 2026), month=rng.integers(1, 13), day=1)
    dates = pd.date_range(
        start, periods=rng.choice([12, 40]), freq=rng.choice(["D", "W", "MS", "43D"])
    )
    fields = rng.choice(["dmY", "mdY", "Ymd", "dmy", "mdy", "ymd", "dbY", "dby", "ybd"])
    form = rng.choice(list("/-.")).join(f"%{field}" for field in fields)
    return (dates - pd.Timestamp("1970")).days.to_numpy(), list(dates.strftime(form))


@pytest.mark.parametrize("draw", [drawn_numbers, drawn_dates])
def test_drawn_spellings_are_read_back_as_they_were_or_named(draw):
    outcomes = []
    for seed in range(150):
        values, texts = draw(np.random.default_rng(seed))
        if len(set(texts)) < 10:  # so few may be levels
            continue
        try:
            model = slope_of(texts)
            alone = [model.predict(pd.DataFrame({"odd": [text]}))[0] for text in texts[:2]]
        except (ValueError, InfluenceWarning) as message:
            assert "'odd' of X" in str(message)
            outcomes.append(False)
            continue
        clean = slope_of(values)
        assert_allclose(model.coef_, clean.coef_, err_msg=str(texts))
        assert_allclose(model.intercept_, clean.intercept_, rtol=1e-6, err_msg=str(texts))
        assert_allclose(alone, clean.diagnostics_.fitted_values[:2], atol=1e-6)
        outcomes.append(True)
    assert np.mean(outcomes) > 0.3
