"""The layers, the optional dependencies and the examples."""

import ast
import os
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "_numerics": {"_numerics", "numpy", "scipy"},
    "_results": {"_numerics", "_results", "numpy", "scipy", "sklearn", "narwhals"},
    "_estimators": {
        "_numerics",
        "_results",
        "_estimators",
        "numpy",
        "scipy",
        "sklearn",
        "narwhals",
    },
}


def run(*arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def top_level_imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_point_downward_and_use_only_public_scikit_learn(layer):
    for path in (ROOT / "sklearn_influence" / layer).rglob("*.py"):
        allowed = ALLOWED[layer] | sys.stdlib_module_names
        allowed |= {"dask"} if path.parent.name == "distributed" else set()
        for name in top_level_imports(path):
            assert name.removeprefix("sklearn_influence.").split(".")[0] in allowed, path
            assert not (name.startswith("sklearn.") and "._" in name), path


def test_importing_and_fitting_load_neither_dask_nor_matplotlib():
    code = (
        "import sys, sklearn_influence as si, sklearn_influence.plot;"
        "si.OutlierSampler().fit([[1], [2], [3], [4]], [1, 3, 2, 5]).diagnostics_.summary();"
        "print({'dask', 'matplotlib'} & set(sys.modules))"
    )
    assert run("-c", code).strip() == "set()"


def test_the_quick_start_finds_its_planted_rows_and_lowers_the_error():
    output = run(ROOT / "docs/examples/quick_start.py")
    planted, *found = re.findall(r"\[[\d, ]+\]", output)
    assert found == [planted, planted]
    unfiltered, *filtered = map(float, re.findall(r"filter +([\d.]+)", output))
    assert max(filtered) < 0.7 * unfiltered


def test_the_docs_quote_what_the_investigation_prints():
    output = run(ROOT / "docs/examples/investigation.py")
    pages = "".join((ROOT / page).read_text() for page in ("README.md", "docs/investigation.md"))
    quotes = re.findall(r"```text\n(.*?)```", pages, flags=re.DOTALL)
    assert len(quotes) >= 4
    for quote in quotes:
        assert quote in output


def test_the_gallery_script_draws_every_picture_of_the_docs(tmp_path):
    run(ROOT / "docs/examples/gallery.py", tmp_path)
    assert sorted(os.listdir(tmp_path)) == sorted(os.listdir(ROOT / "docs/images"))


def test_the_dask_example_removes_its_sixteen_planted_rows():
    assert "Kept 799,984 of 800,000 rows" in run(ROOT / "docs/examples/on_dask.py")
