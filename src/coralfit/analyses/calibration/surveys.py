"""What the filter is shown of the reefs, and running it on that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coralfit.analyses.calibration.filter.mix import TAXON
from coralfit.analyses.calibration.filter.one_season import FilterInputs
from coralfit.analyses.calibration.filter.seasons import SCORES, SEASON, SETTINGS, filter_each
from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.neighbours import neighbourhoods
from coralfit.analyses.calibration.of_taxa import SENSITIVITY, by_taxon
from coralfit.core.taxa import LONE
from coralfit.drivers.drivers import Draws, after_burn_in
from coralfit.population.biology import Biology
from coralfit.population.profiles import RECRUITS, Profiles
from coralfit.population.state import State
from coralfit.population.year import COHORT, POPULATION, RULES

_UNLESS_GIVEN = {"persistence": np.nan, "highest_ceiling": 1.0, "noise_range_km": 1.0}


def setting(p: Draws, name: str) -> np.ndarray:
    """Return each run's value of one of the filter's SETTINGS, which not every study has."""
    return np.broadcast_to(p.get(name, _UNLESS_GIVEN.get(name, 0.0)), len(p["process_sd"]))


@dataclass(frozen=True)
class Filtered:
    log_likelihood: np.ndarray
    by_step: np.ndarray
    """Its terms, by (run, reef, step)."""
    seasons: np.ndarray
    """SEASON records by (run, reef, season), if they were asked for."""
    taxa: np.ndarray
    doubts: np.ndarray
    """With them, each taxon's TAXON record, and the doubts about their mix."""
    last: np.ndarray
    shares: np.ndarray
    state: State
    """Given scores, these three are a draw of each run and reef at its end."""


