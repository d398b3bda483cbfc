"""The settings of Sphinx. The source is the whole checkout, so links work as they do in it."""

from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import bayescirc

project = "bayescirc"
author = copyright = "The bayescirc developers"
release = bayescirc.__version__

extensions = ["myst_nb", "numpydoc", "sphinx.ext.autosummary", "sphinx_copybutton"]
root_doc = "docs/index"
include_patterns = [
    "docs/**",
    "notebooks/*.ipynb",
    "CONTRIBUTING.md",
    "benchmarks/README.md",
    "tests/README.md",
    "tests/fixtures/README.md",
]
exclude_patterns = [".*", "bayescirc", "build", "docs/site"]
templates_path = [str(Path(__file__).parent / "templates")]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make notebooks` runs them
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = f"bayescirc {release}"
html_theme_options = {"header_links_before_dropdown": 6, "navbar_end": []}
html_context = {"default_mode": "light"}  # the plots have white backgrounds
html_sidebars = {"docs/index": [], "docs/concepts": [], "docs/upgrading": []}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_extra_path = ["index.html"]
html_show_sourcelink = html_copy_source = False
html_math_renderer = "mathml"


def write_formula(translator: Any, node: nodes.Element) -> None:
    """Write TeX as MathML, which a browser shows without fetching a script."""
    formula = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
    if isinstance(node, nodes.math_block):
        formula = f'<div class="formula">{formula}</div>'
    translator.body.append(formula)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
