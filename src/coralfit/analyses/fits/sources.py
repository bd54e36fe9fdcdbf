"""Where each parameter comes from. No biological parameter has a silent default."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy
from scipy import special

from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.bounds import FRACTION, POSITIVE, REAL, Bounds
from coralfit.core.distributions import Distribution, is_number, parse_distribution
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.namespace import Array
from coralfit.core.notes import Note
from coralfit.vital_rates.dislodgement import FACTORS
from coralfit.vital_rates.growth_forms import GrowthForm, growth_forms, ready_communities
from coralfit.vital_rates.parameters import PARAMETERS, SETTABLE
from coralfit.vital_rates.published import PublishedSet, assumed_storms, published_sets
from coralfit.vital_rates.tolerance import LOG_SCALE, UNMEASURED, heat_threshold

Status = Literal["fitted", "calibrated", "fixed", "borrowed", "assumed"]

STORM_ORIGIN = "coralfit's default for a table coral on an exposed crest"
_ASSUMED_SURVEY = {"cover_ceiling": 1.0, "survey_error": 0.03}
_ROOTS = (0.25, 20)


@dataclass(frozen=True)
class Source:
    status: Status
    origin: str
    value: float | None = None
    """The value itself, or the published one at the centre of a borrowed distribution."""
    distribution: Distribution | None = None
    fit: str | None = None
    """The label of the fit whose draws are used."""
    form: str | None = None
    """The growth form whose joint distribution it is drawn from."""
    placeholder: bool = False
    """Whether it only keeps the built-in formula out of the way of the user's own function."""
    taxon: str = ""
    """The taxon that states it. What the study states has one draw, which all taxa share."""

    @property
    def words(self) -> str:
        if not self.distribution:
            return self.origin
        about = "" if self.value is None else f"assumed prior about {self.value:g}: "
        about = about.removeprefix("assumed prior ") if self.form else about
        return f"{self.origin}; {about}{self.distribution.words}"

    def drawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return draws of its distribution, or else its value. Zeros hold the place of a fit's."""
        if self.distribution:
            return self.distribution.quantile(rng.random(count))
        return np.full(count, self.value or 0.0)


def number_or_prior(entry: Any, bounds: Bounds, place: str) -> Source:
    if is_number(entry) and bounds.allow(float(entry)):
        return Source("fixed", "set in the study", float(entry))
    if not isinstance(entry, dict):
        raise InputError(
            f"{place} = {entry!r} cannot be used. Give a distribution, or a number that is "
            f"{bounds.words}."
        )
    prior = parse_distribution(entry, bounds, place)
    return Source("assumed", "a prior stated in the study", distribution=prior)


def cut_notes(source: Source, key: str) -> list[Note]:
    """Say how much of a stated prior lies outside its parameter's range."""
    if not (prior := source.distribution) or prior.share_cut < 0.001:
        return []
    text = f"must be {prior.bounds.words}, so {prior.share_cut:.1%} of its prior is cut off"
    return [Note(key, text, prior.share_cut > 0.2)]


def stated_sources(study: LoadedStudy, notes: list[Note]) -> dict[str, Source]:
    """Return the sources of what the section [parameters] sets."""
    sources, problems = {}, Problems()
    for name, entry in study.keys.parameters.items():
        with problems.collecting():
            sources[name] = _stated(name, entry, study, notes)
            if name in study.keys.own_keys.get("parameters", ()):
                sources[name] = replace(sources[name], taxon=str(study.keys.taxon))
    problems.stop_if_any()
    return sources


