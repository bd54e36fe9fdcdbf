"""The report's section on λ. The summary leads with λ only where the data can carry that."""

import math
import textwrap
from collections.abc import Sequence
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from coralfit.analyses.demography.plots import named, plot_demography, populations_of, ranked
from coralfit.analyses.demography.screen import growth_screen
from coralfit.analyses.demography.tables import POOR_FIT
from coralfit.analyses.parameters.report import POPULATION_MODEL
from coralfit.analyses.parameters.variants import ANALYSED
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart, Screen
from coralfit.analyses.tables import GROWS
from coralfit.core.fit import WHOLE_STUDY
from coralfit.plots.figures import WIDTH, as_address, rows_like
from coralfit.plots.numbers import number, percent, rate, small_percent, with_interval
from coralfit.vital_rates.variation import YEAR_SDS

QUANTITIES = {
    "lambda": "λ: yearly factor of increase",
    GROWS: "Share of draws with λ above 1",
    "lambda_calibrated": "λ after calibration; the other rows are before it",
    "lambda_stochastic": "Stochastic λ, when years differ",
    "lambda_without_recruits": "λ with no recruits",
    "lambda_in_yearly_steps": "λ in the yearly steps that hindcasts and projections take",
    "R0": "R0: recruits that a recruit leaves in its life",
    "settlement": "Settlement, fitted to the sizes",
    "settlement_threshold": "Settlement that gives λ = 1",
    "recruit_rate": "Recruits a year per m² of parent, fitted to the sizes",
    "recruit_rate_threshold": "Recruits a year per m² of parent that give λ = 1",
    "generation_time": "Generation time, years",
    "life_expectancy": "A recruit's life expectancy, years",
    "age_at_maturity": "Age at maturity, years from recruitment",
    "damping_ratio": "Damping ratio, a year",
    "equilibrium_colonies": "Colonies per m² that the outside supply keeps up",
    "equilibrium_cover": "Share of the reef that they would cover, with no limit of space",
    "elasticity_of_growth": "Share of elasticity in surviving and growing",
    "elasticity_of_shrinkage": "Share of elasticity in surviving and shrinking",
    "elasticity_of_fragments": "Share of elasticity in fragments",
    "elasticity_of_recruitment": "Share of elasticity in recruitment",
    "evicted_below": "Share of growth steps that would end below the size mesh",
    "evicted_above": "Share of growth steps that would end above the size mesh",
    "recruits_below_data": "Share of recruits smaller than the survival data",
    "colonies_outside_data": "Share of colonies outside the sizes measured",
    "cover_outside_data": "Share of cover in colonies outside the sizes measured",
    "eggs_outside_data": "Share of eggs from colonies outside the sizes dissected",
}
_IN_RANKING = {
    "lambda": "λ",
    GROWS: "λ above 1",
    "rank": "Rank",
    "lambda_stochastic": "Stochastic λ",
    "settlement_threshold": "Settlement for λ = 1",
    "recruit_rate_threshold": "Recruits per m² for λ = 1",
}
_THRESHOLD, _MOST_PANELS = "settlement_threshold", 12


