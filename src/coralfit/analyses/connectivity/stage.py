"""Connecting the reefs in every simulation, and what each then gives and gets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.connectivity.plan import SOURCE, matrices_of
from coralfit.analyses.experiments.plots import usual_level
from coralfit.analyses.experiments.stage import Experiments
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.hindcast.stage import Hindcast
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.tables import BAND, bands, for_each_taxon
from coralfit.core import storage
from coralfit.core.errors import InputError
from coralfit.core.notes import Note
from coralfit.drivers.dispersal import Dispersal, Matrix
from coralfit.population.experiment import OF_EXCHANGE

_MOST_DRAWS = 200


class Connectivity(Stage):
    needs = (Heat, Parameters)
    tables = ("connectivity",)
    in_simulate = True

    planned: Dispersal | None = None

    def plan(self) -> None:
        if not self.study.connected:
            return
        reefs, areas = self.earlier(Heat).observed.reefs, self.inputs.areas
        if len(reefs) < 2:
            raise InputError("connectivity: needs several reefs. List them in [reefs].")
        if areas is None:
            text = "the reefs do not all have an area, so they are assumed to be equal"
            self.notes.append(Note(SOURCE, text, warning=True))
        areas, taxa = np.ones(len(reefs)) if areas is None else areas, self.shared.each(Parameters)
        names, matrices = [one.taxon for one in taxa], []
        if self.study.connectivity:
            matrices = matrices_of(self.study.connectivity, self.inputs, areas, names, self.notes)
        for one in taxa:
            given = {matrix.taxon for matrix in matrices}
            if SOURCE in one.study.own_keys:
                own = matrices_of(one.study.connectivity, one.inputs, areas, [""], self.notes)
                matrices = [matrix for matrix in matrices if matrix.taxon != one.taxon]
                matrices += (replace(matrix, taxon=one.taxon) for matrix in own)
            elif not self.study.connectivity:
                every = np.arange(len(reefs))
                matrices.append(Matrix(every, every, np.ones(len(reefs)), one.taxon))
                self.notes.append(Note(SOURCE, f"the larvae of '{one.taxon}' stay on their reef"))
            elif not given & {"", one.taxon}:
                raise InputError(
                    f"connectivity: has no rows for the taxon '{one.taxon}'. Add them."
                )
        self.planned = Dispersal(reefs, areas, matrices)

    def dispersal(self) -> Dispersal | None:
        return self.planned

    def run(self) -> Outputs:
        if not self.planned or self.shared.only_simulates:
            return Outputs()
        if not self.earlier(Projection).community.simulating:
            return Outputs()
        table = self._of_grid() if self.study.all_reefs else self._of_own_runs()
        places = pd.DataFrame(
            [(site.latitude, site.longitude) for site in self.inputs.places],
            self.planned.reefs,
            ["latitude", "longitude"],
            float,
        )
        return Outputs({"connectivity": table.join(places, on="reef")})

    def _of_own_runs(self) -> pd.DataFrame:
        projection, hindcast = self.earlier(Projection), self.earlier(Hindcast)
        ahead = projection.wanted or projection.calibration.planned or not hindcast.wanted
        experiment = projection.experiment() if ahead else hindcast.experiment
        count, cell = min(self.study.draws, _MOST_DRAWS), {name: name for name in OF_EXCHANGE}

        def compute() -> xr.Dataset:
            with self.store.messenger.task("follow the larvae", count) as advance:
                return experiment.every_draw(count, [({}, cell)], self.study.threads, advance)

        def rows(run: xr.Dataset) -> pd.DataFrame:
            each = (bands(run[n], self.study.interval).assign(variable=n) for n in OF_EXCHANGE)
            return pd.concat(each, ignore_index=True)[["reef", "scenario", "variable", *BAND]]

        return for_each_taxon(self.store.simulation("connectivity", compute, experiment), rows)

    def _of_grid(self) -> pd.DataFrame:
        """Read the cell that is most like the study, with nothing restored."""

        def rows(grid: xr.Dataset) -> pd.DataFrame:
            values = grid.to_dataarray().sel(statistic=BAND).to_dataset("statistic")
            table = values.to_dataframe(["variable", "reef", "scenario"]).reset_index()
            return table[["reef", "scenario", "variable", *BAND]].dropna()

        job, path = self.earlier(Experiments).grid
        with storage.opened(path, "grid") as stored:
            fixed = [name for name in (*(a.name for a in job.axes), "plan") if name in stored.dims]
            cell = stored.sel({name: usual_level(stored[name]) for name in fixed})
            grid = xr.Dataset({name: cell[f"{name}_summary"] for name in OF_EXCHANGE})
            return for_each_taxon(grid.load(), rows)
