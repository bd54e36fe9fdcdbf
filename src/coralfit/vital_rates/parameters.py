"""Every parameter of the simulator, as the catalogue declares it, and those of each form."""

from collections.abc import Collection

from coralfit.core.bounds import NON_NEGATIVE, REAL
from coralfit.inference.declarations import Parameter, Process, bends_of, curve_names
from coralfit.vital_rates.catalogue import CATALOGUE, CLASSES, MODELS
from coralfit.vital_rates.growth.formula import OWN_GROWTH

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
BENDS = bends_of(_DECLARED)
PARAMETERS |= {
    part: Parameter(REAL, meaning, optional=True, internal=True, process=_DECLARED[name].process)
    for rate, (name, _) in BENDS.items()
    for part, meaning in zip(
        curve_names(rate),
        (f"a curve in size for {rate.replace('_', ' ')}", "its weight"),
        strict=True,
    )
}
INTERNAL = {name for name, parameter in PARAMETERS.items() if parameter.internal}
SETTABLE = [name for name in PARAMETERS if name not in INTERNAL]
CURVE_ROWS = {OWN_GROWTH, *(curve_names(rate)[0] for rate in BENDS)}


def names_of(*processes: Process) -> list[str]:
    return [name for name, parameter in PARAMETERS.items() if parameter.process in processes]


def _with_year_sds(*names: str) -> set[str]:
    """Add the SDs among years and the curves in size that belong to these."""
    curves = (
        part for rate, (name, _) in BENDS.items() if name in names for part in curve_names(rate)
    )
    return {*names, *curves, *(year_sd for year_sd, (name, _) in SHIFTED.items() if name in names)}


_GROWTH = {str(c.variant): c for c in CLASSES if c.name == "growth" and c.declared}
GROWTH_FORMS = {form: model.supplies for form, model in _GROWTH.items()} | {"own": (OWN_GROWTH,)}
RECRUITMENT_FORMS: dict[str, tuple[str, ...]] = {
    "eggs": (
        *(n for n in names_of("fecundity") if n not in INTERNAL),
        "settlement",
        "recruit_survival",
    ),
    "closed": ("recruit_rate",),
    "open": ("recruit_supply",),
    "partly open": ("recruit_rate", "recruit_supply"),
}
"""What each form needs for a growth rate."""
_OF_FORM = {form: _with_year_sds(*model.declared) for form, model in _GROWTH.items()} | {
    "own": {OWN_GROWTH},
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
