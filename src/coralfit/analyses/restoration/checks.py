"""Whether a study's population can take the works that it names."""

from collections.abc import Mapping
from dataclasses import dataclass

from coralfit.analyses.experiments.plan import check_projected
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.restoration.keys import Stock, Works
from coralfit.analyses.restoration.works import AS_WILD
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.population.mesh import Mesh


@dataclass(frozen=True)
class WorksChecks:
    section: str
    """The study's key that holds the `plans`."""
    plans: Mapping[str, Works]
    projection: Projection

    def before_the_fits(self) -> list[Note]:
        """Raise any mistake, and return what the works assume."""
        source, said = self.section.partition(".")[0], []
        for name, plan in self.plans.items():
            self._check(f"{self.section}.{name}", plan)
            if plan.outplants or plan.larvae:
                said.append(f"stock {AS_WILD}")
            if plan.shading and self.projection.study.joins_physiology:
                said.append(
                    "shade is assumed to lower the lethal threshold as it would if DHW gave the "
                    "deaths, and to leave the daily model's growth as it is"
                )
        for taxon, own in self.projection.community.members.items():
            # Where data set the mesh, it is known only after the fits.
            ends, forms = own.study.model.mesh, any(s.form for s in own.sources.values())
            if ends or not (own.fitting.planned.offers or forms or "colonies" in own.inputs.tables):
                self._check_sizes(taxon, Mesh(*(ends or ())))
        return [Note(source, text, warning=True) for text in said]

    def after_the_fits(self) -> None:
        for taxon, own in self.projection.community.members.items():
            self._check_sizes(taxon, own.structure.mesh)

    def _taxon_of(self, stock: Stock) -> str:
        taxa = self.projection.community.members
        return stock.taxon or (next(iter(taxa)) if len(taxa) == 1 else "")

    def _check(self, place: str, plan: Works) -> None:
        taxa = self.projection.community.members
        for key, action in plan.actions.items():
            check_projected(f"{place}.{key}", action.when, self.projection.years)
            if isinstance(action, Stock) and self._taxon_of(action) not in taxa:
                named = self.projection.study.taxa
                raise InputError(
                    f"{place}.{key}.taxon: should name the stock's taxon in a community, and only "
                    f"there. {suggest(action.taxon or '', taxa) if named else 'Remove it.'}"
                )
        larvae = plan.larvae
        if larvae and not (larvae.settling or "settlement" in taxa[self._taxon_of(larvae)].sources):
            raise InputError(
                f"{place}: recruits are counted here, so nothing says what share of larvae settle. "
                "Give it as larvae.settling; here every settler that finds space is a recruit."
            )

    def _check_sizes(self, taxon: str, mesh: Mesh) -> None:
        smallest, largest = mesh.end_diameters
        for name, plan in self.plans.items():
            stock = plan.outplants
            if (
                stock
                and self._taxon_of(stock) == taxon
                and not smallest < stock.diameter_cm < largest
            ):
                raise InputError(
                    f"{self.section}.{name}.outplants.diameter_cm: the size mesh holds colonies "
                    f"{smallest:.2g} to {largest:.3g} cm across. Check the unit, or widen "
                    "model.mesh."
                )