class DemographyReport(ReportPart):
    scope = ("taxa",)

    @property
    def ran(self) -> bool:
        return "demography" in self.tables

    def first_screen(self) -> Screen | None:
        if self.taxon:  # one taxon's growth would not stand for its community
            return None
        return growth_screen(self.result, bool(self._faults()), self._settlement_is_assumed)

    def findings(self) -> list[str]:
        table = self.tables["demography"]
        own = table[table.group == WHOLE_STUDY].set_index("quantity")
        if faults := self._faults():
            said = [
                f"The growth rate (λ) is left out of this summary, since {' and '.join(faults)}. "
                "The report's section on the growth rate has it, to be read with that in mind."
            ]
        else:
            said = ([self._growth_rate(own)] if len(own) else []) + self._winners()
        return said + _shares_of_colonies(own)

    def sections(self) -> list[PageSection]:
        table, words = self.tables["demography"], QUANTITIES
        if self._settlement_is_assumed:
            words = {_THRESHOLD: words[_THRESHOLD]} | words
            words["lambda"] += ", at the assumed settlement"
        order = list(ranked(self.result).group)
        shown = {
            group: {
                row["quantity"]: _shown(row) for _, row in table[table.group == group].iterrows()
            }
            for group in order or populations_of(self.result)
        }
        contents = {
            "meanings": words,
            "failures": self._faults(),
            "named": named,
            "populations": shown,
            "columns": {n: w for n, w in _IN_RANKING.items() if n in set(table.quantity)},
            "images": self._images(order),
            "years_differ": any(name in YEAR_SDS for name in self.record["parameters"]),
        }
        template, subjects = "demography/demography.html", "growth rate|sizes|time step|size mesh"
        return [PageSection("demography", "Growth rate", template, contents, subjects)]

    def methods(self) -> list[MethodsPart]:
        said = [
            "The growth rate λ was the kernel's leading eigenvalue at low density and without heat "
            "(Edmunds et al. 2014)."
        ]
        if (step := self.record["time_step"]) != 1:
            said.append(f"Its step was {number(step)} years, and rates are by the year.")
        if "size_fit" in self.tables:
            said.append(
                "Recruitment was fitted, draw by draw, so that the stable size distribution "
                f"matched the sizes of {self.tables['size_fit'].observed.sum():,.0f} colonies."
            )
        if "response_experiment" in self.result.simulations:
            said.append(
                "Differences in λ were split among processes by a life-table response experiment."
            )
        return [MethodsPart(POPULATION_MODEL, [" ".join(said)])]

    @property
    def _settlement_is_assumed(self) -> bool:
        """Whether the λ of before any calibration hangs on a settlement that nothing measured."""
        source = self.record["parameters"].get("settlement", {}).get("source")
        return source in ("assumed", "borrowed", "calibrated")

    def _faults(self) -> list[str]:
        """Return what is wrong with each fit that λ rests on."""
        sources, forms = self.record["parameters"], self.tables.get("comparison")
        fitted = {n for n in ANALYSED if sources.get(n, {}).get("source") == "fitted"}
        unused = set() if forms is None else set(forms.fit[forms.share_of_draws == 0])
        table, said = self.tables["parameters"], []
        behind = set(table.model[table.parameter.isin(fitted)]) - unused
        for label in (label for label in self.result.fits if label in behind):
            name, checks = (
                f"the {label.replace('_', ' ')} fit",
                self.result.fits[label].details["checks"],
            )
            if label in self.record["failed_fits"]:
                said.append(f"{name} failed its diagnostics")
            elif misses := [check["miss"] for check in checks if check["miss"]]:
                said.append(f"{name} fails its predictive check ({misses[0]})")
        sizes = self.tables.get("size_fit")
        if sizes is not None and len(poor := sizes[sizes.chance < POOR_FIT]):
            worst = poor.loc[(poor["median"] - poor.observed).abs().idxmax()]
            said.append(
                f"the recruitment fitted to sizes fails its predictive check (it expects "
                f"{worst['median']:,.0f} colonies in the class from {worst.from_cm:.3g} cm, where "
                f"{worst.observed:,.0f} were counted)"
            )
        return said

    def _growth_rate(self, rows: pd.DataFrame) -> str:
        """`rows` are those of the study's own population, by quantity."""
        if "lambda" not in rows.index:
            text = "With no recruits and no heat, colony numbers change by a factor of "
            text += f"{with_interval(rows.loc['lambda_without_recruits'])} a year."
            if self.record["recruitment"] == "open":
                text += " Recruits come from elsewhere, so the population has no λ of its own."
            return text
        if self._settlement_is_assumed:
            return self._needed_settlement(rows)
        rates = self.result.simulations["demography"]["lambda"]
        text = (
            f"At low density and without heat, the population changes by a factor (λ) of "
            f"{with_interval(rows.loc['lambda'], rate)} a year."
        )
        if "lambda_calibrated" in rows.index:
            text += f" Calibrated, that is {with_interval(rows.loc['lambda_calibrated'], rate)}."
        elif rates.min() < rates.max():
            text += f" It grows in {percent(float((rates > 1).mean()))} of draws."
        return text

    def _needed_settlement(self, rows: pd.DataFrame) -> str:
        text = "No settlement of its eggs gives this population a steady size (λ = 1)."
        if _THRESHOLD in rows.index:
            text = (
                "At low density and without heat, the population replaces itself (λ = 1) if "
                f"{with_interval(rows.loc[_THRESHOLD], small_percent)} of its eggs settle."
            )
        used = self.tables["parameters"].query("parameter == 'settlement'").iloc[-1]
        how = "calibrated to cover" if used.source == "calibrated" else "assumed, not measured"
        return f"{text} Its settlement is {how}: {with_interval(used, small_percent)}."

    def _winners(self) -> list[str]:
        if len(order := ranked(self.result)) < 2:
            return []
        needs = rows_like(self.result, _THRESHOLD).sort_values("median")
        if self._settlement_is_assumed and needs["median"].nunique() > 1:
            least, most = needs.iloc[0], needs.iloc[-1]
            return [
                f"Of {len(order)} populations, {named(least.group)} needs the least settlement to "
                f"replace itself (λ = 1): {with_interval(least, small_percent)} of its eggs. "
                f"{named(most.group)} needs the most: {with_interval(most, small_percent)}. Their "
                "ranking by λ rests on an assumed settlement."
            ]
        chances = rows_like(self.result, GROWS).set_index("group")["median"][order.group]
        winners, losers = (chances >= 0.95).sum(), (chances <= 0.05).sum()
        best, worst = order.iloc[0], order.iloc[-1]
        assumed = ", and at an assumed settlement" * self._settlement_is_assumed
        return [
            f"At low density and without heat{assumed}, λ is highest for {best.label}, at "
            f"{with_interval(best, rate)} a year, and lowest for {worst.label}, at "
            f"{with_interval(worst, rate)}. Of {len(order)} populations, {winners} grew and "
            f"{losers} shrank in 95% of draws or more."
        ]

    def _images(self, order: list[str]) -> dict[str, str]:
        """`order` has the populations, the fastest first."""
        images, traits = {}, "trait_clusters" in self.tables
        if kinds := ["ranking"] * (len(order) > 1) + ["traits"] * traits:
            images["ranking"] = self._figure(kinds, max(1.2 + 0.3 * len(order), 3 * traits))
        if "stable_sizes" in self.tables:
            kinds = ["stable-sizes", "reproductive-value"]
            images["sizes"] = self._figure(kinds, 3.6 + 0.06 * len(order))
            parameters = rows_like(self.result, "elasticity_to_").label.nunique()
            height = 2.2 + 0.3 * len(order) if len(order) > 1 else 1 + 0.2 * parameters
            images["elasticity"] = self._figure(["elasticity"], height)
            ends = list(dict.fromkeys([order[0], order[-1]]))
            images["kernel"] = self._figure(["kernel"], 4 + (len(ends) < 2), ends)
        if pairs := list(rows_like(self.result, "lambda_difference").group):
            images["contributions"] = self._figure(["contributions"], 2.8, pairs)
        if "size_fit" in self.tables:
            groups = [group for group in order if group in set(self.tables["size_fit"].group)]
            images["size_fit"] = self._figure(["size-fit"], 2.8, groups, columns=3)
        return images

    def _figure(
        self,
        kinds: list[str],
        height: float,
        groups: Sequence[str | None] = (None,),
        columns: int = 2,
    ) -> str:
        """Draw each kind of each group. Panels that would repeat a legend share the first one's."""
        panels = list(product(kinds, groups))[:_MOST_PANELS]
        columns = min(columns, len(panels))
        rows = math.ceil(len(panels) / columns)
        figure = Figure((WIDTH, height * rows), layout="constrained")
        for place, (kind, group) in enumerate(panels, 1):
            ax = figure.add_subplot(rows, columns, place)
            plot_demography(self.result, kind, group=group, ax=ax)
            title = textwrap.fill(ax.get_title("left"), 96 // columns)
            ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
            if legend := ax.get_legend():
                legend.remove()
        handles, labels = figure.axes[0].get_legend_handles_labels()
        if len(labels) > 1:
            figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
        return as_address(figure)


def _shown(row: pd.Series) -> str:
    if row["quantity"] == "rank":
        return with_interval(row, "{:.0f}".format)
    if QUANTITIES.get(row["quantity"], "").startswith("Share"):
        return with_interval(row, percent)
    return with_interval(row, rate) if row["quantity"].startswith("lambda") else with_interval(row)


def _shares_of_colonies(rows: pd.DataFrame) -> list[str]:
    """Say what cover an outside supply keeps up, and how much of the population is extrapolated."""
    said, shown = [], {name: with_interval(row, percent) for name, row in rows.iterrows()}
    if "equilibrium_cover" in shown:
        kept = f"the outside supply keeps up {shown['equilibrium_cover']} cover"
        said.append(f"Where it cannot grow alone, {kept}, crowding aside.")
    if "colonies_outside_data" in shown:
        said.append(
            f"With steady recruitment, {shown['colonies_outside_data']} of the simulated colonies "
            f"and {shown['cover_outside_data']} of their cover lie outside the sizes measured."
        )
    if rows["median"].get("recruits_below_data", 0) > 0.1:
        said.append(
            f"{shown['recruits_below_data']} of recruits are smaller than any colony whose "
            "survival was measured, so their survival is extrapolated."
        )
    return said
