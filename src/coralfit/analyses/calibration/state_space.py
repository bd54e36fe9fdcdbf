"""The likelihood of monitored cover: of a population, or of a Gompertz curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.of_taxa import SENSITIVITY, adjusted, by_taxon
from coralfit.analyses.calibration.surveys import Filtered, Surveys
from coralfit.core.taxa import qualified
from coralfit.drivers.drivers import Draws, Drivers, after_burn_in
from coralfit.drivers.heat import ObservedHeat, tolerance_root
from coralfit.population.biology import Biology, rules_of
from coralfit.population.changes import Changes
from coralfit.population.experiment import Experiment
from coralfit.population.profiles import COVER, EGGS, RECRUITS, Profiles
from coralfit.population.runs import Runs
from coralfit.population.simulate import simulate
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
_RAREST = 0.01
_OF_TOLERANCE = ("tolerance_mean", "tolerance_variance")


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
    """Of each draw with its vital rates as they are, or with the factors that are held."""
    log_ratios: np.ndarray | None
    """To those profiles, for each unit of 1 + factor, by (draw, taxon, knot, row, column)."""

    @classmethod
    def of(
        cls, surveys: Surveys, study: Experiment, held: Changes | None, draws: np.ndarray
    ) -> "Populations":
        """Unless every taxon's mortality_factor is `held`, each run has its own."""
        picks = study.paired(draws)
        if held is not None:
            return cls(surveys, study.record, study.prepare(held, picks), None)
        names = [qualified(taxon, MORTALITY_FACTOR) for taxon in study.taxon_names]
        each = [study.prepare(dict.fromkeys(names, knot), picks) for knot in _FACTORS]
        tables = [runs.biology.profiles.table[runs.biology.profile_of[:, 0]] for runs in each]
        logs = np.log(np.maximum(np.stack(tables, axis=2), 1e-300))
        ratios = (logs - logs[:, :, _KNOTS // 2, None]) / (1 + _FACTORS)[:, None, None]
        return cls(surveys, study.record, each[_KNOTS // 2], ratios)

    def biology(self, p: Draws, places: np.ndarray) -> Biology:
        usual = self.runs.biology.select(places)
        # Only the profiles show whether any taxon's heat is by size, so that is kept.
        rules = rules_of(p, self.runs.options)
        rules["heat_by_size"] = usual.rules["heat_by_size"]
        if self.log_ratios is None:
            return replace(usual, rules=rules)
        factor = by_taxon(p, MORTALITY_FACTOR, self.surveys.taxa).ravel()
        weights = np.vander((factor - 1) / (factor + 1), _KNOTS) @ _TO_WEIGHTS
        ratios = self.log_ratios[places].reshape(-1, *self.log_ratios.shape[2:])
        logs = np.einsum("rk,rkij->rij", weights * (1 + factor[:, None]), ratios)
        table = usual.profiles.table[usual.profile_of.ravel()] * np.exp(logs)
        profile_of = np.arange(len(table)).reshape(usual.profile_of.shape)
        profiles = Profiles(table, usual.profiles.tracks)
        return replace(usual, rules=rules, profiles=profiles, profile_of=profile_of)

    def _runs(self, p: Draws, places: np.ndarray) -> Runs:
        batch, drivers = replace(self.runs.batch, p=p), self.runs.drivers.select(places)
        return replace(self.runs, batch=batch, drivers=drivers)

    @cached_property
    def _shared_records(self) -> np.ndarray | None:
        if self.runs.drivers.acting.keys() == self.runs.drivers.of_kernels.keys():
            return self._runs(self.runs.batch.p, np.zeros(1, int)).records(self.record)
        return None

    def _filtered(self, p: Draws, places: np.ndarray) -> Filtered:
        p, shared = adjusted(p), self._shared_records
        drivers = self._runs(p, places).records(self.record) if shared is None else shared
        return self.surveys.filtered(p, self.biology(p, places), drivers)

    def log_likelihood(self, p: Draws, places: np.ndarray) -> np.ndarray:
        return self._filtered(p, places).log_likelihood

    def by_observation(self, p: Draws, places: np.ndarray) -> np.ndarray:
        return self.surveys.by_survey(self._filtered(p, places))

    @cached_property
    def _mix_seen(self) -> np.ndarray | None:
        """Each taxon's usual share in the surveys, if they show any. Unseen taxa share the rest."""
        covers, total = self.surveys.sqrt_taxa**2, self.surveys.sqrt_cover[..., None] ** 2
        if not (seen := np.isfinite(covers).any(axis=(0, 1))).any():
            return None
        shares = np.nansum(covers, (0, 1)) / (np.nansum(total + 0 * covers, (0, 1)) + 1e-9)
        rest = (1 - shares.sum()) / max((~seen).sum(), 1)
        return np.asarray(np.maximum(np.where(seen, shares, rest), _RAREST))

    def _mix(self, p: Draws, places: np.ndarray, biology: Biology, felt: np.ndarray) -> np.ndarray:
        """Return the taxa's shares as surveyed, or else as a reef of middling heat has them."""
        if felt.shape[1] == 1 or self._mix_seen is not None:
            return np.ones(felt.shape) * (1 if self._mix_seen is None else self._mix_seen)
        middling = self.record.dhw.mean(axis=1).argsort()[[len(self.record.reefs) // 2]]
        losses = Drivers(other_survival=np.exp(-_USUAL_LOSS * felt)[:, None, :, None])
        drivers = self._runs(p, places).under(self.record.of_reefs(middling)) & losses
        closed, steps = replace(biology, route_of=None), range(self.runs.batch.steps)
        covers = simulate(closed.founders(1), closed, drivers, steps)[0, :, 0] + 1e-300
        seasons = self.surveys.burn_in + np.isfinite(self.surveys.sqrt_cover).any(0).nonzero()[0]
        return np.maximum((covers / covers.sum(1, keepdims=True))[..., seasons].mean(-1), 1e-6)

    def terms(self, p: Draws, places: np.ndarray) -> np.ndarray:
        """Return what the surveys see of each population. Its likelihood depends on little else.

        They are its ceiling, the mean age of its cover, its growth rate at the usual cover and at a
        low one, and how a bad heatwave stands to its tolerance. A total sees only the taxa's mean.
        """
        p, ages = adjusted(p), np.arange(1, self.runs.batch.steps + 1)
        biology, felt = self.biology(p, places), by_taxon(p, SENSITIVITY, self.surveys.taxa)
        table, track = biology.profiles.table, biology.profiles.tracks[RECRUITS, 0]
        left = np.exp(-_USUAL_LOSS * felt[..., None] * ages)
        life = table[biology.profile_of[:, 0]][:, :, track + ages] * left[..., None] + 1e-300
        cover, eggs = life[..., COVER].sum(axis=-1), life[..., EGGS].sum(axis=-1)
        age, mix = life[..., COVER] @ ages / cover, self._mix(p, places, biology, felt)
        rules, area = biology.rules, biology.area_at_birth(RECRUITS, 0)[:, 0]
        usual = max(np.nanmean(self.surveys.sqrt_cover) ** 2, 1e-3) / p["cover_ceiling"]
        usual /= (1.1 + usual**4) ** 0.25  # a share of the space, so under 1
        each = [np.log(age)]
        for adults in (usual[:, None] * mix, _LOW * usual[:, None] * mix):
            settlers = rules["settlement"] * eggs / cover * adults
            replacing = recruits_of_each(rules, settlers, adults, area) * cover / adults
            each.append(np.log(replacing + 1e-12) * _USUAL_AGE / age)
        hot = heat_threshold(max(np.quantile(self.record.dhw, _HOT), 4.0), tolerance_root(p))
        means, variances = (by_taxon(p, name, self.surveys.taxa) for name in _OF_TOLERANCE)
        each.append((hot - means) / np.sqrt(variances))
        if felt.shape[1] > 1 and self._mix_seen is None:
            sizes = [n for n in p if n in ("process_sd", "shock_loss") or n.endswith("_effect")]
            each = [(mix * term).sum(axis=1) for term in each]
            each += [np.log((mix * felt).sum(axis=1) * p[name] + 1e-6) for name in sizes]
        return np.column_stack([each[0], np.log(p["cover_ceiling"]), *each[1:]])
