"""The daily model's parameters, with the values of Evenhuis et al. (2015)."""

from dataclasses import dataclass

from coralfit.core.bounds import NON_NEGATIVE, POSITIVE, Bounds

TEMPERATURE = Bounds("from -2 to 45 °C", -2, 45)


@dataclass(frozen=True)
class Parameter:
    bounds: Bounds
    meaning: str
    usual: float | None = None


PARAMETERS = {
    "t_low": Parameter(TEMPERATURE, "lower end of the adapted range, °C"),
    "t_high": Parameter(TEMPERATURE, "upper end of the adapted range, °C"),
    "species_constant": Parameter(POSITIVE, "higher grows faster and bleaches sooner", 1.0),
    "bleaching_rate": Parameter(NON_NEGATIVE, "bleaching for each unit of stress, a day", 8.0),
    "recovery_rate": Parameter(NON_NEGATIVE, "recovery for each unit of energy, a day", 0.2),
    "mortality_rate": Parameter(NON_NEGATIVE, "deaths of bleached coral after stress, a day", 0.04),
    "regrowth_rate": Parameter(NON_NEGATIVE, "regrowth for each unit of energy, a day", 0.002),
    "calcification_rate": Parameter(NON_NEGATIVE, "g/cm² a day for each unit of energy", 0.038),
    "light_factor": Parameter(NON_NEGATIVE, "multiplies the day's light", 1.0),
    "activation_energy": Parameter(Bounds("from 0 to 500", 0, 500), "kJ/mol", 60.0),
}
USUAL = {name: one.usual for name, one in PARAMETERS.items() if one.usual is not None}
