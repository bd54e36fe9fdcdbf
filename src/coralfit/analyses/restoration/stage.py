"""Checking each restoration plan, and reading its benefit from the grid that runs it."""

import xarray as xr

from coralfit.analyses.experiments.designs import NOTHING
from coralfit.analyses.experiments.plan import check_projected
from coralfit.analyses.experiments.stage import Experiments
from coralfit.analyses.experiments.tables import as_tables, outcomes
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.restoration.keys import Stock
from coralfit.analyses.restoration.works import AS_WILD, LEAST_CAPPED, RestorationPlan
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core import storage
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.population.experiment import Plan
from coralfit.population.mesh import Mesh

_CAPPED = {"outplants_capped": "outplants", "larvae_capped": "surviving larvae"}


class RestorationPlans(Stage):
    needs = (Projection, Experiments)
    tables = ("restoration",)

    def plan(self) -> None:
        projection, plans = self.earlier(Projection), self.study.restoration
        self.taxa = projection.community.members
        for name, plan in plans.items():
            if name in ("", NOTHING) or not plan.actions:
                raise InputError(
                    f"restoration.{name}: a plan needs `outplants`, `larvae` or `shading`, and a "
                    f"name other than '{NOTHING}', which is always run."
                )
            for key, action in plan.actions.items():
                check_projected(f"restoration.{name}.{key}", action.when, projection.years)
                if isinstance(action, Stock) and self._taxon_of(action) not in self.taxa:
                    hint = (
                        suggest(action.taxon or "", self.taxa) if self.study.taxa else "Remove it."
                    )
                    raise InputError(
                        f"restoration.{name}.{key}.taxon: should name the stock's taxon in a "
                        f"community, and only there. {hint}"
                    )
            larvae = plan.larvae
            if larvae and not (
                larvae.settling or "settlement" in self.taxa[self._taxon_of(larvae)].sources
            ):
                raise InputError(
                    "restoration: recruits are counted here, so nothing says what share of larvae "
                    "settle. Give it as larvae.settling; here every settler that finds space is a "
                    "recruit."
                )
            if plan.outplants or plan.larvae:
                self.notes.append(Note("restoration", f"stock {AS_WILD}", warning=True))
            if plan.shading and self.study.joins_physiology:
                text = (
                    "shade is assumed to lower the lethal threshold as it would if DHW gave the "
                    "deaths, and to leave the daily model's growth as it is"
                )
                self.notes.append(Note("restoration", text, warning=True))
        if plans and self.inputs.places:
            self.notes.append(Note("restoration", "each plan is carried out in full on every reef"))
        for taxon, own in self.taxa.items():
            # Where data set the mesh, it is known only after the fits.
            ends, forms = own.study.model.mesh, any(s.form for s in own.sources.values())
            if ends or not (own.fitting.planned.offers or forms or "colonies" in own.inputs.tables):
                self._check_sizes(taxon, Mesh(*(ends or ())))

    def _taxon_of(self, stock: Stock) -> str:
        return stock.taxon or (next(iter(self.taxa)) if len(self.taxa) == 1 else "")

    def plans(self) -> dict[str, Plan]:
        for taxon, own in self.taxa.items():
            self._check_sizes(taxon, own.structure.mesh)
        return {name: RestorationPlan(keys) for name, keys in self.study.restoration.items()}

    def run(self) -> Outputs:
        if not self.study.restoration:
            return Outputs()
        job, path = self.earlier(Experiments).grid
        with storage.opened(path, "grid") as stored:
            wanted = {"restoration": outcomes(stored, job, "benefit")}
            made = as_tables(wanted, "grid", stored, job, self.notes)
            self.notes += _capping(stored)
        return Outputs({name: table[table.plan != NOTHING] for name, table in made.items()})

    def _check_sizes(self, taxon: str, mesh: Mesh) -> None:
        smallest, largest = mesh.end_diameters
        for name, plan in self.study.restoration.items():
            stock = plan.outplants
            if (
                stock
                and self._taxon_of(stock) == taxon
                and not smallest < stock.diameter_cm < largest
            ):
                raise InputError(
                    f"restoration.{name}.outplants.diameter_cm: the size mesh holds colonies "
                    f"{smallest:.2g} to {largest:.3g} cm across. Check the unit, or widen "
                    "model.mesh."
                )


def _capping(grid: xr.Dataset) -> list[Note]:
    notes = []
    for name in (name for name in _CAPPED if f"{name}_summary" in grid):
        means = grid[f"{name}_summary"].sel(statistic="mean")
        for plan, share in means.max([d for d in means.dims if d != "plan"]).to_series().items():
            if share >= LEAST_CAPPED:
                text = f"has no free space for up to {share:.0%} of its {_CAPPED[name]}, on average"
                notes.append(Note(f"restoration plan '{plan}'", text, warning=True))
    return notes
