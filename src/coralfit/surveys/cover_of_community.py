"""Finding a community's taxa in a table of cover by their own names, where no key lists them."""

from collections.abc import Sequence

import pandas as pd

from coralfit.core.taxa import ALL
from coralfit.io.headers import Role, match_roles, parse_header
from coralfit.io.numbers import NUMERIC
from coralfit.io.options import CoverOptions
from coralfit.io.questions import Keys
from coralfit.io.shares import read_shares
from coralfit.io.table import Table, folded

_OF_TAXA = ("taxon", "taxa", "species", "genus", "group", "form", "growth form")


def _headers(taxa: Sequence[str], header: Sequence[str]) -> dict[str, int]:
    words = [parse_header(text).words for text in header]
    spelt = {name: parse_header(name).words for name in taxa}
    return {
        name: words.index(one)
        for name, own in spelt.items()
        for one in (own, (*own, "cover"))
        if own and one in words
    }


def summing_keys(taxa: Sequence[str], total: Role, header: list[str]) -> Keys:
    """Return the keys that add up a column for each taxon, where no column has their total."""
    places = _headers(taxa, header)
    rest = [text * (at not in places.values()) for at, text in enumerate(header)]
    is_data = pd.Series(header, dtype="str").str.fullmatch(f"{NUMERIC} ?%?").any()
    if not places or is_data or match_roles(rest, {"cover": total}, {}):
        return {}
    groups = {name: [header[at]] for name, at in places.items()}
    return {"columns": {"cover": [header[at] for at in places.values()]}, "groups": groups}


def beside_total(table: Table[CoverOptions], total: pd.Series) -> dict[str, pd.Series]:
    """Return the total with any columns that are named after taxa. A blank is not surveyed."""
    unread = table.unread()
    places = _headers(table.site.taxa, [unread.get(at, "") for at in range(len(table.headers))])
    if not places:
        return {}
    table.columns |= {f"cover of {name}": [at] for name, at in places.items()}
    parts = pd.DataFrame(read_shares(table, [f"cover of {name}" for name in places]))
    for role, values in parts.items():
        table.refuse((values < 0) | (values > 1), str(role), "is not a cover from 0 to 100%")
    if len(places) == len(table.site.taxa):
        total = total.fillna(parts.sum(axis=1, skipna=False))
    return {ALL: total, **dict(parts.set_axis(list(places), axis=1).items())}


def find_rows_of_taxa(table: Table[CoverOptions]) -> None:
    """Set the keys that read a column which names the taxa, unless it names their total too."""
    headed = [at for at, name in table.unread().items() if name.strip().lower() in _OF_TAXA]
    names = pd.Series(table.site.taxa, dtype="str")
    for place in table.columns.get("taxon", headed)[:1]:
        cells = folded(table.column_at(place))
        found = list(names[folded(names).isin(cells)])
        if found and (cells == ALL).any() and not table.options.taxa:
            table.columns.pop("taxon", None)
            table.columns["group"] = [place]
        elif found:
            table.columns["taxon"] = [place]
            coral = table.options.taxa or found * bool(cells.isin(folded(names)).all())
            keys = {"groups": {name: [name] for name in found}, "taxa": coral}
            table.options = table.options.model_copy(update=keys)
