"""The released API, the optional dependencies and the examples."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import ANY

import matplotlib.pyplot as plt
import pytest

from . import snippets
from .released.signatures import public_api

ROOT = Path(__file__).parents[1]


def run(*arguments, folder=None):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/released/*.json")), ids=lambda p: p.stem)
def test_every_released_name_and_signature_still_works(path):
    now = public_api()
    for name, before in json.loads(path.read_text()).items():
        assert name in now
        if before is None:
            continue
        current = {parameter: (kind, default) for parameter, kind, default in now[name]}
        for parameter, kind, default in before:
            kinds = (kind, "POSITIONAL_OR_KEYWORD") if kind == "KEYWORD_ONLY" else (kind,)
            assert current.pop(parameter) in [(one, default or ANY) for one in kinds], name
        assert all(default is not None for _, default in current.values()), name
        positional = [p[0] for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in now[name]][: len(positional)] == positional, name


@pytest.mark.slow
def test_importing_and_fitting_load_neither_dask_nor_matplotlib():
    code = (
        "import sys, sklearn_influence as si, sklearn_influence.plot;"
        "si.OutlierSampler().fit([[1], [2], [3], [4]], [1, 3, 2, 5]).diagnostics_.summary();"
        "print({'dask', 'matplotlib'} & set(sys.modules))"
    )
    assert run("-c", code).strip() == "set()"


@pytest.mark.slow
def test_the_quick_start_prints_the_readmes_examples_and_finds_what_they_plant(tmp_path):
    script, readme = ROOT / "docs/examples/quick_start.py", (ROOT / "README.md").read_text()
    output = re.sub(" +\n", "\n", run("-W", "error", script, folder=tmp_path))
    assert all(code in script.read_text() for code, _ in snippets.SNIPPET.findall(readme))
    assert output == "".join(re.findall(r"```text\n(.*?)```", readme, re.DOTALL))
    named = re.findall(r"^ +(\d+) [ \d.]* ([a-z]+) ", output, re.MULTILINE)
    assert set(map(" ".join, named)) == {"17 target", "250 target", "61 bp", "180 bp"}
    assert "'outlier_test'" in output


@pytest.mark.slow
@pytest.mark.parametrize("page", snippets.pages(), ids=lambda page: page.stem)
def test_a_page_shows_what_its_snippets_print_and_draw(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    assert snippets.with_outputs(page, tmp_path) == text
    plt.close("all")
    assert set(re.findall(r"images/(\w+\.png)", text)) == {p.name for p in tmp_path.glob("*.png")}
