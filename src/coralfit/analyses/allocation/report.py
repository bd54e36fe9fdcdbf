"""What the report says and shows of where to act."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from coralfit.analyses.allocation.choices import BEST, EVEN, LOWEST
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.analyses.restoration.report import works_words
from coralfit.core.notes import count, joined
from coralfit.plots.figures import WIDTH, as_address, titled
from coralfit.plots.numbers import number, percent, with_interval
from coralfit.plots.style import DATA, HEAT, MODEL, add_legend, finish

RULES = {EVEN: "An even split", LOWEST: "Lowest cover first"}
_MOST_NAMED = 3


class AllocationReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return "allocation" in self.tables

    @property
    def _keys(self) -> dict[str, Any]:
        return dict(self.record["study"]["allocation"])

    def _money(self, amount: float) -> str:
        return f"{amount:,.10g} {self._keys['currency']}".strip()

    def _at_the_budget(self) -> dict[str, Any]:
        table = self.tables["allocation_budgets"]
        rows = table[(table.budget - self._keys["budget"]).abs() < 1e-9 * table.budget]
        return dict(rows.set_index("rule").to_dict("index"))

    def findings(self) -> list[str]:
        funded, rules = self.tables["allocation"].query("funded == 1"), self._at_the_budget()
        if funded.empty:
            return ["No action is expected to add coral at any reef, so nothing is allocated."]
        best, (first, last) = rules[BEST], self.record["allocation"]["years"]
        names = joined(list(funded.reef[:_MOST_NAMED]))
        where = (
            f"{count(len(funded), 'reef')}, led by {names}" if funded[_MOST_NAMED:].size else names
        )
        text = (
            f"At the assumed costs, {self._money(self._keys['budget'])} is best spent at {where}. "
            f"That is expected to add {number(best['mean'])} m² of living coral, on average over "
            f"{first} to {last}; its median and interval are {with_interval(best)} m²."
        )
        for rule, words in RULES.items():
            row = rules[rule]
            text += f" {words} is expected to add {number(row['mean'])} m²"
            if abs(row["lead"]) <= 2 * row["lead_mc_error"]:
                text += ", which is the same within the error of the draws."
            elif row["lead"] < 0:
                text += ", which is more. Prefer it, or raise `draws` to choose better."
            else:
                text += f"; the allocation beats it in {percent(row['beaten'])} of draws."
        return [text]

    def _figure(self) -> Figure:
        figure = Figure((0.75 * WIDTH, 3.6), layout="constrained")
        ax, rules = figure.subplots(), self._at_the_budget()
        curve = self.tables["allocation_budgets"].query("rule == @BEST")
        budgets, lower, upper, means = (
            [0, *curve[n]] for n in ("budget", "lower", "upper", "mean")
        )
        ax.fill_between(budgets, lower, upper, color=MODEL, alpha=0.2, lw=0)
        ax.plot(budgets, means, "o-", color=MODEL, label="The best allocation")
        for (rule, words), marker, colour in zip(RULES.items(), "s^", (DATA, HEAT), strict=True):
            row = rules[rule]
            ax.scatter(row["budget"], row["mean"], marker=marker, c=colour, zorder=3, label=words)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        ax.locator_params("x", nbins=5)
        add_legend(ax)
        unit = f" ({self._keys['currency']})" * bool(self._keys["currency"])
        title = titled(self.result, "What a budget buys, at the assumed costs")
        finish(ax, title, f"Budget{unit}", "Living coral added (m²)")
        return figure

    def sections(self) -> list[PageSection]:
        contents = {
            "about": self.record["allocation"],
            "verdict": self.findings()[0],
            "image": as_address(self._figure()),
            "money": self._money,
            "works": {name: works_words(one) for name, one in self._keys["actions"].items()},
            "connected": "connectivity" in self.tables,
        }
        template = "allocation/allocation.html"
        return [PageSection("allocation", "Where to act", template, contents, "allocation")]

    def methods(self) -> list[MethodsPart]:
        about, keys = self.record["allocation"], self._keys
        actions = (
            f"A unit of '{name}' was {works_words(one)}, at an assumed cost of "
            f"{self._money(one['cost'])}{', or another at some reefs' * bool(one['cost_at'])}; a "
            f"reef could have up to {one['most']}."
            for name, one in keys["actions"].items()
        )
        area = keys.get("reef_area_m2")
        how = "Reefs were closed, so an integer program gave the best allocation exactly."
        if "connectivity" in self.tables:
            how = (
                "Gains included those downstream. An integer program proposed allocations from "
                "each option's gain beside the best so far, and whole simulations chose among "
                "them."
            )
        text = (
            f"A budget of {self._money(keys['budget'])} was allocated among "
            f"{count(about['candidates'], 'reef')}, with at most one action at each. "
            f"{' '.join(actions)} Stock was spread over the whole "
            f"reef{f', whose area was assumed to be {area:,.10g} m²' if area else ''}. The gain "
            f"was the area of living coral over doing nothing, as a mean of {about['years'][0]} "
            f"to {about['years'][1]} under {joined(about['scenarios'])}. {how} It was chosen on "
            f"{about['draws'][0]:,} draws, and scored on the other {about['draws'][1]:,}."
        )
        return [MethodsPart("Allocation", [text])]
