"""The profiles of a batch of draws. They cost far more than a run, so each process keeps them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from coralfit.core.size import size_of_diameter
from coralfit.core.threads import in_threads
from coralfit.drivers.storms import Climate
from coralfit.population.kernel import Structure
from coralfit.population.population import Draws, profile_parameters, profiles_of
from coralfit.population.profiles import Profiles

_KEPT_BYTES = 256e6
_EXACT_SD = 1e-9


class _Kept:
    """The latest profiles. Threads that want the same ones share the work of building them."""

    def __init__(self) -> None:
        self._lock, self._bytes = threading.Lock(), 0
        self._building: dict[Hashable, Future[Profiles]] = {}
        self._built: OrderedDict[Hashable, Future[Profiles]] = OrderedDict()

    def claim(self, key: Hashable, build: Callable[[], Profiles]) -> Future[Profiles]:
        with self._lock:
            if known := self._built.get(key) or self._building.get(key):
                return known
            future = self._building[key] = Future()
        try:
            future.set_result(build())
        except BaseException as error:
            future.set_exception(error)
        with self._lock:
            del self._building[key]
            self._bytes += future.result().table.nbytes
            self._built[key] = future
            while self._bytes > _KEPT_BYTES:
                self._bytes -= self._built.popitem(last=False)[1].result().table.nbytes
        return future


KEPT = _Kept()


@dataclass(frozen=True)
class Sizes:
    """All that profiles depend on, beside the vital rates."""

    structure: Structure
    years: int
    seed: int
    outplants: Sequence[tuple[float, float]] = ()
    """The mean and SD of the diameters of each further kind of cohort, in cm."""
    class_ends: Sequence[float] = ()
    """The diameters that part size classes. Each class adds a column to the profiles."""
    climate: Climate | None = None

    def on_bins(self, bins: int) -> "Sizes":
        mesh = replace(self.structure.mesh, bins=bins)
        return replace(self, structure=replace(self.structure, mesh=mesh))

    def profiles(self, p: Draws, noise: np.ndarray) -> tuple[Profiles, np.ndarray]:
        """Return the distinct profiles of these runs, and which of them each run has."""
        names, varying = profile_parameters(p)
        rows = np.column_stack([*(p[name] for name in names), noise * varying])
        mesh, measured = self.structure.mesh, self.structure.measured_sizes
        shared = repr((names, self, None if measured is None else measured.tobytes()))
        others = [mesh.recruit_sizes(mean, sd or _EXACT_SD) for mean, sd in self.outplants]
        classes = self._classes()

        def claimed(row: np.ndarray) -> Future[Profiles]:
            rates = dict(zip(names, row[:-1].tolist(), strict=True))
            chance = (self.seed, int(row[-1])) if varying else None
            return KEPT.claim(
                (shared, row.tobytes()),
                lambda: profiles_of(
                    rates, self.structure, self.years, chance, others, classes, self.climate
                ),
            )

        places: dict[bytes, int] = {}
        which = np.array([places.setdefault(row.tobytes(), len(places)) for row in rows])
        futures = [claimed(row) for row in rows[np.unique(which, return_index=True)[1]]]
        return Profiles.stack([future.result() for future in futures]), which

    def _classes(self) -> np.ndarray | None:
        """Return the share of each bin that lies in each class."""
        if not self.class_ends:
            return None
        ends = np.array([-np.inf, *size_of_diameter(np.array(self.class_ends)), np.inf])
        return self.structure.mesh.shares_between(ends)

    @property
    def class_names(self) -> list[str]:
        ends = self.class_ends
        between = (f"{low:g} to {high:g} cm" for low, high in pairwise(ends))
        return [f"under {ends[0]:g} cm", *between, f"over {ends[-1]:g} cm"]


@dataclass(frozen=True)
class HeldSizes(Sizes):
    """For batches that all have the same draws of the vital rates, however large their profiles."""

    held: dict[Climate | None, tuple[Profiles, np.ndarray]] = field(
        default_factory=dict, repr=False
    )

    def profiles(self, p: Draws, noise: np.ndarray) -> tuple[Profiles, np.ndarray]:
        def of_draw(at: int) -> Profiles:
            own = {name: values[[at]] for name, values in p.items()}
            return Sizes.profiles(self, own, noise[[at]])[0]

        if self.climate not in self.held:
            each = np.arange(len(noise))
            self.held[self.climate] = Profiles.stack(list(in_threads(of_draw, each.tolist()))), each
        return self.held[self.climate]
