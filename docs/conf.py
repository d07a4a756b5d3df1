"""Sphinx configuration."""

import hmminv

project = "hmminv"
release = hmminv.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.doctest", "numpydoc"]
exclude_patterns = ["_build"]
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px"}


def _skip(app, what, name, member, skip, options):
    """Leave out scikit-learn's generated methods, and tuple fields that the class describes."""
    generated = name.startswith("set_") and name.endswith("_request")
    return True if generated or type(member).__name__ == "_tuplegetter" else None


def setup(app):
    app.connect("autodoc-skip-member", _skip)