def _stated(name: str, entry: Any, study: LoadedStudy, notes: list[Note]) -> Source:
    if name not in SETTABLE:
        hint = suggest(name, SETTABLE).replace("mean '", "mean 'parameters.")
        raise InputError(f"{study.place}: the key 'parameters.{name}' is unknown. {hint}")
    place, bounds = f"{study.place}: parameters.{name}", PARAMETERS[name].bounds
    if name == "tolerance_root" and (root := stated_root(study.keys, study.place)) is not None:
        return Source("fixed", "set in the study", root)
    if is_number(entry) and not bounds.allow(float(entry)):
        raise InputError(f"{place} = {entry!r} is out of range. Make it {bounds.words}.")
    if is_number(entry) or (isinstance(entry, dict) and "distribution" in entry):
        source = number_or_prior(entry, bounds, place)
        notes += cut_notes(source, f"parameters.{name}")
        return replace(source, status="assumed") if name in UNMEASURED else source
    if _only(entry, "borrow"):
        root = stated_root(study.keys, study.place)
        if name not in (offered := _of_set(entry["borrow"], f"{place}.borrow", root, True)):
            raise InputError(f"{place}: {entry['borrow']} has no value for it. Give a number.")
        return offered[name]
    if _only(entry, "fit"):
        return Source("fitted", "a saved fit", fit=entry["fit"])
    raise InputError(
        f"{place} = {entry!r} cannot be used. Give a number, {{ distribution = ... }}, "
        '{ borrow = "published-lizard" } or { fit = "FILE.nc" }.'
    )


def fallback_sources(study: LoadedStudy) -> dict[str, Source]:
    """Return the sources of what `borrow` or `fixed` offers, and the assumed survey model."""
    keys = study.keys
    sources = {n: Source("assumed", "coralfit's default", v) for n, v in _ASSUMED_SURVEY.items()}
    if keys.borrow and keys.fixed:
        raise InputError(
            f"{study.place}: has both `borrow` and `fixed`. Keep one; single parameters can be "
            "fixed or borrowed under [parameters]."
        )
    if name := keys.borrow or keys.fixed:
        place = f"{study.place}: {'borrow' if keys.borrow else 'fixed'}"
        own = str(keys.taxon) if keys.own_keys.keys() & {"borrow", "fixed"} else ""
        offered = _of_set(name, place, stated_root(keys, study.place), bool(keys.borrow))
        sources |= {parameter: replace(source, taxon=own) for parameter, source in offered.items()}
    if len(keys.taxa) > 1:
        sources["crowding_overlap"] = Source("assumed", "coralfit's default", 1.0)
    if keys.model.density_dependence in ("none", ["none"]):
        sources["recruit_crowding"] = Source("fixed", "no density dependence", 0.0)
    return sources


def storm_sources() -> dict[str, Source]:
    """Return what a study with storms assumes, unless it fits or sets it."""
    sources = {}
    for name, entry in assumed_storms().items():
        source = number_or_prior(entry, PARAMETERS[name].bounds, name)
        sources[name] = replace(source, status="assumed", origin=STORM_ORIGIN)
    return sources | dict.fromkeys(FACTORS, Source("fixed", "as today", 1.0))


def provenance(sources: Mapping[str, Source]) -> list[Note]:
    """Warn of what is borrowed, and of what is assumed."""
    borrowed: dict[str, list[str]] = {}
    for name, source in sources.items():
        if source.status == "borrowed":
            borrowed.setdefault(source.origin, []).append(name)
    notes = [
        Note("borrowed", f"{', '.join(names)}: from {origin}", warning=True)
        for origin, names in borrowed.items()
    ]
    if assumed := [name for name, source in sources.items() if source.status == "assumed"]:
        notes.append(Note("assumed, not measured", ", ".join(assumed), warning=True))
    return notes


def _only(entry: Any, key: str) -> bool:
    return isinstance(entry, dict) and list(entry) == [key] and isinstance(entry[key], str)


def stated_root(study: Study, place: str = "the keys set") -> float | None:
    root = study.parameters.get("tolerance_root")
    if root is None or _only(root, "borrow"):
        return None
    if root == "log":
        return LOG_SCALE
    if not (is_number(root) and _ROOTS[0] <= root <= _ROOTS[1]):
        raise InputError(
            f"{place}: parameters.tolerance_root = {root!r} cannot be used. It sets the "
            f'scale of tolerance, so give one number from {_ROOTS[0]} to {_ROOTS[1]}, or "log".'
        )
    return float(root)


