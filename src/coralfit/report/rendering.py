"""Filling the HTML templates. Users' text is escaped."""

from functools import cache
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
    environment.filters |= {
        "number": numbers.number,
        "percent": numbers.percent,
        "h2": numbers.h2,
        "error": numbers.error,
        "error_band": lambda row: numbers.with_interval(row, numbers.error),
        "points": numbers.points,
        "points_error": lambda share: numbers.points(share).lstrip("+"),
        "points_band": lambda row: numbers.with_interval(row, numbers.points),
        "index": numbers.index,
        "index_band": lambda row: numbers.with_interval(row, numbers.index),
        "recovery": numbers.recovery,
        "counted": count,
        "r_hat": numbers.r_hat,
        "band_words": band_words,
        "score": numbers.score,
        "h2_band": lambda row: numbers.with_interval(row, numbers.h2),
        "band": numbers.with_interval,
        "percent_band": lambda row: numbers.with_interval(row, numbers.percent),
    }
    return environment
