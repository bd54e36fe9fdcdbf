"""The profiles of a batch of runs. They cost far more than a run, so each process keeps them."""

import math
import random
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from cachetools import LRUCache, cached

from coralfit.core.fingerprint import fingerprint
from coralfit.core.size import size_of_diameter
from coralfit.core.threads import in_threads
from coralfit.drivers.drivers import Batch, Draws, Drivers
from coralfit.population import profiles
from coralfit.population.kernel import (
    HEAT_PARAMETERS,
    KERNEL_PARAMETERS,
    Structure,
    build_kernel,
    yearly_kernels,
)
from coralfit.population.profiles import Profiles
from coralfit.vital_rates.dislodgement import YEAR_THRESHOLD
from coralfit.vital_rates.growth.formula import at_pace
from coralfit.vital_rates.variation import OF_COLONIES, yearly_parameters

_KEPT_BYTES = 256e6
_EXACT_SD = 1e-9


@cached(
    LRUCache(_KEPT_BYTES, lambda kept: kept.table.nbytes),
    lambda key, build: key,
    condition=threading.Condition(),
)
def _kept(key: tuple[str, bytes], build: Callable[[], Profiles]) -> Profiles:
    return build()


def year_sds(draws: Draws) -> list[str]:
    """Return the year effects that give each year a kernel of its own."""
    return [name for name in OF_COLONIES if np.any(draws.get(name, 0))]


@dataclass(frozen=True)
class Sizes:
    """All that profiles depend on, beside the vital rates and the drivers."""

    structure: Structure
    longest: int = 0
    """The steps of the study's longest run. Profiles by age last so long, for all to share."""
    outplants: Sequence[tuple[float, float]] = ()
    """The mean and SD of the diameters of each further kind of cohort, in cm."""
    class_ends: Sequence[float] = ()
    """The diameters that part size classes. Each class adds a column to the profiles."""
    held: dict[str, Profiles] | None = field(default=None, repr=False)
    """Given a dict, it keeps each batch's profiles there, however large they are."""

    def on_bins(self, bins: int, structure: Structure | None = None) -> "Sizes":
        own = structure or self.structure
        return replace(self, structure=replace(own, mesh=replace(own.mesh, bins=bins)))

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(replace(self, held=None))

    def profiles(self, batch: Batch, drivers: Drivers) -> tuple[Profiles, np.ndarray]:
        """Return one taxon's distinct profiles, and which each has by (run, reef or 1, 1)."""
        p, driven, varying = batch.p, drivers.of_kernels, year_sds(batch.p)
        names = [*(name for name in KERNEL_PARAMETERS if name in p), *varying]
        names += [name for name in HEAT_PARAMETERS if name in p and HEAT_PARAMETERS[0] in p]
        steps = batch.steps if driven or varying else max(batch.steps, self.longest)
        by_run = [batch.picks["noise"] * bool(varying), *(p[name] for name in names)]
        parts = [np.column_stack(by_run)[:, None, None], *driven.values()]
        shape = np.broadcast_shapes(*(part.shape[:3] for part in parts))
        rows = np.concatenate([np.broadcast_to(v, (*shape, v.shape[3])) for v in parts], axis=3)
        places: dict[bytes, int] = {}
        rows = np.ascontiguousarray(rows.reshape(-1, rows.shape[3]))
        as_bytes = rows.view(f"V{rows[0].nbytes}").ravel().tolist()
        profile_of = [places.setdefault(row, len(places)) for row in as_bytes]
        shared = fingerprint(names, list(driven), steps, batch.seed, self._fingerprint)

        def build(row: bytes) -> Profiles:
            noise, rates, by_year = np.split(np.frombuffer(row), [1, 1 + len(names)])
            p = dict(zip(names, rates.tolist(), strict=True))
            if not (driven or varying):
                return profiles.by_age(build_kernel(p, self.structure), steps, *self._columns())
            yearly = yearly_parameters(p, steps, batch.seed, int(noise[0]))
            for name, values in zip(driven, by_year.reshape(-1, steps).tolist(), strict=True):
                yearly = [_driven(*each, name) for each in zip(yearly, values, strict=True)]
            return profiles.by_year(yearly_kernels(yearly, self.structure), steps, *self._columns())

        if self.held is None:
            # In an order of its own, a thread seldom waits for one that another is building.
            order = random.sample(list(places), len(places))
            built = {row: _kept((shared, row), partial(build, row)) for row in order}
            return Profiles.stack([built[row] for row in places]), np.reshape(profile_of, shape)
        if (key := fingerprint(shared, rows)) not in self.held:
            self.held[key] = Profiles.stack(list(in_threads(build, places)))
        return self.held[key], np.reshape(profile_of, shape)

    def _columns(self) -> tuple[list[np.ndarray], np.ndarray | None]:
        """Return the outplants' sizes, and the share of each bin that lies in each class."""
        mesh = self.structure.mesh
        others = [mesh.recruit_sizes(mean, sd or _EXACT_SD) for mean, sd in self.outplants]
        ends = np.array([-np.inf, *size_of_diameter(np.array(self.class_ends)), np.inf])
        return others, mesh.shares_between(ends) if self.class_ends else None

    @property
    def class_names(self) -> list[str]:
        ends = self.class_ends
        between = (f"{low:g} to {high:g} cm" for low, high in pairwise(ends))
        return [f"under {ends[0]:g} cm", *between, f"over {ends[-1]:g} cm"]


def _driven(p: dict[str, float], value: float, driver: str) -> dict[str, float]:
    """Return one year's parameters under one of the drivers."""
    if driver == "pace":
        return at_pace(p, value)
    if driver == "dislodgement":
        return p if math.isnan(value) else p | {YEAR_THRESHOLD: value}
    return p | {driver: p.get(driver, 1.0) * value}
