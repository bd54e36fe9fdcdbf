"""The HTML that a notebook shows for a result. Users' text stays text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_MOST_ROWS = 40
_WARNING = "border-left: 4px solid #b87400; padding-left: 0.6em; margin: 0.3em 0"


def card(title: str, *parts: str) -> str:
    """Take the parts that the functions below make."""
    # The classes stop a notebook from reading dollar signs as mathematics.
    head = f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
    return "\n".join([head, *filter(None, parts), "</div>"])


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"


def warnings(texts: Iterable[str]) -> str:
    return "".join(f'<p style="{_WARNING}">{escape(text)}</p>' for text in texts)


def folded(title: str, part: str) -> str:
    return part and f"<details><summary>{escape(title)}</summary>{part}</details>"


def table(rows: pd.DataFrame) -> str:
    def number(value: float) -> str:
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"

    if rows.empty:
        return ""
    shown = rows.head(_MOST_ROWS).to_html(index=False, border=0, na_rep="", float_format=number)
    more = len(rows) - _MOST_ROWS
    return str(shown) + (paragraph(f"And {more:,} more rows.") if more > 0 else "")
