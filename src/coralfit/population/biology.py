"""What each run's parameters make of its populations: their rules and their profiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coralfit.core.taxa import of_taxon
from coralfit.drivers.dispersal import CLOSED, Routes
from coralfit.drivers.drivers import Draws
from coralfit.drivers.heat import tolerance_root
from coralfit.population.kernel import LOG_AS_ROOT
from coralfit.population.profiles import COVER, FOUNDERS, Profiles
from coralfit.population.state import State
from coralfit.population.year import RULES
from coralfit.vital_rates.heat_curve import BY_SIZE
from coralfit.vital_rates.recruitment import COUNTED, FORMS, as_settlers
from coralfit.vital_rates.tolerance import LOG_SCALE, highest_tolerance

_AS_GIVEN = ("settlement", "recruit_survival", "recruit_crowding", "larval_supply", "initial_cover")


@dataclass(frozen=True)
class Options:
    density_dependence: str = "beverton-holt"
    eroding: bool = False
    heat_limit: tuple[float, float] | None = None
    """Where heat limits fecundity: the DHW at which no eggs are made, and the curve's power."""

    @classmethod
    def of(cls, model: Mapping[str, Any]) -> "Options":
        """Take the keys of a study's [model]. Of several forms, each draw names its own."""
        form, limit = model["density_dependence"], (model["no_eggs_dhw"], model["egg_loss_power"])
        return cls(
            form if isinstance(form, str) else form[0],
            model["genetic_variance"] == "eroding",
            limit if model["heat_limits_fecundity"] else None,
        )


def rules_of(p: Draws, options: Mapping[str, Options]) -> np.ndarray:
    """Return RULES by (run, taxon). Where runs differ in crowding, `p` has each one's form."""
    every = np.zeros((len(p["tolerance_root"]), len(options)), RULES)
    for rules, (taxon, chosen) in zip(every.T, options.items(), strict=True):
        own = of_taxon(p, taxon)
        rules["crowds"], own = own.keys().isdisjoint(COUNTED), as_settlers(own)
        for name in _AS_GIVEN:
            rules[name] = own[name]
        rules["genetic_variance"] = own["heritability"] * own["tolerance_variance"]
        rules["environmental_variance"] = (1 - own["heritability"]) * own["tolerance_variance"]
        rules["larval_mean"] = own.get("larval_tolerance_mean", np.nan)
        rules["founder_mean"], rules["highest_mean"] = own["tolerance_mean"], np.inf
        if "tolerance_limit" in own:
            limited = (own["tolerance_mean"], own["tolerance_limit"], tolerance_root(p))
            rules["highest_mean"] = highest_tolerance(*limited)
        rules["selection"] = 1 / own.get("tolerance_width", np.inf) ** 2
        rules["crowding_overlap"] = own.get("crowding_overlap", 1.0)
        rules["heat_by_size"] = BY_SIZE[0] in own
        rules["log_scale"] = LOG_AS_ROOT * (tolerance_root(p) == LOG_SCALE)
        usual_form = FORMS.index(chosen.density_dependence)
        rules["density_dependence"] = own.get("density_dependence", usual_form)
        rules["eroding"] = chosen.eroding
    return every


@dataclass(frozen=True)
class Biology:
    rules: np.ndarray
    """RULES records, by (run, taxon)."""
    profiles: Profiles
    profile_of: np.ndarray
    """Each population's place among the profiles, by (run, reef or 1, taxon)."""
    routes: Routes = CLOSED
    route_of: np.ndarray | None = None
    """Where reefs exchange larvae: the matrix among `routes`, by (run, step, taxon)."""

    def select(self, runs: Any = slice(None), reefs: slice = slice(None)) -> "Biology":
        own = self.profile_of[runs, reefs if self.profile_of.shape[1] > 1 else slice(None)]
        route_of = None if self.route_of is None else self.route_of[runs]
        return Biology(self.rules[runs], self.profiles, own, self.routes, route_of)

    def exchanges(self, reefs: int, steps: int) -> tuple[Routes, np.ndarray]:
        """Return `routes` and `route_of` for compiled code, which does not check its indices."""
        if self.route_of is None:
            return CLOSED, np.zeros((len(self.rules), 0, 0), np.int64)
        if len(self.routes.areas) != reefs or self.route_of.shape[1] < steps:
            raise ValueError("reefs that exchange larvae must all be run, within their years")
        return self.routes, np.ascontiguousarray(self.route_of)

    @property
    def yearly_cohorts(self) -> int:
        """The most that a year's wild settlers form. Larvae with their own mean are one more."""
        return 1 + (self.route_of is not None) + int(np.isfinite(self.rules["larval_mean"]).any())

    @property
    def genetic_variance(self) -> np.ndarray:
        """The founders', by (run, 1, taxon)."""
        return self.rules["genetic_variance"][:, None]

    def area_at_birth(self, kind: int, year: int) -> np.ndarray:
        """Return the mean area of a new cohort's colonies, by population."""
        return self.profiles.table[self.profile_of, self.profiles.tracks[kind, year] + year, COVER]

    def founders(self, reefs: int) -> State:
        """Return the state in year 0: the first population at `initial_cover`."""
        runs, taxa = self.rules.shape
        cover, mean = (self.rules[name][:, None] for name in ("initial_cover", "founder_mean"))
        state = State.empty((runs, reefs, taxa), mean, self.genetic_variance)
        number, track = cover / self.area_at_birth(FOUNDERS, 0), self.profiles.tracks[FOUNDERS, 0]
        state.add(number, track, mean, self.genetic_variance)
        return state

    def by_cohort(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return each cohort's number, and its row of the profiles."""
        populations, table = state.populations, self.profiles.table
        live = np.arange(state.cohorts.shape[-1]) < populations["cohorts"][..., None]
        rows = (state.cohorts["track"] + populations["year"][..., None]) * live
        rows += table.shape[1] * self.profile_of[..., None]
        return state.cohorts["number"] * live, table.reshape(-1, table.shape[2]).take(rows, axis=0)
