"""What each run's parameters make of its populations: their rules and their profiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coralfit.drivers.drivers import Draws
from coralfit.drivers.heat import tolerance_root
from coralfit.population.profiles import COVER, FOUNDERS, Profiles
from coralfit.population.state import State
from coralfit.population.year import RULES
from coralfit.vital_rates.recruitment import FORMS, as_settlers
from coralfit.vital_rates.tolerance import highest_tolerance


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


@dataclass(frozen=True)
class Biology:
    rules: np.ndarray
    """RULES records, by (run, taxon)."""
    profiles: Profiles
    profile_of: np.ndarray
    """Each population's place among the profiles, by (run, reef or 1, taxon)."""

    @classmethod
    def of(
        cls, p: Draws, options: Options, profiles: Profiles, profile_of: np.ndarray
    ) -> "Biology":
        """Take one taxon's parameters. Where runs differ in crowding, `p` has each one's form."""
        p, rules = as_settlers(p), np.zeros(len(profile_of), RULES)
        for name in ("settlement", "recruit_survival", "recruit_crowding", "larval_supply"):
            rules[name] = p[name]
        rules["genetic_variance"] = p["heritability"] * p["tolerance_variance"]
        rules["environmental_variance"] = (1 - p["heritability"]) * p["tolerance_variance"]
        rules["larval_mean"] = p.get("larval_tolerance_mean", np.nan)
        rules["founder_mean"], rules["highest_mean"] = p["tolerance_mean"], np.inf
        if "tolerance_limit" in p:
            limited = (p["tolerance_mean"], p["tolerance_limit"], tolerance_root(p))
            rules["highest_mean"] = highest_tolerance(*limited)
        rules["selection"] = 1 / p.get("tolerance_width", np.inf) ** 2
        usual_form = FORMS.index(options.density_dependence)
        rules["density_dependence"] = p.get("density_dependence", usual_form)
        rules["eroding"] = options.eroding
        return cls(rules[:, None], profiles, profile_of)

    def select(self, runs: Any = slice(None), reefs: slice = slice(None)) -> "Biology":
        own = self.profile_of[runs, reefs if self.profile_of.shape[1] > 1 else slice(None)]
        return Biology(self.rules[runs], self.profiles, own)

    @property
    def genetic_variance(self) -> np.ndarray:
        """The founders', by (run, 1, taxon)."""
        return self.rules["genetic_variance"][:, None]

    def area_at_birth(self, kind: int, year: int) -> np.ndarray:
        """Return the mean area of a new cohort's colonies, by population."""
        return self.profiles.table[self.profile_of, self.profiles.tracks[kind, year] + year, COVER]

    def founders(self, p: Draws, reefs: int) -> State:
        """Return the state in year 0: the first population at `initial_cover`."""
        runs, taxa = self.rules.shape
        cover, mean = (p[name].reshape(runs, 1, -1) for name in ("initial_cover", "tolerance_mean"))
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
