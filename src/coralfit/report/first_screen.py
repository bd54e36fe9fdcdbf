"""The head of the report: that of the first analysis that has one."""

from dataclasses import replace

from matplotlib.figure import Figure

from coralfit.analyses.reporting import ReportPart, Screen
from coralfit.plots.figures import as_address
from coralfit.report.parts import answers_first

MOST_CAVEATS = 3
_SIZES = {"wide": ((6.2, 3.9), 3), "narrow": ((4.1, 3.9), 2)}


def first_screen(parts: list[ReportPart]) -> Screen | None:
    if not (screen := next(filter(None, (p.first_screen() for p in answers_first(parts))), None)):
        return None
    greatest = sorted(screen.caveats, key=lambda caveat: -caveat.effect)
    return replace(screen, caveats=greatest[:MOST_CAVEATS])


def images_of(screen: Screen) -> dict[str, str]:
    """Draw its figure for a desk and for a phone, so that the text can be read on both."""
    images = {}
    for name, (size, columns) in _SIZES.items():
        figure = Figure(size, layout="constrained")
        screen.draw(ax := figure.subplots())
        if ax.get_legend_handles_labels()[1]:
            small = {"fontsize": "small", "frameon": False, "columnspacing": 1, "handlelength": 1.4}
            figure.legend(loc="outside lower center", ncols=columns, **small)
        images[name] = as_address(figure)
    return images
