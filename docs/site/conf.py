"""Sphinx's settings. `build.py` hands it the pages."""

import fsbench

project = "fsbench"
release = fsbench.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"  # docstrings put code in single backticks
highlight_language = "text"
myst_heading_anchors = 4
autodoc_typehints = "none"
napoleon_custom_sections = ["Shape"]
napoleon_use_ivar = True
html_theme = "furo"  # it loads nothing from the network, and its search works from a file
html_title = f"fsbench {release}"
html_static_path = html_css_files = ["site.css"]
smartquotes = False  # it would turn --flag into a dash
html_show_copyright = html_copy_source = False
