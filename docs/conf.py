"""These settings build the manual with Sphinx. ``make docs`` runs it."""

from wese_gpu import __version__

project = "wese-gpu"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme = "furo"
html_title = f"wese-gpu {release}"
html_show_copyright = False
smartquotes = False  # it would turn the two hyphens of a flag into a dash

# Attributes' types are shown, but those that are not public have no page to link to.
nitpick_ignore_regex = [("py:class", r"(pandas|pathlib|wese_gpu\.(echo|models))\..*")]

# Headings get the anchors that a repository's browser gives them, so one link works in both.
myst_heading_anchors = 3
nitpicky = True  # a reference that leads nowhere is a warning

nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_merge_streams = True

# The docstrings give each argument's shape and unit, which say more than its annotation.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
