"""Sphinx's settings for the manual. The README has the command that builds it.

The source folder is the top of the repository, so that a link between a page and a notebook is the same on the site as
in the plain files. Nothing is fetched, by the build or by a reader.
"""

import re
import sys
from importlib.metadata import files
from pathlib import Path
from typing import Any

from docutils import nodes
from numpydoc.xref import DEFAULT_LINKS

import symfpt

sys.path.insert(0, str(Path(__file__).parent))

project = "symfpt"
release = symfpt.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "reference_pages"]

root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "docs/build", "symfpt", "tests"]

# The pages are Markdown as GitHub reads it, and the notebooks are shown with their committed outputs.
myst_enable_extensions = ["amsmath", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True
smartquotes = False

# In a docstring, `name` links to that name's page if it has one.
default_role = "py:obj"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
numpydoc_xref_aliases = {name: f"symfpt.{name}" for name in symfpt.__all__ if name[0].isupper()}
numpydoc_xref_aliases |= {name: name for name in DEFAULT_LINKS}  # Those would point to other projects' manuals.
toc_object_entries = False

# This one file of MathJax holds every extension and draws its own glyphs, so it loads nothing more.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}
(_mathjax,) = (file.locate() for file in files("sphinx-mathjax-offline") or () if file.name == mathjax_path)

html_theme = "furo"
html_title = f"symfpt {release}"
html_static_path = [str(_mathjax), "site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]
html_copy_source = False
html_domain_indices = False
html_show_copyright = False
html_show_search_summary = False  # A page that is opened as a file may not read other pages.
html_show_sphinx = False


def trim_examples(app: Any, name: str, source: list[str]) -> None:
    """Drops the blank line that doctest needs before the end of a fenced example."""
    source[0] = re.sub(r"\n\n```$", "\n```", source[0], flags=re.MULTILINE)


def set_latex_with_sentences(app: Any, tree: nodes.document) -> None:
    """MyST-NB takes a notebook's LaTeX output for one formula. That of a summary is sentences and displays."""
    for block in list(tree.findall(nodes.math_block)):
        if "text_latex" not in block["classes"] or not re.search(r"\$|\\begin\{align\*\}", block.astext()):
            continue
        output = nodes.container(classes=["output"])
        for part in re.split(r"(\\begin\{align\*\}.*?\\end\{align\*\})|\n\n", block.astext(), flags=re.DOTALL):
            if not part:
                continue
            if part.startswith(r"\begin"):
                output += nodes.math_block(text=part, nowrap=True, number=None)
                continue
            # Every second piece lies between dollar signs.
            pieces = [nodes.math(text=text) if i % 2 else nodes.Text(text) for i, text in enumerate(part.split("$"))]
            output += nodes.paragraph("", "", *pieces)
        block.replace_self(output)


def setup(app: Any) -> None:
    app.connect("source-read", trim_examples)
    app.connect("doctree-read", set_latex_with_sentences)
