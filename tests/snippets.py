"""Run the Python snippets of a Markdown page, in order and in one namespace.

    python -m tests.snippets [PAGE ...]

rewrites the `text` block after each snippet with what it prints, and the pictures that it saves.
"""

import contextlib
import io
import re
import shutil
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]
SNIPPET = re.compile(r"```python\n(.*?)```\n(\n```text\n.*?```\n)?", re.DOTALL)
EXPECTED = "11 groups"  # a warning that its page explains


def pages(root=ROOT):
    found = [root / "README.md", *sorted(root.glob("docs/*.md")), *sorted(root.glob("docs/*/*.md"))]
    return [page for page in found if "```python" in page.read_text(encoding="utf-8")]


def with_outputs(page, folder):
    """The page as it should be. Pictures go to the folder."""
    names = {}

    def run(found):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(found[1], str(page), "exec"), names)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```python\n{found[1]}```\n" + (f"\n```text\n{lines}```\n" if lines else "")

    with contextlib.chdir(folder), warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", f".*{EXPECTED}")
        return SNIPPET.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or pages():
        with TemporaryDirectory() as scratch:
            path.write_text(with_outputs(path, scratch), encoding="utf-8")
            for picture in Path(scratch).glob("*.png"):
                shutil.copy(picture, ROOT / "docs/images")
