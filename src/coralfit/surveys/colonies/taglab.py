"""TagLab's three exports, whose columns are defined in its source (Pavoni et al. 2022)."""

import pandas as pd

from coralfit.io.headers import position
from coralfit.io.questions import Keys
from coralfit.io.table import Table

_GENET, _CLASS, _TYPE = "TagLab Genet Id", "TagLab Class name", "TagLab Type"
_MATCHES = ("Genet", "Blob1", "Blob2", "Area1", "Area2", "Class", "Action")


def taglab_keys(header: list[str], several: bool) -> Keys:
    """Return the keys that its export needs. To TagLab, a region with no successor is dead."""
    keys: Keys = {"fragments": "sum", "blank": "dead"}
    if position(header, _GENET):
        columns = {
            "colony": _GENET,
            "species": _CLASS,
            "area": "TagLab Area",
            "date": "TagLab Date",
        }
        return keys | {"columns": columns}
    if all(name in header for name in _MATCHES):  # a file for each pair of maps
        named = {"colony": ["file"] * several + ["Genet"], "species": "Class", "status": "Action"}
        codes = dict.fromkeys(("born", "grow", "same", "shrink"), "alive")
        return keys | {"zero": "dead", "columns": named, "codes": codes}
    if header[0] == "genet" and all(h.endswith((" Area", " id", " name")) for h in header[1:]):
        species = next((name for name in header if name.endswith(" Class name")), "")
        return keys | {"columns": {"colony": "genet", "area": "* Area", "species": species}}
    return {}


def keep_regions(table: Table) -> None:
    """Leave out what is no colony, and give each genet one class."""
    if position(table.headers, _GENET):
        for place in position(table.headers, _TYPE):
            table.leave_out(table.column_at(place) != "Region", "of points, which have no area")
        table.leave_out(table.cells("species") == "Empty", "of regions with no class")
    elif table.headers[0] == "genet" and table.header("species").endswith(" Class name"):
        each = [at for at, name in enumerate(table.headers) if name.endswith(" Class name")]
        classes = pd.concat(map(table.column_at, each), axis=1).replace("", None).bfill(axis=1)
        first = classes.iloc[:, 0].fillna("").str.replace(r"\s\s.*", "", regex=True)
        table.made[table.columns["species"][0]] = first
    elif all(name in table.headers for name in _MATCHES):
        genets = table.column_at(table.headers.index("Genet"))
        remedy = "Open the project in TagLab, so that it numbers them, and export it again."
        table.refuse(genets == "-1", "colony", "is no genet", remedy)


def without_unnumbered(table: Table) -> None:
    """TagLab writes 0 for its first genet, and also for each region that it has not numbered."""
    if position(table.headers, _GENET):
        zero = table.cells("colony") == "0"
        maps = [table.cells(role) for role in ("site", "plot", "date")]
        shared = zero.groupby(maps).transform("sum").groupby(maps[:2]).transform("max") > 1
        table.leave_out(zero & shared, "of genet 0, which unnumbered regions share")
