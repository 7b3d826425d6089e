"""Sphinx settings; `make docs` assembles the pages."""

from importlib import import_module

from sphinx.application import Sphinx

project = html_title = "mic"
author = copyright = "The mic developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
]
exclude_patterns = ["docs/results", ".doctrees"]
html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_show_sourcelink = html_copy_source = False
default_role = "literal"
smartquotes = False  # they would turn the -- of a flag, in a quoted message, into a dash

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_param = False  # or arguments that share a line would each repeat it


def setup(app: Sphinx) -> None:
    """Listed as an extension, this one would stop Sphinx from reading pages in parallel."""
    import_module("sphinx-mathjax-offline").setup(app)
