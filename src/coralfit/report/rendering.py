"""Filling the HTML templates. Users' text is escaped."""

from functools import cache, partial
from typing import Any

import jinja2

from coralfit.core.intervals import band_words
from coralfit.core.notes import count
from coralfit.plots import numbers


def render(template: str, **contents: Any) -> str:
    return _environment().get_template(template).render(contents)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader("coralfit.report"), jinja2.PackageLoader("coralfit.analyses", "")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    styles = (
        numbers.percent,
        numbers.h2,
        numbers.error,
        numbers.points,
        numbers.index,
        numbers.score,
    )
    for style in styles:
        environment.filters[f"{style.__name__}_band"] = partial(numbers.with_interval, style=style)
    plain = (*styles, numbers.number, numbers.recovery, numbers.r_hat, band_words)
    environment.filters |= {style.__name__: style for style in plain}
    environment.filters |= {"band": numbers.with_interval, "counted": count}
    environment.filters["points_error"] = lambda share: numbers.points(share).lstrip("+")
    environment.filters["enlargeable"] = _enlargeable
    return environment


def _enlargeable(image: str) -> str:
    """A box does it, and not the image's focus, which a tap does not give on an iPhone."""
    box = '<input type="checkbox"><span>Enlarge the figure</span>'
    return f'<label class="enlargeable">{box}{image}</label>'
