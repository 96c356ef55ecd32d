"""Build the site with `sphinx-build -W docs build/site`. It needs the extra `docs`."""

import sys
from pathlib import Path

import sklearn_influence

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "sklearn-influence"
release = sklearn_influence.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "plain_markdown",
    "public_names",
]
exclude_patterns = ["site", "examples", "sg_execution_times.rst", "gallery/sg_execution_times.rst"]
default_role = "literal"
myst_heading_anchors = 3
smartquotes = False

autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": "quick_start",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
    "show_signature": False,
    "capture_repr": (),
}

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_static_path = ["site/static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_show_copyright = False
html_sidebars = {name: [] for name in ("index", "getting_started", "upgrading", "development")}
html_theme_options = {
    "header_links_before_dropdown": 5,
    "show_toc_level": 2,
    "secondary_sidebar_items": {"generated/*": ["page-toc"]},
}
