"""The conftest.py of an unpacked release: the tests in breaks.toml must fail, as it says."""

import os
import re
import tomllib
from pathlib import Path

import pytest
import sklearn.ensemble  # noqa: F401  (loads the libraries, so that the limit reaches them)
from threadpoolctl import threadpool_limits

from sklearn_influence import plot

HERE = Path(__file__).parent
RELEASES = tomllib.loads((HERE / "breaks.toml").read_text())
ENTRIES = RELEASES.get(os.environ["RELEASE"], [])
BREAKS = {pattern: entry for entry in ENTRIES for pattern in entry.get("tests", ())}
# A warning that one release lacked, all earlier ones lacked too.
WARNINGS = [
    entry["warning"] for entries in RELEASES.values() for entry in entries if "warning" in entry
]
SLOW = os.environ["SLOW_TESTS"].split()
threadpool_limits(1)
plot.__all__ = [name for name in plot.__all__ if name in (HERE / "displays.txt").read_text()]


def entry_of(item):
    return next((e for pattern, e in BREAKS.items() if re.fullmatch(pattern, item.name)), None)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out by default")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    if idle := [p for p in BREAKS if not any(re.fullmatch(p, item.name) for item in items)]:
        raise pytest.UsageError(f"These patterns of breaks.toml match no replayed test: {idle}")
    for item in items:
        for warning in WARNINGS:
            item.add_marker(pytest.mark.filterwarnings(f"ignore:{warning}"))
        if item.originalname in SLOW or item.get_closest_marker("heavy"):
            item.add_marker("slow")
    # These compare wording too. The runner checks the numbers that the pages quote.
    of_pages = ("test_the_docs_quote_", "test_a_page_shows_what_its_snippets_print")
    items[:] = [item for item in items if not item.name.startswith(of_pages)]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if (entry := entry_of(item)) is None:
        return (yield)
    try:
        yield
    except (Exception, pytest.fail.Exception) as error:
        if not re.search(entry["error"], f"{type(error).__name__}: {error}", re.DOTALL):
            raise
        pytest.xfail(entry["reason"])
    pytest.fail("It passes again. Take it out of breaks.toml.")
