"""The reference: a page for each public name, links to it, and a check of its docstrings."""

import inspect
from pathlib import Path

from docutils import nodes
from numpydoc.validate import validate
from sphinx import addnodes
from sphinx.util.logging import getLogger

import sklearn_influence
from sklearn_influence import plot

MODULES = (sklearn_influence, plot)
NAMES = {name: f"{module.__name__}.{name}" for module in MODULES for name in module.__all__}
OBJECTS = {name: getattr(module, name) for module in MODULES for name in module.__all__}
# numpydoc's codes: a docstring with known sections in order, each parameter, and what is returned.
CHECKS = {"GL06", "GL07", "GL08", "PR01", "PR02", "PR04", "PR07", "RT01", "RT03", "SA01", "SA04"}
# Of scikit-learn's own methods, these are worth repeating.
INHERITED = {"fit_transform", "get_feature_names_out", "get_support", "set_output"}
# These words name a parameter or a column more often than a member of `Diagnostics`.
AMBIGUOUS = {"covariance", "dispersion", "scale", "to_frame"}


def is_ours(member):
    return str(getattr(member, "__module__", "")).startswith("sklearn_influence")


def members(kind):
    found = {name: inspect.getattr_static(kind, name) for name in dir(kind) if name[0] != "_"}
    return [
        name
        for name, member in found.items()
        if name in INHERITED
        or isinstance(member, property)
        or (is_ours(getattr(kind, name)) and "_request" not in name and "routing" not in name)
    ]


def has_private_constructor(kind):
    return inspect.isclass(kind) and not hasattr(kind, "fit")


def write_pages(app):
    (folder := Path(app.srcdir) / "generated").mkdir(exist_ok=True)
    for name, path in NAMES.items():
        found, text = OBJECTS[name], f"{name}\n{'=' * len(name)}\n\n"
        text += f".. currentmodule:: {path.rpartition('.')[0]}\n\n"
        if inspect.isclass(found):
            text += f".. autoclass:: {name}{'()' if has_private_constructor(found) else ''}\n"
            text += f"   :members: {', '.join(own)}\n" if (own := members(found)) else ""
        else:
            text += f".. autofunction:: {name}\n"
        (folder / f"{path}.rst").write_text(text, encoding="utf-8")


def check_docstrings(app):
    for name, path in NAMES.items():
        found, wanted = OBJECTS[name], {}
        wanted[path] = (CHECKS | {"EX01"}) - ({"PR01"} if has_private_constructor(found) else set())
        for member in members(found) if inspect.isclass(found) else ():
            if is_ours(value := getattr(found, member)) and callable(value):
                wanted[f"{path}.{member}"] = CHECKS
            elif not value.__doc__:
                getLogger(__name__).warning(f"{path}.{member} has no docstring.")
        for one, checks in wanted.items():
            for code, message in validate(one)["errors"]:
                if code in checks:
                    getLogger(__name__).warning(f"{one}: {message}")


def link_names(app, tree):
    """Code such as `OutlierImputer` or `anova()` becomes a link."""
    methods = set(members(sklearn_influence.Diagnostics)) - AMBIGUOUS
    targets = NAMES | {name: f"{NAMES['Diagnostics']}.{name}" for name in methods}
    is_reference = app.env.docname.startswith("generated/")
    for literal in list(tree.findall(nodes.literal)):
        name = literal.astext().partition("(")[0]
        is_free = not isinstance(literal.parent, nodes.reference | addnodes.pending_xref)
        if is_free and name in (NAMES if is_reference else targets):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=targets[name])
            link += literal.deepcopy()
            literal.replace_self(link)


def keep_as_text(app, env, node, text):
    """scikit-learn's docstrings refer to its own site, which an offline build cannot look up."""
    return text if node["refdomain"] == "std" and node["refdoc"].startswith("generated") else None


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("builder-inited", check_docstrings)
    app.connect("doctree-read", link_names)
    app.connect("missing-reference", keep_as_text)
    return {"parallel_read_safe": True}
