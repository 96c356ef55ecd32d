"""The rules of the layout, as docs/development.md states them."""

import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sklearn_influence"
LAYERS = [
    "_text",
    "_linalg",
    "_models",
    "_outliers",
    "_checks",
    "_inputs",
    "_results",
    "_estimators",
    "plot",
    "_reports",
]
LIBRARIES = {
    "_text": {"numpy"},
    "_linalg": {"numpy", "scipy", "threadpoolctl"},
    "_models": {"numpy", "scipy", "sklearn"},
    "_outliers": {"numpy", "scipy", "sklearn"},
    "_checks": {"numpy", "scipy", "sklearn"},
    "plot": {"numpy", "scipy", "sklearn", "matplotlib"},
}
UPWARD = ("sklearn_influence._results.diagnostics", "sklearn_influence._reports")
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def tree(module):
    return ast.parse(FILES[module].read_text(encoding="utf-8"))


def imports(module, lazy=True):
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(tree(module)) if lazy else tree(module).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{base}.{alias.name}" for alias in node.names):
                yield base if base in FILES and name not in FILES else name


def within(*folders):
    return [
        module
        for module in FILES
        if any(f"{module}.".startswith(f"sklearn_influence.{f}.") for f in folders)
    ]


OURS = {m: {i for i in imports(m) if i in FILES and (m, i) != UPWARD} for m in FILES}


def test_there_is_no_circle_of_imports_lazy_ones_included():
    assert len(list(TopologicalSorter(OURS).static_order())) == len(FILES)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downward_and_use_only_public_scikit_learn(layer):
    allowed = LIBRARIES.get(layer, {"numpy", "scipy", "sklearn", "narwhals", "joblib"})
    for module in within(layer):
        assert all(LAYERS.index(i.split(".")[1]) <= LAYERS.index(layer) for i in OURS[module]), (
            module
        )
        own = allowed | sys.stdlib_module_names | ({"dask"} if "on_dask" in module else set())
        for name in set(imports(module, lazy=False)) - set(FILES):
            assert name.split(".")[0] in own, module
        assert not any(i.startswith("sklearn.") and "._" in i for i in imports(module)), module


def test_plots_and_reports_read_no_private_attribute_of_another_object():
    for module in within("plot", "_reports"):
        for node in ast.walk(tree(module)):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert ast.unparse(node.value) == "self" or node.attr == "_replace", module


def test_only_the_input_layer_asks_where_the_rows_live():
    question = r"is_dask|isinstance\([^)]*(Whole|InMemory|OnDask|DaskParts|Detached)"
    for module in set(FILES) - set(within("_inputs")):
        assert not re.search(question, FILES[module].read_text(encoding="utf-8")), module


def test_only_a_models_own_files_and_the_stored_format_ask_which_model_it_is():
    question = (
        r"isinstance\([^)]*\w(Fit|Method|Measures)\b|method\.(name|title) *(==|!=|in)|\.collapsed"
    )
    for module in set(FILES) - {*within("_models"), "sklearn_influence._results.migration"}:
        assert not re.search(question, FILES[module].read_text(encoding="utf-8")), module


def test_reports_and_plots_ask_for_capabilities_and_not_for_a_kind_of_model():
    for module in within("plot", "_reports"):
        source = FILES[module].read_text(encoding="utf-8")
        assert not re.search(r"\bHas(Scores|Classes|Hazards)\b", source), module


def test_no_text_or_list_is_multiplied_by_a_condition():
    for module in FILES:
        for node in ast.walk(tree(module)):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                is_text = isinstance(getattr(node.left, "value", None), str)
                if is_text or isinstance(node.left, ast.JoinedStr | ast.List):
                    place = f"{module}:{node.lineno}"
                    assert not isinstance(node.right, ast.Compare | ast.UnaryOp | ast.BoolOp), place
                    assert not ast.unparse(node.right).startswith("bool("), place


def test_no_two_files_share_a_name():
    names = Counter(path.stem.strip("_").removesuffix("s") for path in FILES.values())
    assert [name for name, count in names.items() if count > 1] == ["init"]


def test_plots_import_no_estimator():
    assert not any("._estimators" in name for module in within("plot") for name in OURS[module])


def test_each_limit_is_stated_once():
    assert sum("1e140" in path.read_text(encoding="utf-8") for path in FILES.values()) == 1


def test_nothing_imports_the_benchmarks():
    for folder in ("sklearn_influence", "tests"):
        for path in (PACKAGE.parent / folder).rglob("*.py"):
            source = path.read_text(encoding="utf-8")
            assert not re.search(r"^\s*(from|import) benchmarks", source, re.MULTILINE), path
