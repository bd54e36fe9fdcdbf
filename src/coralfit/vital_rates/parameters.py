"""The public parameter names, with their meanings and the values that they may take."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from coralfit.core.bounds import FRACTION, NON_NEGATIVE, POSITIVE, REAL, Bounds
from coralfit.vital_rates.variation import OF_COLONIES

AT_LEAST_1 = Bounds("1 or more", 1)
DENSITY = Bounds("from 0 to aragonite's 2.94", 0, 2.94)
WINDS = Bounds("from 0.5 to 3", 0.5, 3)

Process = Literal[
    "survival",
    "growth",
    "fecundity",
    "recruitment",
    "heat",
    "start",
    "survey",
    "variation",
    "storms",
    "fragmentation",
]


@dataclass(frozen=True)
class Parameter:
    process: Process
    bounds: Bounds
    meaning: str


PARAMETERS: dict[str, Parameter] = {
    "survival_b0": Parameter("survival", REAL, "logit of yearly survival: constant"),
    "survival_b1": Parameter("survival", REAL, "logit of yearly survival: size"),
    "survival_b2": Parameter("survival", REAL, "logit of yearly survival: size²"),
    "survival_b3": Parameter("survival", REAL, "logit of yearly survival: size³"),
    "radial_growth": Parameter("growth", NON_NEGATIVE, "radial extension, m a year"),
    "radial_slope": Parameter("growth", REAL, "change in ln radial extension with size"),
    "loss_intercept": Parameter("growth", REAL, "logit of the share of area lost: constant"),
    "loss_slope": Parameter("growth", REAL, "logit of the share of area lost: size"),
    "loss_sd": Parameter("growth", POSITIVE, "logit of the share of area lost: SD"),
    "growth_noise": Parameter("growth", NON_NEGATIVE, "SD of real growth beside the loss"),
    "growth_b0": Parameter("growth", REAL, "mean next size in normal growth: constant"),
    "growth_b1": Parameter("growth", POSITIVE, "mean next size in normal growth: size"),
    "growth_sd": Parameter("growth", POSITIVE, "SD of next size in normal growth"),
    "growth_sd_slope": Parameter("growth", REAL, "change in the log of that SD with size"),
    "growth_factor": Parameter("growth", NON_NEGATIVE, "multiplies the area added each year"),
    "maturity_intercept": Parameter("fecundity", REAL, "logit of mature polyps' share: constant"),
    "maturity_slope": Parameter("fecundity", REAL, "logit of mature polyps' share: size"),
    "eggs_intercept": Parameter("fecundity", REAL, "ln eggs per mature polyp: constant"),
    "eggs_slope": Parameter("fecundity", REAL, "ln eggs per mature polyp: size"),
    "polyp_density": Parameter("fecundity", POSITIVE, "polyps per m² of colony"),
    "fertile_fraction": Parameter("fecundity", FRACTION, "share of a colony that can be fertile"),
    "mature_diameter": Parameter("fecundity", NON_NEGATIVE, "smallest breeding diameter, cm"),
    "recruit_diameter_mean": Parameter("recruitment", POSITIVE, "mean recruit diameter, cm"),
    "recruit_diameter_sd": Parameter("recruitment", POSITIVE, "SD of recruit diameter, cm"),
    "settlement": Parameter("recruitment", FRACTION, "share of eggs that settle"),
    "recruit_survival": Parameter("recruitment", FRACTION, "settler survival without crowding"),
    "recruit_crowding": Parameter("recruitment", NON_NEGATIVE, "crowding, m² per settler"),
    "larval_supply": Parameter("recruitment", NON_NEGATIVE, "settlers per m² from elsewhere"),
    "recruit_rate": Parameter("recruitment", NON_NEGATIVE, "recruits a year per m² of parent"),
    "recruit_supply": Parameter("recruitment", NON_NEGATIVE, "recruits a year per m² of free reef"),
    "parent_diameter": Parameter("recruitment", NON_NEGATIVE, "parents are larger than this, cm"),
    "fragment_rate": Parameter("fragmentation", FRACTION, "yearly chance that a colony breaks"),
    "fragment_share": Parameter("fragmentation", FRACTION, "share of its area that breaks off"),
    "fragment_pieces": Parameter("fragmentation", AT_LEAST_1, "equal pieces that break off"),
    "fragment_survival": Parameter("fragmentation", FRACTION, "share of pieces that reattach"),
    "csf_intercept": Parameter("storms", REAL, "ln shape factor: constant"),
    "csf_slope": Parameter("storms", REAL, "ln shape factor: size"),
    "csf_sd": Parameter("storms", POSITIVE, "ln shape factor: SD"),
    "dmt_location": Parameter("storms", POSITIVE, "yearly lowest threshold today: Gumbel mode"),
    "dmt_scale": Parameter("storms", POSITIVE, "yearly lowest threshold today: Gumbel scale"),
    "skeleton_density": Parameter("storms", DENSITY, "density of skeleton today, g/cm³"),
    "substrate_density": Parameter("storms", DENSITY, "density of substrate today, g/cm³"),
    "substrate_strength": Parameter("storms", POSITIVE, "strength of substrate today, MN/m²"),
    "strength_factor": Parameter("storms", POSITIVE, "multiplies the strength that limits"),
    "wind_factor": Parameter("storms", WINDS, "multiplies each year's highest wind"),
    "storm_strengthening": Parameter("storms", FRACTION, "rise in the highest winds by 2100"),
    "larval_tolerance_mean": Parameter("heat", REAL, "mean tolerance of larvae from elsewhere"),
    "heritability": Parameter("heat", FRACTION, "narrow-sense heritability of heat tolerance"),
    "tolerance_mean": Parameter("heat", REAL, "mean heat tolerance at the start"),
    "tolerance_variance": Parameter("heat", POSITIVE, "variance of heat tolerance at the start"),
    "tolerance_root": Parameter("heat", NON_NEGATIVE, "tolerance is this root of DHW (0: ln DHW)"),
    "initial_cover": Parameter("start", FRACTION, "cover before the burn-in"),
    "cover_ceiling": Parameter("survey", NON_NEGATIVE, "surveyed cover at an adult cover of 1"),
    "survey_error": Parameter(
        "survey", NON_NEGATIVE, "SD of a survey, on the square root of cover"
    ),
}
_VARYING = {name: parameter for name, (parameter, _) in OF_COLONIES.items()} | {
    "recruit_survival_year_sd": "recruit_survival",
    "recruit_count_year_sd": "counted recruits",
}
PARAMETERS |= {
    name: Parameter("variation", NON_NEGATIVE, f"SD of a year's effect on {what}")
    for name, what in _VARYING.items()
}


def names_of(*processes: Process) -> list[str]:
    return [name for name, parameter in PARAMETERS.items() if parameter.process in processes]


OPTIONAL = (
    *("radial_slope", "growth_noise", "growth_sd_slope", "growth_factor"),
    *("larval_tolerance_mean", "parent_diameter"),
    *names_of("variation", "fragmentation", "storms"),
)
"""A study needs none of these. Leaving one out leaves out what it describes."""

GROWTH_FORMS: dict[str, tuple[str, ...]] = {
    "partial-mortality": ("radial_growth", "loss_intercept", "loss_slope", "loss_sd"),
    "normal": ("growth_b0", "growth_b1", "growth_sd"),
}
RECRUITMENT_FORMS: dict[str, tuple[str, ...]] = {
    "eggs": (*names_of("fecundity"), "settlement", "recruit_survival"),
    "closed": ("recruit_rate",),
    "open": ("recruit_supply",),
    "partly open": ("recruit_rate", "recruit_supply"),
}
"""What each form needs for a growth rate."""
RECRUIT_SIZE = ("recruit_diameter_mean", "recruit_diameter_sd")
_ALSO_OF_FORM = {
    "partial-mortality": ("radial_slope", "growth_noise", "radial_growth_year_sd", "loss_year_sd"),
    "normal": ("growth_sd_slope", "growth_year_sd"),
    "eggs": (
        "recruit_crowding",
        "larval_supply",
        "larval_tolerance_mean",
        *(f"{rate}_year_sd" for rate in ("maturity", "eggs", "polyp_density", "recruit_survival")),
    ),
    "closed": ("recruit_count_year_sd", "parent_diameter"),
    "partly open": ("recruit_count_year_sd", "parent_diameter", "larval_tolerance_mean"),
    "open": ("recruit_count_year_sd", "larval_tolerance_mean"),
}


def of_form(form: str) -> set[str]:
    return {*(GROWTH_FORMS | RECRUITMENT_FORMS)[form], *_ALSO_OF_FORM[form]}


def of_other_forms(family: Collection[str], chosen: Collection[str]) -> set[str]:
    """Return the parameters of a family's forms that none of the chosen ones has."""
    return set().union(*map(of_form, family)).difference(*map(of_form, chosen))
