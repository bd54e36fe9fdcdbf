"""Recruitment from counts of new colonies, where nobody counted eggs."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.bounds import LOG, NON_NEGATIVE
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import Note, count, listed
from coralfit.core.panel import Panel
from coralfit.core.seeds import generator
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.effects import Changes, Effect
from coralfit.inference.formula import group_labels, variables_of
from coralfit.inference.groups import DrawsOf, Group, group_changes, role_of
from coralfit.inference.likelihoods import Likelihood, NegativeBinomial
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import FitOptions
from coralfit.inference.priors import Prior
from coralfit.io.options import SurveyOptions
from coralfit.surveys.colonies.recruits import read_recruits

RATE_OF = {"closed": "recruit_rate", "open": "recruit_supply"}
_SEARCH = ["site", "plot", "start"]
_PER = {"closed": "m² of parent", "open": "m² of free reef"}
_LEAST_FREE = 0.05


class RecruitCountOptions(FitOptions):
    form: Literal["closed", "open"] | None = None
    """Whether recruits follow the parents' area (closed), or the free space alone (open)."""


class RecruitCountModel(Model):
    name = "recruit_count"
    pointwise_on_demand = False
    table = TableKind("recruits", SurveyOptions, read_recruits, ("recruits",))
    keys = RecruitCountOptions
    declared = of_process(
        "recruitment",
        recruit_rate=Parameter(
            NON_NEGATIVE, "recruits a year per m² of parent", year_sd="recruit_count_year_sd"
        ),
        recruit_supply=Parameter(NON_NEGATIVE, "recruits a year per m² of free reef"),
        parent_diameter=Parameter(NON_NEGATIVE, "parents are larger than this, cm", optional=True),
    )
    response_label = "Recruits in a search"
    derived_columns = ("even_exposure",)
    supplies = ()
    enough_rows = 5
    years_always_differ = True

    def __init__(self, recruits: pd.DataFrame, form: str | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        form = form or usual_form(recruits)
        searches = _searches(recruits, variables_of(self.formula))
        effort = self._free_share(searches) * searches.years
        named, total = searches.recruits.sum(), recruits.recruits.sum()
        if 0 < named < total:
            effort *= named / total  # a search names only this share of what it finds
            self.note(
                f"has {count(int(total - named), 'recruit')} with no species, which are assumed to "
                "be of each species in the same shares as the others",
                warning=True,
            )
        elif named < total:
            raise InputError(
                "recruits: no recruit has a species, so their rates cannot be told apart. Name "
                "that column with the key columns.species, or take species out of the formula."
            )
        searches["exposure"] = effort * self._area(searches, form)
        searches["even_exposure"] = searches.exposure
        if form == "closed":
            searches["even_exposure"] = _spread_evenly(searches, effort, self.formula)
        if (barren := searches.even_exposure == 0).any():
            text = (
                f"left out {count(int(barren.sum()), 'search', 'searches')} of a group that has no "
                f"parents at all, and so {count(int(searches.recruits[barren].sum()), 'recruit')}"
            )
            self.note(text, warning=bool(searches.recruits[barren].any()))
        species = [name for name in recruits.get("species", pd.Series()).unique() if name]
        if len(species) > 1 and "species" not in variables_of(self.formula):
            self.note(
                f"adds up the recruits of {listed(species)}. To tell them apart, add (1|species) "
                "to its formula.",
                warning=True,
            )
        columns = ["start", "years", "exposure", "even_exposure", "recruits"]
        self.use(searches[searches.even_exposure > 0], columns)
        self.data = {
            "exposure": self.rows.exposure.to_numpy(float),
            "recruits": self.rows.recruits.to_numpy(np.int32),
        }
        if not self.rows.recruits.any():
            self.note("no recruit was found, so the prior sets how low the rate is", warning=True)
        self.settings = {"form": form}
        self.also_supplies = (rate,) = (RATE_OF[form],)
        self.reported = (rate, "recruit_dispersion")
        self.description = (
            f"The recruits of a plot and interval are negative binomial, about {rate} a year for "
            f"each {_PER[form]}. Only the share of the plot that is free of the taxon takes them."
        )
        median = 5 if form == "closed" else 1
        priors = {
            rate: Prior("LogNormal", (math.log(median), 2.5), f"a year per {_PER[form]}"),
            "recruit_dispersion": Prior("LogNormal", (1, 1.5), "low where plots differ much"),
        }
        if _is_uneven(self.rows):
            self.data["even_exposure"] = self.rows.even_exposure.to_numpy(float)
            priors["local_share"] = Prior("Beta", (1, 1), "share that follows the site's parents")
            self.reported += ("local_share",)
            self.description += (
                " A share, local_share, follows the parents of its own site and census. The rest "
                "follows their mean over the survey."
            )
        self.set_priors(priors)
        self._means = [e for e in self.effects.effects if _is_averaged(e, {})]
        self.reported += (f"mean_{rate}",) * bool(self._means)

    def _free_share(self, searches: pd.DataFrame) -> pd.Series:
        taken = searches.groupby(_SEARCH, dropna=False).parent_area_m2.transform("sum", min_count=1)
        free = 1 - taken / searches.plot_area_m2
        if free.isna().any():
            self.note("a plot whose area or cover is unknown is assumed to be all free space")
        if (free < _LEAST_FREE).any():
            self.note(
                f"colonies cover more than {1 - _LEAST_FREE:.0%} of some plots, which are assumed "
                f"to be {_LEAST_FREE:.0%} free. Check plot_area_m2 and the unit of size.",
                warning=True,
            )
        return free.fillna(1).clip(lower=_LEAST_FREE)

    def _area(self, searches: pd.DataFrame, form: str) -> pd.Series:
        """Return the m² that each search's recruits come from."""
        name = "parent_area_m2" if form == "closed" else "plot_area_m2"
        known = searches[name] > 0 if form == "open" else searches[name].notna()
        if not (searches[name] > 0).any():
            remedy = "Read them from the colony survey, or name columns.parent_area"
            raise InputError(
                f"recruits: {form} recruitment needs the {name.removesuffix('_area_m2')}s' area. "
                f"{remedy if form == 'closed' else 'Set the key plot_area_m2'}, or change "
                "model.recruitment."
            )
        if not known.all():
            few = count(int((~known).sum()), "search", "searches")
            self.note(f"left out {few} with no {name}", warning=True)
        if form == "open":
            return searches.plot_area_m2
        # Larvae mix, so a plot gets its share of all that the site's plots spawned.
        areas = searches.plot_area_m2 if searches.plot_area_m2.notna().all() else 1.0
        table = searches.assign(share=known * areas, census=np.floor(searches.start))
        sites = table.groupby(["site", "census", "species"], dropna=False)
        share = (table.share / sites.share.transform("sum")).where(known)
        return sites.parent_area_m2.transform("sum") * share

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target(RATE_OF[settings["form"]], LOG, "the log of recruitment", 1.0)
        return (Rate("recruit_count", level, response="recruits"),)

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        mean = p[self.reported[0]] * _exposure(p, data)
        return {"recruits": NegativeBinomial(mean, p["recruit_dispersion"])}

    @staticmethod
    def changes_for(
        effects: list[Effect], draws: DrawsOf, rows: pd.DataFrame, group: Group, seed: int
    ) -> tuple[Changes, dict[str, np.ndarray]]:
        """Average over the years and plots that were seen, and not over their distribution."""
        others = [effect for effect in effects if not _is_averaged(effect, group)]
        changes, year_sds = group_changes(others, draws, rows, group, seed)
        if within := [effect for effect in effects if _is_averaged(effect, group)]:
            shift, year_sds = _over_groups_seen(within, draws, rows, group, seed)
            changes.setdefault(within[0].target.parameter, []).append(partial(LOG.shift, by=shift))
        return changes, year_sds

    def after_sampling(
        self, p: Values, rng: np.random.Generator, notes: list[Note]
    ) -> dict[str, xr.DataArray]:
        p = self.parameters(p, self.data, NUMPY, by_row=False)
        if "local_share" in p and (most := np.quantile(p["local_share"], 0.95)) < 0.5:
            text = (
                f"at most {most:.0%} of recruits follow the parents of their own site and year. So "
                "recruit_rate holds for the surveyed region as a whole, at the cover that it had. "
                'If the larvae come from beyond it, set recruit_count.form = "open".'
            )
            notes.append(Note(f"{self.name} fit", text, warning=True))
        if not self._means:
            return {}
        # The rate itself is that of a middling year or plot, which can be far below the mean.
        rate = self.reported[0]
        drawn = p | {f"{effect.name}_effect": effect.values(p) for effect in self._means}
        changes, sds = self.changes_for(self._means, drawn.__getitem__, self.rows, {}, 0)
        level = self.changed(p, changes, {}, {})[rate]
        mean = level * np.exp(sum(sd**2 / 2 for sd in sds.values()))
        return {f"mean_{rate}": xr.DataArray(mean[:, 0], dims="sample")}

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        rate = group.p[name := RATE_OF[group.settings["form"]]]
        if not rng:
            return {name: rate}
        mean = rate * group.column("exposure", least=1e-100)
        return {"recruits": NegativeBinomial(mean, group.p["recruit_dispersion"]).draw(rng)}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        rows, form = group.rows, group.settings["form"]
        rate = group.p[RATE_OF[form]]
        # A search may have no parents, and so no exposure of its own.
        points = pd.DataFrame({"x": "searches", "y": rows.recruits / rows.even_exposure})
        fitted = curves.curve(["searches"], rate, interval)
        return [Panel("Counted recruits", "", f"Recruits a year per {_PER[form]}", fitted, points)]


def _exposure(p: Values, data: Values) -> Array:
    if "local_share" not in p:
        return data["exposure"]
    return p["local_share"] * data["exposure"] + (1 - p["local_share"]) * data["even_exposure"]


def _is_uneven(rows: pd.DataFrame) -> bool:
    return not np.allclose(rows.exposure, rows.even_exposure)


def _is_averaged(effect: Effect, group: Group) -> bool:
    return role_of(effect, group) in ("averaged", "yearly")


def _over_groups_seen(
    effects: list[Effect], draws: DrawsOf, rows: pd.DataFrame, group: Group, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the shift of a log rate, and the year SD, that keep the groups' mean and variance.

    Groups with no recruits widen a fitted SD so far that a lognormal's own mean, exp(sd²/2), can be
    several times the mean seen. A Bayesian bootstrap of the groups gives this mean its doubt.
    """
    p = {"local_share": draws("local_share")} if _is_uneven(rows) else {}
    exposures = {name: rows[name].to_numpy() for name in ("exposure", "even_exposure")}
    weights = _exposure(p, exposures) + 0 * draws("recruit_dispersion")
    resampled, every, yearly, years = weights, np.zeros(()), np.zeros(()), 0
    for effect in effects:
        values = draws(f"{effect.name}_effect")
        of_row = pd.factorize(group_labels(rows, effect.term.parts), sort=True)[0]
        # With this shape, the mean of few groups has its usual standard error.
        shape = max(1 - 2 / len(effect.labels), 0.25)
        counted = generator(seed, f"groups {effect.name}").gamma(shape, size=values.shape) + 1e-12
        resampled, every = resampled * counted[:, of_row], every + values[:, of_row]
        if role_of(effect, group) == "yearly":
            yearly, years = yearly + values[:, of_row], max(years, len(effect.labels))

    def mean(values: Array, weights: np.ndarray) -> np.ndarray:
        return np.asarray(np.average(values, 1, weights, keepdims=True))

    shift = np.log(mean(np.exp(every), resampled))
    if not years:
        return shift, {}
    spread = mean(np.exp(2 * yearly), weights) / mean(np.exp(yearly), weights) ** 2 - 1
    variance = np.log1p(np.maximum(spread, 0) * years / (years - 1))
    return shift - variance / 2, {effects[0].rate.year_sd: np.sqrt(variance)}


def _spread_evenly(
    searches: pd.DataFrame, effort: pd.Series, formula: str | Mapping[str, str] | None
) -> pd.Series:
    """Return each search's exposure if the parents' cover were the same everywhere and always.

    The total is kept within each group that has a rate of its own. So that rate is the group's
    recruits over its parents, however little the counts follow them.
    """
    if searches.plot_area_m2.notna().all():
        effort = effort * searches.plot_area_m2
    named = [n for n in variables_of(formula) if n in searches and n not in ("plot", "year")]
    groups = [searches[n] for n in named if not pd.api.types.is_numeric_dtype(searches[n])]
    both = pd.DataFrame({"effort": effort, "exposure": searches.exposure}).dropna()
    totals = both.groupby(groups or [searches.species], dropna=False).transform("sum")
    return both.effort * totals.exposure / totals.effort


def usual_form(recruits: pd.DataFrame) -> str:
    return "closed" if (recruits.parent_area_m2 > 0).any() else "open"


def _searches(recruits: pd.DataFrame, variables: list[str]) -> pd.DataFrame:
    """Return a row for each search, and where species are fitted apart, for each of them."""
    rows = recruits.assign(**{name: "" for name in ("site", "species") if name not in recruits})
    others = [name for name in variables if name in rows and name not in (*_SEARCH, "species")]
    constant = dict.fromkeys(["years", "plot_area_m2", *others], "first")
    searches = rows.groupby(_SEARCH, dropna=False, sort=False).agg(constant).reset_index()
    by_species = rows.groupby([*_SEARCH, "species"], dropna=False, sort=False)
    counts = by_species.agg({"recruits": "sum", "parent_area_m2": "max"}).reset_index()
    totals = counts.groupby(_SEARCH, dropna=False, sort=False)[["recruits", "parent_area_m2"]]
    totals = totals.sum(min_count=1).reset_index()
    if "species" not in variables:
        return searches.merge(totals, on=_SEARCH).assign(species="")
    species = pd.DataFrame({"species": [name for name in rows.species.unique() if name] or [""]})
    searches["none"] = totals.parent_area_m2 * 0
    every = searches.merge(species, "cross").merge(counts, "left", [*_SEARCH, "species"])
    for place in (["species"], ["site", "plot", "species"]):  # a taxon may have its own area
        areas = rows.groupby(place).plot_area_m2
        own = areas.median().where(areas.nunique() == 1).rename("own")
        every["plot_area_m2"] = every.join(own, on=place).own.fillna(every.plot_area_m2)
    return every.fillna({"recruits": 0, "parent_area_m2": every.none}).drop(columns="none")
