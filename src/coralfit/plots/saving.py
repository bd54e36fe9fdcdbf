"""Saving a figure at the size that a journal prints it.

It is laid out larger and then scaled down whole, so that text, lines and gaps keep their
proportions.
"""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import matplotlib
import pypdf
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from coralfit.core.errors import InputError
from coralfit.core.files import replacing
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note

WIDTHS_MM = {"single": 85.0, "one-and-a-half": 130.0, "double": 175.0}
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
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
    """Save a figure, or that of some axes, as PDF, SVG or PNG. The figure itself is not changed.

    `width` is "single", "one-and-a-half" or "double" columns, or else mm, as `height` is.
    `font_size` is that of the axis labels, in points. It is lowered if they would not fit.
    """
    target = Path(path).expanduser()
    whole = figure.figure.figure if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise InputError("save_figure: needs a figure, or the axes that a plot returned.")
    if (kind := target.suffix.lower()[1:]) not in _METADATA:
        raise InputError(f"{target}: a figure is saved as .pdf, .svg or .png. End its name so.")
    across = WIDTHS_MM.get(width, 0) if isinstance(width, str) else width
    if not all(20 <= mm <= 2000 for mm in (across, across if height is None else height)):
        raise InputError(
            f"save_figure: cannot use the width {width!r} and height {height!r}. Give 20 to 2000 "
            f"mm, or as the width one of: {', '.join(WIDTHS_MM)}."
        )
    if not _LEAST_POINTS <= font_size <= 40:
        raise InputError(f"save_figure: font_size is {font_size!r}. Give 5 to 40 points.")

    points, own_height = font_size, whole.get_figheight()
    with _restored(whole):
        while True:
            scale = points / matplotlib.rcParams["font.size"]
            # By default the height follows the text, so that rows of labels keep their room.
            tall = own_height if height is None else height / _MM_PER_INCH / scale
            whole.set_size_inches(across / _MM_PER_INCH / scale, tall, forward=False)
            if (fits := _fits(whole)) or points - _STEP_POINTS < _LEAST_POINTS:
                break
            points -= _STEP_POINTS
        image = _scaled(whole, kind, scale)
    with replacing(target) as scratch:
        scratch.write_bytes(image)
    if points < font_size or not fits:
        outcome = "to fit" if fits else "and some of it still does not fit"
        text = f"its text is {points:g} points, {outcome}. A wider figure has room for more."
        Messenger().tell([Note(target.name, text, warning=True)])
    return target


@contextmanager
def _restored(figure: Figure) -> Iterator[None]:
    """Lay the figure out afresh and wrap its titles, for the block alone."""
    size, engine = tuple(figure.get_size_inches()), figure.get_layout_engine()
    long = {text for ax in figure.axes for text in (ax.get_title("left"), ax.get_xlabel())} - {""}
    wrapped = [t for t in figure.findobj(Text) if t.get_text() in long and not t.get_wrap()]
    try:
        figure.set_layout_engine(engine or "tight")
        for text in wrapped:
            text.set_wrap(True)
        yield
    finally:
        figure.set_size_inches(size, forward=False)
        figure.set_layout_engine(engine or "none")
        for text in wrapped:
            text.set_wrap(False)


def _fits(figure: Figure) -> bool:
    """Return whether all is within the page, and no labels along an axis run together."""
    with warnings.catch_warnings(record=True) as complaints:  # of a layout with no room
        warnings.simplefilter("always")
        figure.draw_without_rendering()
    page = figure.bbox_inches.padded(_SLACK_INCHES)
    if any("layout" in str(one.message).lower() for one in complaints):
        return False
    for ax in figure.axes:
        labels = (t for t in ax.get_xticklabels() if t.get_text() and not t.get_rotation())
        boxes = (label.get_window_extent().padded(_SLACK_INCHES * figure.dpi) for label in labels)
        if any(one.overlaps(next_one) for one, next_one in pairwise(boxes)):
            return False
    return all(page.contains(*corner) for corner in figure.get_tightbbox().corners())


def _scaled(figure: Figure, kind: str, scale: float) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "savefig.bbox": None}):
        figure.savefig(image, format=kind, dpi=_DPI * scale, metadata=_METADATA[kind])
    if kind == "svg":  # its viewBox scales all to the size stated
        size = b'width="%.3fpt" height="%.3fpt"' % tuple(72 * scale * figure.get_size_inches())
        return re.sub(rb'width="[^"]+" height="[^"]+"', size, image.getvalue(), count=1)
    scaled = io.BytesIO()
    if kind == "pdf":
        pdf = pypdf.PdfWriter(clone_from=image)
        pdf.pages[0].scale_by(scale)
        pdf.pages[0].compress_content_streams()
        pdf.write(scaled)
    else:
        Image.open(image).save(scaled, "png", dpi=(_DPI, _DPI))
    return scaled.getvalue()
