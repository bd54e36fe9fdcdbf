"""The likelihood of monitored cover: of a population, or of a Gompertz curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.surveys import Surveys
from coralfit.drivers.drivers import Draws, Drivers, after_burn_in
from coralfit.drivers.heat import ObservedHeat, tolerance_root
from coralfit.population.biology import Biology
from coralfit.population.experiment import Experiment
from coralfit.population.profiles import COVER, EGGS, RECRUITS, Profiles
from coralfit.population.runs import Runs
from coralfit.population.year import recruits_of_each
from coralfit.vital_rates.survival import MORTALITY_FACTOR
from coralfit.vital_rates.tolerance import heat_threshold

HEAT = "heat"
_HEAT_SCALE = 4.0
_KNOTS = 7
_NODES = np.sin(np.pi * (np.arange(_KNOTS) - _KNOTS // 2) / _KNOTS)
_TO_WEIGHTS = np.linalg.inv(np.vander(_NODES))
_FACTORS = (1 + _NODES) / (1 - _NODES)
_USUAL_LOSS, _USUAL_AGE, _LOW, _HOT = 0.1, 5.0, 0.25, 0.95


def as_stress(dhw: np.ndarray) -> Stress:
    """Return heat as the Gompertz curve meets it: as one more covariate."""
    return Stress(HEAT, dhw / _HEAT_SCALE, 0 * dhw, np.zeros(1))


@dataclass(frozen=True)
class Gompertz:
    """Ln cover as an autoregression."""

    surveys: Surveys
    drivers: np.ndarray

    @classmethod
    def of(cls, surveys: Surveys, record: ObservedHeat) -> "Gompertz":
        beyond = [(0, 0), (0, surveys.sqrt_cover.shape[1] - len(record.years))]
        dhw, survival = (
            np.pad(record.dhw, beyond),
            np.pad(record.other_survival, beyond, constant_values=1),
        )
        survival = after_burn_in(survival, surveys.burn_in, 1.0)[None, :, None]
        drivers = Drivers(other_survival=survival).records(*survival.shape[1:])
        return cls(replace(surveys, stresses=[*surveys.stresses, as_stress(dhw)]), drivers)

    def log_likelihood(self, p: Draws) -> np.ndarray:
        return self.surveys.filtered(p, None, self.drivers).log_likelihood


@dataclass(frozen=True)
class Populations:
    """Some draws of the vital rates, at any mortality_factor. A run's `place` says which it has.

    New profiles for each factor would cost a hundred likelihoods of one reef. So their logs are
    interpolated, by one polynomial that spans every factor from 0 up.
    """

    surveys: Surveys
    record: ObservedHeat
    runs: Runs
    """Of each draw with its vital rates as they are, or with the factor that is held."""
    log_ratios: np.ndarray | None
    """To those profiles, for each unit of 1 + factor, by (draw, knot, row, column)."""

    @classmethod
    def of(
        cls, surveys: Surveys, study: Experiment, factor: float | None, draws: np.ndarray
    ) -> "Populations":
        """Without a mortality_factor to hold, each run has its own."""
        picks = study.paired(draws)
        if factor is not None:
            return cls(
                surveys, study.record, study.prepare({MORTALITY_FACTOR: factor}, picks), None
            )
        each = [study.prepare({MORTALITY_FACTOR: knot}, picks) for knot in _FACTORS]
        tables = [runs.biology.profiles.table[runs.biology.profile_of.ravel()] for runs in each]
        logs = np.log(np.maximum(np.stack(tables, axis=1), 1e-300))
        ratios = (logs - logs[:, _KNOTS // 2, None]) / (1 + _FACTORS)[:, None, None]
        return cls(surveys, study.record, each[_KNOTS // 2], ratios)

    def biology(self, p: Draws, places: np.ndarray) -> Biology:
        usual = self.runs.biology
        profiles, profile_of = usual.profiles, usual.profile_of[places]
        if self.log_ratios is not None:
            factor = p[MORTALITY_FACTOR]
            weights = np.vander((factor - 1) / (factor + 1), _KNOTS) @ _TO_WEIGHTS
            logs = np.einsum(
                "rk,rkij->rij", weights * (1 + factor[:, None]), self.log_ratios[places]
            )
            profiles = Profiles(profiles.table[profile_of.ravel()] * np.exp(logs), profiles.tracks)
            profile_of = np.arange(len(places))[:, None, None]
        return Biology.of(p, self.runs.options, profiles, profile_of)

    def _records(self, p: Draws, places: np.ndarray) -> np.ndarray:
        batch, drivers = replace(self.runs.batch, p=p), self.runs.drivers.select(places)
        met = replace(self.runs, batch=batch, drivers=drivers).under(self.record)
        return met.records(len(self.record.reefs), 1, batch.steps)

    @cached_property
    def _shared_records(self) -> np.ndarray | None:
        if self.runs.drivers.acting.keys() == self.runs.drivers.of_kernels.keys():
            return self._records(self.runs.batch.p, np.zeros(1, int))
        return None

    def log_likelihood(self, p: Draws, places: np.ndarray) -> np.ndarray:
        shared = self._shared_records
        drivers = self._records(p, places) if shared is None else shared
        return self.surveys.filtered(p, self.biology(p, places), drivers).log_likelihood

    def terms(self, p: Draws, places: np.ndarray) -> np.ndarray:
        """Return what the surveys see of each population. Its likelihood depends on little else.

        They are its growth rate at the usual cover and at a low one, the mean age of its cover, its
        ceiling, and how a bad heatwave stands to its tolerance.
        """
        biology, ages = self.biology(p, places), np.arange(1, self.runs.batch.steps + 1)
        table, track = biology.profiles.table, biology.profiles.tracks[RECRUITS, 0]
        left = np.exp(-_USUAL_LOSS * ages)
        life = table[biology.profile_of.ravel()][:, track + ages] * left[:, None] + 1e-300
        cover, eggs = life[..., COVER].sum(axis=1), life[..., EGGS].sum(axis=1)
        age = life[..., COVER] @ ages / cover
        rules, area = biology.rules[:, 0], biology.area_at_birth(RECRUITS, 0).ravel()
        usual = max(np.nanmean(self.surveys.sqrt_cover) ** 2, 1e-3) / p["cover_ceiling"]
        usual /= (1.1 + usual**4) ** 0.25  # a share of the space, so under 1
        terms = [np.log(age), np.log(p["cover_ceiling"])]
        for adults in (usual, _LOW * usual):
            settlers = rules["settlement"] * eggs / cover * adults + rules["larval_supply"]
            replacing = recruits_of_each(rules, settlers, adults, area) * cover / adults
            terms.append(np.log(replacing + 1e-12) * _USUAL_AGE / age)
        hot = heat_threshold(max(np.quantile(self.record.dhw, _HOT), 4.0), tolerance_root(p))
        return np.column_stack(
            [*terms, (hot - p["tolerance_mean"]) / np.sqrt(p["tolerance_variance"])]
        )
