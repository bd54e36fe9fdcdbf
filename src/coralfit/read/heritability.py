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
    "lower": Role((), False, test=lambda h: bool({"lower", "lwr", "lcl", "lo"} & set(h.words))),
    "upper": Role((), False, test=lambda h: bool({"upper", "upr", "ucl", "hi"} & set(h.words))),
}
_LARGEST = 1.5
"""An estimate may pass 1 by chance."""
_FILL_VALUES = 50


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
    for role in ("se", "lower", "upper"):
        remedy = "Give it on the scale of the estimate, or leave it blank."
        # A single poor estimate can have an SE of 5, but a whole column cannot.
        sizes = frame[role].abs()
        limit = _LARGEST if sizes.count() and sizes.median() > 2 * _LARGEST else _FILL_VALUES
        table.refuse(sizes > limit, role, "is too large", remedy)
    if frame[["se", "lower"]].isna().all(axis=None):
        remedy = "Name the columns with the key columns.se, or columns.lower and columns.upper."
        table.note(f"no estimate has a standard error or an interval. {remedy}", warning=True)
    for end, other in (("lower", "upper"), ("upper", "lower")):
        table.refuse(
            frame[end].notna() & frame[other].isna(), end, "is only one end of an interval"
        )
    table.refuse(frame.lower >= frame.upper, "lower", "is not below the upper end")
    return frame
