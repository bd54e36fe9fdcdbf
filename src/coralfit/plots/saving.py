"""Saving a figure at the size that a journal prints it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Final

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.text import Text

from coralfit.core.errors import InputError
from coralfit.core.files import replacing
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note

WIDTHS_MM = {"single": 85.0, "one-and-a-half": 130.0, "double": 175.0}
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_EDITABLE_TEXT: dict = {"pdf.fonttype": 42, "svg.fonttype": "none", "savefig.bbox": None}
_TICKS: Final = ("major", "minor")
_MM_PER_INCH, _DPI = 25.4, 600
_LEAST_POINTS, _STEP_POINTS = 5.0, 0.5
_SLACK_INCHES = 0.02


def save_figure(
    figure: Axes | Figure,
    path: str | os.PathLike[str],
    width: str | float = "single",
    height: float | None = None,
    *,
    font_size: float = 8,
) -> Path:
    """Save a figure at the width of a journal, and return its path. The figure is not changed.

    Args:
        figure: A Matplotlib figure, or axes of one.
        path: A file that ends in .pdf, .svg or .png.
        width: "single" (85 mm), "one-and-a-half" (130 mm), "double" (175 mm), or a number of mm.
        height: In mm. The default keeps the figure's shape.
        font_size: That of the axis labels, in points. It is lowered if they would not fit.

    Example:
        >>> path = coralfit.save_figure(coralfit.plot_fit(fit), "survival.pdf", "single")
    """
    target = Path(path).expanduser()
    whole = figure.figure.figure if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise InputError("save_figure: needs a figure, or the axes that a plot returned.")
    if (kind := target.suffix.lower()[1:]) not in _METADATA:
        raise InputError(f"{target}: the file name must end in .pdf, .svg or .png.")
    across = WIDTHS_MM.get(width, 0) if isinstance(width, str) else width
    if not all(20 <= mm <= 2000 for mm in (across, across if height is None else height)):
        raise InputError(
            f"save_figure: cannot use the width {width!r} and height {height!r}. Give 20 to 2000 "
            f"mm, or as the width one of: {', '.join(WIDTHS_MM)}."
        )
    if not _LEAST_POINTS <= font_size <= 40:
        raise InputError(
            f"save_figure: `font_size` must be from 5 to 40 points, not {font_size!r}."
        )

    for points in np.arange(font_size, _LEAST_POINTS - 1e-9, -_STEP_POINTS):
        scale = points / matplotlib.rcParams["font.size"]
        # By default the height follows the text, so that rows of labels keep their room.
        tall = scale * whole.get_figheight() if height is None else height / _MM_PER_INCH
        with _resized(whole, across / _MM_PER_INCH, tall, scale):
            if (fits := _fits(whole)) or points - _STEP_POINTS < _LEAST_POINTS:
                with replacing(target) as scratch, matplotlib.rc_context(_EDITABLE_TEXT):
                    whole.savefig(scratch, format=kind, dpi=_DPI, metadata=_METADATA[kind])
                break
    if points < font_size or not fits:
        outcome = "to fit" if fits else "and some of it still does not fit"
        text = f"its text was set at {points:g} points, {outcome}. A wider figure has more room."
        Messenger().tell([Note(target.name, text, warning=True)])
    return target


@contextmanager
def _resized(figure: Figure, width: float, height: float, text_scale: float) -> Iterator[None]:
    """Give the figure a size in inches, scale its text and wrap its titles, for the block alone."""
    long = {text for ax in figure.axes for text in (ax.get_title("left"), ax.get_xlabel())} - {""}
    texts = {text: (float(text.get_fontsize()), text.get_wrap()) for text in figure.findobj(Text)}
    with ExitStack() as undo:
        undo.callback(figure.set_size_inches, tuple(figure.get_size_inches()), forward=False)
        figure.set_size_inches(width, height, forward=False)
        if not isinstance(figure.get_layout_engine(), (ConstrainedLayoutEngine, TightLayoutEngine)):
            undo.callback(figure.set_layout_engine, "none")
            figure.set_layout_engine("tight")  # constrained layout cannot follow a colour bar
        for text, (size, wrap) in texts.items():
            undo.callback(text.set, fontsize=size, wrap=wrap)
        for axis in figure.findobj(Axis):  # it makes and drops tick labels as its length changes
            for which in _TICKS:
                ticks = axis.majorTicks if which == "major" else axis.minorTicks
                size = float(ticks[0].label1.get_fontsize())
                undo.callback(axis.set_tick_params, which, labelsize=size)
                axis.set_tick_params(which, labelsize=size * text_scale)
        for text, (size, wrap) in texts.items():
            text.set(fontsize=size * text_scale, wrap=wrap or text.get_text() in long)
        yield


def _fits(figure: Figure) -> bool:
    """Return whether all is within the page, and no labels along an axis run together."""
    with warnings.catch_warnings(record=True) as complaints:  # of a layout with no room
        warnings.simplefilter("always")
        figure.draw_without_rendering()
    page = figure.bbox_inches.padded(_SLACK_INCHES)
    if any("layout" in str(complaint.message).lower() for complaint in complaints):
        return False
    for ax in figure.axes:
        labels = (t for t in ax.get_xticklabels() if t.get_text() and not t.get_rotation())
        boxes = (label.get_window_extent().padded(_SLACK_INCHES * figure.dpi) for label in labels)
        if any(left.overlaps(right) for left, right in pairwise(boxes)):
            return False
    return all(page.contains(*corner) for corner in figure.get_tightbbox().corners())