def _of_set(name: str, place: str, root: float | None, widen: bool) -> dict[str, Source]:
    """Return all that a published set or a growth form offers."""
    known = [*published_sets(), *growth_forms()]
    if name in ready_communities():
        raise InputError(
            f"{place}: '{name}' is a whole community, so it can be only the study's `borrow`. Give "
            f'this taxon its own, such as borrow = "massive".'
        )
    if name not in known:
        hint = suggest(name, [*known, *ready_communities()])
        raise InputError(f"{place}: '{name}' is not a published set. {hint}")
    published = published_sets().get(name, published_sets()["published-lizard"])
    sources = {n: _from_published(n, published, root, widen) for n in published.values(root)}
    if name in published_sets():
        return sources
    of_form = _of_form(growth_forms()[name], published.values(root)["tolerance_root"])
    if not widen:
        for parameter, source in of_form.items():
            status = "fixed" if source.status == "borrowed" else source.status
            of_form[parameter] = replace(source, status=status, distribution=None)
    return sources | of_form


def _of_form(form: GrowthForm, root: float) -> dict[str, Source]:
    sources, assumed = {}, dict(form.assumed)
    for name, median, sd in zip(form.names, form.medians.tolist(), form.sds.tolist(), strict=True):
        prior = _about(median, sd, PARAMETERS[name].bounds)
        sources[name] = Source("borrowed", form.origin, median, prior, form=form.name)
    origin = "what lets such a species persist, since nobody has measured it"
    sources["settlement"] = replace(sources["settlement"], status="assumed", origin=origin)
    lethal = assumed.pop("lethal_dhw")
    median, sd = float(heat_threshold(lethal["median"], root)), lethal["log_sd"]
    prior = _about(median, sd / root, POSITIVE) if root else _about(median, sd, REAL)
    origin = f"a mean colony dies at about {lethal['median']} °C-weeks, as published work suggests"
    sources["tolerance_mean"] = Source("assumed", origin, median, prior)
    for name, entry in assumed.items():
        prior = parse_distribution(entry, PARAMETERS[name].bounds, name)
        sources[name] = Source(
            "assumed", "coralfit's default for this form", entry["median"], prior
        )
    return sources


def _from_published(name: str, published: PublishedSet, root: float | None, widen: bool) -> Source:
    values = published.values(root)
    prior = _wide_prior(name, values) if widen else None
    if name in published.assumed:
        return Source("assumed", "no measured value is published", values[name], prior)
    return Source("borrowed" if widen else "fixed", published.origin_of(name), values[name], prior)


@dataclass(frozen=True)
class _LogitNormal:
    median: float
    sd: float

    def cdf(self, x: Array) -> Array:
        return special.ndtr((special.logit(x) - special.logit(self.median)) / self.sd)

    def sf(self, x: Array) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, levels: np.ndarray) -> np.ndarray:
        return special.expit(special.logit(self.median) + self.sd * special.ndtri(levels))


def _wide_prior(name: str, published: Mapping[str, float]) -> Distribution | None:
    """Return a prior whose median is the published value, or None where that value is held."""
    value, bounds, sd = published[name], PARAMETERS[name].bounds, PARAMETERS[name].width
    if name == "tolerance_mean":  # in founders' SDs, so that it suits any tolerance scale
        sd = 0.5 * math.sqrt(published["tolerance_variance"])
    return None if sd is None else _about(value, sd, bounds)


def _about(value: float, sd: float, bounds: Bounds) -> Distribution:
    """Return a normal on the link of these bounds, whose median is `value`."""
    if bounds == REAL:
        return Distribution(f"normal, SD {sd:.2g}", scipy.stats.norm(value, sd), bounds)
    if bounds == FRACTION:
        return Distribution(f"logit-normal, SD {sd:.2g}", _LogitNormal(value, sd), bounds)
    return Distribution(f"lognormal, log SD {sd:.2g}", scipy.stats.lognorm(sd, scale=value), bounds)
