"""Published heritability estimates."""

import pandas as pd

from coralfit.read.headers import Role
from coralfit.read.options import Site, TableOptions
from coralfit.read.table import Source, Table
from coralfit.support.notes import Note

ROLES = {
    "study": Role(("study",)),
    "trait": Role(("trait",)),
    "type": Role(("heritability_type", "heritability", "sense", "type")),
    "h2": Role(("h2", "val", "estimate")),
    "se": Role(("se", "standard_error"), required=False),
    "lower": Role(("lower", "bci_lwr", "ci_lower"), required=False),
    "upper": Role(("upper", "bci_upr", "ci_upper"), required=False),
}


def read_heritability(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return study, trait, type (broad or narrow), h2, se, lower and upper (a 95% interval)."""
    tables = [Table(source, ROLES, options, notes) for source in sources]
    return pd.concat([_estimates(table) for table in tables], ignore_index=True)


def _estimates(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame(
        {
            "study": table.text("study"),
            "trait": table.text("trait").str.lower(),
            "type": table.text("type").str.lower().str.replace(r"[- ]sense$", "", regex=True),
            **{role: table.numbers(role) for role in ("h2", "se", "lower", "upper")},
        }
    )
    frame = table.complete(frame, {"h2": "h2"})
    for role in ("study", "trait"):
        table.refuse(frame[role] == "", role, f"names no {role}")
    table.refuse(~frame.type.isin(["broad", "narrow"]), "type", "is neither broad nor narrow")
    remedy = "Give it as a fraction, not in per cent."
    table.refuse((frame.h2 <= -0.2) | (frame.h2 > 1.5), "h2", "is not a heritability", remedy)
    table.refuse(frame.se <= 0, "se", "is not a standard error above 0")
    for end, other in (("lower", "upper"), ("upper", "lower")):
        table.refuse(
            frame[end].notna() & frame[other].isna(), end, "is only one end of an interval"
        )
    table.refuse(frame.lower >= frame.upper, "lower", "is not below the upper end")
    return frame
