"""Carrying out a restoration plan on a batch of runs."""

from dataclasses import dataclass

import numpy as np

from coralfit.analyses.restoration.keys import Colonies, OverAnArea, Stock, Works
from coralfit.drivers.drivers import Drivers
from coralfit.drivers.heat import tolerance_root
from coralfit.population.experiment import Outset
from coralfit.population.profiles import COVER, RECRUITS
from coralfit.population.simulate import Intervention
from coralfit.population.state import State
from coralfit.vital_rates.tolerance import critical_dhw, heat_threshold

AS_WILD = (
    "is assumed to grow and survive as wild colonies do, and to pass on all its gain in tolerance"
)
LEAST_CAPPED = 0.005


@dataclass(frozen=True)
class RestorationPlan:
    keys: Works
    per_m2: np.ndarray | None = None
    """For works that state no area: how many times each reef has them, over its area."""

    @property
    def outplants(self) -> list[tuple[float, float]]:
        stock = self.keys.outplants
        return [(stock.diameter_cm, stock.diameter_sd_cm)] if stock else []

    @property
    def accounts(self) -> list[str]:
        of_larvae = ["larvae_capped", "recruits_from_larvae"]
        return ["outplants_capped"] * bool(self.keys.outplants) + of_larvae * bool(self.keys.larvae)

    def intervention(self, outset: Outset) -> Intervention:
        return _Works(self, outset, {})


class _Works(Intervention):
    """What is added joins the wild cohorts in spawning, so the two breed."""

    def __init__(
        self,
        whole: RestorationPlan,
        outset: Outset,
        wild: dict[int, np.ndarray],
        rehearsing: bool = False,
    ) -> None:
        """`wild` gathers the parents' mean genotype at each step of stocking."""
        self._whole, self._wild, self._rehearsing = whole, wild, rehearsing
        plan = self.plan = whole.keys
        self.outset = outset
        self._per_m2 = np.ones(1) if whole.per_m2 is None else whole.per_m2[outset.reefs, None]
        self.planting = outset.steps_of(plan.outplants.when if plan.outplants else ())
        self.seeding = outset.steps_of(plan.larvae.when if plan.larvae else ())
        self.steps = self.planting | self.seeding
        self.accounts = {
            name: np.zeros((*outset.ceiling.shape[:2], len(outset.taxa))) for name in whole.accounts
        }
        # Later parents descend from the stock, so a gain over them would compound.
        stocks = filter(None, (plan.outplants, plan.larvae))
        if len(self.steps) > 1 and any(s.tolerance_gain and _follows_parents(s) for s in stocks):
            self.rehearsed_until = max(self.steps) + 1

    def rehearsal(self) -> Intervention:
        return _Works(self._whole, self.outset, self._wild, rehearsing=True)

    def heat(self, dhw: np.ndarray) -> np.ndarray:
        if not (shading := self.plan.shading):
            return dhw
        lowered = np.maximum(dhw * (1 - (shading.share or 0)) - (shading.dhw or 0), 0)
        shaded = np.isin(self.outset.years, list(shading.when)) & (self._per_m2[..., None] > 0)
        return np.where(shaded, lowered, dhw)

    def drivers(self) -> Drivers:
        if not (larvae := self.plan.larvae):
            return Drivers()
        settling = larvae.settling or self.outset.biology.rules["settlement"][:, None]
        settlers = self._density(larvae) * settling
        return Drivers(larvae=settlers[..., None] * np.isin(self.outset.years, list(larvae.when)))

    def before(self, step: int, state: State) -> None:
        self._wild.setdefault(step, state.populations["parent_mean"].copy())
        if self.plan.outplants and step in self.planting:
            self._plant(self.plan.outplants, step, state)
        if self.plan.larvae and step in self.seeding:
            year, mean = state.populations, self._genotype(self.plan.larvae, step)
            year["released_mean"] = np.where(self._per_m2 > 0, mean, year["released_mean"])

    def after(self, step: int, state: State) -> None:
        if self.plan.larvae and step in self.seeding:
            year = state.populations
            share = year["released"] / np.maximum(year["settlers"], 1e-300)
            self.accounts["recruits_from_larvae"] += year["recruits"] * share
            alive = year["surviving_settlers"]
            free = 1 - year["adult_cover"].sum(axis=2, keepdims=True) + 0 * alive
            fitting = np.divide(year["recruits"], alive, out=free, where=alive > 0)
            self.accounts["larvae_capped"] += (
                self._is_of(self.plan.larvae) * (1 - fitting) / len(self.seeding)
            )

    def results(self) -> dict[str, np.ndarray]:
        return self.accounts

    def _plant(self, stock: Colonies, step: int, state: State) -> None:
        biology, sizes = self.outset.biology, (stock.diameter_cm, stock.diameter_sd_cm)
        kind = RECRUITS + 1 + self.outset.sizes.outplants.index(sizes)
        area, wanted = biology.area_at_birth(kind, step), self._density(stock)
        # Free space is what adults leave, as it is for recruits. The newest of those give way.
        (numbers, rows), tracks = biology.by_cohort(state), biology.profiles.tracks[:, step]
        cover, newest = numbers * rows[..., COVER], state.cohorts["track"] == tracks[RECRUITS]
        adults, held = ((cover * some).sum((2, 3))[..., None] for some in (~newest, newest))
        free = np.maximum(1 - adults, 0)
        planted = np.minimum(wanted, free / area)
        left = np.maximum(free - (planted * area).sum(axis=2, keepdims=True), 0)
        crowded = (held > left) & (self._per_m2 > 0)
        kept = np.divide(left, held, out=np.ones(held.shape), where=crowded)
        state.cohorts["number"] *= np.where(newest, kept[..., None], 1)
        state.add(planted, tracks[kind], self._genotype(stock, step), biology.genetic_variance)
        fitting = np.divide(planted, wanted, out=np.ones(planted.shape), where=wanted > 0)
        self.accounts["outplants_capped"] += (1 - fitting) / len(self.planting)

    def _is_of(self, stock: Stock) -> np.ndarray:
        return np.array([stock.taxon in (None, name) for name in self.outset.taxa])

    def _density(self, stock: Stock) -> np.ndarray:
        """Return the number for each m² that is open to the coral."""
        number = stock.number / (stock.area_m2 if isinstance(stock, OverAnArea) else 1)
        return np.asarray(number * self._per_m2 / self.outset.ceiling * self._is_of(stock))

    def _genotype(self, stock: Stock, step: int) -> np.ndarray:
        """Return the stock's mean genotype. Any gain is all inherited."""
        wild = self._wild[step if _follows_parents(stock) else min(self.steps)]
        root = tolerance_root(self.outset.p)
        if stock.tolerance_dhw:
            return np.asarray(heat_threshold(stock.tolerance_dhw + 0 * wild, root))
        if stock.tolerance_gain and not (self._rehearsing and _follows_parents(stock)):
            return np.asarray(heat_threshold(critical_dhw(wild, root) + stock.tolerance_gain, root))
        return wild


def _follows_parents(stock: Stock) -> bool:
    return stock.parents == "each year"
