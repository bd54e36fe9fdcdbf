"""How Sphinx builds the manual, whose pages are written to be read in the repository too."""

import re
from pathlib import Path

from latex2mathml.converter import convert

PARTS = {
    "Tutorials": "first-hour monitoring notebooks",
    "Tasks for managers": "report allocation explorer limits",
    "Tasks for ecologists": "studies tables colonies cover heat future-heat pooling checks "
    "predictions own-models demography heritability experiments "
    "calibration communities connectivity grids storms physiology python",
    "The science": "models simulator growth-rates growth-forms seasons heat-models "
    "state-space heritability-models dislodgement daily-model skill "
    "validation thesis",
    "Reference": "glossary commands keys parameters api formats results data performance changelog",
    "Developing coralfit": "development code",
}

project = html_title = "coralfit"
extensions = ["myst_parser"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = html_show_sphinx = html_copy_source = smartquotes = False


def _as_mathml(equation):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    drawn = convert(equation[1], display="block")
    return f'<div style="overflow: auto hidden; margin: 1em 0">{drawn}</div>'


def _for_the_site(app, name, source):
    text = source[0]
    if name == "changelog":
        text = (Path(app.srcdir).parent / "CHANGELOG.md").read_text("utf-8")
    for caption, pages in PARTS.items() if name == "index" else ():
        text += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```"]
        )
    text = text.replace("](docs/", "](").replace("](../CHANGELOG.md", "](changelog.md")
    source[0] = re.sub(r"^\$\$\n(.+?)\n\$\$$", _as_mathml, text, flags=re.M | re.S)


def setup(app):
    app.connect("source-read", _for_the_site)
