"""What the figures of all analyses share."""

import base64
import io
from collections.abc import Iterable

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coralfit.core.errors import InputError, suggest
from coralfit.core.result import Result
from coralfit.core.taxa import ALL

WIDTH = 10.0


def as_address(figure: Figure) -> str:
    """Return the figure as a data address, so that the page needs no other file."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "coralfit"}):
        figure.savefig(image, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def titled(result: Result, title: str) -> str:
    already = "simulated" in title.lower()
    return f"{title} (simulated)" if result.record["simulated"] and not already else title


def new_axes(width: float = 6, height: float = 3.6) -> Axes:
    from matplotlib import pyplot  # the report needs no window, so it never loads this

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def one_taxon(result: Result, taxon: str | None) -> Result:
    """Return the part of a result that has one life cycle, which a community's total lacks."""
    if result.taxa and (own := result.of_taxon(taxon)) is result.of_taxon(ALL):
        raise InputError(f"Name a taxon of the community with `taxon`. {suggest('', own.taxa)}")
    return result.of_taxon(taxon)


def table_to_draw(result: Result, name: str, needs: str) -> pd.DataFrame:
    if name not in result.tables:
        raise InputError(f"{result.folder}: has no {name} table. Run a study with {needs}.")
    return result.tables[name]


def rows_of(
    table: pd.DataFrame, column: str, wanted: str | None, choices: Iterable[str] = ()
) -> pd.DataFrame:
    """Return the rows of one reef, scenario or variable. None will do where there is only one."""
    present = dict.fromkeys(table[column].unique())
    known = [name for name in choices or present if name in present]
    if wanted is None and len(known) == 1:
        return table
    if wanted not in known:
        raise InputError(f"There is no {column} '{wanted}' to draw. {suggest(str(wanted), known)}")
    return table[table[column] == wanted]


def rows_like(result: Result, start: str) -> pd.DataFrame:
    """Return the rows of demography.csv whose quantity starts so, with the rest as `label`."""
    table = table_to_draw(result, "demography", "survival and growth")
    rows = table[table.quantity.str.startswith(start)]
    return rows.assign(label=rows.quantity.str.removeprefix(start))
