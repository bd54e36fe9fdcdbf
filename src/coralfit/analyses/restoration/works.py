"""Carrying out a restoration plan on a batch of runs."""

import numpy as np

from coralfit.analyses.restoration.keys import Restoration, Stock
from coralfit.population.batch import ADULT_COVER, Batch, Outset
from coralfit.population.profiles import COVER, RECRUITS
from coralfit.population.year import VARIABLES
from coralfit.vital_rates.recruitment import FORMS, settler_survival
from coralfit.vital_rates.tolerance import critical_dhw, heat_threshold

NOTHING = "do nothing"
ACCOUNTS = ("outplants_capped", "larvae_capped", "recruits_from_larvae")
_RECRUITS = VARIABLES.index("recruits")


class Works:
    """One plan's work on the runs of `outset`, with its accounts.

    What is added joins the wild cohorts in spawning, so the two breed.
    """

    def __init__(self, plan: Restoration, kind: int, batch: Batch, outset: Outset) -> None:
        self.plan, self.kind, self.batch, self.state = plan, kind, batch, outset.state
        self.ceiling = outset.ceiling
        self.planting = plan.outplants.when if plan.outplants else set()
        self.seeding = plan.larvae.when if plan.larvae else set()
        self._capped = {"outplants": 0 * self.ceiling, "larvae": 0 * self.ceiling}
        self._recruits = 0 * self.ceiling
        self._wild: np.ndarray | None = None

    def shaded(self, dhw: np.ndarray, years: np.ndarray) -> np.ndarray:
        if not (shading := self.plan.shading):
            return dhw
        lowered = np.maximum(dhw * (1 - (shading.share or 0)) - (shading.dhw or 0), 0)
        return np.where(np.isin(years, list(shading.when)), lowered, dhw)

    def begin(self, year: int) -> None:
        """Do a year's work before its heat, which the outplants then meet."""
        rules, larvae = self.batch.rules, self.plan.larvae
        if self.plan.outplants and year in self.planting:
            self._plant(self.plan.outplants)
        rules["added_settlers"] = 0
        if larvae and year in self.seeding:
            settling = larvae.settling or self.batch.p["settlement"]
            rules["added_settlers"] = self._density(larvae) * settling
            rules["added_mean"] = self._genotype(larvae)

    def end(self, year: int, outputs: np.ndarray) -> None:
        """Account for a year's larvae, given its variables by (variable, run)."""
        if year not in self.seeding:
            return
        rules, state, recruits = self.batch.rules, self.state, outputs[_RECRUITS]
        # The engine adds their cohort last, so its share of the recruits tells of all settlers.
        youngest = state.cohorts[np.arange(len(rules)), state.reefs["cohorts"] - 1]
        own = np.where((recruits > 0) & (rules["added_settlers"] > 0), youngest["number"], 0)
        settlers = rules["added_settlers"] * np.divide(recruits, own, out=0 * own, where=own > 0)
        crowding = (settlers, rules["recruit_survival"], rules["recruit_crowding"], np)
        by_form = [settler_survival(form, *crowding) for form in range(len(FORMS))]
        surviving = rules["added_settlers"] * np.choose(rules["density_dependence"], by_form)
        if (factors := self.batch.recruit_factors) is not None:
            surviving = surviving * factors[:, state.reefs["year"][0] - 1]
        fitting = np.divide(own, surviving, out=1 - outputs[ADULT_COVER], where=own > 0)
        self._capped["larvae"] += (1 - fitting) / len(self.seeding)
        self._recruits += own

    def accounts(self) -> dict[str, np.ndarray]:
        return dict(zip(ACCOUNTS, (*self._capped.values(), self._recruits), strict=True))

    def _plant(self, outplants: Stock) -> None:
        batch, year = self.batch, self.state.reefs["year"][0]
        track = batch.profiles.tracks[RECRUITS + self.kind, year]
        area, wanted = (
            batch.profiles.table[batch.which, track + year, COVER],
            self._density(outplants),
        )
        # Free space is what adults leave, as it is for recruits. The newest of those give way.
        cohorts, (numbers, rows) = self.state.cohorts, batch.by_cohort(self.state)
        cover = numbers * rows[..., COVER]
        newest = cohorts["track"] == batch.profiles.tracks[RECRUITS, year]
        free, held = np.maximum(1 - (cover * ~newest).sum(axis=1), 0), (cover * newest).sum(axis=1)
        planted = np.minimum(wanted, free / area)
        left = np.maximum(free - planted * area, 0)
        kept = np.divide(left, held, out=np.ones(len(held)), where=held > left)
        cohorts["number"] *= np.where(newest, kept[:, None], 1)
        self.state.add(planted, track, self._genotype(outplants), batch.rules["genetic_variance"])
        self._capped["outplants"] += (1 - planted / wanted) / len(self.planting)

    def _density(self, stock: Stock) -> np.ndarray:
        """Return the number for each m² that is open to the coral."""
        return np.asarray(stock.number / stock.area_m2 / self.ceiling)

    def _genotype(self, stock: Stock) -> np.ndarray:
        """Return the stock's mean genotype. Any gain is all inherited."""
        parents, root = self.state.reefs["parent_mean"].copy(), self.batch.root
        # Later parents descend from the stock, so a gain over them would compound.
        wild = self._wild = parents if self._wild is None else self._wild
        if stock.tolerance_dhw:
            return np.asarray(heat_threshold(stock.tolerance_dhw + 0 * wild, root))
        if stock.tolerance_gain:
            return np.asarray(heat_threshold(critical_dhw(wild, root) + stock.tolerance_gain, root))
        return parents
