"""Published heritability estimates."""

import pandas as pd

from coralfit.io.headers import Role, has_word, optional, parse_header
from coralfit.io.shares import read_shares
from coralfit.io.table import Table
from coralfit.surveys.covariates import covariate_values, for_each_table, with_covariates

ROLES = {
    "study": Role(("study", "study_id", "reference", "citation", "paper", "source")),
    "trait": Role(("trait", "trait_type")),
    "h2": Role(("h2", "val", "estimate", "value", "heritability"), has_unit=True),
    "type": Role(("heritability_type", "h2_type", "sense", "heritability", "type")),
    "se": optional("se", "standard_error", "std_error", "h2_se", has_unit=True),
    "lower": Role(required=False, test=has_word("lower", "lwr", "lcl", "lo")),
    "upper": Role(required=False, test=has_word("upper", "upr", "ucl", "hi")),
}
_MODERATORS = {
    "species": optional("species", "taxon", "species_name"),
    "stage": optional("stage", "life_stage"),
    "growth_form": optional("growth_form", "colony_form"),
    "temperature_difference": optional(
        "temperature_difference", "temp_diff", "temperature_diff", "temp_difference", has_unit=True
    ),
}
_LARGEST = 1.5
"""An estimate may pass 1 by chance."""
_FILL_VALUES = 50
_LEAST_SE = 1e-5
"""It would take billions of colonies to be surer, and such a weight swamps the arithmetic."""


def _moderators(table: Table) -> dict[str, pd.Series]:
    moderators = {}
    for name, role in _MODERATORS.items():
        free = {place: parse_header(text) for place, text in table.unread().items()}
        if name not in table.options.columns and len(places := role.find(free)) == 1:
            table.columns[name] = places
        if table.has(name):
            moderators[name] = covariate_values(table, name)
            if table.parsed(name).unit == "fahrenheit" and moderators[name].dtype == float:
                table.note(f"'{table.header(name)}' is converted to a difference in °C")
                moderators[name] /= 1.8
    return moderators


# A moderator is sought only once the rest is found, since most models do not need it.
@for_each_table(ROLES | dict.fromkeys(_MODERATORS, optional()))
def read_heritability(table: Table) -> pd.DataFrame:
    """Return study, trait, type, h2, se, lower and upper (a 95% interval), and any moderators."""
    types = table.text("type").str.replace("²", "2").replace({"H2": "broad", "h2": "narrow"})
    frame = pd.DataFrame(
        {
            "study": table.names("study"),
            "trait": table.names("trait").str.lower(),
            "type": types.str.lower().str.replace(r"[-_ ]?sense$", "", regex=True),
            **read_shares(table, ("h2", "se", "lower", "upper"), _LARGEST, usually="fraction"),
        }
    )
    frame = table.complete(with_covariates(table, frame.assign(**_moderators(table))), {"h2": "h2"})
    for role in ("study", "trait"):
        table.refuse(frame[role] == "", role, f"names no {role}")
    table.refuse(~frame.type.isin(["broad", "narrow"]), "type", "is neither broad nor narrow")
    remedy = "Give all estimates as fractions or all in per cent, or leave this out with `drop`."
    fault = f"is not a heritability, which even by chance stays within ±{_LARGEST:g}"
    table.refuse(frame.h2.abs() > _LARGEST, "h2", fault, remedy)
    if table.options.scale == "log":  # the model's own keys say on what scale it fits them
        offset = table.options.offset
        fault = f"is not a heritability above {0 - offset:g}, so ln(h² + {offset:g}) has no value"
        remedy = 'Correct it, raise the key `offset`, or set scale = "h2".'
        table.refuse(frame.h2 <= -offset, "h2", fault, remedy)
    frame["se"] = frame.se.mask((frame.se == 0) & bool(table.options.zero_se))
    answers = {"If none was reported, so that it is imputed": {"zero_se": "not reported"}}
    table.refuse(frame.se == 0, "se", "is not a standard error above 0", "What is it?", answers)
    table.refuse(frame.se < 0, "se", "is not a standard error above 0")
    remedy = "Correct it, or leave it blank to have it imputed."
    fault = f"is too small to be a standard error (the least is {_LEAST_SE:.5f})"
    table.refuse((frame.se > 0) & (frame.se < _LEAST_SE), "se", fault, remedy)
    for role in ("se", "lower", "upper"):
        remedy = "Give it on the scale of the estimate, or leave it blank."
        # A single poor estimate can have an SE of 5, but a whole column cannot.
        sizes = frame[role].abs()
        limit = _LARGEST if sizes.count() and sizes.median() > 2 * _LARGEST else _FILL_VALUES
        table.refuse(sizes > limit, role, "is too large", remedy)
    if frame[["se", "lower"]].isna().all(axis=None):
        remedy = "Name the columns with the key columns.se, or columns.lower and columns.upper."
        table.warn(f"no estimate has a standard error or an interval. {remedy}")
    for end, other in (("lower", "upper"), ("upper", "lower")):
        alone = frame[end].notna() & frame[other].isna()
        table.refuse(alone, end, "is only one end of an interval")
    table.refuse(frame.lower >= frame.upper, "lower", "is not below the upper end")
    width = frame.upper - frame.lower
    fault = "is too close to the upper end for a 95% interval"
    remedy = "Correct both ends, or leave them blank to have the SE imputed."
    table.refuse((width > 0) & (width < 4 * _LEAST_SE), "lower", fault, remedy)
    if len(outside := frame.index[(frame.h2 < frame.lower) | (frame.h2 > frame.upper)]):
        table.warn(f"the estimate lies outside its own interval in {table.in_rows(outside)}")
    return frame
