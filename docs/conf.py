"""Sphinx's settings. `python tools/dev.py docs` builds the site."""

from importlib.metadata import version as installed_version

project = "pulsegraph"
version = release = installed_version("pulsegraph")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]

myst_heading_anchors = 3
myst_fence_as_directive = ["mermaid"]
default_role = "code"
highlight_language = "none"

autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
autodoc_typehints_format = "short"
autodoc_mock_imports = ["PySide6", "pyqtgraph"]  # so that the site also builds where Qt's system libraries are absent
python_use_unqualified_type_names = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pulsegraph {version}"
html_show_copyright = False


def _skip_member(app, what, name, member, skip, options):
    """Leave out the aliases of replaced names, and Python's own words on the fields of a NamedTuple."""
    from pulsegraph import _aliases

    old = {name for table in (_aliases.MEMBERS, _aliases.HOOKS) for names in table.values() for name in names}
    getter = getattr(member, "fget", member)
    is_alias = name in old or getattr(getter, "__module__", "") == _aliases.__name__
    is_field = type(member).__name__ == "_tuplegetter"
    return True if is_alias or is_field else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_member)
