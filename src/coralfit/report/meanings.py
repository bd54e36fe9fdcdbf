"""What each parameter means, with its unit."""

from coralfit.analyses.physiology.priors import EVERY_PARAMETER
from coralfit.vital_rates.parameters import PARAMETERS

_OF_CALIBRATION = {
    "process_sd": "SD of a year's noise in ln cover",
    "shock_chance": "chance of a shock in a year",
    "shock_loss": "mean fall in ln cover in a shock",
    "disturbance_cv": "CV of a covariate's effect",
    "ceiling_sd": "SD of ln ceiling among reefs",
}
_OF_A_COVARIATE = {
    "effect": "fall in ln cover at a typical event",
    "risk": "fall in the ln chance of no shock, at a typical event",
}


def meaning_of(name: str) -> str:
    """Return "" for a name that only a fit has, such as a group's effect."""
    known = PARAMETERS.get(name) or EVERY_PARAMETER.get(name)
    return known.meaning if known else _OF_CALIBRATION.get(name, "")


def calibrated_meaning(name: str) -> str:
    return meaning_of(name) or _OF_A_COVARIATE[name.rpartition("_")[2]]
