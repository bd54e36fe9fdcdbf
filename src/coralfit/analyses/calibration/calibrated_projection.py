"""A calibrated reef's projection, from its state at its last survey."""

from dataclasses import replace

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.predict import Start
from coralfit.analyses.calibration.state_space import StateSpace, Values
from coralfit.analyses.projection.simulating import NO_EVOLUTION, TWINNED
from coralfit.core.seeds import generator
from coralfit.population.population import UNITS
from coralfit.population.survey import reef_cover

_OF_A_REEF = ("reef_cover", "survey_cover")


def ahead(model: StateSpace, years: np.ndarray) -> StateSpace:
    """Return the model through these years, seeing only the surveys before them."""
    data = model.data.through(years[-1])
    return replace(
        model, data=data, learn=data.until(model.data.years[-1]), seen=data.until(years[0] - 1)
    )


def project(model: StateSpace, p: Values, heat: xr.Dataset, seed: int) -> xr.Dataset:
    """Run through any observed heat that is left, and on through each scenario's.

    Every scenario, and each one's twin, meets the same losses.
    """
    years = heat.year.values
    model = ahead(model, years)
    data = model.data
    evolving = Start.of(model, p, seed)
    static = Start.of(model, {**p, "heritability": 0 * p["heritability"]}, seed)
    projected, first = np.isin(data.years, years), evolving.ends[0]

    def follow(start: Start, future: np.ndarray) -> xr.Dataset:
        dhw = np.tile(data.dhw[0], (len(future), 1))
        dhw[:, projected] = future
        found = start.run(0, dhw)
        found["reef_cover"] = reef_cover(found["adult_cover"], start.ceiling)
        rng = generator(seed, "survey error")
        found["survey_cover"] = start.surveyed(0, found["adult_cover"], rng)
        return xr.Dataset(
            {
                name: (("draw", "year"), values[:, projected[first:]], {"units": UNITS[name]})
                for name, values in found.items()
            },
            {"draw": heat.draw, "year": years},
        )

    scenarios = []
    for future in heat.dhw.values:
        twin = follow(static, future)
        twinned = {name + NO_EVOLUTION: twin[name] for name in (*TWINNED, *_OF_A_REEF)}
        scenarios.append(follow(evolving, future).assign(twinned))
    run = xr.concat(scenarios, heat.scenario).assign_coords(climate_run=heat.climate_run)
    return run.assign_attrs(last_survey=int(data.years[first - 1]))
