"""Where each parameter of the daily model comes from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coralfit.analyses.fits.sources import Source, Status, cut_notes, number_or_prior
from coralfit.analyses.physiology.keys import PhysiologyOptions
from coralfit.analyses.physiology.likelihood import Observations
from coralfit.core.bounds import NON_NEGATIVE, POSITIVE, Bounds
from coralfit.core.distributions import parse_distribution
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.drivers.daily.parameters import PARAMETERS, USUAL, Parameter

SOURCE = "physiology"
OF_SURVEYS = {
    "survey_precision": Parameter(POSITIVE, "how closely surveys follow the model", 30.0),
    "misread_share": Parameter(
        Bounds("above 0, and at most 1", 0, 1, True),
        "colonies whose state is a matter of chance",
        0.03,
    ),
}
OF_RATES = {
    "calcification_sd": Parameter(POSITIVE, "SD of a measured rate, g/cm² a year", 0.2),
    "colony_sd": Parameter(NON_NEGATIVE, "SD among colonies' rates, g/cm² a year", 0.2),
}
EVERY_PARAMETER = PARAMETERS | OF_SURVEYS | OF_RATES
_UNPUBLISHED = ("species_constant", "light_factor", *OF_SURVEYS, *OF_RATES)
_PUBLISHED = "Hawaiian corals and Porites cores (Evenhuis et al. 2015)"
# All assumed: SDs of the log, or in °C. The second is for a study with data to narrow it.
_WIDTHS = {
    "species_constant": (0.4, 0.7),
    **dict.fromkeys(("bleaching_rate", "recovery_rate", "mortality_rate"), (0.3, 0.7)),
    "regrowth_rate": (0.5, 0.5),
    "calcification_rate": (0.2, 0.5),
    "t_low": (0.0, 1.0),
    "t_high": (0.3, 1.0),
    **dict.fromkeys(OF_SURVEYS | OF_RATES, (1.0, 1.0)),
}


def stated_parameters(options: PhysiologyOptions, notes: list[Note]) -> dict[str, Source]:
    sources = {}
    for name, entry in options.parameters.items():
        place = f"physiology.parameters.{name}"
        if name not in EVERY_PARAMETER:
            raise InputError(f"{place}: is unknown. {suggest(name, EVERY_PARAMETER)}")
        sources[name] = number_or_prior(entry, EVERY_PARAMETER[name].bounds, place)
        notes += cut_notes(sources[name], place)
    return sources


def central(stated: Mapping[str, Source]) -> dict[str, float]:
    """Return the usual values, with the medians of those that the study gives."""
    return USUAL | {
        name: float(s.distribution.quantile(np.array(0.5)) if s.distribution else s.value or 0)
        for name, s in stated.items()
    }


def all_sources(
    stated: Mapping[str, Source], ends: Mapping[str, tuple[float, str]], data: Observations | None
) -> dict[str, Source]:
    """`ends` has the value of each end of the adapted range, and where it comes from."""
    needed = dict(PARAMETERS)
    if data and data.surveys:
        needed |= OF_SURVEYS
    if data and data.rates:
        needed |= OF_RATES
        if len(set(data.rates.colony)) == len(data.rates.colony):
            del needed["colony_sd"]  # which one rate for each colony cannot tell from the error
    sources = {}
    for name, parameter in needed.items():
        width = _WIDTHS.get(name, (0, 0))[data is not None]
        status: Status = "assumed" if name in ends or name in _UNPUBLISHED else "borrowed"
        usual = (parameter.usual, "coralfit's default" if status == "assumed" else _PUBLISHED)
        value, origin = ends.get(name, usual)
        entry: dict[str, Any] = {"distribution": "lognormal", "median": value, "log_sd": width}
        if parameter.usual is None:
            entry = {"distribution": "normal", "mean": value, "sd": width}
        prior = parse_distribution(entry, parameter.bounds, name) if width else None
        sources[name] = stated.get(name) or Source(status, origin, value, prior)
    return sources
