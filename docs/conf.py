"""Sphinx configuration."""

import hmminv

project = "hmminv"
release = hmminv.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "sphinx.ext.extlinks",
    "sphinx.ext.viewcode",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples"]
templates_path = ["_templates"]

extlinks = {"doi": ("https://doi.org/%s", "doi:%s")}
# Some file systems do not tell this page from that of the function.
autosummary_filename_map = {"hmminv.privacy.Audit": "hmminv.privacy.Audit-class"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
# Curly quotes would garble the string values of parameters.
smartquotes = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"hmminv {release}"
html_static_path = ["_static"]
html_css_files = ["custom.css"]
html_show_copyright = False
html_sidebars = {"index": []}
html_theme_options = {"secondary_sidebar_items": {"**": ["page-toc"], "index": []}}


def _skip(app, what, name, member, skip, options):
    """Leave out scikit-learn's generated methods, and the attributes that the class describes."""
    generated = name.startswith("set_") and name.endswith("_request")
    is_described = name == "result_" or type(member).__name__ == "_tuplegetter"
    return True if generated or is_described else None


def setup(app):
    app.connect("autodoc-skip-member", _skip)