@dataclass(frozen=True)
class Surveys:
    """Arrays are by reef, and then by season."""

    sqrt_cover: np.ndarray
    dilution: np.ndarray
    sampling_variance: np.ndarray
    stresses: list[Stress]
    places: np.ndarray
    neighbourhood: np.ndarray
    burn_in: int
    sqrt_taxa: np.ndarray
    """By taxon too."""
    taxa: Sequence[str]
    drawn_apart: bool = False

    @classmethod
    def of(cls, data: Monitoring, learn: np.ndarray, seen: np.ndarray, burn_in: int) -> Self:
        sqrt_cover = np.where(seen, np.sqrt(data.cover), np.nan)
        together = neighbourhoods(data.places, (seen & data.surveyed).any(axis=1))
        errors, stresses = data.errors(learn, seen), data.stresses(learn, seen)
        each = np.stack(list(data.by_taxon.values()) or [np.nan * data.cover], axis=-1)
        of_taxa = np.where(seen[..., None], np.sqrt(each), np.nan), list(data.by_taxon) or LONE
        return cls(sqrt_cover, *errors, stresses, data.places, together, burn_in, *of_taxa)

    def of_reefs(self, reefs: np.ndarray) -> Self:
        arrays = {name: v[reefs] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays, stresses=[one.of_reefs(reefs) for one in self.stresses])

    @property
    def last_seen(self) -> np.ndarray:
        """The seasons that each reef runs to reach its last survey; 0 if it has none."""
        seasons = np.arange(1, self.sqrt_cover.shape[1] + 1)
        return np.asarray((~np.isnan(self.sqrt_cover) * seasons).max(axis=1))

    @property
    def ends(self) -> np.ndarray:
        """The seasons that each reef runs to reach its neighbourhood's last survey, or else 1."""
        ends = np.ones(self.neighbourhood.max() + 1, int)
        np.maximum.at(ends, self.neighbourhood, self.last_seen)
        return np.asarray(ends[self.neighbourhood])

    def by_survey(self, filtered: Filtered) -> np.ndarray:
        """Return the terms of its log-likelihood, by run and then survey."""
        steps = filtered.by_step.shape[-1]
        return np.asarray(filtered.by_step[:, np.isfinite(self._inputs.sqrt_cover[:, :steps])])

    def error(self, p: Draws) -> np.ndarray:
        """Return the SD of a survey's root, by (run, reef, season)."""
        variance = p["survey_error"][:, None, None] ** 2 * self.dilution
        return np.asarray(np.sqrt(variance + self.sampling_variance))

    @cached_property
    def _inputs(self) -> FilterInputs:
        def by_covariate(part: str, earlier: float) -> np.ndarray:
            each = [getattr(stress, part) for stress in self.stresses]
            parts = np.reshape(each, (-1, *self.sqrt_cover.shape))
            return np.moveaxis(after_burn_in(parts, self.burn_in, earlier), 0, -1).copy()

        of_surveys = {
            name: after_burn_in(getattr(self, name), self.burn_in, np.nan).copy()
            for name in ("sqrt_cover", "dilution", "sampling_variance")
        }
        earlier = [(0, 0), (self.burn_in, 0), (0, 0)]
        of_surveys["sqrt_taxa"] = np.pad(self.sqrt_taxa, earlier, constant_values=np.nan)
        members = self.neighbourhood.argsort(kind="stable")
        firsts = np.unique(self.neighbourhood[members], return_index=True)[1]
        return FilterInputs(
            by_covariate("known", 0.0),
            by_covariate("unknown", 1.0),
            np.array([stress.classes() for stress in self.stresses], float).reshape(-1, 3, 3),
            places=self.places.copy(),
            members=members,
            bounds=np.append(firsts, len(members)),
            ends=self.burn_in + self.ends[members[firsts]],
            burn_in=self.burn_in,
            drawn_apart=self.drawn_apart,
            **of_surveys,
        )

    def filtered(
        self,
        p: Draws,
        biology: Biology | None,
        drivers: np.ndarray,
        every_season: bool = False,
        scores: np.ndarray | None = None,
    ) -> Filtered:
        """Run the filter on `Drivers.records`. With no `biology`, cover follows a Gompertz curve.

        `scores` are by (run, reef, SCORES and then each taxon).
        """
        runs, inputs = len(p["process_sd"]), self._inputs
        reefs, steps = inputs.sqrt_cover.shape
        if every_season:
            inputs = inputs._replace(ends=np.full_like(inputs.ends, steps))
        elif biology and biology.route_of is not None:
            inputs = inputs._replace(ends=np.full_like(inputs.ends, inputs.ends.max()))
        settings = np.zeros(runs, SETTINGS)
        for name in SETTINGS.names or ():
            settings[name] = p.get(name, _UNLESS_GIVEN.get(name, 0.0))
        effects = np.zeros((runs, len(self.stresses), 2))
        for at, one in enumerate(self.stresses):
            effects[:, at, 0], effects[:, at, 1] = p[f"{one.name}_effect"], p[f"{one.name}_risk"]
        longest, start = int(inputs.ends.max()), State.empty((runs, 1, 1), 0, 0)
        taxa = self.taxa if biology else LONE
        if biology is None:
            none = Profiles(np.zeros((1, 1, 3)), np.zeros((2, 1), int))
            biology = Biology(np.zeros((runs, 1), RULES), none, np.zeros((runs, 1, 1), int))
            slots = 1
        else:
            start, slots = biology.founders(1), 1 + longest * biology.yearly_cohorts
            # Compiled code does not check its indices.
            lasting = min(biology.profiles.years, drivers.shape[-1])
            shapes = (biology.profile_of.shape, drivers.shape[1:3])
            if longest > lasting or shapes != ((runs, 1, len(taxa)), (reefs, len(taxa))):
                raise ValueError("the filter needs each run's profiles, through all its years")
        start.reserve(int(not start.cohorts.size))
        kept = (1 if scores is None else runs, reefs, len(taxa))
        state = State(np.zeros(kept, POPULATION), np.zeros((*kept, slots), COHORT))
        last, mixes = np.zeros(kept[:2], SEASON), np.zeros(kept, TAXON)
        each = (runs, reefs * every_season, steps, len(taxa))
        doubts = np.zeros((*each[:3], 2, len(taxa), len(taxa)))
        recorded = np.zeros(each[:3], SEASON), np.zeros(each, TAXON), doubts
        of_taxa = by_taxon(p, SENSITIVITY, taxa), biology.rules, biology.profile_of[:, 0].copy()
        log_likelihood, by_step = filter_each(
            inputs,
            drivers,
            (settings, effects, *of_taxa),
            biology.profiles.table,
            biology.profiles.tracks[RECRUITS],
            *biology.exchanges(reefs, longest),
            (start.populations[:, 0].copy(), start.cohorts[:, 0, :, 0].copy()),
            (state.populations, state.cohorts, last, mixes),
            recorded,
            np.empty((runs, 0, SCORES)) if scores is None else scores,
        )
        seasons, of_each, doubts = (part[:, :, self.burn_in :] for part in recorded)
        return Filtered(
            log_likelihood, by_step, seasons, of_each, doubts, last, mixes["share"], state
        )
