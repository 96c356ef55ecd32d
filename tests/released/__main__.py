"""Run each released commit's examples, and its tests that have since changed or gone.

    python -m tests.released [commit ...] [pytest's options]

They run against the installed package. breaks.toml lists what must fail, and why. Tests that are
marked as slow, then or now, are left out unless the options include -m "".
"""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from .. import snippets
from .replay import Suite, is_slow

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
# A test that several share is run with the newest.
RELEASES = ("7e94ddc", "e1baf3a", "ce82d32", "7400f75")
BREAKS = tomllib.loads((HERE / "breaks.toml").read_text())
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
ENVIRONMENT = os.environ | {"MPLBACKEND": "Agg"}


def unpack(commit, folder):
    """All of the commit but its package, so that its tests import today's."""
    archive = folder / "release.tar"
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    # Its tests go through all the displays, which means those that it had.
    (folder / "sklearn_influence/plot/__init__.py").rename(folder / "displays.txt")
    shutil.rmtree(folder / "sklearn_influence")
    (folder / "tests/test_layers.py").unlink(missing_ok=True)  # it reads the package's source
    shutil.copy(HERE / "plugin.py", folder / "conftest.py")
    shutil.copy(HERE / "breaks.toml", folder)


def run_examples(folder, outputs):
    """What each prints. `outputs` has that by the source, so that none runs twice."""

    def run(example):
        if (source := example.read_text()) not in outputs:
            command = [sys.executable, example]
            outputs[source] = subprocess.check_output(
                command, cwd=folder, env=ENVIRONMENT, text=True
            )
        return outputs[source]

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(run, sorted(folder.glob("docs/examples/*.py"))))


def lost_numbers(pages, outputs):
    """Those that the pages quote from an example, and that this example does not print.

    Which numbers a summary mentions is part of its wording, so quotes of one do not count.
    """
    printed = [set(NUMBER.findall(output)) for output in outputs]
    quotes = (
        quote for page in pages for quote in re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    )
    quoted = (set(NUMBER.findall(quote)) for quote in quotes if "Verdict:" not in quote)
    return set().union(*(min((own - found for found in printed), key=len) for own in quoted))


def check_examples(commit, folder, outputs):
    pages = [path.read_text() for path in [folder / "README.md", *folder.glob("docs/**/*.md")]]
    for entry in BREAKS.get(commit, ()):
        if "example" in entry:
            example = folder / "docs/examples" / entry["example"]
            before, after = example.read_text().split(entry["statement"])
            example.write_text(f"{before}pass{after}")
    printed = run_examples(folder, outputs)
    if (folder / "docs/conf.py").exists():  # from then on, pages quote their own snippets
        printed += [snippets.with_outputs(page, folder) for page in snippets.pages(folder)]
    lost = lost_numbers(pages, printed)
    excused = {number for entry in BREAKS.get(commit, ()) for number in entry.get("numbers", ())}
    if lost - excused:
        print(f"{commit}: its examples no longer print {sorted(lost - excused)}")
    if excused - lost:
        print(
            f"{commit}: {sorted(excused - lost)} are printed again. Take them out of breaks.toml."
        )
    return lost == excused


def check_tests(commit, folder, files, slow, options):
    if not files:
        return not any("tests" in entry for entry in BREAKS.get(commit, ()))
    command = [sys.executable, "-m", "pytest", "-q", "-rfE", "-n", "2", "-m", "not slow"]
    environment = ENVIRONMENT | {"RELEASE": commit, "SLOW_TESTS": " ".join(slow)}
    done = subprocess.run([*command, *files, *options], cwd=folder, env=environment)
    return done.returncode in (0, 5)  # 5 if all that are left are slow


def main(words):
    chosen = [word for word in words if word in RELEASES] or RELEASES
    options = [word for word in words if word not in RELEASES]
    today, outputs, passed = dict(Suite(ROOT).tests()), {}, []
    known, slow = set(today.values()), {test.name for test in today if is_slow(test)}
    for commit in RELEASES:
        with TemporaryDirectory() as name:
            unpack(commit, folder := Path(name))
            files = Suite(folder).prune(known)
            if commit in chosen:
                print(f"{commit}: its examples, and tests in {len(files)} files", flush=True)
                passed.append(check_examples(commit, folder, outputs))
                passed.append(check_tests(commit, folder, files, slow, options))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
