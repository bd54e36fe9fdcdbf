"""Which parameters a calibration frees, their priors, and the values of those that it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from coralfit.analyses.calibration.keys import CalibrationOptions
from coralfit.analyses.calibration.of_taxa import (
    ADJUSTED,
    RECRUITMENT_FACTOR,
    SENSITIVITY,
    TOLERANCE_SHIFT,
)
from coralfit.analyses.fits.sources import Source, cut_notes, number_or_prior
from coralfit.core.bounds import FRACTION, NON_NEGATIVE, POSITIVE, REAL, Bounds, Link
from coralfit.core.distributions import Distribution, parse_distribution
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.core.seeds import generator
from coralfit.core.taxa import flattened, owner, qualified, unqualified
from coralfit.inference.ensembles.space import tabled, tabled_from_draws
from coralfit.population.kernel import HEAT_PARAMETERS, KERNEL_PARAMETERS
from coralfit.vital_rates.parameters import PARAMETERS
from coralfit.vital_rates.survival import MORTALITY_FACTOR
from coralfit.vital_rates.tolerance import heat_threshold, published_moments
from coralfit.vital_rates.variation import YEAR_SDS

MANY_SURVEYS = 20
_OF_RECRUITS = ("settlement", "recruit_rate", "recruit_supply")
_WITH_FEW = (
    *_OF_RECRUITS,
    "tolerance_mean",
    "heritability",
    "process_sd",
    "persistence",
    "cover_ceiling",
    *ADJUSTED,
)
_OF_THE_SIMULATOR = (*_OF_RECRUITS, "recruit_crowding", "tolerance_mean", "heritability")
_NEVER = {*KERNEL_PARAMETERS, *YEAR_SDS, *HEAT_PARAMETERS} - {MORTALITY_FACTOR}
_ALIKE = ("recruit_crowding", "heritability", "tolerance_variance")
"""Taxa that have one prior for any of these share one value of it, since cover says little."""
_SHARING = ("shared_noise", "noise_range_km")
_CEILING = Bounds("above 0 and at most 1", 0, 1, open_below=True)


def _lognormal(median: float, log_sd: float) -> dict[str, Any]:
    return {"distribution": "lognormal", "median": median, "log_sd": log_sd}


def _beta(alpha: float, beta: float) -> dict[str, Any]:
    return {"distribution": "beta", "alpha": alpha, "beta": beta}


_OWN: dict[str, tuple[Bounds, dict[str, Any]]] = {
    MORTALITY_FACTOR: (POSITIVE, _lognormal(1, 0.7)),
    "process_sd": (POSITIVE, _lognormal(0.15, 0.7)),
    "shock_chance": (FRACTION, _beta(2, 16)),
    "shock_loss": (NON_NEGATIVE, _lognormal(0.6, 0.7)),
    "disturbance_cv": (NON_NEGATIVE, _lognormal(0.7, 0.7)),
    "survey_error": (POSITIVE, _lognormal(0.03, 0.7)),
    "cover_ceiling": (_CEILING, _beta(1.5, 1)),
    "ceiling_sd": (NON_NEGATIVE, _lognormal(0.4, 0.7)),
    "shared_noise": (FRACTION, _beta(2, 2)),
    "noise_range_km": (POSITIVE, _lognormal(100, 0.7)),
}
_OF_TAXA: dict[str, tuple[Bounds, dict[str, Any]]] = {
    SENSITIVITY: (POSITIVE, _lognormal(1, 0.5)),
    "taxon_sd": (POSITIVE, _lognormal(0.15, 0.5)),
    "crowding_overlap": (FRACTION, _beta(2, 2)),
    RECRUITMENT_FACTOR: (POSITIVE, _lognormal(1, 1.5)),
    TOLERANCE_SHIFT: (REAL, {"distribution": "normal", "mean": 0, "sd": 0.6}),
}
_EFFECT = (NON_NEGATIVE, _lognormal(0.15, 1))
_OF_A_COVARIATE = {"effect": _EFFECT, "risk": (NON_NEGATIVE, _lognormal(0.4, 1))}
_OF_GOMPERTZ = {
    "persistence": (FRACTION, _beta(4, 1.5)),
    **{f"heat_{part}": entry for part, entry in _OF_A_COVARIATE.items()},
    "cover_ceiling": (_CEILING, _beta(1, 1.5)),
}
# Coral Reef Watch expects deaths from 8 °C-weeks. Unlike the published moments, that owes nothing
# to the bleaching of 2016, so years from then on can be held out.
_LETHAL_DHW = parse_distribution(_lognormal(8, 0.8), POSITIVE, "")


@dataclass
class Freed:
    """The quantile tables of what is free, and the values of what is held for every draw."""

    free: dict[str, np.ndarray] = field(default_factory=dict)
    held: dict[str, float] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    from_fits: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class CalibrationPriors:
    options: CalibrationOptions
    sources: Mapping[str, Source]
    stated: Mapping[str, Any]
    """The study's [parameters]."""
    reefs: int
    """Those with surveys."""
    region: int
    """All those of the study."""
    located: bool
    surveys: int
    covariates: list[str]
    daily_deaths: bool
    """Whether the daily model gives the deaths. Cover then says nothing of tolerance_mean."""
    taxa: Sequence[str] = ()
    """Those of a community."""
    by_taxon: bool = False
    """Whether any survey tells them apart."""

    def for_taxa(self) -> "CalibrationPriors":
        """Return it with what the taxa share under plain names, and its keys under whole ones."""
        sources, priors = dict(self.sources), flattened(self.options.priors, self.taxa)
        named = [*priors, *(self.options.parameters or ())]
        for name in _ALIKE if self.taxa else ():
            each = [qualified(taxon, name) for taxon in self.taxa]
            first, *others = (sources.get(one) for one in each)
            alike = first and all(
                o and (o.words, o.value) == (first.words, first.value) for o in others
            )
            if first and alike and not first.fit and not set(each) & set(named):
                sources = {n: source for n, source in sources.items() if n not in each}
                sources[name] = first
        known = [*sources, *replace(self, sources=sources).own]

        def meant(name: str) -> list[str]:
            return [one for one in known if name in (one, unqualified(one))] or [name]

        listed = self.options.parameters
        keys = {"priors": {one: priors[n] for n in sorted(priors, key=owner) for one in meant(n)}}
        more = {"parameters": listed and [one for name in listed for one in meant(name)]}
        return replace(self, sources=sources, options=self.options.model_copy(update=keys | more))

    def pool_of(self, draws: Mapping[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
        """Return the draws under the names of `sources`, with each sensitivity that is not free."""
        shared = [name for name in _ALIKE if name in self.sources]
        pool = {unqualified(n) if unqualified(n) in shared else n: v for n, v in draws.items()}
        for name in (qualified(taxon, SENSITIVITY) for taxon in self.taxa):
            prior = parse_distribution(_OF_TAXA[SENSITIVITY][1], POSITIVE, name)
            pool[name] = prior.quantile(generator(seed, name).random(len(draws["tolerance_root"])))
        return pool

    @property
    def _of_taxa(self) -> dict[str, tuple[Bounds, dict[str, Any]]]:
        own = {qualified(taxon, SENSITIVITY): _OF_TAXA[SENSITIVITY] for taxon in self.taxa}
        own["taxon_sd"] = _OF_TAXA["taxon_sd"]
        factors = {
            qualified(taxon, MORTALITY_FACTOR): _OWN[MORTALITY_FACTOR] for taxon in self.taxa
        }
        if self.by_taxon:
            return factors | own | {"crowding_overlap": _OF_TAXA["crowding_overlap"]}
        own |= {name: entry for name, entry in factors.items() if name in self.stated}
        own |= {} if factors.keys() <= own.keys() else {MORTALITY_FACTOR: _OWN[MORTALITY_FACTOR]}
        uncertain = {
            unqualified(n) for n, s in self.sources.items() if s.distribution or s.value is None
        }
        return own | {n: _OF_TAXA[n] for n, moved in ADJUSTED.items() if uncertain & set(moved)}

    @property
    def own(self) -> dict[str, tuple[Bounds, dict[str, Any]]]:
        """The parameters that the simulator does not have, or has only a default for."""
        idle = ["disturbance_cv"] * (not self.covariates) + [*_SHARING] * (self.region == 1)
        idle += [MORTALITY_FACTOR] * bool(self.taxa)
        usual = {name: entry for name, entry in _OWN.items() if name not in idle}
        usual = self._of_taxa | usual if self.taxa else usual
        pairs = product(self.covariates, _OF_A_COVARIATE.items())
        return usual | {f"{name}_{part}": entry for name, (part, entry) in pairs}

    def check(self, notes: list[Note]) -> None:
        known = [*(name for name in self.sources if unqualified(name) not in _NEVER), *self.own]
        for key in ("parameters", "priors"):
            for name in getattr(self.options, key) or ():
                if unqualified(name) in _NEVER:
                    raise InputError(
                        f"calibration.{key}: cover cannot calibrate {name}, which belongs to the "
                        "vital rates or the tolerance scale. Remove it."
                    )
                if name not in known:
                    raise InputError(
                        f"calibration.{key}: '{name}' is no parameter here. {suggest(name, known)}"
                    )
        for name in self.options.priors:
            notes += cut_notes(self._given(name), f"calibration.priors.{name}")
        if not self.free_names:
            raise InputError(
                "calibration: every parameter is held. Free one, or set calibration.enabled = "
                "false."
            )

    @property
    def free_names(self) -> list[str]:
        return list(self.free(None, 2.0).free)

    def _usually_free(self, name: str) -> bool:
        """The whole study's surveys decide, so that its tests are of the model that it projects."""
        if owner(name) and not self.by_taxon:
            return False
        own, name = name in self.own, unqualified(name)
        if name == "taxon_sd" and not self.by_taxon:
            return False
        if self.daily_deaths and name.startswith("tolerance_"):
            return False
        if name in ("tolerance_variance", "ceiling_sd", *_SHARING) and self.reefs == 1:
            return False
        if name == "noise_range_km" and not self.located:
            return False
        if self.surveys >= MANY_SURVEYS:
            return own or name in (*_OF_THE_SIMULATOR, "tolerance_variance", *_OF_GOMPERTZ)
        return name in _WITH_FEW or name.endswith(("_effect", "_risk"))

    def _always_free(self, name: str) -> bool:
        """Without these, the model might not hold the cover seen, nor its reefs move together."""
        lone_ceiling = name == "cover_ceiling" and self.reefs == 1
        return (
            unqualified(name) == MORTALITY_FACTOR
            or lone_ceiling
            or (name in _SHARING and self._usually_free(name))
        )

    def free(self, pool: Mapping[str, np.ndarray] | None, root: float) -> Freed:
        """`pool` holds draws of the fits. `root` is the tolerance scale to calibrate on."""
        freed, listed = Freed(), self.options.parameters
        for name in dict.fromkeys([*self.sources, *self.own]):
            if unqualified(name) in _NEVER:
                continue
            prior, words = self._prior(name, pool, root)
            if name in (listed or ()) and not np.ndim(prior):
                raise InputError(
                    f"calibration.parameters: {name} is held at {prior:g}, so it has no prior. "
                    f"Give it one with calibration.priors.{name}."
                )
            given = name in self.options.priors or (name in self.own and name in self.stated)
            given |= self._always_free(name)
            wanted = given or (self._usually_free(name) if listed is None else name in listed)
            if wanted and np.ndim(prior):
                freed.free[name], freed.words[name] = prior, words
                source = self.sources.get(name)
                if source and source.fit and name not in self.options.priors:
                    freed.from_fits.add(name)
            elif name in self.options.priors or self._is_held(name):
                freed.held[name] = float(np.median(prior))
        return freed

    def _is_held(self, name: str) -> bool:
        """Whether what is not free has one value. Otherwise each draw keeps its own."""
        if unqualified(name) == "initial_cover":  # the filter has its own doubt about the first mix
            return self.by_taxon
        return name in self.own and unqualified(name) != SENSITIVITY

    def drawn_words(self, freed: Freed) -> dict[str, str]:
        """Return the priors of its own parameters that are neither calibrated nor held."""
        left = (name for name in self.own if name not in {*freed.free, *freed.held})
        return {name: self._assumed(name, *self.own[name])[1] for name in left}

    def for_gompertz(self) -> Freed:
        """Return the baseline's parameters, which are as free as the usual ones of the model."""
        freed = Freed()
        entries = (
            replace(self, taxa=()).own | {"disturbance_cv": _OWN["disturbance_cv"]} | _OF_GOMPERTZ
        )
        del entries[MORTALITY_FACTOR]
        for name, (bounds, entry) in entries.items():
            table, words = self._assumed(name, bounds, entry)
            if np.ndim(table) and self._usually_free(name):
                freed.free[name], freed.words[name] = table, words
            else:
                freed.held[name] = float(np.median(table))
        return freed

    def _assumed(self, name: str, bounds: Bounds, entry: dict[str, Any]) -> tuple[Any, str]:
        if name == "ceiling_sd" and self.region == 1:
            return 0.0, ""
        prior = parse_distribution(entry, bounds, name)
        return tabled(prior.quantile), f"assumed: {prior.words}"

    def _bounds(self, name: str) -> Bounds:
        return self.own[name][0] if name in self.own else PARAMETERS[unqualified(name)].bounds

    def _given(self, name: str) -> Source:
        place = f"calibration.priors.{name}"
        return number_or_prior(self.options.priors[name], self._bounds(name), place)

    def _prior(
        self, name: str, pool: Mapping[str, np.ndarray] | None, root: float
    ) -> tuple[Any, str]:
        """Return a number or a table of quantiles, and where it is from."""
        bounds, source = self._bounds(name), self.sources.get(name)
        if name in self.options.priors:
            given = self._given(name)
            if not (prior := given.distribution):
                return self._on_scale(name, given.value, root), given.origin
            table = self._on_scale(name, tabled(prior.quantile), root)
            return table, f"set in the study: {prior.words}"
        if name in self.own and name not in self.stated:
            table, words = self._assumed(name, *self.own[name])
            return on_scale(name, table, 2.0, root), words
        assert source
        if source.status == "borrowed" and unqualified(name).startswith("tolerance_"):
            return _vague_tolerance(unqualified(name), root)
        if source.distribution:
            return self._on_scale(name, tabled(source.distribution.quantile), root), source.words
        if source.value is None:
            draws = pool[name] if pool else np.array([0.4, 0.6])
            table = tabled_from_draws(draws, Link(bounds.lower, bounds.upper))
            return self._on_scale(name, table, root), source.origin
        if not bounds.allow(source.value):
            raise InputError(
                f"parameters.{name}: must be {bounds.words} to calibrate. Raise it, or set "
                "calibration.enabled = false."
            )
        return source.value, source.origin

    def _on_scale(self, name: str, values: Any, root: float) -> Any:
        return on_scale(name, values, self.sources["tolerance_root"].value or 0.0, root)


def on_scale(name: str, values: Any, old_root: float, new_root: float) -> Any:
    """Move a tolerance to another scale, as the published mean and variance move."""
    if old_root == new_root or not name.endswith(
        ("tolerance_mean", "tolerance_variance", "tolerance_width", TOLERANCE_SHIFT)
    ):
        return values
    (old_mean, old_variance), (mean, variance) = map(published_moments, (old_root, new_root))
    ratio = variance / old_variance
    if name.endswith("tolerance_variance"):
        return values * ratio
    if not name.endswith("tolerance_mean"):
        return values * ratio**0.5
    return mean + (values - old_mean) * ratio**0.5


def _vague_tolerance(name: str, root: float) -> tuple[np.ndarray, str]:
    if name == "tolerance_mean":
        table = heat_threshold(tabled(_LETHAL_DHW.quantile), root)
        return table, f"assumed: the lethal DHW is {_LETHAL_DHW.words}"
    spread = float(np.ptp(heat_threshold(np.array([6.0, 12.0]), root)))
    prior: Distribution = parse_distribution(_lognormal(round(spread**2, 3), 0.8), POSITIVE, name)
    return tabled(prior.quantile), f"assumed: {prior.words}"


MEANINGS = {
    "process_sd": "SD of a year's noise in ln cover",
    "shock_chance": "chance of a shock in a year",
    "shock_loss": "mean fall in ln cover in a shock",
    "disturbance_cv": "CV of a covariate's effect",
    "persistence": "share of a departure in ln cover that lasts a year",
    "ceiling_sd": "SD of ln ceiling among reefs",
    "shared_noise": "share of the noise that reefs side by side have in common",
    "noise_range_km": "distance over which that share falls to 37% of itself",
    SENSITIVITY: "multiplies the reef's noise, shocks and covariates for this taxon",
    "taxon_sd": "SD of a year's noise in one taxon's ln cover alone",
    RECRUITMENT_FACTOR: "multiplies every taxon's settlement or counted recruits",
    TOLERANCE_SHIFT: "is added to every taxon's tolerance_mean",
}
COVARIATE_MEANINGS = {
    "effect": "fall in ln cover at a typical event",
    "risk": "fall in the ln chance of no shock, at a typical event",
}
