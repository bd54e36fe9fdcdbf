"""The twelve scenarios of Madin et al. (2012), over CO2 and the strength of storms."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from coralfit.core.messenger import Advance
from coralfit.core.namespace import Array
from coralfit.drivers.drivers import Draws
from coralfit.population.low_density.demography import lifetime_of
from coralfit.population.low_density.distinct import distinct, each_distinct
from coralfit.population.low_density.eigen import leading
from coralfit.population.low_density.life_cycle import Rates, Values
from coralfit.vital_rates.dislodgement import FACTORS, LOSSES, under_change

SUBSTRATES = ("unchanged", "weakening")
AXES = ("response", "loss", "substrate", "co2", "strengthening")
CHOICES = tuple(name for name in AXES if name != "co2")


def in_scenario(
    p: Mapping[str, Array], calcification: xr.DataArray, cell: Sequence[str | float]
) -> dict[str, Array]:
    """Return the parameters at one level of each of AXES."""
    response, loss, substrate, co2, strengthening = cell
    share = calcification.sel(response=response, co2=co2).item()
    return under_change(p, share, str(loss), substrate == "weakening", strengthening)


def run_scenarios(
    rates: Rates,
    draws: Draws,
    calcification: xr.DataArray,
    strengthening: Sequence[float],
    threads: int | None,
    progress: Advance,
) -> xr.Dataset:
    """`calcification` is by response and CO2, as a share of today's.

    With a steady supply of recruits, cover is that supply times a recruit's lifetime output. So
    the two change from today by one factor, `relative_cover`.
    """
    levels = (calcification.response.values, LOSSES, SUBSTRATES, calcification.co2.values)
    coords: dict[str, Any] = dict(zip(AXES, map(list, (*levels, strengthening)), strict=True))
    sets, which = distinct(draws)
    columns = {name: np.array([p[name] for p in sets]) for name in draws}
    cells = [columns, *(in_scenario(columns, calcification, c) for c in product(*coords.values()))]
    factors = np.array([[cell[name] for name in FACTORS] for cell in cells])

    def of_draw(at: int) -> np.ndarray:
        build = rates.builder()
        changes, cell_of = np.unique(factors[..., at], axis=0, return_inverse=True)

        def outputs(p: Values) -> tuple[float, float]:
            cycle = build(p)
            lifetime = lifetime_of(cycle)
            return (
                leading(cycle.kernel).rate ** (1 / rates.time_step) if cycle.closed else np.nan,
                np.nan if lifetime is None else lifetime @ rates.mesh.areas * rates.time_step,
            )

        each = [outputs(sets[at] | dict(zip(FACTORS, one, strict=True))) for one in changes]
        return np.array(each)[cell_of.ravel()]

    by_set = list(each_distinct(of_draw, which, threads, progress))
    rate, output = np.moveaxis(np.array(by_set)[which], -1, 0)
    shape = (len(which), *map(len, coords.values()))
    named = {"lambda": rate, "relative_cover": output / output[:, :1], "lifetime_output": output}
    return xr.Dataset(
        {
            name: (("draw", *AXES), values[:, 1:].reshape(shape))
            for name, values in named.items()
            if name != "lambda" or not np.isnan(values).all()
        },
        coords | {"draw": np.arange(len(which)), "calcification": calcification},
    )


def effects(values: xr.DataArray, today_co2: float) -> xr.DataArray:
    """Return, by factor and draw, the gap between its best and worst level.

    Each level is averaged over the other factors, and over the CO2 levels above today's.
    """
    future = values.sel(co2=values.co2 > today_co2).drop_vars("calcification")
    gaps = []
    for factor in CHOICES:
        means = future.mean([name for name in AXES if name != factor], skipna=False)
        gaps.append(means.max(factor, skipna=False) - means.min(factor, skipna=False))
    return xr.concat(gaps, "factor").assign_coords(factor=list(CHOICES))
