"""The sizes of all the colonies in a census."""

import pandas as pd

from coralfit.core.size import AREA
from coralfit.io.headers import optional, parse_header
from coralfit.io.table import Table
from coralfit.surveys.covariates import for_each_table, with_covariates
from coralfit.surveys.size_columns import size_roles
from coralfit.surveys.sizes import single_areas

ROLES = {
    "species": optional("species", "taxon"),
    "count": optional("count", "n", "frequency", "freq", "colonies", "n_colonies", "abundance"),
    **size_roles(staged=False),
}
_MOST_COLONIES = 5_000_000
_DOUBTS = {
    ("status", "fate", "alive", "dead", "survived"): "every row counts as a live colony",
    ("year", "date", "census"): "its censuses are pooled, and a colony in several counts in each",
}


@for_each_table(ROLES)
def read_sizes(table: Table) -> pd.DataFrame:
    """Return area_m2 for each colony, with any species."""
    areas, role = single_areas(table)
    frame = pd.DataFrame({AREA: areas})
    if table.has("species"):
        frame["species"] = table.names("species")
    frame["count"] = table.counts("count") if table.has("count") else 1
    too_many = frame["count"].cumsum() > _MOST_COLONIES
    table.refuse(too_many, "count", "brings the total to over 5 million colonies")
    frame = table.complete(with_covariates(table, frame), {AREA: role, "count": "count"})
    for place, header in table.unread().items():
        for names, doubt in _DOUBTS.items():
            if parse_header(header).key in names and table.column_at(place).nunique() > 1:
                table.warn(f"'{header}' is not read, so {doubt}. Choose rows with `keep`.")
    return frame.loc[frame.index.repeat(frame.pop("count").astype(int))]
