"""The parameter draws of each population that a study simulates or compares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from coralfit.analyses.fits.choosing import Choice
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.analyses.parameters.draws import build_structure, curves_of, draw_parameters
from coralfit.analyses.parameters.variants import ANALYSED, Variant
from coralfit.core.fit import Fit
from coralfit.core.notes import Note
from coralfit.core.size_curves import Curves
from coralfit.core.store import Store
from coralfit.inference.groups import Group
from coralfit.population.changes import Times
from coralfit.population.kernel import Structure
from coralfit.population.low_density.analysis import MESH_TOLERANCE, mesh_error
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.vital_rates.published import published_sets

Draws = dict[str, np.ndarray]
Life = tuple[FittedRates, Draws]
"""A population's life cycle at low density, with its draws."""
_MOST_BINS = 1600


def analysed(draws: Mapping[str, np.ndarray]) -> Draws:
    return {name: draws[name] for name in ANALYSED if name in draws}


def stacked(parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join populations along `group`. A reason that one of them has no need of is blank."""
    texts = {n: c for part in parts.values() for n, c in part.coords.items() if n not in c.dims}
    filled = [
        part.assign_coords(
            {n: xr.full_like(c, "") for n, c in texts.items() if n not in part.coords}
        )
        for part in parts.values()
    ]
    # An outer join would sort the parameters' names.
    joined = xr.concat(filled, "group", coords="all", join="outer").assign_coords(group=list(parts))
    if "parameter" in joined.dims:
        joined = joined.sel(parameter=[name for name in ANALYSED if name in joined.parameter])
    return joined


@dataclass
class Populations:
    """Draw i of every population comes from the same posterior draws, so they can be subtracted."""

    study: Study
    plan: Plan
    fits: Mapping[str, Fit]
    choices: Mapping[str, Choice]
    inputs: Inputs
    store: Store
    variants: list[Variant]
    count: int
    _drawn: dict[tuple[str, int], Draws] = field(default_factory=dict, init=False)

    def _of_fits(self, group: Group, count: int) -> Draws:
        """Each group is drawn once. Callers may replace the arrays, but not write into them."""
        if (key := (repr(group), count)) not in self._drawn:
            study = self.study.model_copy(update={"group": group})
            self._drawn[key] = draw_parameters(self.plan, self.fits, self.choices, study, count)
        return dict(self._drawn[key])

    def structure(self, group: Group) -> Structure:
        """Every population has the same mesh."""
        return self._structure(group, self._bins)

    @cached_property
    def _bins(self) -> int:
        """Double the usual bins until λ settles, since slow growers stall on a coarse mesh."""
        options, groups = self.study.model, [one.group for one in self.variants if not one.changes]

        def too_coarse(group: Group) -> bool:
            rates = FittedRates(self._structure(group, bins))
            draws = analysed(self._of_fits(group, self.count))
            return mesh_error(rates, draws, self.study.threads) > MESH_TOLERANCE

        bins = options.bins
        published = self.study.fixed in published_sets() and not (
            self.plan.offers or self.plan.outside
        )
        if "bins" not in options.model_fields_set and not published:
            while bins < _MOST_BINS and any(map(too_coarse, groups)):
                bins *= 2
        if bins != options.bins:
            text = f"has {bins:,} bins, since with fewer, doubling them moved λ by over 1%"
            self.store.messenger.tell([Note("size mesh", text)])
        return bins

    def _structure(self, group: Group, bins: int) -> Structure:
        study = self.study.model_copy(update={"group": group})
        draws = self._of_fits(self.study.group, self.count)
        return build_structure(study, self.plan, self.fits, self._curves, draws, bins)

    @cached_property
    def _curves(self) -> dict[str, Curves]:
        return curves_of(self.plan, self.fits, self.choices)

    def _sized_group(self, group: Group) -> Group:
        """Return the group whose sizes give this one's recruitment."""
        size_fit = self.plan.size_fit
        return group if size_fit and {*self.study.compared} & {*size_fit.rows} else self.study.group

    def _size_fit(self, group: Group, draws: Draws) -> xr.Dataset:
        assert self.plan.size_fit
        rates, study = FittedRates(self.structure(group)), self.study
        return self.plan.size_fit.fit(rates, analysed(draws), group, study.seed, study.threads)

    @cached_property
    def size_fits(self) -> xr.Dataset | None:
        if not (size_fit := self.plan.size_fit):
            return None
        groups = {v.name: self._sized_group(v.group) for v in self.variants if not v.changes}
        distinct = {repr(group): group for group in groups.values()}
        draws = {key: self._of_fits(group, self.count) for key, group in distinct.items()}

        def compute() -> xr.Dataset:
            fitted = {}
            with self.store.messenger.task("fit recruitment to sizes", len(draws)) as advance:
                for key, group in distinct.items():
                    fitted[key] = self._size_fit(group, draws[key])
                    advance(1)
            return stacked({name: fitted[repr(g)] for name, g in groups.items()})

        settings = (size_fit.rows, size_fit.options, size_fit.prior.words, self.study.seed)
        structures = [self.structure(group) for group in distinct.values()]
        rates = list(map(analysed, draws.values()))
        return self.store.simulation("size_fit", compute, groups, rates, structures, settings)

    def draws(self, variant: Variant) -> Draws:
        draws = self._of_fits(variant.group, self.count)
        if self.plan.size_fit and self.size_fits:
            name = self.plan.size_fit.parameter
            unchanged = next(one for one in self.variants if one.group == variant.group)
            draws[name] = self.size_fits[name].sel(group=unchanged.name).values
        for name, change in variant.changes.items():
            if not isinstance(change, Times):
                # Another form's draws stay NaN.
                draws[name] = 0 * draws.get(name, np.zeros(self.count)) + change
                continue
            self.store.messenger.tell(change.warnings(variant.name, name, draws[name]))
            draws[name] = change.of(draws[name])
        return draws

    @cached_property
    def lives(self) -> dict[str, Life]:
        return {
            one.name: (FittedRates(self.structure(one.group)), analysed(self.draws(one)))
            for one in self.variants
        }

    def more_of_own(self, count: int) -> Draws:
        """Return any number of draws of the study's own population."""
        if count == self.count:
            return self.draws(self.variants[0])
        draws = self._of_fits(self.study.group, count)
        if size_fit := self.plan.size_fit:
            name = size_fit.parameter
            draws[name] = self._size_fit(self.study.group, draws)[name].values
        return draws
