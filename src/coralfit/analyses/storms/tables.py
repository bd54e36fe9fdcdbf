"""The tables of the storm scenarios."""

from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.storms.scenarios import AXES, effects
from coralfit.analyses.tables import GROWS, QUANTITY_COLUMNS, chance_of_growth, quantity_rows

STORM_SCENARIOS = "storm scenarios"


def scenario_name(*cell: Any) -> str:
    response, loss, substrate, co2, strengthening = cell
    return (
        f"{co2:g} ppm, {response} response, loss on {loss}, substrate {substrate}, storms "
        f"+{100 * strengthening:g}%"
    )


def storm_table(scenarios: xr.Dataset, interval: float) -> pd.DataFrame:
    named = {str(name): values for name, values in scenarios.items()}
    if "lambda" in named:
        named[GROWS] = chance_of_growth(named["lambda"])
    table = pd.concat(quantity_rows(values, name, interval) for name, values in named.items())
    chemistry = scenarios.calcification.reset_coords(drop=True).to_dataset()
    chemistry = chemistry.assign(sst=scenarios.sst.variable, omega=scenarios.omega.variable)
    table = table.merge(chemistry.to_dataframe().reset_index())
    return table[[*AXES, *QUANTITY_COLUMNS[1:], "calcification", "omega", "sst"]]


def storm_rows(table: pd.DataFrame, scenarios: xr.Dataset, interval: float) -> list[pd.DataFrame]:
    parts = [table.assign(group=[scenario_name(*cell) for cell in table[list(AXES)].to_numpy()])]
    for name in ("lambda", "relative_cover"):
        if name in scenarios:
            gaps = effects(scenarios[name], scenarios.attrs["today_co2"])
            rows = quantity_rows(gaps, f"effect_of_{{factor}}_on_{name}", interval)
            parts.insert(0, rows.assign(group=STORM_SCENARIOS))
    return [part[QUANTITY_COLUMNS] for part in parts]
