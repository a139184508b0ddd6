"""The manual as a site: `make docs`. The tables of index.md are also its navigation."""

import re
from pathlib import Path

from thzsounder import __version__ as release

project, copyright = "thzsounder", "The thzsounder contributors"
html_title, html_theme = f"thzsounder {release}", "furo"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]
default_role, highlight_language = "code", "none"
myst_heading_anchors, myst_fence_as_directive = 4, ["mermaid"]
autodoc_member_order, autodoc_typehints = "groupwise", "description"
autodoc_typehints_description_target = "all"
autodoc_default_options = {"exclude-members": "model_config"}
toc_object_entries_show_parents = "hide"


def add_navigation(app, name, source):
    if name != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        title, links = (
            section.partition("\n")[0],
            re.findall(r"^\| \[(.*?)\]\((.*?)\.md\)", section, re.MULTILINE),
        )
        entries = [f"{text} <{page}>" for text, page in links if Path(app.srcdir, f"{page}.md").exists()]
        entries += ["api"] * (title == "Reference")
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}", "", *entries, "```\n"])


def keep_bars(app, what, name, item, options, lines):
    """In a docstring, |S21| is a magnitude and no substitution."""
    lines[:] = [re.sub(r"\|(\S+)\|", r"\\|\1\\|", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("source-read", add_navigation)
