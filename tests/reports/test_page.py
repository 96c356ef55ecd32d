import os
import re
import shutil
from html import unescape

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from sklearn_influence import InfluenceRegressor

from ..data import diagnose, problem, public, unwarned
from ..outliers.test_cells import fitted, people

SCRIPT = "<script>document.title='run'</script>"
IMAGE = '"><img src=x onerror="document.title=\'run\'">'


@pytest.fixture(scope="module")
def diagnostics():
    X, y, _ = problem(0)
    labels = [IMAGE, SCRIPT, *(f"r{i}" for i in range(2, 40))]
    frame = pd.DataFrame(
        np.c_[X, X[:, 0]], index=labels, columns=[SCRIPT, "$x_1$", "é$rows", "twin"]
    )
    return diagnose(frame, y)


@pytest.fixture(scope="module")
def report(diagnostics, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    assert diagnostics.to_html(path) == path.read_text(encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def browser(report):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    for flag in [*flags.split(), "disable-component-update", "disable-sync"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.get(report.as_uri())
        yield session


def column(browser, table, position):
    cells = browser.find_elements(By.CSS_SELECTOR, f"#{table} td:nth-child({position})")
    return [cell.get_attribute("textContent") for cell in cells]


@pytest.mark.slow
def test_the_page_loads_nothing_from_outside(report):
    sources = re.findall(r'(?:src|href)="([^"]*)"', report.read_text(encoding="utf-8"))
    assert len(sources) > 8
    assert all(source.startswith("data:") for source in sources)


def test_the_notebook_form_is_small_and_escaped(diagnostics):
    html = diagnostics._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script" not in html
    assert "<img" not in html


@pytest.mark.slow
def test_a_notebook_shows_the_page_in_a_frame(diagnostics):
    page = diagnostics.to_html()
    assert unescape(re.fullmatch('<iframe .*srcdoc="([^"]*)".*', page._repr_html_())[1]) == page


@pytest.mark.slow
def test_the_page_follows_the_focus_and_the_errors():
    frame, formula = public("AER/Guns"), "log(violent) ~ law + prisoners + state + C(year)"
    with unwarned():
        d = InfluenceRegressor(formula=formula).fit(frame).diagnostics_
        error = d.coefficients(covariance="cr3", groups=frame.state).std_error[1]
    page = d.to_html(None, frame.state, focus="law")
    table, controls = page.split('id="coefficients"')[1].split('id="controls"')
    assert f">{error:.4g}<" in table
    assert "prisoners" in controls
    assert "prisoners" not in table
    assert re.findall('alt="Added variable: (.*?)"', page) == ["law=yes"]
    assert "Pull on law=yes" in page


def test_a_missing_folder_is_named(diagnostics, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        diagnostics.to_html(tmp_path / "absent" / "report.html")


@pytest.mark.slow
def test_labels_stay_text_in_a_browser(browser):
    assert browser.title == "Regression diagnostics"
    assert len(browser.find_elements(By.TAG_NAME, "script")) == 1
    assert {SCRIPT, IMAGE} < set(column(browser, "rows", 1))
    assert column(browser, "coefficients", 1) == ["intercept", SCRIPT, "$x_1$", "é$rows", "twin"]


@pytest.mark.slow
def test_a_click_sorts_the_table_by_value(browser, diagnostics):
    expected = list(diagnostics.row_labels[np.argsort(-diagnostics.studentized_residuals)])
    heading = browser.find_element(By.XPATH, "//button[text()='Studentized residual']")
    heading.click()
    assert column(browser, "rows", 1) == expected
    heading.click()
    assert column(browser, "rows", 1) == expected[::-1]
    for _ in range(2):
        browser.find_element(By.XPATH, "//button[text()='Std. error']").click()
        assert column(browser, "coefficients", 1)[-1] == "twin"


def test_the_page_fits_a_phone(browser):
    metrics = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 500)")


@pytest.mark.slow
def test_suspect_records_show_their_values_as_text_with_the_cell_marked(browser, report, tmp_path):
    frame = people().replace({"F": SCRIPT, "M": IMAGE}).rename(columns={"age": IMAGE})
    fitted(frame).to_html(path := tmp_path / "records.html")
    browser.get(path.as_uri())
    try:
        rows = column(browser, "records", 1)
        marked = [cell.text for cell in browser.find_elements(By.CSS_SELECTOR, "#records mark")]
        assert column(browser, "records", 5) == list(frame.sex[rows])
        assert dict(zip(rows, map(float, marked), strict=True)) == {
            "p3": frame.height["p3"],
            "p8": 9999,
            "p20": frame.weight["p20"],
        }
        assert browser.title == "Regression diagnostics"
        assert len(browser.find_elements(By.TAG_NAME, "script")) == 1
    finally:
        browser.get(report.as_uri())
