"""Recruitment from counts of new colonies, where nobody counted eggs."""

import math
from typing import Any

import numpy as np
import pandas as pd

from coralfit.fit import curves
from coralfit.fit.effects import Rate, Target
from coralfit.fit.formula import variables_of
from coralfit.fit.likelihoods import Likelihood, NegativeBinomial
from coralfit.fit.model import Model, Settings, Values
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.panel import Panel
from coralfit.rates.links import LOG
from coralfit.rates.namespace import Namespace
from coralfit.rates.parameters import RECRUITMENT_FORMS
from coralfit.support.errors import InputError
from coralfit.support.notes import count, listed

_SEARCH = ["site", "plot", "start"]
_PER = {"closed": "m² of parent", "open": "m² of free reef"}
_LEAST_FREE = 0.05


class RecruitCountModel(Model):
    name = "recruit_count"
    supplies = ()
    enough_rows = 5

    def __init__(self, recruits: pd.DataFrame, form: str | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        form = form or usual_form(recruits)
        searches = _searches(recruits, variables_of(self.formula))
        if unnamed := int(recruits.recruits.sum() - searches.recruits.sum()):
            text = f"left out {count(unnamed, 'recruit')} with no species, so the rates are too low"
            self.note(text, warning=True)
        searches["exposure"] = (
            self._free_share(searches) * searches.years * self._area(searches, form)
        )
        if (barren := searches.exposure == 0).any():
            text = (
                f"left out {count(int(barren.sum()), 'search', 'searches')} with no parents at the "
                f"site, and so {count(int(searches.recruits[barren].sum()), 'recruit')}"
            )
            self.note(text, warning=bool(searches.recruits[barren].any()))
        species = [name for name in recruits.get("species", pd.Series()).unique() if name]
        if len(species) > 1 and "species" not in variables_of(self.formula):
            self.note(
                f"adds up the recruits of {listed(species)}. To tell them apart, add (1|species) "
                "to its formula.",
                warning=True,
            )
        self.use(searches[searches.exposure > 0], ["start", "years", "exposure", "recruits"])
        self.data = {
            "exposure": self.rows.exposure.to_numpy(float),
            "recruits": self.rows.recruits.to_numpy(np.int32),
        }
        if not self.rows.recruits.any():
            self.note("no recruit was found, so the prior sets how low the rate is", warning=True)
        self.settings = {"form": form}
        self.also_supplies = (rate,) = RECRUITMENT_FORMS[form]
        self.reported = (rate, "recruit_dispersion")
        self.description = (
            f"The recruits of a plot and interval are negative binomial, about {rate} a year for "
            f"each {_PER[form]}. Only the share of the plot that is free of the taxon takes them."
        )
        median = 5 if form == "closed" else 1
        self.set_priors(
            {
                rate: Prior("LogNormal", (math.log(median), 2.5), f"a year per {_PER[form]}"),
                "recruit_dispersion": Prior("LogNormal", (1, 1.5), "low where plots differ much"),
            }
        )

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
        (rate,) = RECRUITMENT_FORMS[settings["form"]]
        return (Rate("recruit_count", Target(rate, LOG, "the log of recruitment", 1.0)),)

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        mean = p[self.reported[0]] * data["exposure"]
        return {"recruits": NegativeBinomial(mean, p["recruit_dispersion"])}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "Recruits in a search", values

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        rows, form = fit.data, fit.details["settings"]["form"]
        rate = curves.columns(fit)[RECRUITMENT_FORMS[form][0]]
        points = pd.DataFrame({"x": "searches", "y": rows.recruits / rows.exposure})
        fitted, label = (
            curves.curve(["searches"], rate, interval),
            f"Recruits a year per {_PER[form]}",
        )
        return [Panel("Counted recruits", "", label, fitted, points)]


def usual_form(recruits: pd.DataFrame) -> str:
    return "closed" if (recruits.parent_area_m2 > 0).any() else "open"


def _searches(recruits: pd.DataFrame, variables: list[str]) -> pd.DataFrame:
    """Return a row for each search, and where species are fitted apart, for each of them."""
    rows = recruits.assign(**{name: "" for name in ("site", "species") if name not in recruits})
    others = [name for name in variables if name in rows and name not in (*_SEARCH, "species")]
    constant = dict.fromkeys(["years", "plot_area_m2", *others], "first")
    searches = rows.groupby(_SEARCH, dropna=False, sort=False).agg(constant).reset_index()
    by_species = rows.groupby([*_SEARCH, "species"], dropna=False, sort=False)
    found = by_species.agg({"recruits": "sum", "parent_area_m2": "max"}).reset_index()
    totals = found.groupby(_SEARCH, dropna=False, sort=False)[["recruits", "parent_area_m2"]]
    totals = totals.sum(min_count=1).reset_index()
    if "species" not in variables:
        return searches.merge(totals, on=_SEARCH).assign(species="")
    species = pd.DataFrame({"species": [name for name in rows.species.unique() if name] or [""]})
    searches["none"] = totals.parent_area_m2 * 0
    every = searches.merge(species, "cross").merge(found, "left", [*_SEARCH, "species"])
    return every.fillna({"recruits": 0, "parent_area_m2": every.none}).drop(columns="none")
