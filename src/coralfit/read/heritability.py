"""Published heritability estimates."""

import pandas as pd

from coralfit.read.headers import Role, optional
from coralfit.read.request import Request
from coralfit.read.shares import read_shares
from coralfit.read.table import Table

ROLES = {
    "study": Role(("study", "study_id", "reference", "citation", "paper", "source")),
    "trait": Role(("trait", "trait_type")),
    "h2": Role(("h2", "val", "estimate", "value", "heritability"), has_unit=True),
    "type": Role(("heritability_type", "h2_type", "sense", "heritability", "type")),
    "se": optional("se", "standard_error", "std_error", "h2_se", has_unit=True),
    "lower": optional("lower", "bci_lwr", "ci_lower", "lower_ci", "lwr", "lcl", has_unit=True),
    "upper": optional("upper", "bci_upr", "ci_upper", "upper_ci", "upr", "ucl", has_unit=True),
}
_LARGEST = 1.5
"""An estimate may pass 1 by chance."""


def read_heritability(request: Request) -> pd.DataFrame:
    """Return study, trait, type (broad or narrow), h2, se, lower and upper (a 95% interval)."""
    return pd.concat(request.each(ROLES, _estimates), ignore_index=True)


def _estimates(table: Table) -> pd.DataFrame:
    types = table.text("type").str.replace("²", "2").replace({"H2": "broad", "h2": "narrow"})
    frame = pd.DataFrame(
        {
            "study": table.names("study"),
            "trait": table.names("trait").str.lower(),
            "type": types.str.lower().str.replace(r"[-_ ]?sense$", "", regex=True),
            **read_shares(table, ("h2", "se", "lower", "upper"), _LARGEST, usually="fraction"),
        }
    )
    frame = table.complete(frame, {"h2": "h2"})
    for role in ("study", "trait"):
        table.refuse(frame[role] == "", role, f"names no {role}")
    table.refuse(~frame.type.isin(["broad", "narrow"]), "type", "is neither broad nor narrow")
    remedy = "Give every estimate as a fraction, or every one in per cent."
    table.refuse((frame.h2 <= -0.2) | (frame.h2 > _LARGEST), "h2", "is not a heritability", remedy)
    table.refuse(frame.se <= 0, "se", "is not a standard error above 0")
    for end, other in (("lower", "upper"), ("upper", "lower")):
        table.refuse(
            frame[end].notna() & frame[other].isna(), end, "is only one end of an interval"
        )
    table.refuse(frame.lower >= frame.upper, "lower", "is not below the upper end")
    return frame
