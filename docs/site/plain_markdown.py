"""Give the index pages their tables of contents, so that the Markdown needs no directives."""

import re

from public_names import NAMES

TOP = [
    "getting_started",
    "guide/index",
    "Examples <gallery/index>",
    "reference",
    "method/index",
    "figures/index",
    "Upgrading <upgrading>",
    "development",
]


def add_contents(app, name, source):
    """A section's pages are those that its index links to, in that order."""
    if name == "reference":
        named = [NAMES[one] for one in re.findall(r"`(\w+)`", source[0])]
        entries = [f"{one.rpartition('.')[2]} <generated/{one}>" for one in named]
    elif name.endswith("/index") and not name.startswith("gallery"):
        entries = list(dict.fromkeys(re.findall(r"\]\((\w+)\.md", source[0])))
    else:
        entries = TOP if name == "index" else []
    if entries:
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(entries) + "\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
    return {"parallel_read_safe": True}
