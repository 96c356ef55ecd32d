"""The conftest.py of an unpacked release: the tests in breaks.toml may fail."""

import os
import re
import tomllib
from pathlib import Path

import pytest
import sklearn.ensemble  # noqa: F401  (loads the libraries, so that the limit reaches them)
from threadpoolctl import threadpool_limits

from sklearn_influence import plot

HERE = Path(__file__).parent
threadpool_limits(1)
plot.__all__ = [name for name in plot.__all__ if name in (HERE / "displays.txt").read_text()]


def pytest_collection_modifyitems(items):
    for entry in tomllib.loads((HERE / "breaks.toml").read_text())[os.environ["RELEASE"]]:
        for item in items:
            if any(re.match(pattern, item.name) for pattern in entry["tests"]):
                item.add_marker(pytest.mark.xfail(reason=entry["reason"]))


@pytest.fixture
def monkeypatch(monkeypatch):
    """A test that patches a private name is skipped."""
    patch = monkeypatch.setattr

    def public_only(target, *rest):
        if str(target).startswith("sklearn_influence._"):
            pytest.skip("it uses a private name")
        patch(target, *rest)

    monkeypatch.setattr = public_only
    return monkeypatch
