"""The report's section on the growth rate."""

import math
import textwrap
from typing import Any

from matplotlib.figure import Figure

from coralfit.analyses.demography import growth_rate
from coralfit.analyses.demography.plots import named, plot_demography, populations_of, ranked
from coralfit.analyses.parameters.report import POPULATION_MODEL
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.analyses.tables import GROWS
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.result import Result
from coralfit.plots.figures import WIDTH, as_address, rows_like
from coralfit.plots.numbers import number, percent, rate, with_interval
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
_MOST_PANELS = 12


def _shown(row: Any) -> str:
    if row["quantity"] == "rank":
        return with_interval(row, "{:.0f}".format)
    if QUANTITIES.get(row["quantity"], "").startswith("Share"):
        return with_interval(row, percent)
    return with_interval(row, rate) if row["quantity"].startswith("lambda") else with_interval(row)


def _figure(
    result: Result, panels: list[tuple[str, str | None]], height: float, columns: int = 2
) -> str:
    """Draw each (kind, group). Panels that would repeat a legend share the first one's."""
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Figure((WIDTH, height * rows), layout="constrained")
    for at, (kind, group) in enumerate(panels):
        ax = plot_demography(
            result, kind, group=group, ax=figure.add_subplot(rows, columns, at + 1)
        )
        title = textwrap.fill(ax.get_title("left"), 96 // columns)
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        if legend := ax.get_legend():
            legend.remove()
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if len(labels) > 1:
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return as_address(figure)


class DemographyReport(ReportPart):
    @property
    def ran(self) -> bool:
        return "demography" in self.tables

    def findings(self) -> list[str]:
        table = self.tables["demography"]
        own = table[table.group == WHOLE_STUDY].set_index("quantity")
        return growth_rate.findings(self.result, own) + _supplied(own) + _extrapolation(own)

    def sections(self) -> list[PageSection]:
        years_differ = any(name in YEAR_SDS for name in self.record["parameters"])
        contents = {"demography": _contents(self.result), "years_differ": years_differ}
        return [PageSection("demography", "Growth rate", "demography/demography.html", contents)]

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


def _contents(result: Result) -> dict[str, Any]:
    table, tables, order = result.tables["demography"], result.tables, list(ranked(result).group)
    shown = {
        group: {row["quantity"]: _shown(row) for row in rows.to_dict("records")}
        for group, rows in table[table.group.isin(populations_of(result))].groupby(
            "group", sort=False
        )
    }
    gaps = tables["demography_gaps"].to_dict("records") if "demography_gaps" in tables else []
    found: dict[str, Any] = {
        "words": _words(result),
        "failures": growth_rate.failures(result),
        "named": named,
        "shown": {group: shown[group] for group in order or shown},
        "columns": {n: w for n, w in _IN_RANKING.items() if n in set(table.quantity)},
        "gaps": gaps,
        "images": (images := {}),
        "traits": tables["trait_clusters"].iloc[0] if "trait_clusters" in tables else None,
    }
    panels: list[tuple[str, str | None]] = [("ranking", None)] * (len(order) > 1)
    if panels := panels + [("traits", None)] * ("trait_clusters" in tables):
        height = max(1.2 + 0.3 * len(order), 3 * ("trait_clusters" in tables))
        images["ranking"] = _figure(result, panels, height)
    if "stable_sizes" in tables:
        both: list[tuple[str, str | None]] = [("stable-sizes", None), ("reproductive-value", None)]
        images["sizes"] = _figure(result, both, 3.6 + 0.06 * len(order))
        parameters = rows_like(result, "elasticity_to_").label.nunique()
        height = 2.2 + 0.3 * len(order) if len(order) > 1 else 1 + 0.2 * parameters
        images["elasticity"] = _figure(result, [("elasticity", None)], height)
        ends = dict.fromkeys([order[0], order[-1]])
        images["kernel"] = _figure(result, [("kernel", one) for one in ends], 4 + (len(ends) < 2))
    if pairs := list(rows_like(result, "lambda_difference").group)[:_MOST_PANELS]:
        images["contributions"] = _figure(result, [("contributions", one) for one in pairs], 2.8)
    if "size_fit" in tables:
        groups = [one for one in order if one in set(tables["size_fit"].group)][:_MOST_PANELS]
        images["size_fit"] = _figure(result, [("size-fit", one) for one in groups], 2.8, 3)
    return found


def _words(result: Result) -> dict[str, str]:
    if not growth_rate.settlement_is_assumed(result):
        return QUANTITIES
    first = {growth_rate.THRESHOLD: QUANTITIES[growth_rate.THRESHOLD]}
    return first | QUANTITIES | {"lambda": f"{QUANTITIES['lambda']}, at the assumed settlement"}


def _supplied(rows: Any) -> list[str]:
    if "equilibrium_cover" not in rows.index:
        return []
    cover = with_interval(rows.loc["equilibrium_cover"], percent)
    return [
        f"Where it cannot grow alone, the outside supply keeps up {cover} cover, crowding aside."
    ]


def _extrapolation(rows: Any) -> list[str]:
    said, shown = [], {name: with_interval(row, percent) for name, row in rows.iterrows()}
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
