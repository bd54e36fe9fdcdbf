"""Life cycles from the user's own functions."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from typing import Any

import numpy as np

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.population.fragments import Breakage
from coralfit.population.kernel import Growth
from coralfit.population.low_density.life_cycle import LifeCycle, Rates, Values, year_scores
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.variation import by_year

Function = Callable[..., Any]
_NUDGE, _KEPT = 1e-5, 30
_RANGES = {
    "survival": (1.0, "a chance from 0 to 1"),
    "mature": (1.0, "true or false"),
    "fecundity": (math.inf, "a finite number of 0 or more"),
    "growth": (math.inf, "a finite density of 0 or more"),
    "recruit_size": (math.inf, "a finite density of 0 or more"),
}


class _Watched(Mapping[str, float]):
    """Parameters that remember which of them a function read."""

    def __init__(self, p: Values, function: str) -> None:
        self._p, self._function, self.read = p, function, dict[str, float]()

    def __getitem__(self, name: str) -> float:
        if name not in self._p:
            raise InputError(
                f"The function `{self._function}` reads p[{name!r}], which `parameters` lacks. "
                f"{suggest(str(name), self._p)}"
            )
        self.read[name] = self._p[name]
        return self._p[name]

    def __contains__(self, name: object) -> bool:
        return name in self._p

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self._p else default

    def __iter__(self) -> Iterator[str]:
        return iter(self._p)

    def __len__(self) -> int:
        return len(self._p)


@dataclass(frozen=True)
class OwnRates(Rates):
    functions: Mapping[str, Function]
    mesh: Mesh
    time_step: float
    year_sd: Mapping[str, float | str]
    """By parameter: the SD of its yearly effect, or the name of the parameter that holds it."""
    spawns_first: bool
    corrects_eviction: bool = True

    @cached_property
    def inherits_size(self) -> bool:
        """Whether recruit_size takes the parent's size too."""
        if (function := self.functions.get("recruit_size")) is None:
            return False
        needed = (
            one for one in signature(function).parameters.values() if one.default is one.empty
        )
        return len(list(needed)) == 3

    def on_bins(self, bins: int) -> "OwnRates":
        return replace(self, mesh=replace(self.mesh, bins=bins))

    def _call(self, name: str, p: _Watched, *sizes: np.ndarray) -> np.ndarray:
        shape = np.broadcast(*sizes).shape
        try:
            given = self.functions[name](*sizes, p)
        except TypeError as error:
            raise InputError(
                f"The function `{name}` failed: {error}. It must take arrays, as "
                f"{name}({'next_x, ' * (len(sizes) > 1)}x, p). Use NumPy's functions in it."
            ) from error
        try:
            values = np.broadcast_to(np.asarray(given, float), shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function `{name}` must return a number for each size, in the shape {shape}. "
                "Write it with NumPy's functions, so that it takes arrays."
            ) from error
        most, words = _RANGES[name]
        if (wrong := ~(np.isfinite(values) & (values >= 0) & (values <= most))).any():
            x = np.broadcast_to(sizes[-1], shape)[wrong][0]
            raise InputError(
                f"The function `{name}` gives {values[wrong][0]:.4g} at size {x:.4g}"
                f"{f', with {p.read}' if p.read else ''}. Make it {words}."
            )
        return values

    def _growth(self, p: _Watched) -> tuple[Growth, np.ndarray]:
        """Return growth and each bin's integral. Half a mesh to each side shows what leaves."""
        x, width, beyond = self.mesh.midpoints, self.mesh.width, self.mesh.bins // 2
        later = x[0] + width * np.arange(-beyond, len(x) + beyond)
        mass = self._call("growth", p, later[None], x[:, None]) * width
        if not (totals := mass.sum(axis=1)).all():
            raise InputError(
                f"The function `growth` is 0 for every step from size {x[totals == 0][0]:.4g}. "
                "Check that it is growth(next_size, size, p), or raise `bins` or widen `mesh`."
            )
        below, shares, above = np.hsplit(mass / totals[:, None], [beyond, beyond + len(x)])
        if not self.corrects_eviction:
            return Growth(shares * totals[:, None], below.sum(axis=1), above.sum(axis=1)), totals
        shares, ends = shares.copy(), (below.sum(axis=1), above.sum(axis=1))
        shares[:, 0] += ends[0]
        shares[:, -1] += ends[1]
        return Growth(shares, *ends), totals

    def doubts(self, p: Values) -> list[Note]:
        """Warn of a density that does not sum to 1 on the mesh."""
        sums = {"growth": np.median(self._growth(_Watched(p, "growth"))[1])}
        if "recruit_size" in self.functions:
            sums["recruit_size"] = np.median(self._recruits(_Watched(p, "recruit_size")).sum(-1))
        scaled = ", and was scaled to 1" * self.corrects_eviction
        text = f"sums to {{:.3g}} on the mesh{scaled}. Raise `bins`, or widen `mesh`."
        return [Note(n, text.format(s), True) for n, s in sums.items() if abs(s - 1) > 0.01]

    def _recruits(self, p: _Watched) -> np.ndarray:
        x = self.mesh.midpoints
        sizes = (x[None], x[:, None]) if self.inherits_size else (x,)
        if not (mass := self._call("recruit_size", p, *sizes) * self.mesh.width).any():
            raise InputError("The function `recruit_size` is 0 all over the mesh. Widen `mesh`.")
        return mass

    def _part(self, name: str, p: _Watched) -> Any:
        if name == "growth":
            return self._growth(p)[0]
        if name != "recruit_size":
            return np.array(self._call(name, p, self.mesh.midpoints))
        mass = self._recruits(p)
        totals = np.maximum(mass.sum(axis=-1, keepdims=True), 1e-300)
        return mass / totals if self.corrects_eviction else mass

    def builder(self) -> Callable[[Values], LifeCycle]:
        kept: dict[str, list[tuple[Values, Any]]] = {name: [] for name in self.functions}
        none = np.zeros(self.mesh.bins)

        def part(name: str, p: Values) -> Any:
            if name not in self.functions:
                return none
            for read, built in kept[name]:
                if all(p[key] == value for key, value in read.items()):
                    return built
            built = self._part(name, watched := _Watched(p, name))
            kept[name] = [(watched.read, built), *kept[name][:_KEPT]]
            return built

        def build(p: Values) -> LifeCycle:
            return LifeCycle(
                part("survival", p),
                none + 1,
                part("growth", p),
                Breakage.of(p, self.mesh, self.time_step),
                part("fecundity", p),
                1.0 if "fecundity" in self.functions else math.nan,
                part("recruit_size", p),
                p.get("recruit_supply", 0.0) * self.time_step,
                self.spawns_first,
            )

        return build

    def breeding(self, p: Values, cycle: LifeCycle) -> np.ndarray:
        if "mature" in self.functions:
            return np.asarray(self._part("mature", _Watched(p, "mature")) >= 0.5)
        return cycle.fecundity > 0

    def nudges(self, p: Values) -> dict[str, tuple[float, float]]:
        # Towards 0, or up from it, so that a chance or an SD stays possible.
        return {
            name: (value * (1 - _NUDGE), value) if value else (0.0, _NUDGE / 10)
            for name, value in p.items()
            if name != "recruit_supply" and name not in self.year_sd.values()
        }

    def random_steps(
        self, p: Values, count: int, rng: np.random.Generator
    ) -> tuple[Iterator[LifeCycle], float] | None:
        if not self.year_sd:
            return None
        self._growth(of_growth := _Watched(p, "growth"))
        changes = {}
        for name, sd in self.year_sd.items():
            scores = year_scores(count, rng, costly=name in of_growth.read)
            changes[name] = p[name] + (p[sd] if isinstance(sd, str) else sd) * scores
        return map(self.builder(), by_year(p, changes, count)), self.time_step
