"""Gathering the surveys, the hindcast, the outlook and the projections of cover."""

from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.calibration.stage import Calibration
from coralfit.analyses.experiments.stage import Experiments
from coralfit.analyses.hindcast.stage import Hindcast
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.projection.tables import NO_EVOLUTION
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.status.tables import Evidence
from coralfit.analyses.tables import BAND, at_taxon, with_reefs
from coralfit.core import storage
from coralfit.core.taxa import ALL
from coralfit.population.changes import EVOLUTION


class Status(Stage):
    needs = (Hindcast, Calibration, Projection, Experiments)
    tables = ("timeline", "status")

    timeline: pd.DataFrame
    """That of the total."""

    def run(self) -> Outputs:
        projection = self.earlier(Projection)
        heat, record = projection.heat, projection.heat.observed
        if not (projection.community.simulating and (heat.future or len(record.years))):
            return Outputs()
        taxa = [ALL, *sorted(self.study.taxa)]
        each = [self._evidence(taxon) for taxon in taxa]
        made = {
            "timeline": [one.timeline() for one in each],
            "status": [one.status() for one in each],
        }
        self.timeline = made["timeline"][0]
        if (outlook := each[0].outlook) is not None and "narrowing" in outlook:
            shares = outlook.narrowing.to_pandas().T.dropna().reset_index()
            labels = {"variable": "next_survey", "year": outlook.narrowing.attrs["survey"]}
            made["status"][0] = pd.concat([made["status"][0], shares.assign(**labels)])
        places = {site.name: site for site in self.inputs.places}
        for name in ("latitude", "longitude"):
            where = pd.Series(
                {reef: getattr(site, name) for reef, site in places.items()}, dtype=float
            )
            made["status"] = [
                t.assign(**{name: where.reindex(t.reef).to_numpy()}) for t in made["status"]
            ]
        tables = {
            name: pd.concat(
                t.assign(taxon=n) if self.study.taxa else t for n, t in zip(taxa, own, strict=True)
            )
            for name, own in made.items()
        }
        surveys = self.inputs.tables.get("cover")
        about = {"reefs": len(record.reefs), "surveyed": len(heat.surveyed.reefs)}
        about |= {"latest_survey": int(surveys.year.max())} if surveys is not None else {}
        return Outputs({n: t for n, t in tables.items() if len(t)}, {"timeline": about})

    def _evidence(self, taxon: str) -> Evidence:
        projection, calibration = self.earlier(Projection), self.earlier(Calibration)
        record, areas = projection.heat.observed, self.inputs.areas
        hindcast, outlook = self.earlier(Hindcast).stored, None
        if calibration.planned:
            hindcast, outlook = calibration.hindcast, calibration.outlook
        projected = with_reefs(projection.projected, record.reefs) if projection.wanted else None
        hindcast, outlook, projected = (
            None if run is None else at_taxon(run, taxon) for run in (hindcast, outlook, projected)
        )
        grid = self._of_grid(taxon) if self.study.all_reefs else None
        return Evidence(
            record,
            pd.Series(1.0 if areas is None else areas, record.reefs),
            self.study.interval,
            projection.heat.series.get(taxon),
            *(hindcast, outlook, projected),
            grid,
        )

    def _of_grid(self, taxon: str) -> pd.DataFrame:
        """Return the cell nearest the study's own values, with nothing restored, and any twin."""
        job, path = self.earlier(Experiments).grid
        with storage.opened(path, "grid") as grid:
            name = f"{job.experiment.cover}{'_region' * (job.reefs > 1)}_summary"
            cover: xr.DataArray = at_taxon(grid[name], taxon).sel(statistic=BAND).load()
        usual: dict[str, Any] = {axis.name: cover[axis.name].attrs["usual"] for axis in job.axes}
        cells = {"projection": usual}
        if EVOLUTION in usual and cover.sizes[EVOLUTION] > 1:
            cells["projection" + NO_EVOLUTION] = usual | {EVOLUTION: 1 - usual[EVOLUTION]}
        return pd.concat(
            cover.isel(cell | {"plan": 0}, drop=True, missing_dims="ignore")
            .to_dataset("statistic")
            .to_dataframe()
            .reset_index()
            .assign(variable=variable)
            for variable, cell in cells.items()
        )
