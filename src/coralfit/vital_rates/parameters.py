"""Every parameter of the simulator, as the catalogue declares it, and those of each form."""

from collections.abc import Collection

from coralfit.core.bounds import NON_NEGATIVE
from coralfit.inference.declarations import Parameter, Process
from coralfit.vital_rates.catalogue import CATALOGUE, CLASSES, MODELS

_DECLARED = {
    name: parameter
    for entry in CATALOGUE
    for name, parameter in (entry.declared if isinstance(entry, type) else entry).items()
}
SHIFTED = {p.year_sd: (name, p.link) for name, p in _DECLARED.items() if p.year_sd}
"""By the name of its SD: the parameter that a year's effect shifts, and on which scale."""
PARAMETERS = _DECLARED | {
    year_sd: Parameter(NON_NEGATIVE, f"SD of a year's effect on {what}", optional=True)
    for year_sd, (name, _) in SHIFTED.items()
    # That effect moves a supply of recruits too.
    for what in ["counted recruits" if name == "recruit_rate" else name]
}


def names_of(*processes: Process) -> list[str]:
    return [name for name, parameter in PARAMETERS.items() if parameter.process in processes]


def _with_year_sds(*names: str) -> set[str]:
    return {*names, *(year_sd for year_sd, (name, _) in SHIFTED.items() if name in names)}


_GROWTH = {str(c.variant): c for c in CLASSES if c.name == "growth" and c.declared}
GROWTH_FORMS = {form: model.supplies for form, model in _GROWTH.items()}
RECRUITMENT_FORMS: dict[str, tuple[str, ...]] = {
    "eggs": (*names_of("fecundity"), "settlement", "recruit_survival"),
    "closed": ("recruit_rate",),
    "open": ("recruit_supply",),
    "partly open": ("recruit_rate", "recruit_supply"),
}
"""What each form needs for a growth rate."""
_OF_FORM = {form: _with_year_sds(*model.declared) for form, model in _GROWTH.items()} | {
    "eggs": _with_year_sds(
        *names_of("fecundity"), *MODELS["recruitment"].declared, "larval_tolerance_mean"
    ),
    "closed": _with_year_sds("recruit_rate", "parent_diameter"),
    "open": {"recruit_supply", "recruit_count_year_sd", "larval_tolerance_mean"},
}
_OF_FORM["partly open"] = _OF_FORM["closed"] | _OF_FORM["open"]


def of_other_forms(family: Collection[str], chosen: Collection[str]) -> set[str]:
    """Return the parameters of a family's forms that none of the chosen ones has."""
    every = (name for form in family for name in _OF_FORM[form])
    return {name for name in every if not any(name in _OF_FORM[form] for form in chosen)}
