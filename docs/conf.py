"""Sphinx's settings. The source folder is the project's root, so links work on GitHub too."""

from ecfg_ros import __version__

project, release = "ecfg_ros", __version__
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]

myst_fence_as_directive = ["math", "mermaid"]
myst_heading_anchors = 3
default_role = "literal"  # The docstrings mark code with single backticks.
autodoc_member_order = "bysource"
napoleon_use_ivar = True
maximum_signature_line_length = 100
mermaid_height = "auto"
smartquotes = False  # They would turn the two hyphens of a flag into a dash.

html_theme = "furo"
html_show_copyright = False
