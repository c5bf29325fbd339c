"""Build the manual, offline: ``sphinx-build -W docs docs/_build/html``."""

import skinterp

project = "skinterp"
copyright = "2026, the skinterp developers"
release = skinterp.__version__

extensions = [
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "sphinx-mathjax-offline",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "special-members": "__call__"}
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../gallery",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "skinterp"
html_show_sourcelink = False
html_sidebars = {name: [] for name in ("benchmarks", "getting-started", "contributing")}
