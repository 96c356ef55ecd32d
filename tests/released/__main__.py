"""Run each released commit's tests and examples against the installed package.

    python -m tests.released [commit] [pytest's options]

What uses a private name is left out, and breaks.toml lists what may fail.
"""

import ast
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).parent
RELEASES = tomllib.loads((HERE / "breaks.toml").read_text())
PRIVATE = "sklearn_influence._"


def public_part(source):
    """Without private imports, and without the statements that depend on them."""
    kept, gone = [], set()
    for statement in ast.parse(source).body:
        nodes = list(ast.walk(statement))
        uses = {node.id for node in nodes if isinstance(node, ast.Name)}
        uses |= {node.arg for node in nodes if isinstance(node, ast.arg)}  # fixtures
        private = isinstance(statement, ast.ImportFrom) and PRIVATE in ast.unparse(statement)
        if private or uses & gone:
            gone |= names_bound_by(statement)
        else:
            kept.append(statement)
    return ast.unparse(ast.Module(kept, []))


def names_bound_by(statement):
    if isinstance(statement, ast.ImportFrom):
        return {alias.asname or alias.name for alias in statement.names}
    if isinstance(statement, ast.Assign):
        return {ast.unparse(target) for target in statement.targets}
    return {getattr(statement, "name", None)}


def unpack(commit, folder):
    """All of the commit but its package, so that its tests import today's."""
    archive = folder / "release.tar"
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=HERE.parents[1], check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    # Its tests go through all the displays, which means those that it had.
    (folder / "sklearn_influence/plot/__init__.py").rename(folder / "displays.txt")
    shutil.rmtree(folder / "sklearn_influence")
    (folder / "tests/test_layers.py").unlink(missing_ok=True)  # it reads the package's source
    for path in (folder / "tests").rglob("*.py"):
        path.write_text(public_part(path.read_text(encoding="utf-8")), encoding="utf-8")
    shutil.copy(HERE / "plugin.py", folder / "conftest.py")
    shutil.copy(HERE / "breaks.toml", folder)


def check(commit, options):
    with TemporaryDirectory() as name:
        folder = Path(name)
        unpack(commit, folder)
        environment = os.environ | {"RELEASE": commit, "MPLBACKEND": "Agg"}
        for example in sorted(folder.glob("docs/examples/*.py")):
            print(f"{commit}: {example.name}", flush=True)
            command = [sys.executable, example]
            subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
        command = [sys.executable, "-m", "pytest", "-q", "-rfE", "-n", "2", "tests", *options]
        return subprocess.run(command, cwd=folder, env=environment).returncode


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word in RELEASES]
    options = [word for word in sys.argv[1:] if word not in RELEASES]
    sys.exit(max(check(commit, options) for commit in chosen or RELEASES))
