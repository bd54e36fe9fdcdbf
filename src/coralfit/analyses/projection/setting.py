"""What a study's draws are simulated in. It is stored, so that a result folder can be run again."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.heat.plan import Past
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.projection.simulating import Simulator
from coralfit.core import storage
from coralfit.core.size import SizeRange
from coralfit.drivers.storms import Climate, Year
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh

SETTING = "setting.nc"
_BY_SEASON = ("reef", "season")
_COVARIATES = ("yearly", "counted")


@dataclass(frozen=True)
class Setting:
    structure: Structure
    years: np.ndarray
    """Those that are projected."""
    record: Past | Monitoring
    """The heat before those years, or in a calibrated study all that was monitored."""
    climates: list[Climate]
    """Storms and calcification: none, the same in every scenario, or one for each."""

    @classmethod
    def of(
        cls, simulator: Simulator, inputs: Inputs, monitoring: Monitoring | None, years: np.ndarray
    ) -> "Setting":
        if monitoring:
            return cls(simulator.structure, years, monitoring, [])
        if inputs.past is None:
            raise ValueError("the study's heat has not been aligned")
        past, climates = inputs.past.within(inputs.past.years < years[0]), []
        if ocean := simulator.ocean:
            scenarios = inputs.future.scenarios if inputs.future and ocean.by_scenario else [None]
            climates = [ocean.climate(np.concatenate([past.years, years]), s) for s in scenarios]
        return cls(simulator.structure, years, past, climates)

    def save(self, folder: Path) -> None:
        record, sizes = self.record, self.structure.measured_sizes
        arrays = {"dhw": record.dhw, "other_survival": record.other_survival}
        about: dict[str, Any] = {
            "structure": asdict(replace(self.structure, measured_sizes=None)),
            "climates": list(map(asdict, self.climates)),
        }
        if isinstance(record, Monitoring):
            arrays |= {"cover": record.cover}
            about |= {"reefs": record.reefs.tolist()}
            for kind in _COVARIATES:
                about[kind] = list(getattr(record, kind))
                arrays |= {f"{kind}_{name}": v for name, v in getattr(record, kind).items()}
        stored = xr.Dataset(
            {name: (_BY_SEASON, values) for name, values in arrays.items()},
            {"season": record.years, "year": self.years},
            {"about": json.dumps(about)},
        )
        if sizes is not None:
            stored["measured_sizes"] = ("colony", sizes)
        storage.save(xr.DataTree(stored), folder / SETTING, "setting")

    @classmethod
    def load(cls, folder: Path) -> "Setting":
        stored = storage.load(folder / SETTING, "setting").to_dataset()
        about, seasons = json.loads(stored.attrs["about"]), stored["season"].values
        heat = (stored["dhw"].values, stored["other_survival"].values)
        record: Past | Monitoring = Past(seasons, *heat)
        if "cover" in stored:
            yearly, counted = (
                {name: stored[f"{kind}_{name}"].values for name in about[kind]}
                for kind in _COVARIATES
            )
            cover = stored["cover"].values
            record = Monitoring(np.array(about["reefs"]), seasons, cover, *heat, yearly, counted)
        own = about["structure"]
        own |= {key: SizeRange(**v) for key, v in own.items() if key.endswith("_range") and v}
        own["mesh"] = Mesh(**own["mesh"])
        if "measured_sizes" in stored:
            own["measured_sizes"] = stored["measured_sizes"].values
        climates = [
            Climate(**one | {"years": tuple(Year(**year) for year in one["years"])})
            for one in about["climates"]
        ]
        return cls(Structure(**own), stored["year"].values, record, climates)
