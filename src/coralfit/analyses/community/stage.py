"""Checking that a study's taxa can share a reef, and finding which of them win."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.parameters.community import Community
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.projection.tables import each_reef
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.errors import InputError
from coralfit.core.intervals import band_of_one
from coralfit.core.notes import Note, listed
from coralfit.core.taxa import unqualified
from coralfit.population.outcomes import LATE_YEARS, QUASI_EXTINCT_COVER, true_cover


class Taxa(Stage):
    needs = (Parameters,)
    tables = ("community",)
    in_simulate = True

    def plan(self) -> None:
        self.community = community = Community(self.shared)
        if not self.study.taxa:
            return
        members = community.members
        if self.study.simulates and not community.simulating:
            lacking = [name for name, one in members.items() if not one.fitting.simulating]
            raise InputError(
                f"taxa: sharing a reef needs sizes that give an area, which {listed(lacking)} "
                "lack. Change `measure`."
            )
        roots = {
            one.sources["tolerance_root"].value for one in members.values() if community.simulating
        }
        if len(roots) > 1:
            raise InputError(
                "taxa: their fits differ in tolerance_root, and a community has one scale of "
                "tolerance. Set parameters.tolerance_root, and fit them again."
            )
        firsts = [s for n, s in community.sources.items() if unqualified(n) == "initial_cover"]
        middle = np.array(0.5)
        total = sum(
            s.distribution.quantile(middle) if s.distribution else s.value or 0 for s in firsts
        )
        if total > 1 + 1e-9:
            raise InputError(
                f"taxa: their values of initial_cover sum to {total:.3g}, which is more than the "
                "whole reef. Lower some with taxa.NAME.parameters.initial_cover."
            )
        if self.study.daily_deaths:
            text = "gives one share of deaths, which every taxon's founders are assumed to suffer"
            self.notes.append(Note("physiology", text, warning=True))

    def run(self) -> Outputs:
        if not self.study.taxa or self.shared.only_simulates:
            return Outputs()
        community, made = self.community, {}
        if community.simulating:
            draws = community.draws(community.count)
            columns = {name: ("draw", values) for name, values in draws.items()}
            stored = xr.Dataset(columns, {"draw": np.arange(community.count)})
            self.store.simulation("parameters", lambda: stored, draws)
        projection = self.earlier(Projection)
        if projection.wanted:
            name = str(projection.heat.observed.reefs[0])
            rows = _winners(projection.projected, name, self.study.interval)
            made["community"] = pd.DataFrame(rows)
        fits = self.shared.fits
        record: dict[str, Any] = {"recruitment": community.recruitment}
        record["failed_fits"] = [stem for stem, fit in fits.items() if not fit.diagnostics.passed]
        return Outputs(made, record)


def _winners(run: xr.Dataset, name: str, interval: float) -> Iterator[dict[str, Any]]:
    """Yield each taxon's share of the late cover, and how often it has the most.

    Only draws with some coral left have a mix to speak of.
    """
    late = run[[true_cover(run)]].isel(year=slice(-LATE_YEARS, None)).mean("year")
    for reef, own in each_reef(late, name):
        for scenario in run.scenario.values.tolist():
            total, *covers = (
                own[true_cover(run)].sel(scenario=scenario).transpose("taxon", ...).values
            )
            alive, leader = total >= QUASI_EXTINCT_COVER, np.argmax(covers, axis=0)
            for at, taxon in enumerate(run.taxon.values.tolist()[1:]):
                shares = covers[at] / np.where(alive, total, np.nan)
                row = {"reef": reef, "scenario": scenario, **band_of_one(shares, interval)}
                yield row | {"leads": np.mean(alive & (leader == at)), "taxon": taxon}
